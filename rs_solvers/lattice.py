"""Alternatives that are points on a grid or in a box."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import cloudpickle
import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.base.expressions import Condition

MAX_ENUMERATED = 250_000


@dataclass(frozen=True)
class Interval:
    """An axis of all numbers, or all integers, from `low` to `high` inclusive. Either end may be infinite."""

    low: float
    high: float
    integer: bool = False

    def __post_init__(self) -> None:
        numeric = isinstance(self.low, numbers.Real) and isinstance(self.high, numbers.Real)
        if not (numeric and self.low <= self.high and self.low < math.inf and self.high > -math.inf):
            raise ValueError(f"an Interval needs numbers with low <= high; got {self.low!r} and {self.high!r}")
        if self.integer and np.ceil(self.low) > np.floor(self.high):
            raise ValueError(f"there is no integer from {self.low} to {self.high}")


class Point(tuple[Any, ...]):
    """A tuple that also answers to its axes' names, as `x.s` and `x["s"]`."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]] = ()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._fields:
                raise KeyError(f"no axis {key!r}; the axes are {', '.join(self._fields)}")
            key = self._fields.index(key)
        return tuple.__getitem__(self, key)

    def keys(self) -> tuple[str, ...]:
        """The axes' names, so that `model(**x)` works."""
        return self._fields

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _make_point, (self._fields, tuple(self))

    def __repr__(self) -> str:
        return f"({', '.join(f'{name}={value!r}' for name, value in zip(self._fields, self))})"


def rounded(point: Point) -> str:
    return repr(type(point)(float(f"{value:.6g}") if isinstance(value, float) else value for value in point))


@functools.cache
def _point_class(names: tuple[str, ...]) -> type[Point]:
    # Properties rather than __getattr__, so that an axis may be called "count" or "index".
    def getter(position: int) -> property:
        return property(lambda point: tuple.__getitem__(point, position))

    reserved = ("_fields", "_asdict")
    fields = {name: getter(i) for i, name in enumerate(names) if not name.startswith("__") and name not in reserved}
    return type("Point", (Point,), {**fields, "__slots__": (), "_fields": names})


def _make_point(names: tuple[str, ...], values: tuple[Any, ...]) -> Point:
    return _point_class(names)(values)


Axis = Interval | range | tuple[Any, ...]


def _checked_axis(name: Any, axis: Any) -> Axis:
    if not isinstance(name, str):
        raise ValueError(f"axis names must be text; got {name!r}")
    if isinstance(axis, Interval) or (isinstance(axis, range) and axis):
        return axis
    values = checks.finite(f"axis {name!r}", axis)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"axis {name!r} must be a non-empty range, sequence of numbers or Interval; got {axis!r}")
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(f"axis {name!r} must be in order, without repeats: pass sorted(set(values))")
    return tuple(value.item() if isinstance(value, np.generic) else value for value in axis)


class Lattice:
    """Every combination of the axes' values for which `where` holds.

    >>> grid = Lattice(s=range(1, 4), S=[2, 3], where=lambda x: x.s < x.S)
    >>> list(grid)
    [(s=1, S=2), (s=1, S=3), (s=2, S=3)]
    """

    def __init__(
        self, axes: Mapping[str, Any] | None = None, /, *, where: Callable[[Any], Any] | str | None = None, **named: Any
    ) -> None:
        if axes is not None and not isinstance(axes, Mapping):
            raise ValueError(f"axes must be keywords or a mapping from names to axes; got {axes!r}")
        if twice := set(axes or ()) & set(named):
            raise ValueError(f"axis {twice.pop()!r} is given twice")
        if not (isinstance(where, str | None) or callable(where)):
            raise ValueError(f"where must be text or a function; got {where!r}. Give an axis of that name in a dict")
        self.axes = {name: _checked_axis(name, axis) for name, axis in {**(axes or {}), **named}.items()}
        if not self.axes:
            raise ValueError("a Lattice needs at least one axis, as in Lattice(s=range(20, 81))")
        self.where = Condition(where, list(self.axes)) if isinstance(where, str) else where
        self.geometry = Geometry(self)

    @property
    def size(self) -> float:
        """The number of points before `where` rules any out; infinite with a continuous or unbounded axis."""
        return self.geometry.size

    def __iter__(self) -> Iterator[Any]:
        if self.size > MAX_ENUMERATED:
            raise ValueError(f"a lattice of {self.size:,} points is too large to list; the limit is {MAX_ENUMERATED:,}")
        return self.geometry.points()

    def __contains__(self, point: Any) -> bool:
        try:
            self.geometry.locate(point)
        except ValueError:
            return False
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.axes, cloudpickle.dumps(self.where))

    def __deepcopy__(self, memo: dict[int, Any]) -> Lattice:
        return self

    def __repr__(self) -> str:
        return f"Lattice({self.axes!r}{', where=...' if self.where else ''})"


