"""`auto` with `delta` 0.5, beside `kn` (n0 = 20), `bayesrs`, `ocba` and successive halving on the same scenarios.

Cells are "share of good selections / mean runs". `ocba` and halving get `auto`'s mean runs as their budget.
"""

import itertools
import math

import numpy as np
from joblib import Parallel, delayed

import rs_solvers as rs
from common import arguments, table
from rs_solvers.policies.classic import kn
from tables import binary_table, normal_table, play, successive_halving

DELTA, EDGE, CORRELATIONS = 0.5, 0.501, (0, 0.5, 0.9, "groups")
MEANS = {
    "edge": lambda k: -EDGE * (np.arange(k) > 0),
    "spread": lambda k: -0.251 * np.arange(k),
    "easy": lambda k: -1.0 * np.arange(k),
    "half tied": lambda k: -EDGE * (np.arange(k) >= max(k // 2, 2)),
    "quarter inside": lambda k: -np.where(np.arange(k) <= max(k // 4, 1), DELTA / 2, EDGE) * (np.arange(k) > 0),
}


def kn_directly(problem, delta, alpha):
    """The `kn` solver's own screening, on the whole table at once, since one plan a scenario is slow."""
    k = len(problem.means)
    state, alive, rounds, n = (np.zeros(k), np.zeros((k, k)), np.full(k, 2**62)), np.arange(k), 0, 64
    while len(alive) > 1:
        outputs = np.ascontiguousarray(problem.first(n := 2 * n))
        ladder = outputs.ravel(), np.arange(k) * outputs.shape[1], np.full(k, outputs.shape[1])
        alive, rounds = kn._screen(ladder, state, alive, rounds, 20, 20, delta, alpha / (k - 1))
    return alive[0], np.minimum(state[2], rounds).sum()


def replicate(name, make, seed, delta=DELTA, alpha=0.05, **options):
    """Whether the selection was good, the runs, and whether `plausible` held a true best."""
    problem = make(seed)
    good = problem.means >= problem.means.max() - delta
    if name == "kn":
        best, runs = kn_directly(problem, delta, alpha)
        return good[best], runs, math.nan
    if name == "halving":
        return good[successive_halving(problem, options["budget"])], options["budget"], math.nan
    solver = play(name, problem, **options, **({} if name == "ocba" else {"delta": delta, "alpha": alpha}))
    held = problem.means[solver.engine.policy.plausible()].max() == problem.means.max() if name == "auto" else math.nan
    return (
        solver.engine.view.settings.target.shortfall(solver.engine.policy.order(), problem.means) <= delta,
        solver.engine.view.n_runs,
        held,
    )


def measure(name, make, n, **options):
    def chunk(seeds):
        return [replicate(name, make, seed, **options) for seed in seeds]

    return np.vstack(Parallel(-1)(delayed(chunk)(range(i, n, 4)) for i in range(min(n, 4)))).mean(axis=0)


def text(measured):
    return f"{measured[0]:.3f} / {measured[1]:.0f}"


def normal(k, means, correlation, **options):
    return lambda seed: normal_table(MEANS[means](k), correlation, seed, **options)


def grid(replications, others, found):
    for k, means, correlation in itertools.product((2, 20, 100), MEANS, CORRELATIONS):
        make, n = normal(k, means, correlation), replications(k)
        ours, theirs = measure("auto", make, n), measure("kn", make, n)
        budget, rest = {"budget": round(ours[1])}, []
        if others:
            runs = ("bayesrs", {"budget": 10**6}), ("ocba", budget), ("halving", budget)
            rest = [text(measure(name, make, math.ceil(n * others), **options)) for name, options in runs]
        found.append((means == "edge", n, ours[0], ours[1] / theirs[1], ours[2]))
        yield k, means, correlation, text(ours), text(theirs), f"{ours[1] / theirs[1]:.2f}", *rest


def hard_cases(replications):
    for k, correlation in [*itertools.product((2, 20), (0, 0.9)), (100, 0.5)]:
        chances = {"0/1 near 0.5": 0.5 - 0.101 * (np.arange(k) > 0), "0/1, rare": 0.01 + 0.051 * (np.arange(k) == 0)}
        cases = {"lognormal": (normal(k, "edge", correlation, skewed=True), {})}
        for (label, p), delta in zip(chances.items(), (0.1, 0.05)):
            cases[label] = (lambda seed, p=p, rho=correlation: binary_table(p, rho, seed)), {"delta": delta}
        cases["`alpha` 0.01"] = normal(k, "edge", correlation), {"alpha": 0.01}
        for label, (make, options) in cases.items():
            yield (
                label,
                k,
                correlation,
                *(text(measure(name, make, replications(k), **options)) for name in ("auto", "kn")),
            )
    targets = {"top 5": rs.Top(5), "ranked 5": rs.Ranking(5), "median": rs.Median(), "span": rs.Span()}
    for (label, target), correlation in itertools.product(targets.items(), (0, 0.9)):

        def make(seed, target=target, rho=correlation):
            return normal_table(-EDGE * target.tiers(20), rho, seed)

        yield label, 20, correlation, text(measure("auto", make, replications(20), target=target)), ""


if __name__ == "__main__":
    args = arguments(__doc__, replications=1000, others=0.01, only="")
    scale = 10 if args.quick else args.replications

    def replications(k):
        return scale if k < 100 else math.ceil(0.3 * scale)

    if args.only != "hard":
        header = ["k", "means", "correlation", "`auto`", "`kn`", "ratio of runs", "`bayesrs`", "`ocba`", "halving"]
        table(header[: 9 if args.others else 6], grid(replications, args.others, found := []))
        edge, n, good, ratio, held = np.array(found).T
        print(f"\nEdge cells together: {np.average(good, weights=edge * n):.4f}.")
        print(f"Worst cell: {((good - 0.95) / np.sqrt(0.95 * 0.05 / n)).min():+.1f} standard errors from 0.95.")
        print(f"Runs over KN's: geometric mean {np.exp(np.log(ratio).mean()):.3f}, largest {ratio.max():.2f}.")
        print(f"`plausible` held the best in at least {held.min():.3f} of every cell.")
    if args.only != "grid":
        table(["edge case", "k", "correlation", "`auto`", "`kn`"], hard_cases(replications))
