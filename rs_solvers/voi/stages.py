"""Sharing a stage of runs by their value of information."""

import heapq
import math

from rs_solvers.base import Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.voi.loss import log_loss

_GRAINS = 4  # counts grow to round numbers, at least this many for each doubling, so that runs can share a plan


@kernel()
def log_value(gap: float, precision: float, noise: float, runs: float) -> float:
    """The knowledge gradient of `runs` runs of one whose mean must move by `gap` to change the selection."""
    moved = math.sqrt(runs / noise / precision / (precision + runs / noise))
    return math.log(moved) + log_loss(gap / moved, math.inf)


@kernel()
def share_stage(
    gaps: Floats, precisions: Floats, noise: Floats, counts: Ints, runs: int, most: int, ahead: float
) -> Ints:
    """The counts after about `runs` more, and at `most` so many, each given to the one that is then worth most. Ties go
    to the first.

    A single run seldom changes the selection, so each is valued as part of a batch of `ahead` runs.
    """
    counts = counts.copy()

    def entry(i: int) -> tuple[float, int]:
        return -round(log_value(gaps[i], precisions[i] + counts[i] / noise[i], noise[i], ahead), 5), i

    heap = [entry(i) for i in range(len(counts))]
    heapq.heapify(heap)
    while runs > 0:
        i = heap[0][1]
        grain = 1 << int(math.log2(max(counts[i] / _GRAINS, 1)))
        step = min(grain - counts[i] % grain, most)
        counts[i], most, runs = counts[i] + step, most - step, runs - step
        heapq.heapreplace(heap, entry(i))
    return counts
