"""A lattice's axes and points, as they are typed."""

import math
import re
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


def axis(given: str | tuple[str, Any]) -> tuple[str, Any]:
    """From NAME=VALUES, or from a name and what a TOML file has for it."""
    name, values = given if isinstance(given, tuple) else (part.strip() for part in given.partition("=")[::2])
    if name in ("seed", "alternative"):
        raise ValueError(f"an axis cannot be called {name!r}, which is a placeholder of its own")
    return name, _described(name, values)


def _described(name: str, values: Any) -> Any:
    import rs_solvers as rs

    if isinstance(values, list):
        return values
    if isinstance(values, dict):
        return _of_table(name, values)
    values = str(values).strip()
    if match := re.fullmatch(r"(.+?):when:(.+)", values, re.DOTALL):
        return rs.When(match[2].strip(), _described(name, match[1]))
    if match := re.fullmatch(r"(.+):vector:(\d+)", values):
        return rs.Vector(_described(name, match[1]), int(match[2]))
    if match := re.fullmatch(r"(.+):subset:(\d+)", values):
        return rs.Subset(_items(name, match[1]), int(match[2]))
    if match := re.fullmatch(r"(.+):order", values):
        return rs.Order(_items(name, match[1]))
    if re.search(r":(vector|subset|when)\b", values):
        raise ValueError(
            f"--axis {name} expects a form such as 2..16:vector:12, a,b,c:subset:2 or \"2..29:when:rule == 'batch'\"; "
            f"got {values!r}"
        )
    return _plain(name, values)


def _of_table(name: str, table: dict[str, Any]) -> Any:
    import rs_solvers as rs

    match sorted(table):
        case ["length", "vector"]:
            return rs.Vector(_described(name, table["vector"]), table["length"])
        case ["size", "subset"]:
            return rs.Subset(_items(name, table["subset"]), table["size"])
        case ["order"]:
            return rs.Order(_items(name, table["order"]))
        case ["axis", "when"]:
            return rs.When(table["when"], _described(name, table["axis"]))
    raise ValueError(
        f"the axis {name} must have the keys vector and length, subset and size, order, or when and axis; "
        f"got {', '.join(table) or 'none'}"
    )


def _items(name: str, items: Any) -> Any:
    """Of a subset or an order: a list, words with commas between them, or whole numbers as in 1..20."""
    if not isinstance(items, str):
        return items
    if match := re.fullmatch(r"\s*(\d+)\.\.(\d+)\s*", items):
        return range(int(match[1]), int(match[2]) + 1)
    return _plain(name, f"{items}:choice")


def _plain(name: str, values: str) -> Any:
    import rs_solvers as rs

    flag = f"--axis {name}, as in s=20..80, s=20..80:5, s=1,2,5, x=0.0..1.5, rate=0.01..10.0:log or rule=fifo,edd,"
    words = [word.strip() for word in values.removesuffix(":choice").split(",")]
    is_range = len(words) == 1 and ".." in values
    names = not is_range and all(any(map(str.isalpha, word)) and not _is_number(word) for word in words)
    if values.endswith(":choice") or names:
        if not all(words):
            raise ValueError(f"--axis {name} has an empty value in {values!r}")
        return rs.Choice(map(_number_or_text, words))
    if ".." not in values:
        if len(words) > 1 and not all(map(_is_number, words)):
            raise ValueError(f"{flag} expects numbers or names; got {values!r}. For a mix of both, end it in :choice")
        return numbers(values, flag)
    ends = numbers(values.removesuffix(":log").replace("..", ",", 1).replace(":", ","), flag)
    if len(ends) == 2:
        whole = all(isinstance(end, int) or math.isinf(end) for end in ends) and not all(map(math.isinf, ends))
        return rs.Interval(ends[0], ends[1], integer=whole, log=values.endswith(":log"))
    if len(ends) != 3 or ":log" in values or not (ends[2] > 0 and 0 <= (ends[1] - ends[0]) / ends[2] <= _MOST_STEPS):
        raise ValueError(f"{flag} expects LOW..HIGH:STEP, with at most {_MOST_STEPS:,} steps upwards; got {values!r}")
    if all(isinstance(end, int) for end in ends):
        return range(ends[0], ends[1] + 1, ends[2])
    low, high, step = (Decimal(str(end)) for end in ends)
    return [float(low + i * step) for i in range(int((high - low) / step) + 1)]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def point(text: str, lattice: Any, flag: str) -> list[Any]:
    """A value for each axis in turn, with commas between them. A list has its elements, perhaps in brackets."""
    import rs_solvers as rs

    def value(kind: Any, word: str) -> Any:
        if isinstance(kind.axis, rs.Choice):
            return next((x for x in kind.axis if str(x) in (word, word.strip("[]() "))), word)
        return numbers(word.strip("[]() "), flag)[0]

    words = [word.strip() for word in text.split(",")]
    found: list[Any] = []
    for kind in lattice.geometry.kinds:
        if kind.condition and words[:1] in ([""], ["None"]):
            words.pop(0)
            found.append(None)
        elif len(words) >= (length := kind.length or 1):
            own = [words.pop(0) for _ in range(length)]
            found.append(kind.mapped(own if kind.length else own[0], value))
    if words or len(found) != len(lattice.axes):
        lists = [f"{name} has {kind.length}" for name, kind in zip(lattice.axes, lattice.geometry.kinds) if kind.length]
        of_lists = f", of which {' and '.join(lists)} elements" if lists else ""
        raise ValueError(f"{flag} needs one value for each of {', '.join(lattice.axes)}{of_lists}; got {text!r}")
    return found
