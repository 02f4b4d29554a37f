"""A variable that only some points have, such as the settings of one rule."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.expressions import Expression
from rs_solvers.variables.axes import checked_axis
from rs_solvers.variables.kind import Kind, kind_of


@dataclass(frozen=True)
class When:
    """An `axis` for the points at which a `condition` on other variables holds. At all others the variable is None.

    >>> When("rule == 'batch'", range(2, 30)).axis
    range(2, 30)
    """

    condition: str
    axis: Any

    def __post_init__(self) -> None:
        if not isinstance(self.condition, str) or not Expression(self.condition, "When's condition").is_condition:
            raise ValueError(f"When needs a comparison as text, such as \"rule == 'batch'\"; got {self.condition!r}")
        axis = checked_axis("When's axis", self.axis)
        if isinstance(axis, When):
            object.__setattr__(self, "condition", f"({self.condition}) and ({axis.condition})")
            axis = axis.axis
        object.__setattr__(self, "axis", axis)


@kind_of.register(When)
class WhenKind(Kind):
    """It is its inner kind, with a condition. `Conditions` decides at which points it has a value."""

    def __init__(self, axis: When) -> None:
        self.axis = axis
        self.condition = axis.condition
        self._inner = inner = kind_of(axis.axis)
        self.columns = inner.columns
        self.size = inner.size
        self.length = inner.length
        self.freedom = inner.freedom
        self.unknowns = inner.unknowns

    @property
    def element(self) -> Kind:
        return self._inner.element

    @property
    def categories(self) -> list[tuple[int, float]]:
        return self._inner.categories

    def values(self) -> Iterable[Any]:
        return self._inner.values()

    def value(self, coordinates: list[float]) -> Any:
        return self._inner.value(coordinates)

    def coordinates(self, value: Any) -> list[float] | None:
        return self._inner.coordinates(value)

    def snap(self, block: Floats) -> Floats:
        return self._inner.snap(block)

    def drawn(self, shares: Floats) -> Floats:
        return self._inner.drawn(shares)

    def moves(self, coordinates: Floats, most: int, rng: np.random.Generator) -> Floats:
        return self._inner.moves(coordinates, most, rng)

    def features(self, block: Floats) -> Floats:
        return self._inner.features(block)

    def mapped(self, value: Any, function: Callable[[Kind, Any], Any]) -> Any:
        return None if value is None else self._inner.mapped(value, function)
