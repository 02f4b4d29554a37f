"""A variable whose values have no order. Its coordinate is a value's position."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.variables.kind import Column, Kind, indicators, kind_of, some_of

_DEEPEST = 4  # levels of a value that its fingerprint looks into


class Choice(tuple[Any, ...]):
    """An axis whose values have no order, so that no two count as nearer than any other two.

    A list of text, booleans, `None` or other objects is taken so by itself. Numbers need `Choice([3, 7, 12])`.
    """

    __slots__ = ()

    def __new__(cls, values: Iterable[Any]) -> "Choice":
        if isinstance(values, str | bytes | set | frozenset | Mapping) or not isinstance(values, Iterable):
            raise ValueError(f"a Choice needs a list of values, such as ['fifo', 'shortest']; got {values!r}")
        values = checks.listed("values", values, "give a range or an Interval as the axis itself")
        choice = super().__new__(cls, (value.item() if isinstance(value, np.generic) else value for value in values))
        if not choice:
            raise ValueError("a Choice needs at least one value")
        places = _Places(choice)
        for place, value in enumerate(choice):
            if places.of_equal(value) != place:
                raise ValueError(f"a Choice needs values that differ; got {value!r} twice")
        return choice

    def __repr__(self) -> str:
        return f"Choice({list(self)!r})"


def items_of(what: str, items: Any) -> Choice:
    """Those of a subset or an order."""
    try:
        return items if isinstance(items, Choice) else Choice(items)
    except ValueError as error:
        raise ValueError(str(error).replace("a Choice", what, 1)) from None


@dataclass(frozen=True)
class At:
    """Stands for what is at a position of a list or of a `Choice`, where that itself cannot be stored."""

    position: int


class _Places:
    """Finds a value among many, without comparing it with all."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self._values = values
        self._by_identity = {id(value): place for place, value in enumerate(values)}
        self._by_fingerprint: dict[Hashable, list[int]] = {}
        for place, value in enumerate(values):
            self._by_fingerprint.setdefault(_fingerprint(value), []).append(place)

    def of(self, value: Any) -> int | None:
        place = self._by_identity.get(id(value))
        return self.of_equal(value) if place is None else place

    def of_equal(self, value: Any) -> int | None:
        """The first."""
        for place in self._by_fingerprint.get(_fingerprint(value), ()):
            if self._values[place] is value or checks.same(self._values[place], value):
                return place
        return None


def _fingerprint(value: Any, depth: int = _DEEPEST) -> Hashable:
    """It is the same for values that are the `same`, and mostly differs for others."""
    if type(value) in (int, str, float):
        return value
    if hasattr(value, "__array__") and not isinstance(value, type):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return tuple([_fingerprint(each, depth - 1) for each in value]) if depth else None
    if isinstance(value, Mapping):
        return frozenset((key, _fingerprint(each, depth - 1)) for key, each in value.items()) if depth else None
    if isinstance(value, set):
        return frozenset(value)
    try:
        hash(value)
    except TypeError:  # such objects mostly compare their fields
        if dataclasses.is_dataclass(value):
            return _fingerprint([getattr(value, f.name) for f in dataclasses.fields(value) if f.compare], depth)
        return _fingerprint({k: v for k, v in getattr(value, "__dict__", {}).items() if k[0] != "_"}, depth)
    return value


@kind_of.register(Choice)
class ChoiceKind(Kind):
    def __init__(self, axis: Choice) -> None:
        self.axis = axis
        self.size = len(axis)
        self.columns = [Column(0, len(axis) - 1)]
        self.freedom = self.unknowns = int(len(axis) > 1)
        self._places = _Places(axis)

    @property
    def categories(self) -> list[tuple[int, float]]:
        return [(0, float(place)) for place in range(len(self.axis))]

    def values(self) -> Iterable[Any]:
        return self.axis

    def value(self, coordinates: list[float]) -> Any:
        return self.axis[int(coordinates[0])]

    def coordinates(self, value: Any) -> list[float] | None:
        place = value.position if isinstance(value, At) else self._places.of(value)
        return None if place is None else [float(place)]

    def drawn(self, shares: Floats) -> Floats:
        return np.minimum(np.floor(shares * self.size), self.size - 1)

    def moves(self, coordinates: Floats, most: int, rng: np.random.Generator) -> Floats:
        others = some_of(len(self.axis) - 1, most, rng)
        return (others + (others >= coordinates[0]))[:, None].astype(float)

    def features(self, block: Floats) -> Floats:
        return indicators(block, len(self.axis))
