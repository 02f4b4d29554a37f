"""A lattice's axes and points, as they are typed."""

import math
from decimal import Decimal
from typing import Any

_MOST_STEPS = 1_000_000


def numbers(text: str, flag: str) -> list[Any]:
    try:
        return [int(part) if part.strip().lstrip("+-").isdecimal() else float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{flag} expects numbers; got {text!r}") from None


def _number_or_text(word: str) -> Any:
    """A word counts as a number only if it would be written back the same, so that 007 keeps its zeros."""
    try:
        return number if str(number := numbers(word, "")[0]) == word and math.isfinite(number) else word
    except ValueError:
        return word


def axis(given: str | tuple[str, list[Any]]) -> tuple[str, Any]:
    """From NAME=VALUES, or from a name and a TOML file's list."""
    import rs_solvers as rs

    name, values = given if isinstance(given, tuple) else (part.strip() for part in given.partition("=")[::2])
    if name in ("seed", "alternative"):
        raise ValueError(f"an axis cannot be called {name!r}, which is a placeholder of its own")
    if isinstance(values, list):
        return name, values
    flag = f"--axis {name}, as in s=20..80, s=20..80:5, s=1,2,5, x=0.0..1.5, rate=0.01..10.0:log or rule=fifo,edd,"
    words = [word.strip() for word in values.removesuffix(":choice").split(",")]
    is_range = len(words) == 1 and ".." in values
    names = not is_range and all(any(map(str.isalpha, word)) and not _is_number(word) for word in words)
    if values.endswith(":choice") or names:
        if not all(words):
            raise ValueError(f"--axis {name} has an empty value in {values!r}")
        return name, rs.Choice(map(_number_or_text, words))
    if ".." not in values:
        if len(words) > 1 and not all(map(_is_number, words)):
            raise ValueError(f"{flag} expects numbers or names; got {values!r}. For a mix of both, end it in :choice")
        return name, numbers(values, flag)
    ends = numbers(values.removesuffix(":log").replace("..", ",", 1).replace(":", ","), flag)
    if len(ends) == 2:
        whole = all(isinstance(end, int) or math.isinf(end) for end in ends) and not all(map(math.isinf, ends))
        return name, rs.Interval(ends[0], ends[1], integer=whole, log=values.endswith(":log"))
    if len(ends) != 3 or ":log" in values or not (ends[2] > 0 and 0 <= (ends[1] - ends[0]) / ends[2] <= _MOST_STEPS):
        raise ValueError(f"{flag} expects LOW..HIGH:STEP, with at most {_MOST_STEPS:,} steps upwards; got {values!r}")
    if all(isinstance(end, int) for end in ends):
        return name, range(ends[0], ends[1] + 1, ends[2])
    low, high, step = (Decimal(str(end)) for end in ends)
    return name, [float(low + i * step) for i in range(int((high - low) / step) + 1)]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def point(text: str, lattice: Any, flag: str) -> list[Any]:
    """A value for each axis in turn, with commas between them."""
    import rs_solvers as rs

    words = [word.strip() for word in text.split(",")]
    if len(words) != len(lattice.axes):
        raise ValueError(f"{flag} needs one value for each of {', '.join(lattice.axes)}; got {text!r}")
    return [
        next((x for x in values if str(x) == word), word) if isinstance(values, rs.Choice) else numbers(word, flag)[0]
        for word, values in zip(words, lattice.axes.values())
    ]
