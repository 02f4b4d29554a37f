"""What all regions of a search share: the lattice, the runs, and what was known before them."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.local_surface import Knowledge, LocalSurface
from rs_solvers.beliefs.merit import Limit, Merit, Outlook, Sole, Worth
from rs_solvers.engine.requests import Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View
from rs_solvers.policies.regions.tuning import TUNING, for_axes
from rs_solvers.surrogate.blocks import Block, blocks_of, rows_of

Aim = Callable[[list[LocalSurface], list[Limit]], Worth]


def _are_lost(limits: list[Limit], points: Floats) -> bool:
    """Whether a limit is broken alike at all points. To meet it costs something, so the way out is then downhill."""
    return any(each.surface.each(points)[0].max() < 0 and each.surface.is_level(TUNING.doubt) for each in limits)


class Ground:
    """`d` is the number of axes, and `reach` the distance from a region's centre within which it models and runs.

    `room` is the slack that an answer needs to be confirmed as feasible, in standard deviations of a run.
    """

    def __init__(self, view: View, rng: np.random.Generator, sampler: Sampler, knowledge: Knowledge) -> None:
        self.view, self.rng, self.sampler, self.geometry = view, rng, sampler, sampler.geometry
        self._knowledge, self.d = knowledge, len(sampler.width)
        self.reach = self.d**0.5 + TUNING.reach
        values = int(np.where(self.geometry.unordered, self.geometry.high + 1, 0).max())
        self.design_size = max(for_axes(TUNING.design, self.d), TUNING.design_per_value * values)
        self.group_size = min(for_axes(TUNING.group, self.d), TUNING.largest_group)
        self.most_rows = min(for_axes(TUNING.rows, self.d), TUNING.most_rows)
        self._blocks: tuple[int, list[list[Block]]] = 0, []
        self.room = 0.0

    @property
    def largest_group(self) -> int:
        return min(max(self.group_size * 3 // 2, self.view.ahead // 4), TUNING.largest_group)

    @property
    def points(self) -> Floats:
        return self.view.space.coordinates()

    @property
    def run(self) -> Bools:
        """The positions that have a run and are not excluded."""
        return self.view.active & (self.view.tally.counts > 0)

    def whole(self, centre: int, *, local: bool = False) -> Ellipsoid:
        """A shape as wide as the first design, or wider if that is far from the centre."""
        width = (self.sampler.local_extent if local else self.sampler.extent)(self.points[centre])
        return Ellipsoid.upright(self.geometry, self.points[centre], TUNING.first_spread * width).with_neighbours()

    def blocks(self) -> list[list[Block]]:
        """Of each objective, and then of each constraint's slack."""
        batches, goal = self.view.tally.batches, self.view.goal
        if self._blocks[0] != len(batches):
            columns = [batches]
            if goal.is_plural:
                gains = [np.moveaxis(goal.gains(cast(Floats, batch.measures)), 2, 0) for batch in batches]
                columns = [[b._replace(outputs=x) for b, x in zip(batches, column)] for column in zip(*gains)]
            self._blocks = len(batches), list(map(blocks_of, columns))
        return self._blocks[1]

    def surface(
        self,
        shape: Ellipsoid,
        earlier: Outlook | None,
        *,
        coarse: bool = False,
        held: int | None = None,
        aim: Aim | None = None,
    ) -> Outlook:
        """The model of the runs in and around a shape. A `coarse` one takes runs from anywhere, but few of a crowd.

        With several objectives, `aim` says what they are worth.
        """
        parts = self.surfaces(shape, earlier.parts if earlier else [], coarse=coarse, held=held)
        if len(parts) == 1:
            return parts[0]
        objectives, limits = parts[: len(self.view.goal.objectives)], self.limits(parts)
        points = np.vstack([shape.centre, self.points[parts[0].positions]])
        worth = aim(objectives, limits) if aim else Sole(parts[0].unit, -1 if _are_lost(limits, points) else 1)
        return Merit(objectives, limits, worth, points)

    def limits(self, parts: list[LocalSurface]) -> list[Limit]:
        first = len(self.view.goal.objectives)
        return [
            Limit.of(part, self.room, self._deviation_of_events(at)) for at, part in enumerate(parts) if at >= first
        ]

    def _deviation_of_events(self, column: int) -> float | None:
        """Of a slack that takes only two values, at its limit. That is known however few events were seen."""
        goal = self.view.goal
        if column < max(len(goal.objectives), 1):
            return None
        constraint = goal.constraints[column - len(goal.objectives)]
        slacks = np.unique(np.concatenate([block.outputs.ravel() for block in self.blocks()[column]]))
        ends = slacks if len(slacks) > 1 else np.sort([constraint.slack(0), constraint.slack(1)])
        return (
            float(-ends.prod()) ** 0.5
            if len(ends) == 2 and ends[0] < 0 < ends[1] and np.isin(slacks, ends).all()
            else None
        )

    def surfaces(
        self, shape: Ellipsoid, earlier: list[LocalSurface], *, coarse: bool = False, held: int | None = None
    ) -> list[LocalSurface]:
        """One for each output, on the same runs. What the user knows beforehand is of the first."""
        return self._fitted(self._rows(shape, coarse, held, self.most_rows), shape, earlier, ())

    def surfaces_of_front(self, shape: Ellipsoid, earlier: list[LocalSurface], ranges: Floats) -> list[LocalSurface]:
        """As `surfaces`, on far more runs, and faithful all along a front whose objectives have these `ranges`."""
        return self._fitted(self._rows(shape, False, None, TUNING.front_rows), shape, earlier, TUNING.knee * ranges)

    def _fitted(
        self, kept: Ints, shape: Ellipsoid, earlier: list[LocalSurface], spans: Iterable[float]
    ) -> list[LocalSurface]:
        found = list[LocalSurface]()
        for at, (blocks, before, span) in enumerate(itertools.zip_longest(self.blocks(), earlier, spans)):
            known = replace(self._knowledge, noise=None, approximation=None) if at else self._knowledge
            known = replace(known, knee=math.inf, events=True) if self._deviation_of_events(at) else known
            found.append(
                LocalSurface(rows_of(blocks, kept), self.points, shape, replace(known, span=span or 0.0), before)
            )
        return found

    def _rows(self, shape: Ellipsoid, coarse: bool, held: int | None, most: int) -> Ints:
        blocks = self.blocks()[0]
        points = self.points[np.concatenate([block.positions for block in blocks])]
        runs = np.concatenate([np.full(len(block.positions), block.outputs.shape[1]) for block in blocks])
        distance = shape.distance(points)
        # The centre's rows first, then those within reach by their runs and by how new they are, then the nearest.
        kept = np.lexsort((-np.arange(len(runs)), -runs, distance > 0, np.maximum(distance, self.reach) * (not coarse)))
        if not coarse:  # one block's scenarios must not crowd out all others
            numbers = np.repeat(np.arange(len(blocks)), [len(block.positions) for block in blocks])
            nearest = np.lexsort((distance, numbers))
            ranks = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
            kept = kept[~np.isin(kept, nearest[ranks >= max(most // 4, 2 * self.design_size)])]
        if held is not None:  # another value there may have quite other best settings
            kept = kept[points[kept, held] == shape.centre[held]]
        if coarse:
            cells = np.round(shape.standard(points[kept]) * np.where(self.geometry.unordered, 1, TUNING.cells / self.d))
            kept = kept[np.sort(np.unique(cells + 0.0, axis=0, return_index=True)[1])]
            by_age = np.sort(kept[1:])  # the earliest are the most widely spread, and the latest are the news
            kept = np.r_[kept[0], by_age[: most // 2], by_age[most // 2 :][::-1]]
        else:
            kept = kept[: max(np.count_nonzero(distance[kept] <= self.reach), for_axes(TUNING.fewest_rows, self.d))]
        return kept[:most]

    def usable(self, candidates: Floats, shape: Ellipsoid) -> Bools:
        """Which candidates are nearer to a point that ran than to one that was excluded."""
        from scipy.spatial.distance import cdist

        if self.view.active.all():
            return np.ones(len(candidates), dtype=bool)
        here, known = shape.standard(candidates), shape.standard(self.points)
        return cdist(here, known[self.run]).min(axis=1) < cdist(here, known[~self.view.active]).min(axis=1)

    def furthest(self, known: Floats, candidates: Floats, shape: Ellipsoid, n: int) -> Floats:
        """Up to n candidates, each in turn the furthest from the `known` points and from those before it."""
        from scipy.spatial.distance import cdist

        here, there = (self.geometry.features(shape.standard(rows))[0] for rows in (candidates, known))
        room, taken = cdist(here, there).min(axis=1), list[int]()
        while len(taken) < n and room.any():
            taken.append(int(np.round(room, 9).argmax()))
            room = np.minimum(room, cdist(here, here[taken[-1:]])[:, 0])
        return candidates[taken]

    def request(self, indices: Ints, more: Floats, beta: int) -> Request:
        """One group of the positions and the further points."""
        return Request(np.array(list(dict.fromkeys([*indices.tolist(), *self.view.admit(more).tolist()]))), beta)

    def means(self, surface: Outlook, points: Floats) -> Floats:
        """Rounded, so that a change of units cannot change their order."""
        return np.round(surface.mean(points), 9)

    def ranked(self, surface: Outlook, positions: Ints) -> Ints:
        return positions[np.argsort(-self.means(surface, self.points[positions]), kind="stable")]
