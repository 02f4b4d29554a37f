"""What the benchmarks share."""

import argparse
from pathlib import Path

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def arguments(description, **extra):
    """Parse `--quick`, and an option for each keyword, which gives its default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="few replications, and no plot is saved")
    for name, default in extra.items():
        parser.add_argument(f"--{name}", default=default, type=type(default))
    return parser.parse_args()


def with_error(values, digits=3):
    return f"{values.mean():.{digits}f} ({values.std(ddof=1) / len(values) ** 0.5:.{digits}f})"


def table(header, rows):
    """Print Markdown, a row at a time."""
    print("", "| " + " | ".join(header) + " |", "|" + " --- |" * len(header), sep="\n")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
