"""Where a restart begins: at a good point of a sample of the whole lattice that has no better point nearby.

This is nearest-better clustering (Preuss 2010). What counts as nearby is drawn anew each time.
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.policies.search.territory import Territory
from rs_solvers.surrogate.frame import Frame

_NEARBY = -0.8, -0.1  # the range of log10 of the distance that counts as nearby, against the largest
_BASIN = 1.5  # a hill's radius, against the distance from which a restart was led to it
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
        self._used: list[int] = []
        self._basins: list[tuple[Floats, float]] = []  # a top and a radius

    def sample(self, n: int, reference: int | None) -> Ints:
        """A Latin hypercube, to be run on one scenario with the best point so far."""
        territory = self._territory
        positions = territory.positions(territory.sampler.design(n, with_start=reference is None))
        self._pending.append((positions, reference))
        return positions if reference is None else np.array(list(dict.fromkeys([reference, *positions.tolist()])))

    def has_led_to(self, top: Floats) -> None:
        """The last start has led to a known top, as all that are about as near to it would."""
        if self._used:
            start = self._territory.points[self._used[-1]]
            self._basins.append((top, _BASIN * float(self._whole(top).distance(start))))

    def _whole(self, centre: Floats) -> Frame:
        return Frame.upright(self._territory.geometry, centre, self._territory.sampler.extent(centre))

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
        whole = self._whole(tops[0])
        features = whole.features(territory.points[ranked])
        to_better = np.where(np.tri(len(ranked), k=-1), cdist(features, features), np.inf).min(axis=1)
        rooms = np.round(np.minimum(to_better, cdist(features, whole.features(tops)).min(axis=1)), 9)
        rooms[np.isin(ranked, self._used)] = 0
        for top, radius in self._basins:
            beyond = self._whole(top).distance(territory.points[ranked]) > radius
            if rooms[beyond].any():
                rooms[~beyond] = 0
        if not rooms.any():
            return None
        at = int((rooms >= rooms.max() * 10 ** territory.rng.uniform(*_NEARBY)).argmax())
        self._used.append(int(ranked[at]))
        return Start(int(ranked[at]), float(rooms[at]))
