"""Numbers and tables as text."""

import math
from collections.abc import Sequence


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def counted(n: int, noun: str, plural: str | None = None) -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """The lines of a table, with "<" or ">" in `sides` for each column."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths)) for row in rows]


def with_error(mean: float, stderr: float) -> tuple[str, str]:
    """A mean to the digits that its standard error supports, and that error."""
    stderr = 0.0 if stderr < 1e-12 * abs(mean) else stderr  # only rounding
    if not math.isfinite(mean):
        return "-", "-"
    if not 0 < stderr < math.inf:
        return f"{mean:.{6 if abs(mean) < 1e4 else 10}g}", "0" if stderr == 0 else "-"
    decimals = 1 - math.floor(math.log10(stderr))
    if -6 < decimals < 9:
        return f"{mean:.{max(decimals, 0)}f}", f"{stderr:.{max(decimals, 0)}f}"
    return f"{mean:.{min(max(decimals + math.floor(math.log10(abs(mean) or stderr)), 1), 16)}e}", f"{stderr:.1e}"
