"""What a study is after, and how that turns what a run gave into the number that a policy sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_solvers.base import Bools, Floats, checks

# Variances are multiplied with each other, so outputs must stay below the fourth root of the largest float.
LARGEST_OUTPUT = 1e70


@dataclass(frozen=True)
class Goal:
    """Outputs must lie within `bounds`, and be 0 or 1 if `binary`."""

    direction: str
    bounds: tuple[float, float] | None = None
    binary: bool = False

    def signed(self, values: Any) -> Any:
        """From the user's direction to one in which larger is better, or back."""
        return values * (1.0 if self.direction == "maximize" else -1.0)

    def invalid(self, outputs: Floats) -> Bools:
        low, high = self.bounds or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        return (outputs != 0) & (outputs != 1) if self.binary else ~((outputs >= low) & (outputs <= high))

    def read(self, output: Any, where: str) -> float:
        """What one run gave, checked."""
        low, high = self.bounds or (-LARGEST_OUTPUT, LARGEST_OUTPUT)
        if isinstance(output, float) and low <= output <= high and not self.binary:
            return float(output)
        value = checks.reals("the output", output)
        if value.size != 1:
            raise ValueError(f"expected one number {where}; got shape {value.shape}")
        if self.invalid(value):
            raise self.refusal(value.item(), where)
        return float(value.item())

    def refusal(self, output: float, where: str) -> ValueError:
        if not np.isfinite(output):
            got = "NaN or None" if np.isnan(output) else output
            return ValueError(f"expected a finite number {where}; got {got}")
        expected = f"within bounds={self.bounds}" if self.bounds else f"below {LARGEST_OUTPUT:g} in size"
        return ValueError(f"expected an output {'of 0 or 1, and ' * self.binary}{expected} {where}; got {output}")
