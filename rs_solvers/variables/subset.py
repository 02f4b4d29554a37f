"""A variable that is some of a list's items. Its coordinates are their positions, in order."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.variables.choice import items_of
from rs_solvers.variables.kind import Column, Kind, indicators, is_list, kind_of, some_of


@dataclass(frozen=True)
class Subset:
    """An axis of the tuples that have `size` of the `items`, in the order in which those were given.

    >>> Subset(["north", "east", "south", "west"], 2).size
    2
    """

    items: Any
    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", items_of("a Subset", self.items))
        object.__setattr__(self, "size", checks.whole("a Subset's size", self.size, 1))
        if self.size > len(self.items):
            raise ValueError(f"a Subset of {self.size} cannot be drawn from {len(self.items)} items")


@kind_of.register(Subset)
class SubsetKind(Kind):
    length: int

    def __init__(self, axis: Subset) -> None:
        self.axis = axis
        self._items = kind_of(axis.items)
        self._n = n = len(axis.items)
        self.length = axis.size
        self.columns = [Column(place, n - axis.size + place) for place in range(axis.size)]
        self.size = math.comb(n, axis.size)
        self.freedom = min(axis.size, n - axis.size)
        self.unknowns = min(n - 1, 4 * self.freedom)

    @property
    def element(self) -> Kind:
        return self._items

    def values(self) -> Iterable[Any]:
        return itertools.combinations(self.axis.items, self.length)

    def value(self, coordinates: list[float]) -> Any:
        return tuple([self.axis.items[int(place)] for place in coordinates])

    def coordinates(self, value: Any) -> list[float] | None:
        """The items may come in any order."""
        if not (is_list(value) or isinstance(value, set | frozenset)) or len(value) != self.length:
            return None
        places = {found[0] for found in map(self._items.coordinates, value) if found}
        return sorted(places) if len(places) == self.length else None

    def drawn(self, shares: Floats) -> Floats:
        found = []
        for row in shares.tolist():
            left = list(range(self._n))
            found.append(sorted(left.pop(min(int(share * len(left)), len(left) - 1)) for share in row))
        return np.reshape(found, shares.shape).astype(float)

    def moves(self, coordinates: Floats, most: int, rng: np.random.Generator) -> Floats:
        """One item gives way to another."""
        outside = np.setdiff1d(np.arange(self._n), coordinates)
        entering, leaving = np.divmod(some_of(len(outside) * self.length, most, rng), self.length)
        found = np.tile(coordinates, (len(entering), 1))
        found[np.arange(len(found)), leaving] = outside[entering]
        return np.sort(found, axis=1)

    def features(self, block: Floats) -> Floats:
        """Whether each item is in."""
        return indicators(block, self._n)
