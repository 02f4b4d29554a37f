"""A search for a front with no model: every point is run on the same scenario, and the unbeaten ones are varied.

A model can miss a kink or a narrow dip, and may take a run that fell into one for noise. Where seeds are common, such a
point beats its neighbours on any one scenario, and here that is all it needs to do.
"""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs import front
from rs_solvers.engine.requests import Request
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.tuning import TUNING

_GOLDEN = (5**0.5 - 1) / 2  # whose multiples fill an interval evenly, however many there are


class Archive:
    """Its scenario is the first rung, so a study that goes on finds its points again in the record."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self._read = ground, 0
        self._gains: dict[int, Floats] = {}  # by position
        self._failed: list[int] = []  # those whose run on its scenario was skipped
        self._jumps = ground.rng.random(ground.d)  # on each axis, where the last one led, as a share of the width

    def best(self, n: int) -> Ints:
        """Up to n evenly spread positions of its front."""
        positions, values = self._unbeaten()
        return positions[front.spread(values, n)] if n and len(positions) else positions[:0]

    def _unbeaten(self) -> tuple[Ints, Floats]:
        """The front of those that keep the limits on this scenario, and its objectives."""
        view, m = self._ground.view, len(self._ground.view.goal.objectives)
        for batch in view.tally.batches[self._read :]:
            if batch.rung == 0 and batch.measures is not None:
                made = ~np.isnan(batch.outputs[:, 0])
                self._gains.update(zip(batch.indices[made].tolist(), view.goal.gains(batch.measures)[made, 0]))
                self._failed += [] if batch.gaps is None else batch.indices[batch.gaps[:, 0]].tolist()
        self._read = len(view.tally.batches)
        kept = np.array([i for i, own in self._gains.items() if view.active[i] and (own[m:] >= 0).all()], dtype=int)
        values = np.reshape([self._gains[i][:m] for i in kept.tolist()], (-1, m))
        rows = front.worthwhile(values) if len(kept) else kept
        return kept[rows], values[rows]

    def _new(self, points: Floats) -> Floats:
        ground, sampler = self._ground, self._ground.sampler
        points = sampler.distinct(points)
        waiting = [i for request in ground.view.pending if request.rung is not None for i in request.indices.tolist()]
        known = ground.view.space.known(points)
        points = points[
            ~np.isin(known, [*self._gains, *self._failed, *waiting]) & ((known < 0) | ground.view.active[known])
        ]
        return points[sampler.feasible(points) & ground.usable(points, ground.whole(int(ground.run.argmax())))]

    def step(self, modelled: Floats, guesses: Floats, n: int) -> Request | None:
        """Up to n new points: some of the `guesses`, and variants of its own front and of the `modelled` one."""
        ground, rng = self._ground, self._ground.rng
        positions, values = self._unbeaten()
        if self._failed and not self._gains:  # its scenario makes every run fail
            return None
        parents = modelled[rng.integers(len(modelled), size=4 * n)]
        if len(positions):
            weights = front.shares(values) + 1 / len(values) / 2
            own = ground.points[rng.choice(positions, len(parents), p=weights / weights.sum())]
            parents = np.where(rng.random((len(parents), 1)) < TUNING.archive_own, own, parents)
        jumps = self._jumped(parents[: round(TUNING.archive_jumps * n)])
        points = self._new(np.vstack([self._new(guesses)[: max(n // 4, 1)], jumps, self._nudged(parents)]))[:n]
        return Request(ground.view.admit(points), 1, 0) if len(points) else None

    def _jumped(self, parents: Floats) -> Floats:
        """Each with one variable set anew. Over many calls, these values cover each axis evenly."""
        ground, found = self._ground, parents.copy()
        for row, axis in enumerate(ground.rng.integers(ground.d, size=len(parents)).tolist()):
            self._jumps[axis] = (self._jumps[axis] + _GOLDEN) % 1
            found[row, axis] = ground.sampler.at(self._jumps)[axis]
        return found

    def _nudged(self, parents: Floats) -> Floats:
        """Most with one variable moved, by anything from one step to a quarter of its axis; and some with several."""
        ground, rng, n = self._ground, self._ground.rng, len(parents)
        longest = TUNING.first_spread * ground.sampler.width
        least = np.maximum(ground.geometry.spacing(parents), TUNING.pinned * longest)
        lengths = least * np.maximum(longest / np.where(least > 0, least, 1), 1) ** (rng.random((n, 1)) ** 2)
        steps = lengths * rng.choice([-1, 1], (n, 1)) * np.eye(ground.d)[rng.integers(ground.d, size=n)]
        several = ground.sampler.around(parents, n // 3, np.diag(longest), guides=parents)
        return rng.permutation(np.vstack([ground.geometry.snap(parents + steps), several]))
