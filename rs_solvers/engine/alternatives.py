"""The user's alternatives, as the positions that policies work on."""

import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.lattice import MAX_ENUMERATED, At, Lattice
from rs_solvers.options import Settings

# A policy that can search lists a lattice only up to this many points, beyond which a dense step gets slow.
MAX_MODELLED = 1024


def with_labels(alternatives: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A lattice or a list, and the options with a mapping's keys as their labels."""
    if isinstance(alternatives, Mapping):
        if options.get("labels") is not None:
            raise ValueError("a mapping's keys are its labels, so give no labels= with it")
        options = {**options, "labels": list(alternatives)}
    return alternatives if isinstance(alternatives, Lattice) else listed(alternatives), options


class Space:
    """Alternatives by position. On a lattice that is searched (`open`), points get theirs as they come up."""

    def __init__(self, alternatives: Any, labels: Any = None, *, can_search: bool = False) -> None:
        self.lattice = alternatives if isinstance(alternatives, Lattice) else None
        self.open = False
        self.items: list[Any]
        if self.lattice is None:
            self.items = listed(alternatives)
        elif can_search and labels is None and count_if_few(self.lattice) > MAX_MODELLED:
            self.open, self.items = True, []
        elif self.lattice.size > MAX_ENUMERATED:
            raise ValueError(
                f"a lattice of {self.lattice.size:,} points is too large to list (the limit is {MAX_ENUMERATED:,}). "
                "Use 'auto', 'ckg' or 'pair-kg', with no values for each alternative: they search it"
            )
        else:
            self.items = list(self.lattice)
        if not (self.items or self.open):
            cause = "`where` rules out every point" if self.lattice else "the set is empty"
            raise ValueError(f"there are no alternatives to choose from: {cause}. Give at least one")
        self._positions: dict[tuple[float, ...], int] = {}  # by coordinates, since a point may hold any object
        self._coordinates = np.empty((0, len(self.lattice.geometry.low) if self.lattice else 0))
        self._labels = None if labels is None else _checked_labels(labels, len(self.items))

    def __len__(self) -> int:
        return len(self.items)

    @property
    def has_labels(self) -> bool:
        """Whether the user gave them."""
        return self._labels is not None

    def label(self, position: int) -> str:
        return self._labels[position] if self._labels else label_of(self.items[position])

    def coordinates(self) -> Floats:
        """One row for each point of the lattice that has a position."""
        if self.lattice is None:
            raise ValueError("only the points of a Lattice have coordinates")
        if len(self._coordinates) < len(self):
            rows = list(itertools.islice(self._by_coordinates(), len(self._coordinates), None))
            self._coordinates = np.vstack([self._coordinates, rows])
        return self._coordinates

    def _by_coordinates(self) -> dict[tuple[float, ...], int]:
        if self.lattice is not None and not self._positions:
            rows = map(self.lattice.geometry.coordinates, self.items)
            self._positions = {tuple(row.tolist()): position for position, row in enumerate(rows)}
        return self._positions

    def known(self, rows: Floats) -> Ints:
        """The positions of a lattice's points, or -1 for those that have none."""
        positions = self._by_coordinates()
        return np.array([positions.get(tuple(row), -1) for row in rows.tolist()], dtype=np.int64)

    def admit(self, coordinates: Floats) -> int:
        """The position of a lattice's point, which is the next free one if it had none."""
        position = self._by_coordinates().setdefault(tuple(coordinates.tolist()), len(self.items))
        if position == len(self.items):
            self.items.append(cast(Lattice, self.lattice).geometry.point(coordinates))
        return position

    def find(self, value: Any) -> int:
        """The position of the one alternative equal to `value`, or else labelled so."""
        if isinstance(value, At):
            return value.position
        if self.lattice is not None and not (self._labels and isinstance(value, str)):
            return self.admit(self.lattice.geometry.locate(value))
        matches = [i for i, item in enumerate(self.items) if item is value or checks.same(item, value)]
        if len(matches) != 1 and isinstance(value, str | numbers.Real) and str(value) in (self._labels or ()):
            return (self._labels or []).index(str(value))
        if not matches:
            raise ValueError(f"{value!r} is not one of the alternatives {reprlib.repr(self._labels or self.items)}")
        if len(matches) > 1:
            raise ValueError(f"{value!r} is ambiguous: it is at positions {reprlib.repr(matches)}. Pass index= instead")
        return matches[0]

    def find_each(self, given: Any) -> list[int]:
        """The position of one alternative, or those of a list of them. What can be read as one is one."""
        try:
            return [self.find(given)]
        except ValueError:
            several = isinstance(given, list | tuple | range) or np.ndim(given) > 0
            if self.lattice is not None and not (several and all(isinstance(each, str) for each in given)):
                return list(map(self.admit, self.lattice.geometry.locate_each(given)))
            if not several or not len(given):
                raise
        return list(dict.fromkeys(map(self.find, given)))


def space_for(alternatives: Any, settings: Settings, *, searches: bool) -> Space:
    """The alternatives, checked against the options that speak of them."""
    space = Space(alternatives, settings.labels, can_search=searches and not (settings.sizes() or settings.prior))
    for name, size in settings.sizes().items():
        if size != len(space):
            raise ValueError(f"{name} is for {size} alternatives, but there are {len(space)}")
    if not space.open and (fewest := settings.target.fewest()) > len(space):
        raise ValueError(f"target {settings.target} needs {fewest} alternatives; there are {len(space)}")
    return space


def label_of(item: Any) -> str:
    return getattr(item, "__name__", str(item)) if callable(item) else str(item)


def count_if_few(lattice: Lattice) -> float:
    """The number of feasible points, or infinity if there are too many to model them all."""
    count = sum(1 for _ in itertools.islice(lattice, MAX_MODELLED + 1)) if lattice.size <= 20 * MAX_MODELLED else None
    return math.inf if count is None or count > MAX_MODELLED else count


def listed(alternatives: Any) -> list[Any]:
    if isinstance(alternatives, numbers.Integral):
        alternatives = range(0 if alternatives == 0 else checks.whole("the number of alternatives", alternatives, 1))
    unordered = isinstance(alternatives, set | frozenset) or hasattr(alternatives, "columns")
    if unordered or isinstance(alternatives, str | bytes) or not isinstance(alternatives, Iterable):
        raise ValueError(
            "alternatives must be a count, a Lattice, a mapping or a sequence such as a list; "
            f"got the {type(alternatives).__name__} {reprlib.repr(alternatives)}"
        )
    values = alternatives.values() if isinstance(alternatives, Mapping) else alternatives
    return checks.listed("alternatives", values, "describe them as a Lattice")


def _checked_labels(labels: Any, k: int) -> list[str]:
    names = (
        []
        if isinstance(labels, str) or not isinstance(labels, Iterable)
        else list(map(str, checks.listed("labels", labels, "give one for each alternative")))
    )
    if len(names) != k or len(set(names)) != k:
        raise ValueError(f"labels must be {k} different names, one for each alternative; got {reprlib.repr(labels)}")
    return names
