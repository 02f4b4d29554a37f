"""Buffer allocation in a flow line of exponential machines that block after service."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.base.compiled import kernel
from rs_solvers.lattice import Lattice

if TYPE_CHECKING:
    from scipy import sparse

# For each buffer: the parts in it or on the next machine, and whether the machine before it is blocked.
State = tuple[tuple[int, ...], tuple[bool, ...]]


@dataclass(frozen=True)
class Buffers:
    """x is the slots between each two machines, at most `slots` in all. The output is throughput after a warm-up.

    The line starts empty, so the output is very nearly, not exactly, unbiased for `mean`. Larger buffers than the
    default's need a longer `warm_up`.
    """

    rates: tuple[float, ...] = (1.1, 0.9, 1.0, 1.3)
    slots: int = 15
    warm_up: float = 300.0
    horizon: float = 1000.0
    direction: ClassVar[str] = "maximize"

    def __post_init__(self) -> None:
        if checks.finite("rates", self.rates).ndim != 1 or len(self.rates) < 2:
            raise ValueError(f"rates must have a rate for each of at least 2 machines; got {self.rates!r}")
        object.__setattr__(self, "rates", tuple(checks.positive("each of rates", rate) for rate in self.rates))
        object.__setattr__(self, "slots", checks.whole("slots", self.slots))
        checks.positive("warm_up", self.warm_up)
        checks.positive("horizon", self.horizon)

    @property
    def alternatives(self) -> Lattice:
        """The designs to choose from."""
        slots = self.slots
        axes = {f"buffer{i}": range(slots + 1) for i in range(1, len(self.rates))}
        return Lattice(axes, where=lambda x: sum(x) <= slots)

    def __call__(self, x: Sequence[int], seed: int) -> float:
        return self.outputs(x, seed)["throughput"]

    def outputs(self, x: Sequence[int], seed: int) -> dict[str, float]:
        """One run's `throughput`, its `work_in_progress`, and the `slots` used.

        Work in progress is the average number of parts that have left the first machine and are still in the line.
        """
        end = self.warm_up + self.horizon
        most = min(self.rates) * end
        shape = int(most + 8 * most**0.5 + 10), len(self.rates)  # more parts than the slowest machine can finish
        work = np.random.default_rng(seed).standard_exponential(shape) / self.rates
        entered, finished = _departures(work, self._sizes(x))
        stays = np.minimum(finished, end) - np.maximum(entered, self.warm_up)
        return {
            "throughput": float(np.count_nonzero((finished > self.warm_up) & (finished <= end)) / self.horizon),
            "work_in_progress": float(stays[stays > 0].sum() / self.horizon),
            "slots": float(sum(x)),
        }

    def mean(self, x: Sequence[int]) -> float:
        """The exact long-run throughput, from the line's Markov chain."""
        return self.mean_outputs(x)["throughput"]

    def mean_outputs(self, x: Sequence[int]) -> dict[str, float]:
        """The exact long-run mean of each of `outputs`."""
        from scipy.sparse.linalg import spsolve

        balance, throughput, parts = self._chain(x)
        weights = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
        return {
            "throughput": float(np.average(throughput, weights=weights)),
            "work_in_progress": float(np.average(parts, weights=weights)),
            "slots": float(sum(x)),
        }

    def optimum(self) -> tuple[tuple[int, ...], float]:
        """The best allocation and its throughput. A slot never hurts, so it uses them all."""
        best = max((x for x in self.alternatives if sum(x) == self.slots), key=self.mean)
        return best, self.mean(best)

    def _chain(self, x: Sequence[int]) -> tuple[sparse.csc_array, Floats, Ints]:
        """The transposed generator, and each state's rate of output and parts. The first state is the empty line."""
        from scipy import sparse

        sizes = self._sizes(x).tolist()
        states: list[State] = [((0,) * len(sizes), (False,) * len(sizes))]
        numbers, moves = {states[0]: 0}, []
        for origin, (parts, blocked) in enumerate(states):  # grows as states are found
            for machine, rate in enumerate(self.rates):
                if (machine == 0 or parts[machine - 1]) and (machine == len(sizes) or not blocked[machine]):
                    state = _after_finishing(machine, list(parts), list(blocked), sizes)
                    if numbers.setdefault(state, len(states)) == len(states):
                        states.append(state)
                    moves += [(numbers[state], origin, rate), (origin, origin, -rate)]
        rows, columns, rates = zip(*moves)
        throughput = self.rates[-1] * np.array([parts[-1] > 0 for parts, _ in states])
        return sparse.csc_array((rates, (rows, columns))), throughput, np.array([sum(parts) for parts, _ in states])

    def _sizes(self, x: Sequence[int]) -> Ints:
        if len(x) != len(self.rates) - 1:
            raise ValueError(f"expected the sizes of {len(self.rates) - 1} buffers; got {x!r}")
        return np.array([checks.whole("a buffer's size", size) for size in x])


def _after_finishing(machine: int, parts: list[int], blocked: list[bool], sizes: list[int]) -> State:
    if machine < len(sizes) and parts[machine] > sizes[machine]:
        blocked[machine] = True
        return tuple(parts), tuple(blocked)
    if machine < len(sizes):
        parts[machine] += 1
    for buffer in reversed(range(machine)):  # the free place passes upstream through blocked machines
        if not blocked[buffer]:
            parts[buffer] -= 1
            break
        blocked[buffer] = False
    return tuple(parts), tuple(blocked)


@kernel()
def _departures(work: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """When each part leaves the first machine and the line, given each part's time on each machine."""
    parts, machines = work.shape
    left = np.zeros((parts + 1, machines + 1))
    for part in range(1, parts + 1):
        for m in range(1, machines + 1):
            left[part, m] = max(left[part - 1, m], left[part, m - 1]) + work[part - 1, m - 1]
            if m < machines and part > sizes[m - 1] + 1:
                left[part, m] = max(left[part, m], left[part - sizes[m - 1] - 1, m + 1])
    return left[1:, 1], left[1:, machines]
