"""Numbers and tables as text."""

import itertools
import math
from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def counted(n: int, noun: str, plural: str | None = None) -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(words: Sequence[str], most: int = 3) -> str:
    """As in a sentence.

    >>> listed("abcde")
    'a, b, c and 2 more'
    """
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def first_few(words: Iterable[str], most: int) -> str:
    """With dots for the rest, which need never be made.

    >>> first_few("abcde", 2), first_few("ab", 2)
    ('a, b, ...', 'a, b')
    """
    shown = list(itertools.islice(words, most + 1))
    if len(shown) > most:
        shown[-1] = "..."
    return ", ".join(shown)


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """The lines of a table, with "<" or ">" in `sides` for each column."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths)) for row in rows]


def with_error(mean: float, stderr: float) -> tuple[str, str]:
    """A mean to the digits that its standard error supports, and that error. With none known, it gets three."""
    stderr = 0.0 if stderr < 1e-12 * abs(mean) else stderr  # only rounding
    mean += 0.0  # never -0
    if not math.isfinite(mean):
        return "-", "-"
    if stderr == 0:
        return f"{mean:.{6 if abs(mean) < 1e4 else 10}g}", "0"
    if not stderr < math.inf:
        return f"{mean:.0f}" if 100 <= abs(mean) < 1e10 else f"{mean:.3g}", "-"
    decimals = 1 - math.floor(math.log10(stderr))
    if -6 < decimals < 9:
        return f"{mean:.{max(decimals, 0)}f}", f"{stderr:.{max(decimals, 0)}f}"
    return f"{mean:.{min(max(decimals + math.floor(math.log10(abs(mean) or stderr)), 1), 16)}e}", f"{stderr:.1e}"


def with_interval(estimate: float, low: float, high: float) -> tuple[str, str]:
    """An estimate and its interval, to the digits that the interval's width supports. An infinite end is left open."""
    reaches = [reach for reach in (estimate - low, high - estimate) if math.isfinite(reach)]
    error = max(reaches, default=0.0) / 2
    if not error and len(reaches) < 2:
        error = math.nan
    shown, least, most = (with_error(each, error)[0] for each in (estimate, low, high))
    if math.isfinite(low):
        return shown, f"{least} to {most}" if math.isfinite(high) else f"{least} or more"
    return shown, f"{most} or less" if math.isfinite(high) else "not known"
