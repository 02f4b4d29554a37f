"""A variable that is a list's items in some order. Its coordinates are their positions in that list."""

import itertools
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.variables.choice import items_of
from rs_solvers.variables.kind import Column, Kind, is_list, kind_of, some_of

_W = eval(os.environ.get("OW", "1,1,0,1"))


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
        firsts, lasts = np.triu_indices(self.length, 1)
        stretches, ways = np.divmod(some_of(4 * len(firsts), most, rng), 4)
        first = firsts[stretches, None]
        last = lasts[stretches, None]
        places = np.arange(self.length)
        traded = np.where(places == first, last, np.where(places == last, first, places))
        later = np.where(places == last, first, places + 1)
        sooner = np.where(places == first, last, places - 1)
        sources = np.choose(ways[:, None], [traded, later, sooner, first + last - places])
        sources = np.where((first <= places) & (places <= last), sources, places)
        return coordinates[np.unique(sources, axis=0)]

    def features(self, block: Floats) -> Floats:
        n = self.length
        places = np.argsort(block, axis=-1)
        first, second = np.triu_indices(n, 1)
        gaps = places[..., first] - places[..., second]
        w = np.array(_W) * 2 / sum(_W)
        parts = [
            (gaps > 0) * (w[0] / (n / 2)) ** 0.5,
            (np.abs(gaps) == 1) * (w[1] / 6) ** 0.5,
            np.zeros(0),
            places * (w[3] / (n * n / 4)) ** 0.5,
        ]
        if w[2]:
            parts[2] = np.concatenate([gaps == 1, gaps == -1], axis=-1) * (w[2] / 7) ** 0.5
        return np.concatenate([p for p, x in zip(parts, w) if x], axis=-1)
