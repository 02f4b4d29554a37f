"""A variable that is a list's items in some order. Its coordinates are their positions in that list."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.variables.choice import items_of
from rs_solvers.variables.kind import Column, Kind, indicators, is_list, kind_of, some_of

_MOST_PAIRED = 30  # items. With more, their places alone say which come first


@dataclass(frozen=True)
class Order:
    """An axis of the tuples that have all the `items`, in any order.

    >>> len(Order(["weld", "paint", "pack"]).items)
    3
    """

    items: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", items_of("an Order", self.items))


@kind_of.register(Order)
class OrderKind(Kind):
    length: int

    def __init__(self, axis: Order) -> None:
        self.axis = axis
        self._items = kind_of(axis.items)
        self.length = n = len(axis.items)
        self.columns = [Column(0, n - 1)] * n
        self.size = math.factorial(n)
        self.freedom = n // 2
        self.unknowns = n - 1

    @functools.cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        return np.triu_indices(self.length, 1)

    @property
    def element(self) -> Kind:
        return self._items

    def values(self) -> Iterable[Any]:
        return itertools.permutations(self.axis.items)

    def value(self, coordinates: list[float]) -> Any:
        return tuple([self.axis.items[int(place)] for place in coordinates])

    def coordinates(self, value: Any) -> list[float] | None:
        if not is_list(value) or len(value) != self.length:
            return None
        places = [found[0] for found in map(self._items.coordinates, value) if found]
        return places if len(set(places)) == self.length else None

    def drawn(self, shares: Floats) -> Floats:
        return np.argsort(shares, axis=-1, kind="stable").astype(float)

    def moves(self, coordinates: Floats, most: int, rng: np.random.Generator) -> Floats:
        """Of a stretch, the ends trade places, or one goes to the other end, or all of it is turned round."""
        firsts, lasts = self._pairs
        stretches, ways = np.divmod(some_of(4 * len(firsts), most, rng), 4)
        first = firsts[stretches, None]
        last = lasts[stretches, None]
        places = np.arange(self.length)
        traded = np.where(places == first, last, np.where(places == last, first, places))
        later = np.where(places == last, first, places + 1)
        sooner = np.where(places == first, last, places - 1)
        sources = np.choose(ways[:, None], [traded, later, sooner, first + last - places])
        sources = np.where((first <= places) & (places <= last), sources, places)
        return coordinates[np.unique(sources, axis=0) if len(sources) > 1 else sources]

    def features(self, block: Floats) -> Floats:
        """Each item's place, which items are neighbours, and of each two which is first. The three weigh alike."""
        n = self.length
        places = np.argsort(block, axis=-1)
        lower = np.minimum(block[..., :-1], block[..., 1:])
        higher = np.maximum(block[..., :-1], block[..., 1:])
        neighbours = indicators(higher * (higher - 1) / 2 + lower, n * (n - 1) // 2)
        parts = [places / (n / 2), neighbours / 6**0.5]
        if n <= _MOST_PAIRED:
            first, second = self._pairs
            parts.append((places[..., first] > places[..., second]) / (n / 2) ** 0.5)
        return np.concatenate(parts, axis=-1) * (2 / len(parts)) ** 0.5
