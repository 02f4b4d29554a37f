"""What all regions of a search share: the lattice, the runs, and what was known before them."""

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.blocks import Block, blocks_of, rows_of
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.local_surface import Knowledge, LocalSurface
from rs_solvers.engine.requests import Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View
from rs_solvers.policies.search.tuning import TUNING, for_axes


class Ground:
    """`d` is the number of axes, and `reach` the distance from a region's centre within which it models and runs."""

    def __init__(self, view: View, rng: np.random.Generator, sampler: Sampler, knowledge: Knowledge) -> None:
        self.view, self.rng, self.sampler, self.geometry = view, rng, sampler, sampler.geometry
        self._knowledge, self.d = knowledge, len(sampler.width)
        self.reach = self.d**0.5 + TUNING.reach
        values = int(np.where(self.geometry.unordered, self.geometry.high + 1, 0).max())
        self.design_size = max(for_axes(TUNING.design, self.d), TUNING.design_per_value * values)
        self.group_size = min(for_axes(TUNING.group, self.d), TUNING.largest_group)
        self.most_rows = min(for_axes(TUNING.rows, self.d), TUNING.most_rows)
        self._blocks: tuple[int, list[Block]] = 0, []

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

    def whole(self, centre: int) -> Ellipsoid:
        """A shape as wide as the first design, or wider if that is far from the centre."""
        width = self.sampler.extent(self.points[centre])
        return Ellipsoid.upright(self.geometry, self.points[centre], TUNING.first_spread * width).with_neighbours()

    def blocks(self) -> list[Block]:
        batches = self.view.tally.batches
        if self._blocks[0] != len(batches):
            self._blocks = len(batches), blocks_of(batches)
        return self._blocks[1]

    def surface(
        self, shape: Ellipsoid, earlier: LocalSurface | None, *, coarse: bool = False, held: int | None = None
    ) -> LocalSurface:
        """The model of the runs in and around a shape. A `coarse` one takes runs from anywhere, but few of a crowd."""
        blocks, most = self.blocks(), self.most_rows
        points = self.points[np.concatenate([block.positions for block in blocks])]
        runs = np.concatenate([np.full(len(block.positions), block.outputs.shape[1]) for block in blocks])
        distance = shape.distance(points)
        # The centre's rows first, then those within reach by their runs and by how new they are, then the nearest.
        kept = np.lexsort((-np.arange(len(runs)), -runs, distance > 0, np.maximum(distance, self.reach) * (not coarse)))
        if held is not None:  # another value there may have quite other best settings
            kept = kept[points[kept, held] == shape.centre[held]]
        if coarse:
            cells = np.round(shape.standard(points[kept]) * np.where(self.geometry.unordered, 1, TUNING.cells / self.d))
            kept = kept[np.sort(np.unique(cells + 0.0, axis=0, return_index=True)[1])]
            by_age = np.sort(kept[1:])  # the earliest are the most widely spread, and the latest are the news
            kept = np.r_[kept[0], by_age[: most // 2], by_age[most // 2 :][::-1]]
        else:
            kept = kept[: max(np.count_nonzero(distance[kept] <= self.reach), for_axes(TUNING.fewest_rows, self.d))]
        return LocalSurface(rows_of(blocks, kept[:most]), self.points, shape, self._knowledge, earlier)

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

    def means(self, surface: LocalSurface, points: Floats) -> Floats:
        """Rounded, so that a change of units cannot change their order."""
        return np.round(surface.process.mean(surface.sites(points)), 9)

    def ranked(self, surface: LocalSurface, positions: Ints) -> Ints:
        return positions[np.argsort(-self.means(surface, self.points[positions]), kind="stable")]
