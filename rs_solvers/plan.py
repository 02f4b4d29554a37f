"""The runs that a solver asks for."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Plan:
    """A rectangle of runs: each of `alternatives` on each of `seeds`.

    `indices` are the alternatives' positions, and `scenarios` number the seeds from 0 in order of first use.
    """

    id: str = field(compare=False)
    alternatives: tuple[Any, ...] = field(compare=False)
    indices: tuple[int, ...]
    scenarios: tuple[int, ...]
    seeds: tuple[int, ...]

    @property
    def beta(self) -> int:
        """The number of seeds."""
        return len(self.seeds)

    @property
    def seed(self) -> int:
        """The first seed, for a plan that has only one."""
        return self.seeds[0]

    @property
    def n_runs(self) -> int:
        """The number of alternatives times the number of seeds."""
        return len(self.indices) * len(self.seeds)
