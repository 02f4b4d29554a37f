"""Where a restart begins: at a good point of a sample of the whole lattice that seems to be on another hill.

Candidates have no better point nearby, which is nearest-better clustering (Preuss 2010). One is on another hill if the
line from it to the nearest known top goes downhill somewhere, which is the hill-valley test (Ursem 1999).
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.requests import Request
from rs_solvers.policies.search.comparison import Comparison
from rs_solvers.policies.search.territory import Territory
from rs_solvers.policies.search.tuning import Tuning

_NEARBY = -0.8, -0.1  # the range of log10 of the distance that counts as nearby, against the largest
_LINE = np.array([1, 0.75, 0.5, 0.25, 0])  # the points of a hill-valley test, as shares of the way to the top
_CANDIDATES = 3  # that are tested after each sample
_CLEAR = 2.0  # standard deviations of a run
_STANDS_OUT = 4.0  # the same, for the best of a sample against its median
_MOST_SCENARIOS = 4  # of a test that stays undecided
_MOST_COMPARED = 500  # points of the samples


class Start(NamedTuple):
    """A position, and its distance from the nearest better point or known top, as a share of each axis."""

    position: int
    room: float


class Starts:
    """A round is a `sample`, and then calls of `next` until that gives a start or nothing."""

    def __init__(self, territory: Territory, tuning: Tuning) -> None:
        self._territory = territory
        self._tuning = tuning
        self._leads: dict[int, float] = {}  # of each sampled position, its output less that of the best point then
        self._samples: list[Comparison] = []  # those that have not been read. The first position is the best point
        self.has_sample = False
        self._used: list[int] = []
        self._test: tuple[Start, Comparison] | None = None
        self.on_known_hills = 0.0  # the rounds whose candidates were clearly on known hills
        self.prices: Floats | float = 0.0  # of the slacks, at the best point
        self._untested = 0  # the candidates that this round may still test

    @property
    def is_waiting(self) -> bool:
        comparisons = self._samples if self._test is None else [self._test[1]]
        return any(comparison.is_waiting for comparison in comparisons)

    def sample(self, n: int, reference: int | None) -> Request:
        """A Latin hypercube, to be run on one scenario with the best point so far."""
        territory = self._territory
        positions = territory.positions(territory.sampler.design(n, with_start=reference is None))
        if reference is not None:
            positions = np.r_[reference, positions]
        self._untested = _CANDIDATES
        self.has_sample = True
        comparison = Comparison(territory.view, positions)
        if len(positions):
            self.include(comparison)
        return comparison.request()

    def include(self, comparison: Comparison) -> None:
        """Take points that were run together as a sample."""
        self._samples.append(comparison)

    def _merits(self, comparison: Comparison) -> Floats:
        return self._territory.merits(comparison.gains().mean(axis=1), self.prices)

    def _ranked(self) -> Ints:
        """The sampled points that have run, best first."""
        for sample in [each for each in self._samples if not each.is_waiting]:
            self._samples.remove(sample)
            outputs = self._merits(sample)
            made = ~np.isnan(outputs)
            if made.any():
                level = outputs[0] if made[0] and self._leads else outputs[made].max()
                self._leads.update(zip(sample.positions[made].tolist(), (outputs[made] - level).tolist()))
        ranked = np.array(sorted(self._leads, key=lambda position: -self._leads[position]), dtype=np.int64)
        return ranked[self._territory.has_run[ranked]][:_MOST_COMPARED]

    def best(self) -> Start | None:
        """The best sampled point, for a search that has no hill yet."""
        ranked = self._ranked()
        return Start(int(ranked[0]), 3 * self._tuning.first_spread) if len(ranked) else None

    def best_in(self, categories: list[tuple[int, float]]) -> tuple[int, tuple[int, float]] | None:
        """The best sampled position that is in any of these categories, and which that is."""
        territory = self._territory
        wanted = set(categories)
        columns = sorted({column for column, _ in categories})
        for position in self._ranked().tolist():
            point = territory.points[position]
            for category in ((column, float(point[column])) for column in columns):
                if category in wanted and territory.geometry.is_in(point, category):
                    return position, category
        return None

    def next(self, tops: Floats, noise: float) -> Start | Request | None:
        """A start that is on none of the hills with these `tops`, or else the runs that test a candidate.

        A valley must be deep against the standard deviation of a run's own `noise`.
        """
        territory = self._territory
        if self._test is not None:
            start, test = self._test
            top, *between, own = self._merits(test)
            margin = _CLEAR * noise / test.scenarios**0.5
            depth = own - np.min([top, *between])
            if abs(depth) < margin and test.scenarios < _MOST_SCENARIOS:
                return test.request(test.scenarios)
            self._test = None
            if not depth <= margin:  # a run that failed counts as a valley
                return start
            if top > own + margin:
                self.on_known_hills += 1 / _CANDIDATES
        if self._untested and self._is_level(noise):
            self.on_known_hills += np.median([0, *self._leads.values()]) < -noise
            return None
        if not self._untested or (candidate := self._candidate(tops)) is None:
            return None
        self._untested -= 1
        point = territory.points[candidate.position]
        top_point = tops[territory.whole(point).distance(tops).argmin()]
        if not territory.geometry.can_slide(point, top_point):
            return candidate
        line = territory.geometry.nearest(point + _LINE[:, None] * (top_point - point), territory.sampler.width)
        if not (self._tuning.tests_valleys and territory.sampler.feasible(line).all()):
            return candidate
        self._test = candidate, Comparison(territory.view, territory.view.admit(line))
        return self._test[1].request()

    def _is_level(self, noise: float) -> bool:
        """Whether no sampled point stands out from the noise. More samples are then worth more than any restart."""
        leads = [self._leads[position] for position in self._ranked().tolist()]
        return not leads or bool(leads[0] - np.median(leads) <= _STANDS_OUT * noise)

    def _candidate(self, tops: Floats) -> Start | None:
        """The best that has not been used, and has no better point nearby. What counts as nearby is drawn anew."""
        from scipy.spatial.distance import cdist

        territory = self._territory
        ranked = self._ranked()
        if not len(ranked):
            return None
        whole = territory.whole(tops[0])
        features = whole.features(territory.points[ranked])
        to_better = np.where(np.tri(len(ranked), k=-1), cdist(features, features), np.inf).min(axis=1)
        to_top = cdist(features, whole.features(tops)).min(axis=1)
        rooms = np.round(np.minimum(to_better, to_top), 9)
        rooms[np.isin(ranked, self._used)] = 0
        if not rooms.any():
            return None
        nearby = rooms.max() * 10 ** territory.rng.uniform(*_NEARBY)
        at = int((rooms >= nearby).argmax())
        self._used.append(int(ranked[at]))
        return Start(int(ranked[at]), float(rooms[at]))
