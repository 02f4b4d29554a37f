"""Variables that are numbers.

The coordinate is the value on an `Interval`, or on a log scale its logarithm. On a range or a list it is the position,
so that [1, 10, 100] counts as evenly spaced.
"""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.variables.kind import Column, Kind, kind_of

_LOG_DIGITS = 12  # of a value on a log axis, so that it comes back unchanged from its logarithm
_LARGEST_LOG = 600.0


@dataclass(frozen=True)
class Interval:
    """An axis of all numbers, or all integers, from `low` to `high` inclusive. Either end may be infinite.

    With `log=True` it is searched and drawn on a log scale, which suits a rate that may be 0.001 or 10.
    """

    low: float
    high: float
    integer: bool = False
    log: bool = False

    def __post_init__(self) -> None:
        numeric = isinstance(self.low, numbers.Real) and isinstance(self.high, numbers.Real)
        if not (numeric and self.low <= self.high and self.low < math.inf and self.high > -math.inf):
            raise ValueError(f"an Interval needs numbers with low <= high; got {self.low!r} and {self.high!r}")
        if self.integer and np.ceil(self.low) > np.floor(self.high):
            raise ValueError(f"there is no integer from {self.low} to {self.high}")
        if self.log and not self.low > 0:
            raise ValueError(f"an Interval with log=True must start above 0; got {self.low!r}")


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool)


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Number | np.bool_) and bool(abs(value) < math.inf)  # type: ignore[arg-type]


@kind_of.register(Interval)
class IntervalKind(Kind):
    def __init__(self, axis: Interval) -> None:
        self.axis = axis
        low, high = map(float, (np.ceil(axis.low), np.floor(axis.high)) if axis.integer else (axis.low, axis.high))
        self._ends = low, high
        self.size = int(high - low) + 1 if math.isfinite(high - low) and (axis.integer or low == high) else math.inf
        if axis.log:
            self.columns = [Column(math.log(low), math.log(high), axis.integer, ordered=True, log=True)]
        else:
            self.columns = [Column(low, high, axis.integer, ordered=True, origin=0.0, step=1.0)]

    def values(self) -> Iterable[Any]:
        low, high = self._ends
        return range(int(low), int(high) + 1) if self.axis.integer else [low]

    def value(self, coordinates: list[float]) -> Any:
        axis = self.axis
        if not axis.log:
            return int(coordinates[0]) if axis.integer else float(coordinates[0])
        value = math.exp(min(coordinates[0], _LARGEST_LOG))
        if axis.integer:
            return round(value)
        return float(min(max(float(f"{value:.{_LOG_DIGITS}g}"), axis.low), axis.high))

    def coordinates(self, value: Any) -> list[float] | None:
        axis = self.axis
        if not (_is_finite(value) and axis.low <= value <= axis.high) or (axis.integer and value != int(value)):
            return None
        return [math.log(value) if axis.log else float(value)]

    def snap(self, block: Floats) -> Floats:
        if not self.axis.log:
            return block
        return np.reshape([math.log(self.value([each])) for each in block.ravel().tolist()], block.shape)


@kind_of.register(range)
@kind_of.register(tuple)
class ListedKind(Kind):
    """A range, or numbers in order."""

    def __init__(self, axis: range | tuple[Any, ...]) -> None:
        self.axis = axis
        self.size = len(axis)
        origin = float(axis[0])
        step = (float(axis[-1]) - origin) / max(len(axis) - 1, 1)
        is_even = isinstance(axis, range) or np.allclose(np.diff(np.array(axis, dtype=float)), step, rtol=1e-9, atol=0)
        self.columns = [Column(0, len(axis) - 1, ordered=True, origin=origin, step=step if is_even else math.nan)]
        self._places = None if isinstance(axis, range) else {value: place for place, value in enumerate(axis)}

    def values(self) -> Iterable[Any]:
        return self.axis

    def value(self, coordinates: list[float]) -> Any:
        return self.axis[int(coordinates[0])]

    def coordinates(self, value: Any) -> list[float] | None:
        if not _is_finite(value):
            return None
        if self._places is not None:
            return [float(self._places[value])] if value in self._places else None
        return [float(self.axis.index(int(value)))] if value == int(value) and int(value) in self.axis else None
