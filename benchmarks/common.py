"""What the tables share."""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from rs_solvers.base import compiled

compiled._PATIENCE = 0  # a study that warms up must compile every kernel, or a time would depend on which are on disk
DOCS = Path(__file__).resolve().parents[1] / "docs"


def each(function, jobs):
    """`function` of each tuple of arguments, on all cores."""
    return Parallel(-1)(delayed(function)(*job) for job in jobs)


def drive(solver, simulate):
    while plan := solver.ask():
        solver.tell(plan, [[simulate(x, seed) for seed in plan.seeds] for x in plan.alternatives])
    return solver.result()


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def cell(mean_and_error, digits=3):
    return "{0:.{2}f} ({1:.{2}f})".format(*mean_and_error, digits)


def with_error(values, digits=3):
    return cell((values.mean(), values.std(ddof=1) / len(values) ** 0.5), digits)


def mean_and_worst(values, digits=3):
    return f"{with_error(np.asarray(values), digits)}; {np.max(values):.{digits}f}"


def ratio_with_error(ours, theirs):
    """Of the means of two samples whose studies are paired."""
    ratio = ours.mean() / theirs.mean()
    return cell((ratio, (ours - ratio * theirs).std() / theirs.mean() / len(ours) ** 0.5), 2)


def starred(name, is_tuned_on):
    return name.replace("_", " ") + " \\*" * is_tuned_on


def summaries(ratios, blanks):
    """A table's last rows. `ratios` has a list for the cases that were tuned on (True), and one for the others."""
    for is_tuned_on, found in ratios.items():
        label = f"geometric mean; worst, {'tuned on' if is_tuned_on else 'not tuned on'}"
        columns = np.reshape(found, (len(found), -1)).T
        yield label, *[""] * blanks, *(f"{geometric_mean(column):.2f}; {column.max():.2f}" for column in columns)


def save(figure, name, args):
    if not args.quick:
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=80, bbox_inches="tight")
