"""What a kind of variable must say. A new kind is a description for users, and a `Kind` that `kind_of` gives for it."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Bools, Floats, Ints

_BUCKETS = 251


class Column(NamedTuple):
    """One coordinate of a variable. A step may change it only if it is `ordered`.

    If the values are evenly spaced numbers, that at a coordinate c is `origin` + `step` * c.
    """

    low: float
    high: float
    discrete: bool = True
    ordered: bool = False
    log: bool = False
    origin: float = math.nan
    step: float = math.nan


class Columns:
    """The fields of several, as arrays."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.low: Floats = np.array([each.low for each in columns], dtype=float)
        self.high: Floats = np.array([each.high for each in columns], dtype=float)
        self.discrete: Bools = np.array([each.discrete for each in columns], dtype=bool)
        self.ordered: Bools = np.array([each.ordered for each in columns])
        self.log: Bools = np.array([each.log for each in columns], dtype=bool)
        self.origin: Floats = np.array([each.origin for each in columns])
        self.step: Floats = np.array([each.step for each in columns])


class Kind(ABC):
    """A variable of this `axis` has `size` values, and a coordinate for each of its `columns`.

    Its value is a tuple if it has a `length`, and each of those is a value of its `element`. It is None wherever its
    `condition` does not hold. A "block" has a variable's coordinates in its last dimension.

    Ordered columns need nothing more. The others are reached by `moves`, of which one point can differ from another by
    about `freedom`, and which are told apart by about as many `unknowns` as a model needs runs for.
    """

    axis: Any
    columns: Sequence[Column]
    size: float
    length: int | None = None
    condition: str | None = None
    freedom = 0
    unknowns = 0

    @property
    def element(self) -> "Kind":
        return self

    @property
    def categories(self) -> list[tuple[int, float]]:
        """The columns and coordinates that may each have a hill of their own, and so deserve a climb."""
        return []

    @abstractmethod
    def values(self) -> Iterable[Any]: ...

    @abstractmethod
    def value(self, coordinates: list[float]) -> Any: ...

    @abstractmethod
    def coordinates(self, value: Any) -> list[float] | None:
        """None if it has no such value."""

    def snap(self, block: Floats) -> Floats:
        """The nearest coordinates of its values, from some that are within its ends, and whole where they must be."""
        return block

    def drawn(self, shares: Floats) -> Floats:
        """Rows of its unordered columns. Shares from 0 to 1 that are spread evenly give values that are."""
        raise NotImplementedError

    def moves(self, coordinates: Floats, most: int, rng: np.random.Generator) -> Floats:
        """Rows that are one move away. If there are too many, about the `most` are drawn."""
        return np.empty((0, len(coordinates)))

    def features(self, block: Floats) -> Floats:
        """What values have in common, in the last dimension. A usual move changes them by a length of √2."""
        return block[..., :0]

    def mapped(self, value: Any, function: Callable[["Kind", Any], Any]) -> Any:
        """The value, or a tuple of its elements, as a function of their kind and themselves gives them."""
        if self.length is None:
            return function(self.element, value)
        return tuple(function(self.element, each) for each in value) if is_list(value) else value


@functools.singledispatch
def kind_of(axis: Any) -> Kind:
    """For an axis that has been checked."""
    raise TypeError(f"{axis!r} is no axis")


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str)


def some_of(count: int, most: int, rng: np.random.Generator) -> Ints:
    """All the numbers below a count, or else so many of them."""
    return np.arange(count) if count <= most else rng.choice(count, most, replace=False)


def indicators(present: Floats | Ints, count: int) -> Floats:
    """Which of so many things are `present`, whose numbers are in the last dimension.

    If they are too many to have a feature each, each has two that it shares with others, as in feature hashing.
    """
    present = present.astype(np.int64)
    weight = 1.0
    if count > 2 * _BUCKETS:
        present = np.concatenate([present % _BUCKETS, _BUCKETS + (present // _BUCKETS + 7 * present) % _BUCKETS], -1)
        count = 2 * _BUCKETS
        weight = 0.5**0.5
    found = np.zeros((*present.shape[:-1], count))
    np.put_along_axis(found, present, weight, axis=-1)
    return found