class Geometry:
    """A lattice as models see it.

    A point's coordinate is its value on an `Interval`, and its position on any other axis, so that [1, 10, 100] counts
    as evenly spaced. `low`, `high` and `discrete` describe the coordinates.
    """

    def __init__(self, lattice: Lattice) -> None:
        axes = lattice.axes
        self._lattice, self._axes, self._where = lattice, axes, lattice.where
        self.point_class = _point_class(tuple(axes))
        self.discrete = np.array([not isinstance(a, Interval) or a.integer for a in axes.values()])
        ends = np.array([(a.low, a.high) if isinstance(a, Interval) else (0, len(a) - 1) for a in axes.values()])
        self.low = np.where(self.discrete, np.ceil(ends[:, 0]), ends[:, 0]).astype(float)
        self.high = np.where(self.discrete, np.floor(ends[:, 1]), ends[:, 1]).astype(float)
        widths = self.high - self.low
        endless = not np.isfinite(widths).all() or widths[~self.discrete].any()
        self.size = math.inf if endless else math.prod(int(width) + 1 for width in widths)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._lattice, "geometry")

    def points(self) -> Iterator[Point]:
        steps = [np.arange(high - low + 1) + low for low, high in zip(self.low, self.high)]
        values = [[_value(axis, step) for step in along] for axis, along in zip(self._axes.values(), steps)]
        return filter(self.allows, map(self.point_class, itertools.product(*values)))

    def allows(self, point: Point) -> bool:
        return self._where is None or bool(self._where(point))

    def point(self, coordinates: Floats) -> Point:
        return self.point_class(map(_value, self._axes.values(), coordinates.tolist()))

    def snap(self, coordinates: Floats) -> Floats:
        """The nearest coordinates on the axes, for one point or for rows of them."""
        return np.clip(np.where(self.discrete, np.rint(coordinates), coordinates), self.low, self.high) + 0.0

    def locate(self, point: Any) -> Floats:
        """The coordinates of a feasible point, given as a sequence or a mapping."""
        if isinstance(point, Mapping) and set(point) == set(self._axes):
            point = [point[name] for name in self._axes]
        if not isinstance(point, Sequence | np.ndarray) or checks.finite("a point", point).shape != self.low.shape:
            raise ValueError(f"a point needs one number for each of {', '.join(self._axes)}; got {point!r}")
        coordinates = np.array([_coordinate(axis, value) for axis, value in zip(self._axes.values(), point)])
        for name, value, on_axis in zip(self._axes, point, self.snap(coordinates) == coordinates):
            if not on_axis:
                raise ValueError(f"{value!r} is not on the axis {name!r}, which is {self._axes[name]!r}")
        if not self.allows(self.point(coordinates)):
            raise ValueError(f"the point {self.point(coordinates)} is ruled out by the lattice's `where`")
        return coordinates


def _value(axis: Axis, coordinate: float) -> Any:
    if isinstance(axis, Interval):
        return int(coordinate) if axis.integer else float(coordinate)
    return axis[int(coordinate)]


def _coordinate(axis: Axis, value: Any) -> float:
    if isinstance(axis, Interval):
        return float(value)
    value = int(value) if value == int(value) else value  # a range finds an int without scanning
    return float(axis.index(value)) if value in axis else math.nan


def _restore(axes: dict[str, Axis], where: bytes) -> Lattice:
    return Lattice(axes, where=cloudpickle.loads(where))
