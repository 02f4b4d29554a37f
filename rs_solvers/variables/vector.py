"""A variable that is several values of one axis, such as the staff of each period."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.variables.axes import checked_axis
from rs_solvers.variables.kind import Kind, is_list, kind_of, some_of

_LONGEST = 100_000


@dataclass(frozen=True)
class Vector:
    """An axis of tuples that have `length` values of one `axis`, which is a range, a list or an `Interval`.

    >>> Vector(range(2, 17), 12)
    Vector(axis=range(2, 17), length=12)
    """

    axis: Any
    length: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "axis", checked_axis("a Vector's axis", self.axis))
        object.__setattr__(self, "length", checks.whole("a Vector's length", self.length, 1, _LONGEST))
        element = kind_of(self.axis)
        if element.length is not None or element.condition is not None:
            raise ValueError(
                f"a Vector's axis must be a range, a list of values or an Interval; got a {type(self.axis).__name__}"
            )


@kind_of.register(Vector)
class VectorKind(Kind):
    length: int

    def __init__(self, axis: Vector) -> None:
        self.axis = axis
        self._element = element = kind_of(axis.axis)
        self.length = axis.length
        self.columns = [*element.columns] * axis.length
        self.size = element.size**axis.length
        self.freedom = element.freedom * axis.length
        self.unknowns = element.unknowns * axis.length

    @property
    def element(self) -> Kind:
        return self._element

    def values(self) -> Iterable[Any]:
        return itertools.product(self._element.values(), repeat=self.length)

    def value(self, coordinates: list[float]) -> Any:
        return tuple([self._element.value([each]) for each in coordinates])

    def coordinates(self, value: Any) -> list[float] | None:
        if not is_list(value) or len(value) != self.length:
            return None
        found = list(map(self._element.coordinates, value))
        return None if None in found else [each[0] for each in found if each]

    def snap(self, block: Floats) -> Floats:
        return self._element.snap(block[..., None])[..., 0]

    def drawn(self, shares: Floats) -> Floats:
        return self._element.drawn(shares[..., None])[..., 0]

    def moves(self, coordinates: Floats, most: int, rng: np.random.Generator) -> Floats:
        """One element has another value, or two trade theirs, which keeps the count of each."""
        if not self.freedom:
            return super().moves(coordinates, most, rng)
        found = []
        for place in range(self.length):
            for other in self._element.moves(coordinates[place, None], max(most // self.length, 1), rng):
                found.append(np.where(np.arange(self.length) == place, other, coordinates))
        pairs = np.argwhere(coordinates[:, None] < coordinates)
        for pair in pairs[some_of(len(pairs), most // 2, rng)]:
            found.append(traded := coordinates.copy())
            traded[pair] = coordinates[pair[::-1]]
        return np.array(found)

    def features(self, block: Floats) -> Floats:
        features = self._element.features(block[..., None])
        return features.reshape(*block.shape[:-1], self.length * features.shape[-1])
