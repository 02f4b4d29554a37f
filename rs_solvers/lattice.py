"""Alternatives that are points on a grid or in a box."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import cloudpickle
import numpy as np

from rs_solvers.base import Bools, Floats, Ints, checks
from rs_solvers.base.expressions import Condition

MAX_ENUMERATED = 250_000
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


class Choice(tuple[Any, ...]):
    """An axis whose values have no order, so that no two count as nearer than any other two.

    A list of text, booleans, `None` or other objects is taken so by itself. Numbers need `Choice([3, 7, 12])`.
    """

    __slots__ = ()

    def __new__(cls, values: Iterable[Any]) -> Choice:
        if isinstance(values, str | bytes | set | frozenset | Mapping) or not isinstance(values, Iterable):
            raise ValueError(f"a Choice needs a list of values, such as ['fifo', 'shortest']; got {values!r}")
        values = checks.listed("values", values, "give a range or an Interval as the axis itself")
        choice = super().__new__(cls, (value.item() if isinstance(value, np.generic) else value for value in values))
        if not choice:
            raise ValueError("a Choice needs at least one value")
        for place, value in enumerate(choice):
            if _place(choice, value) != place:
                raise ValueError(f"a Choice needs values that differ; got {value!r} twice")
        return choice

    def __repr__(self) -> str:
        return f"Choice({list(self)!r})"


@dataclass(frozen=True)
class At:
    """Stands for what is at a position of a list or of a `Choice`, where that itself cannot be stored."""

    position: int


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
        return f"({', '.join(f'{name}={shown(value)}' for name, value in zip(self._fields, self))})"


def shown(value: Any) -> str:
    """A value of an axis, as a point prints it."""
    return str(value.__name__) if callable(value) and hasattr(value, "__name__") else repr(value)


def rounded(point: Point) -> str:
    return repr(type(point)(float(f"{value:.6g}") if isinstance(value, float) else value for value in point))


@functools.cache
def point_class(names: tuple[str, ...]) -> type[Point]:
    # Properties rather than __getattr__, so that an axis may be called "count" or "index".
    def getter(position: int) -> property:
        return property(lambda point: tuple.__getitem__(point, position))

    reserved = ("_fields", "_asdict")
    fields = {name: getter(i) for i, name in enumerate(names) if not name.startswith("__") and name not in reserved}
    return type("Point", (Point,), {**fields, "__slots__": (), "_fields": names})


def _make_point(names: tuple[str, ...], values: tuple[Any, ...]) -> Point:
    return point_class(names)(values)


Axis = Interval | range | tuple[Any, ...]


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool)


def _checked_axis(name: Any, axis: Any) -> Axis:
    if not isinstance(name, str):
        raise ValueError(f"axis names must be text; got {name!r}")
    if isinstance(axis, Interval | Choice) or (isinstance(axis, range) and axis):
        return axis
    if isinstance(axis, Iterable) and not isinstance(axis, str | bytes | set | frozenset | Mapping):
        axis = axis if isinstance(axis, list | tuple) else list(axis)
        if not all(map(is_number, axis)):
            try:
                return Choice(axis)
            except ValueError as error:
                raise ValueError(f"axis {name!r} is unordered, and {error}") from None
    if isinstance(axis, str | bytes | set | frozenset | Mapping):
        raise ValueError(f"axis {name!r} must be a range, a list of values or an Interval; got {axis!r}")
    values = checks.finite(f"axis {name!r}", axis)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"axis {name!r} must be a non-empty range, list of values or Interval; got {axis!r}")
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(
            f"axis {name!r} must be in order, without repeats: pass sorted(set(values)), "
            "or Choice(values) if the numbers are only names"
        )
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
        for name, axis in {**(axes or {}), **named}.items():
            if type(axis) is tuple and len(axis) == 2 and all(isinstance(end, float) for end in axis):
                warnings.warn(
                    f"axis {name!r} has just the two values {axis[0]!r} and {axis[1]!r}. For every number between "
                    f"them, write Interval{axis!r}. A list gives the two values without this warning",
                    stacklevel=2,
                )
        choices = {name: axis for name, axis in self.axes.items() if isinstance(axis, Choice)}
        self.where = Condition(where, list(self.axes), choices=choices) if isinstance(where, str) else where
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
        return _restore, (cloudpickle.dumps(self.axes), cloudpickle.dumps(self.where))

    def __deepcopy__(self, memo: dict[int, Any]) -> Lattice:
        return self

    def __repr__(self) -> str:
        return f"Lattice({self.axes!r}{', where=...' if self.where else ''})"


class Geometry:
    """A lattice as models see it.

    A point's coordinate is its value on an `Interval`, or on a log scale its logarithm. On any other axis it is its
    position, so that [1, 10, 100] counts as evenly spaced. `low` and `high` are the coordinates' ends.
    """

    def __init__(self, lattice: Lattice) -> None:
        axes = lattice.axes
        self._lattice, self._axes, self._where = lattice, axes, lattice.where
        self.point_class = point_class(tuple(axes))
        self.discrete = np.array([not isinstance(a, Interval) or a.integer for a in axes.values()])
        self.unordered = np.array([isinstance(axis, Choice) for axis in axes.values()])
        self.log = np.array([isinstance(axis, Interval) and axis.log for axis in axes.values()])
        ends = np.array([(a.low, a.high) if isinstance(a, Interval) else (0, len(a) - 1) for a in axes.values()])
        self._ends = ends = np.where(self.discrete, [np.ceil(ends[:, 0]), np.floor(ends[:, 1])], ends.T).astype(float)
        self.low, self.high = np.log(ends, out=ends.copy(), where=self.log)
        widths = ends[1] - ends[0]
        endless = not np.isfinite(widths).all() or widths[~self.discrete].any()
        self.size = math.inf if endless else math.prod(int(width) + 1 for width in widths)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._lattice, "geometry")

    def points(self) -> Iterator[Point]:
        values = [
            axis if not isinstance(axis, Interval) else range(int(low), int(high) + 1) if axis.integer else [float(low)]
            for axis, low, high in zip(self._axes.values(), *self._ends)
        ]
        return filter(self.allows, map(self.point_class, itertools.product(*values)))

    def allows(self, point: Point) -> bool:
        return self._where is None or bool(self._where(point))

    def point(self, coordinates: Floats) -> Point:
        return self.point_class(map(_value, self._axes.values(), coordinates.tolist()))

    def snap(self, coordinates: Floats) -> Floats:
        """The nearest coordinates on the axes, for one point or for rows of them."""
        snapped = np.clip(np.where(self.discrete & ~self.log, np.rint(coordinates), coordinates), self.low, self.high)
        for at in np.flatnonzero(self.log).tolist():
            axis, column = list(self._axes.values())[at], snapped[..., at]
            column.flat[:] = [_coordinate(axis, _value(axis, each)) for each in column.ravel().tolist()]
        return snapped + 0.0

    @property
    def sliding(self) -> Bools:
        """The axes along which a point can move: those with an order, and more than one value."""
        return ~self.unordered & (self.high > self.low)

    def spacing(self, coordinates: Floats) -> Floats:
        """How far it is from a point to the next value on each axis: 0 on a continuous one."""
        return self.discrete * np.where(self.log, np.log1p(np.exp(-np.abs(coordinates))), 1.0)

    def features(self, rows: Floats) -> tuple[Floats, Ints]:
        """Rows with a column of 0 and 1 for each value of an unordered axis, and the axis of each column."""
        widths = np.where(self.unordered, self.high + 1, 1).astype(np.int64)
        axes = np.repeat(np.arange(len(widths)), widths)
        values = np.concatenate([np.arange(width) for width in widths])
        return np.where(self.unordered[axes], rows[:, axes] == values, rows[:, axes]), axes

    def coordinates(self, point: Sequence[Any]) -> Floats:
        """Those of a point that is known to be on the axes."""
        return np.array([_coordinate(axis, value) for axis, value in zip(self._axes.values(), point)])

    def locate(self, point: Any) -> Floats:
        """The coordinates of a feasible point, given as a sequence or a mapping."""
        if isinstance(point, Mapping) and set(point) == set(self._axes):
            point = [point[name] for name in self._axes]
        listed = isinstance(point, Sequence) or (isinstance(point, np.ndarray) and point.ndim == 1)
        if not listed or isinstance(point, str) or len(point) != len(self._axes):
            raise ValueError(f"a point needs one value for each of {', '.join(self._axes)}; got {point!r}")
        for (name, axis), value in zip(self._axes.items(), point):
            if not _holds(axis, value):
                raise ValueError(f"{value!r} is not on the axis {name!r}, which is {axis!r}")
        coordinates = self.snap(self.coordinates(point))
        if not self.allows(self.point(coordinates)):
            raise ValueError(f"the point {self.point(coordinates)} is ruled out by the lattice's `where`")
        return coordinates

    def locate_each(self, given: Any) -> Floats:
        """A row of coordinates for one feasible point, or for each different one of a list of them.

        What can be read as one point is one point, even if its values are lists themselves.
        """
        try:
            return self.locate(given)[None]
        except ValueError:
            if not _is_list(given) or not len(given) or not all(_is_list(x) or isinstance(x, Mapping) for x in given):
                raise
        rows: dict[tuple[float, ...], None] = {}
        for number, point in enumerate(given, 1):
            try:
                rows[tuple(self.locate(point).tolist())] = None
            except ValueError as error:
                raise ValueError(f"in point {number} of the {len(given)} that were given, {error}") from None
        return np.array(list(rows))


def _is_list(value: Any) -> bool:
    return (
        value.ndim > 0 if isinstance(value, np.ndarray) else isinstance(value, Sequence) and not isinstance(value, str)
    )


def _holds(axis: Axis, value: Any) -> bool:
    if not isinstance(axis, Choice) and not (isinstance(value, numbers.Number | np.bool_) and abs(value) < math.inf):  # type: ignore[arg-type]
        return False
    if isinstance(axis, Interval):
        return bool(axis.low <= value <= axis.high and not (axis.integer and value != int(value)))
    return not math.isnan(_coordinate(axis, value))


def _value(axis: Axis, coordinate: float) -> Any:
    if not isinstance(axis, Interval):
        return axis[int(coordinate)]
    if not axis.log:
        return int(coordinate) if axis.integer else float(coordinate)
    value = math.exp(min(coordinate, _LARGEST_LOG))
    return round(value) if axis.integer else float(min(max(float(f"{value:.{_LOG_DIGITS}g}"), axis.low), axis.high))


def _coordinate(axis: Axis, value: Any) -> float:
    if isinstance(axis, Interval):
        return math.log(value) if axis.log else float(value)
    if isinstance(axis, Choice):
        return _place(axis, value)
    value = int(value) if value == int(value) else value  # a range finds an int without scanning
    return float(axis.index(value)) if value in axis else math.nan


def _place(choice: Choice, value: Any) -> float:
    if isinstance(value, At):
        return float(value.position)
    for matches in (operator.is_, checks.same):
        for place, each in enumerate(choice):
            if matches(each, value):
                return float(place)
    return math.nan


def as_given(axes: Mapping[str, Axis]) -> dict[str, Any]:
    """A lattice's axes, in the form that builds it again without a warning."""
    return {name: list(axis) if type(axis) is tuple else axis for name, axis in axes.items()}


def _restore(axes: dict[str, Axis] | bytes, where: bytes) -> Lattice:
    return Lattice(
        as_given(cloudpickle.loads(axes) if isinstance(axes, bytes) else axes), where=cloudpickle.loads(where)
    )
