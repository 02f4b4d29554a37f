"""The conditions of a lattice: whether their texts fit its variables, and which variables a point has."""

import graphlib
import itertools
import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from rs_solvers.base.expressions import Condition, answers_to
from rs_solvers.variables.choice import Choice
from rs_solvers.variables.kind import Kind

_MOST_CASES = 100_000  # that are listed to count a lattice's points


def checked_condition(text: str, kinds: Mapping[str, Kind], option: str) -> Condition:
    """One whose every name is used as its variable allows."""
    condition = Condition(text, list(kinds), option=option)
    said = f"{option}={text!r}"
    variables = list(kinds.values())
    for name, (place, element) in condition.sources.items():
        kind = variables[place]
        if element is not None and element >= (kind.length or 0):
            has = "is no list" if kind.length is None else f"has the elements 0 to {kind.length - 1}"
            raise ValueError(f"{said} names {name}, but {list(kinds)[place]} {has}")
        values: tuple[Any, ...] = kind.element.axis if isinstance(kind.element.axis, Choice) else ()
        for word in (word for matched, word in condition.expression.matched if matched == name):
            if not (any(answers_to(value, word) for value in values) or (word is None and kind.condition)):
                raise ValueError(f"{said} compares {name} with {word!r}, which is not on that axis")
        if name in condition.expression.numeric and not all(isinstance(value, Real) for value in values):
            raise ValueError(
                f"{said} uses {name} as a number, but its values are not all numbers. "
                f"Compare it with text in quotes, as in {name} == {str(values[0])!r}"
            )
    return condition


class Conditions:
    """Those of the variables that only some points have. `of` has them by place, each after those that it names."""

    def __init__(self, kinds: Mapping[str, Kind]) -> None:
        self._kinds = list(kinds.values())
        found = {
            place: checked_condition(kind.condition, kinds, f"the condition of {name}")
            for place, (name, kind) in enumerate(kinds.items())
            if kind.condition is not None
        }
        named = {place: {source for source, _ in each.sources.values()} for place, each in found.items()}
        try:
            order = list(graphlib.TopologicalSorter(named).static_order())
        except graphlib.CycleError as error:
            circle = " on ".join(list(kinds)[place] for place in reversed(error.args[1]))
            raise ValueError(f"conditions cannot depend on each other in a circle: {circle}") from None
        self.of = {place: found[place] for place in order if place in found}
        self.deciding = [place for place in order if any(place in each for each in named.values())]

    def absent(self, values: list[Any]) -> list[int]:
        """The places of the variables that a point with these values does not have. They are set to None."""
        found = []
        for place, condition in self.of.items():
            if not condition.holds(values):
                values[place] = None
                found.append(place)
        return found

    def cases(self) -> Iterator[list[Any]]:
        """For each combination of the deciding variables: by variable, its one value in a list, or None for all."""

        def completed(values: list[Any], depth: int) -> Iterator[list[Any]]:
            if depth == len(self.deciding):
                fixed = {*self.deciding, *self.absent(values)}
                yield [[value] if place in fixed else None for place, value in enumerate(values)]
                return
            place = self.deciding[depth]
            is_present = place not in self.of or self.of[place].holds(values)
            for value in self._kinds[place].values() if is_present else [None]:
                yield from completed([*values[:place], value, *values[place + 1 :]], depth + 1)

        return completed([None] * len(self._kinds), 0)

    def count(self) -> float:
        """The number of points. Where the deciding variables have too many values to list, it is an upper bound."""
        is_few = _product([self._kinds[place].size for place in self.deciding]) <= _MOST_CASES
        cases = self.cases() if is_few else [[None] * len(self._kinds)]
        return sum(_product([kind.size for kind, one in zip(self._kinds, case) if one is None]) for case in cases)

    def combinations(self) -> Iterator[tuple[Any, ...]]:
        for case in self.cases():
            yield from itertools.product(*(one or kind.values() for kind, one in zip(self._kinds, case)))


def _product(sizes: list[float]) -> float:
    return math.inf if math.inf in sizes else math.prod(sizes)
