"""What `auto` does on a large lattice with a budget: knowledge gradients in a region that moves, narrows and grows."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from rs_solvers.beliefs.scenario_process import Data, ScenarioProcess
from rs_solvers.checks import Floats, Ints
from rs_solvers.plan import Batch, Request
from rs_solvers.search import Search
from rs_solvers.solver import Solver
from rs_solvers.voi import pruning, rates

_CANDIDATES = 250
_MOST_FITTED = 180  # block means in the model, nearest first, so that a step's time does not grow with the study
_STEPS_IN_BLOCK = 3
_FOR_ESTIMATE = 0.04  # of the budget, kept for fresh runs of the answer


class RegionSearch(Solver):
    """Each step runs a group of points on the current block of common scenarios. Blocks lengthen as the study goes on.

    The last runs are of the chosen point alone, on fresh scenarios, and only they make its estimate.
    """

    searches = True

    def _setup(self) -> None:
        lattice, start = self._space.lattice, self._options["start"]
        if lattice is None:
            raise ValueError("only a Lattice can be searched")
        self._require_budget(8, "a first design")
        self._lattice, d = lattice, len(lattice.axes)
        self._search = Search(lattice, None if start is None else lattice._locate(start), self._rng)
        self._group = int(min(6 + d, 20, max(self._remaining // 12, 2)))
        # About this many block means in all: enough for a surface in d variables, and few enough to fit quickly.
        self._typical_runs = self._remaining / (30 * self._group)
        self._reserve = max(int(_FOR_ESTIMATE * self._remaining), 2)
        self._radius = np.maximum(self._search.width / 2, 1e-300)
        self._rows: list[tuple[int, int, int, float]] = []  # position, block, runs, mean
        self._blocks: dict[tuple[int, ...], int] = {}
        self._rung, self._beta, self._steps = 0, max(round(self._typical_runs / 2), 1), 0
        self._on_block: set[int] = set()
        self._logs: Floats | None = None
        self._fitted: dict[int, tuple[float, float]] = {}
        self._leader = 0
        self._fresh: list[float] | None = None
        self._design = self._admit_rows(self._search.design(int(min(3 * self._group, self._remaining // 3))))

    def _admit_rows(self, rows: Floats) -> Ints:
        return np.array([self._admit(self._lattice._point(row)) for row in rows], dtype=np.int64)

    def _learn(self, batch: Batch) -> None:
        for position, outputs in zip(batch.indices.tolist(), batch.outputs):
            made = ~np.isnan(outputs)
            if not made.any():
                continue
            block = self._blocks.setdefault(tuple(np.compress(made, batch.scenarios).tolist()), len(self._blocks))
            self._rows.append((position, block, int(made.sum()), float(outputs[made].mean())))
            if self._fresh is not None and position == self._leader and batch.rung is None and not batch.observed:
                self._fresh += outputs[made].tolist()
        if self._logs is None or batch.observed:
            self._lead_by_sample_means()

    def _dropped(self, position: int) -> None:
        if not self._active.any():
            self._design = self._admit_rows(self._search.design(len(self._space) + self._group))
        if position == self._leader:
            self._lead_by_sample_means()

    def _lead_by_sample_means(self) -> None:
        if self._fresh is None or not self._active[self._leader]:
            self._leader, self._fresh = (
                int(np.where(self._active, np.fmax(self._means(), -1e300), -np.inf).argmax()),
                None,
            )

    def _propose(self) -> Sequence[Request]:
        unasked = self._design[self._active[self._design] & (self._asked[self._design] == 0)]
        if len(unasked) and self._remaining > self._reserve:
            self._on_block.update(unasked.tolist())
            return [Request(unasked, self._beta, self._rung)]
        if self._tickets.pending:
            return []
        if self._fresh is None and self._tally.counts[self._active].any():
            with threadpool_limits(1):  # the matrices are small, and threads only get in each other's way
                if len(group := self._step()):
                    return [Request(group, self._beta, self._rung)]
        self._fresh = self._fresh or []
        return [Request(np.array([self._leader]), int(self._remaining))]

    def _step(self) -> Ints:
        """Refit, move the region, and choose the next group; or choose the answer, when the budget is nearly spent."""
        self._steps += 1
        left, points = int(self._remaining) - self._reserve, self._space.coordinates()
        if self._steps % _STEPS_IN_BLOCK == 0 or self._beta > left > 1:
            progress = self._spent / (self._spent + self._remaining)
            self._rung += self._beta
            self._beta = max(min(round(self._typical_runs * (0.5 + 1.5 * progress)), left // 3), 1)
            self._on_block = set()
        centre = points[self._leader]
        process, near, origin, unit = self._fit((points - centre) / self._radius)
        drawn = self._search.around(centre[None], _CANDIDATES, self._radius, depth=1.0)
        drawn = drawn[(np.abs(drawn - centre) <= 1.5 * self._radius).all(axis=1)]
        candidates = np.array(list(dict.fromkeys(map(tuple, [*points[near], *drawn]))))
        known = {tuple(row): position for position, row in enumerate(points)}
        positions = np.array([known.get(tuple(row), -1) for row in candidates])
        allowed = (positions < 0) | self._active[positions]
        candidates, positions = candidates[allowed], positions[allowed]

        block = self._blocks.get(self._scenarios.on_rungs(self._rung, self._beta), -1) if self._crn else -1
        mean, cov, cross, of_outputs = process.predict((candidates - centre) / self._radius, block, self._beta)
        sd = np.sqrt(np.maximum(np.diagonal(cov), 0))
        self._fitted = {int(p): (origin + unit * m, unit * s) for p, m, s in zip(positions, mean, sd) if p >= 0}
        self._leader = int(positions[np.where(positions >= 0, mean, -np.inf).argmax()])
        top = int(mean.argmax())
        size = min(self._group, left // self._beta)
        if size < 2:
            return np.empty(0, dtype=np.int64)
        self._resize(candidates, centre, top, mean, cov, flat=unit == 0)

        if not self._crn:  # nothing is shared, so nothing is a repeat
            of_outputs, self._on_block = cov + np.diag(np.maximum(np.diagonal(of_outputs - cov), 0)), set()
        free = ~np.isin(positions, list(self._on_block))
        first = [top] + [int(np.flatnonzero(positions == self._leader)[0])] * (not self._on_block)
        chosen = self._choose(mean, cross, of_outputs, free, first, size)
        if not chosen:  # every candidate has been run on this block
            self._steps += -(self._steps + 1) % _STEPS_IN_BLOCK
            return self._step()
        group = self._admit_rows(candidates[chosen])
        self._on_block.update(group.tolist())
        return group

    def _fit(self, scaled: Floats) -> tuple[ScenarioProcess, Ints, float, float]:
        """The process on the block means around the region, their active points, and the values' origin and unit."""
        rows = np.array(self._rows)
        positions, blocks = rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64)
        distance = np.abs(scaled[positions]).max(axis=1)
        count = np.clip(np.count_nonzero(distance <= 2), 3 * self._group, _MOST_FITTED)
        kept = np.sort(np.argsort(np.round(distance, 9), kind="stable")[:count])
        positions, blocks, runs, values = positions[kept], blocks[kept], rows[kept, 2], rows[kept, 3]

        # Relative to its block, a cliff or a penalty is pulled in, so that it cannot flatten what matters.
        centres = np.empty(len(values))
        for block in np.unique(blocks):
            members = blocks == block
            centres[members] = np.median(values[members] if members.sum() > 2 else values)
        gaps = values - centres
        knee = 3 * float(np.quantile(np.abs(gaps), 0.6)) or float(np.abs(gaps).max()) or 1.0
        values = centres + np.where(gaps < -knee, -knee * (1 + np.log1p(np.log(np.maximum(-gaps / knee, 1)))), gaps)
        origin, unit = float(np.median(values)), float(np.std(values - centres) or np.std(values))
        standard = np.round((values - origin) / (unit or 1.0), 6)  # so that units cannot change the fit's path
        process = ScenarioProcess(Data(scaled[positions], blocks, runs, standard), self._logs)
        self._logs = process.logs
        near = np.unique(np.append(positions[self._active[positions]], self._leader))
        return process, near, origin, unit

    def _resize(self, candidates: Floats, centre: Floats, top: int, mean: Floats, cov: Floats, *, flat: bool) -> None:
        """Follow the spread of where the optimum may be, and grow along an axis where it seems to lie further out."""
        root = np.linalg.cholesky(cov + (1e-9 + 1e-6 * np.trace(cov) / len(cov)) * np.eye(len(cov)))
        winners = (mean[:, None] + root @ self._rng.standard_normal((len(mean), 200))).argmax(axis=0)
        spread = 3 * np.sqrt(((candidates[winners] - candidates[top]) ** 2).mean(axis=0))
        radius = np.clip(spread, 0.8 * self._radius, 1.1 * self._radius)
        outward = flat | (np.abs(candidates[top] - centre) > 0.7 * self._radius)
        radius = np.minimum(np.where(outward, 1.5 * self._radius, radius), self._lattice._high - self._lattice._low)
        self._radius = np.maximum(radius, np.where(self._lattice._discrete, 2.0, 1e-12 * np.abs(centre) + 1e-300))

    def _choose(
        self, mean: Floats, cross: Floats, outputs: Floats, free: np.ndarray, first: list[int], size: int
    ) -> list[int]:
        """`first`, and then one at a time the largest knowledge gradient, given that the others will be run too."""
        chosen: list[int] = []
        while len(chosen) < size and free.any():
            if first:
                pick = first.pop(0)
            else:
                scale = rates.slope_scale(np.diagonal(outputs), np.zeros(len(mean))) * free
                values = pruning.best_gain(mean, cross, scale, np.zeros(len(mean)), math.inf)
                pick = self._argmax(np.where(free, np.maximum(values, -1e300), -np.inf))
            if free[pick]:
                free[pick], share = False, outputs[pick] / max(outputs[pick, pick], 1e-12)
                cross, outputs = cross - np.outer(share, cross[pick]), outputs - np.outer(share, outputs[pick])
                chosen.append(pick)
        return chosen

    def _estimates(self) -> tuple[Floats, Floats]:
        """The model's near the answer, sample statistics further off, and the fresh runs' for the answer itself."""
        means, stderr = self._tally.means.copy(), super()._stderr()
        for position, (mean, sd) in self._fitted.items():
            means[position], stderr[position] = mean, sd
        if self._fresh and len(self._fresh) > 1:
            # The model knows differences far better than the level, so its estimates move with the answer's.
            fresh, error = np.mean(self._fresh), np.std(self._fresh, ddof=1) / math.sqrt(len(self._fresh))
            near = list(self._fitted)
            means[near] += fresh - means[self._leader]
            stderr[near] = np.maximum(stderr[near], error)
            means[self._leader], stderr[self._leader] = fresh, error
        return means, stderr

    def _means(self) -> Floats:
        return self._estimates()[0]

    def _stderr(self) -> Floats:
        return self._estimates()[1]

    def _scores(self) -> Floats:
        scores = self._means()
        scores[self._leader] = np.inf
        return scores

    def _pcs(self) -> float | None:
        return None

    def _notes(self) -> list[str]:
        fresh = (
            f" The best one's mean is from {len(self._fresh)} fresh runs made after choosing it." if self._fresh else ""
        )
        return [f"The lattice was searched, and only the points that were run are listed.{fresh}"]
