"""Variables and outputs that are lists. The list `service` has elements with names such as `service[3]`."""

import itertools
import re
from collections.abc import Container, Iterable, Mapping
from typing import Any

_ELEMENT = re.compile(r"(.+)\[(\d+)\]", re.DOTALL)
ABSENT: Any = object()
MOST_COLUMNS = 1000  # that a table gives to one list


def element_name(name: str, place: int) -> str:
    return f"{name}[{place}]"


def split_element(name: str) -> tuple[str, int | None]:
    """The name of a list and a place in it, or else the name itself and None."""
    match = _ELEMENT.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, None)


def whole_of(name: str) -> str:
    return split_element(name)[0]


def elements_among(name: str, names: Iterable[str]) -> list[str]:
    """Those of the `names` that are this list's elements, from the first up to any gap."""
    known = set(names)
    return list(itertools.takewhile(known.__contains__, (element_name(name, place) for place in itertools.count())))


def looked_up(name: str, values: Mapping[str, Any]) -> Any:
    """A value, an element of one, or a list whose elements stand there one by one. Otherwise `ABSENT`."""
    if name in values:
        return values[name]
    whole, place = split_element(name)
    if place is None or whole not in values:
        return [values[each] for each in elements_among(name, values)] or ABSENT
    found = values[whole]
    if found is None:
        return None
    if isinstance(found, float):  # an array of one number is taken for that number
        found = [found]
    return found[place] if isinstance(found, list | tuple) and place < len(found) else ABSENT


def flattened(values: Mapping[str, Any], longest: int) -> dict[str, Any]:
    """With the elements of each list in its place, unless it has more than `longest`."""
    found: dict[str, Any] = {}
    for name, value in values.items():
        if type(value) is list and 0 < len(value) <= longest and isinstance(value[0], float | int):
            found.update((element_name(name, place), each) for place, each in enumerate(value))
        else:
            found[name] = value
    return found


def split_list(text: str) -> list[str]:
    """The elements of a list as people write it: 3,4,5 or [3, 4, 5] or ('a', 'b') or a;b or 3 4 5."""
    text = text.strip().strip("[](){}")
    separator = next((sign for sign in ";|," if sign in text), None)
    return [word.strip().strip("'\"") for word in text.split(separator) if word.strip()]


def is_among(name: str, names: Container[str]) -> bool:
    """Whether it is one of the names, or an element of one."""
    return name in names or whole_of(name) in names
