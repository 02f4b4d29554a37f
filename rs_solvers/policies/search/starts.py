"""Where a restart begins: at a good point of a sample of the whole lattice that has no better point nearby.

This is nearest-better clustering (Preuss 2010). What counts as nearby is drawn anew each time.
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.policies.search.territory import Territory
from rs_solvers.surrogate.frame import Frame

_NEARBY = -0.8, -0.1  # the range of log10 of the distance that counts as nearby, against the largest
_MOST_COMPARED = 500  # points of the sample


class Start(NamedTuple):
    """A position, and its distance from the nearest better point or known top, as a share of each axis."""

    position: int
    room: float


class Starts:
    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        self._leads: dict[int, float] = {}  # of each sampled position, its output less that of the best point then
        self._pending: list[tuple[Ints, int | None]] = []
        self._used: set[int] = set()

    def sample(self, n: int, reference: int | None) -> Ints:
        """A Latin hypercube, to be run on one scenario with the best point so far."""
        territory = self._territory
        positions = territory.positions(territory.sampler.design(n, with_start=reference is None))
        self._pending.append((positions, reference))
        return positions if reference is None else np.array(list(dict.fromkeys([reference, *positions.tolist()])))

    def add(self, position: int, lead: float) -> None:
        self._leads[position] = lead

    def _ranked(self) -> Ints:
        """The sample's points that have run, best first."""
        territory, runs = self._territory, self._territory.runs
        means, waiting = runs.by_row(runs.outputs), []
        for positions, reference in self._pending:
            rows = np.flatnonzero(np.isin(runs.positions, positions))
            if not len(rows):
                waiting.append((positions, reference))
                continue
            if reference is None:
                level = means[rows].max()
            else:
                of_reference = runs.positions == reference
                beside = of_reference & (runs.blocks == runs.blocks[rows[-1]])
                level = means[beside if beside.any() else of_reference].mean()
            self._leads.update(zip(runs.positions[rows].tolist(), (means[rows] - level).tolist()))
        self._pending = waiting
        ranked = np.array(sorted(self._leads, key=lambda position: -self._leads[position]), dtype=np.int64)
        return ranked[territory.has_run[ranked]][:_MOST_COMPARED]

    def best_with(self, axis: int, value: int) -> int | None:
        """The best sampled position that has this value of an unordered axis."""
        ranked = self._ranked()
        return next(iter(ranked[self._territory.points[ranked, axis] == value].tolist()), None)

    def next(self, tops: Floats) -> Start | None:
        """One that has not been used, and is away from the known `tops`."""
        from scipy.spatial.distance import cdist

        territory, ranked = self._territory, self._ranked()
        if not len(ranked):
            return None
        whole = Frame.upright(territory.geometry, tops[0], territory.sampler.extent(tops[0]))
        features = whole.features(territory.points[ranked])
        to_better = np.where(np.tri(len(ranked), k=-1), cdist(features, features), np.inf).min(axis=1)
        rooms = np.round(np.minimum(to_better, cdist(features, whole.features(tops)).min(axis=1)), 9)
        rooms[np.isin(ranked, list(self._used))] = 0
        if not rooms.any():
            return None
        at = int((rooms >= rooms.max() * 10 ** territory.rng.uniform(*_NEARBY)).argmax())
        self._used.add(int(ranked[at]))
        return Start(int(ranked[at]), float(rooms[at]))
