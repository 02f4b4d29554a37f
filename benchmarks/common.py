"""What the benchmarks share."""

import argparse
from pathlib import Path


def arguments(description, **extra):
    """Parse `--quick`, and an option for each keyword, which gives its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="few replications, and no plot is saved")
    for name, default in extra.items():
        parser.add_argument(f"--{name}", default=default, type=type(default))
    return parser.parse_args()


def with_error(values, digits=3):
    return cell((values.mean(), values.std(ddof=1) / len(values) ** 0.5), digits)


def cell(mean_and_error, digits=3):
    return "{0:.{2}f} ({1:.{2}f})".format(*mean_and_error, digits)


def table(header, rows):
    """Print Markdown, a row at a time."""
    print("", "| " + " | ".join(header) + " |", "|" + " --- |" * len(header), sep="\n")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def save(figure, name, args):
    if not args.quick:
        figure.savefig(
            Path(__file__).resolve().parents[1] / "docs" / "images" / f"{name}.png", dpi=80, bbox_inches="tight"
        )


def drive(solver, simulate):
    while plan := solver.ask():
        solver.tell(plan, [[simulate(x, seed) for seed in plan.seeds] for x in plan.alternatives])
    return solver.result()
