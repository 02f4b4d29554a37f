"""Alternatives that are points on a grid or in a box."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import cloudpickle

from rs_solvers.base.lists import element_name
from rs_solvers.base.named import fields_of
from rs_solvers.variables.axes import checked_axis
from rs_solvers.variables.choice import At, Choice
from rs_solvers.variables.conditions import checked_condition
from rs_solvers.variables.geometry import Geometry
from rs_solvers.variables.kind import kind_of
from rs_solvers.variables.numbers import Interval
from rs_solvers.variables.order import Order
from rs_solvers.variables.subset import Subset
from rs_solvers.variables.vector import Vector
from rs_solvers.variables.when import When

__all__ = ["At", "Choice", "Interval", "Lattice", "Order", "Point", "Subset", "Vector", "When"]

MAX_ENUMERATED = 250_000


class Point(tuple[Any, ...]):
    """A tuple that also answers to its axes' names, as `x.s` and `x["s"]`."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]] = ()
    _lengths: ClassVar[tuple[int | None, ...]] = ()  # of each variable that is a list, if there is any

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
        return _make_point, (self._fields, tuple(self), self._lengths)

    def __repr__(self) -> str:
        return f"({', '.join(f'{name}={shown(value)}' for name, value in zip(self._fields, self))})"


def lengths_of(alternative: Any) -> dict[str, int]:
    """Of the variables of a lattice's point that are lists."""
    lengths = zip(alternative._fields, alternative._lengths) if isinstance(alternative, Point) else ()  # noqa: SLF001
    return {name: length for name, length in lengths if length}


def cells_of(alternative: Any) -> dict[str, Any]:
    """An alternative's variables as a table has them, with a column for each element of a point's list."""
    lengths = lengths_of(alternative)
    found: dict[str, Any] = {}
    for name, value in (fields_of(alternative) or {}).items():
        if name in lengths:
            found |= {element_name(name, at): value and value[at] for at in range(lengths[name])}
        else:
            found[name] = value
    return found


def shown(value: Any) -> str:
    """A value of an axis, as a point prints it."""
    if type(value) is tuple and any(map(callable, value)):
        return f"({', '.join(map(shown, value))})"
    return str(value.__name__) if callable(value) and hasattr(value, "__name__") else repr(value)


def rounded(point: Point) -> str:
    return repr(type(point)(map(_rounded, point)))


def _rounded(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


@functools.cache
def point_class(names: tuple[str, ...], lengths: tuple[int | None, ...] = ()) -> type[Point]:
    # Properties rather than __getattr__, so that an axis may be called "count" or "index".
    def getter(position: int) -> property:
        return property(lambda point: tuple.__getitem__(point, position))

    reserved = ("_fields", "_lengths", "_asdict")
    fields = {name: getter(i) for i, name in enumerate(names) if not name.startswith("__") and name not in reserved}
    return type("Point", (Point,), {**fields, "__slots__": (), "_fields": names, "_lengths": lengths})


def _make_point(names: tuple[str, ...], values: tuple[Any, ...], lengths: tuple[int | None, ...] = ()) -> Point:
    return point_class(names, lengths)(values)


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
        given = {**(axes or {}), **named}
        for name in (name for name in given if not isinstance(name, str)):
            raise ValueError(f"axis names must be text; got {name!r}")
        self.axes = {name: checked_axis(f"axis {name!r}", axis) for name, axis in given.items()}
        if not self.axes:
            raise ValueError("a Lattice needs at least one axis, as in Lattice(s=range(20, 81))")
        for name, axis in given.items():
            if type(axis) is tuple and len(axis) == 2 and all(isinstance(end, float) for end in axis):
                warnings.warn(
                    f"axis {name!r} has just the two values {axis[0]!r} and {axis[1]!r}. For every number between "
                    f"them, write Interval{axis!r}. A list gives the two values without this warning",
                    stacklevel=2,
                )
        kinds = {name: kind_of(axis) for name, axis in self.axes.items()}
        lengths = tuple(kind.length for kind in kinds.values())
        self.where = checked_condition(where, kinds, "where") if isinstance(where, str) else where
        self.geometry = Geometry(self, kinds, self.where, point_class(tuple(kinds), lengths if any(lengths) else ()))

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


def as_given(axes: Mapping[str, Any]) -> dict[str, Any]:
    """A lattice's axes, in the form that builds it again without a warning."""
    return {name: list(axis) if type(axis) is tuple else axis for name, axis in axes.items()}


def _restore(axes: dict[str, Any] | bytes, where: bytes) -> Lattice:
    return Lattice(
        as_given(cloudpickle.loads(axes) if isinstance(axes, bytes) else axes), where=cloudpickle.loads(where)
    )
