"""The scenario process in a region of a lattice: which runs it sees, and on what scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.blocks import Block
from rs_solvers.beliefs.fitter import Fitter, fitted_surface
from rs_solvers.beliefs.relief import Relief
from rs_solvers.beliefs.scenario_process import Data, Likelihood, Noisiness, ScenarioProcess, Sites

_MOST_DF = 12  # of a block's residuals: outputs are not normal, so more would make the noise look too well known
_MOST_FITTED = 170  # rows that the parameters are fitted to, since every trial is cubic in them


@dataclass(frozen=True)
class Knowledge:
    """What is known before any run. `approximation` takes rows of coordinates, and larger is better."""

    discrete: bool
    fitter: Fitter | None = None
    noise: float | None = None
    approximation: Callable[[Floats], Floats] | None = None


def _spread_sample(blocks: Ints) -> Ints:
    """The rows to fit to: whole blocks from all through the study, since the parameters must suit them all."""
    golden = ((blocks.max() - blocks) * 0.618034) % 1
    return np.sort(np.argsort(golden, kind="stable")[:_MOST_FITTED])


class LocalSurface:
    """Fitted to the rows of `blocks` near `centre`, from `fewest` to `most` of them. `points` has each position's.

    Its values are outputs less `origin`, over `unit`. `coarse` keeps one row of any crowd.
    """

    def __init__(
        self,
        blocks: list[Block],
        points: Floats,
        region: tuple[Floats, Floats],
        knowledge: Knowledge,
        rows: tuple[int, int],
        logs: Floats | None = None,
        *,
        robust: bool = True,
        coarse: bool = False,
    ) -> None:
        (self.centre, self.radius), self._knowledge = region, knowledge
        positions = np.concatenate([block.positions for block in blocks])
        distance = np.round(np.abs((points[positions] - self.centre) / self.radius).max(axis=1), 9)
        count = np.clip(np.count_nonzero(distance <= 2), *rows)
        runs = np.concatenate([np.full(len(block.positions), block.outputs.shape[1]) for block in blocks])
        kept = np.lexsort((-np.arange(len(runs)), -runs, np.maximum(distance, 2)))
        if coarse:  # a crowd at one spot would set the scale for everywhere
            cells = np.round(16 * (points[positions[kept]] - self.centre) / self.radius) + 0.0
            kept = kept[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        kept = np.sort(kept[:count])
        self._relief = relief = Relief(blocks, kept, points / self.radius, robust=robust)
        self.origin, self.unit, self.flat = relief.origin, relief.unit, relief.flat
        self.positions = self._walls = np.empty(0, dtype=np.int64)
        kept = self._sort_out(blocks, kept)
        approximate = knowledge.approximation
        self._approximate_top = float(approximate(points[self.positions]).max()) if approximate else 0.0

        data = self._data(blocks, points, kept)
        noisiness = Noisiness(data)
        fitted = data.rows(_spread_sample(data.blocks))
        total = None if knowledge.noise is None else round(knowledge.noise / self.unit**2, 6)
        logs = Likelihood(fitted, noisiness(fitted.points), total, knowledge.discrete).maximise(logs)
        self.process = ScenarioProcess(logs, noisiness)
        if knowledge.fitter is not None:
            self.process.add(fitted)
            values = self.process.without_scenarios(fitted) - fitted.trend
            kernel = fitted_surface(
                knowledge.fitter, fitted.points, values, self.process.own(fitted.points) / fitted.runs
            )
            self.process = ScenarioProcess(logs, noisiness, kernel.kernel)
        self.process.add(data)

    def add(self, blocks: list[Block], points: Floats) -> None:
        """Condition on blocks of new scenarios, with the scale and the parameters as they are."""
        if blocks and len(kept := self._sort_out(blocks, np.arange(sum(len(block.positions) for block in blocks)))):
            self.process.add(self._data(blocks, points, kept))

    def sites(self, points: Floats) -> Sites:
        approximate, trend = self._knowledge.approximation, np.zeros(len(points))
        if approximate is not None:
            gaps = approximate(points) - self._approximate_top
            trend = np.round(-np.sign(gaps) * self._relief.pulled(-np.abs(gaps)) / self.unit, 6)
        return Sites((points - self.centre) / self.radius, trend)

    def is_clear(self, candidates: Floats, points: Floats, excluded: Ints) -> Bools:
        """Which candidates are nearer to a point that the process knows than to one beyond a cliff, or excluded."""
        from scipy.spatial.distance import cdist

        if not len(walls := np.append(self._walls, excluded)):
            return np.ones(len(candidates), dtype=bool)
        ground, wall = (
            cdist(candidates / self.radius, points[side] / self.radius).min(axis=1) for side in (self.positions, walls)
        )
        return ground < wall

    def _sort_out(self, blocks: list[Block], kept: Ints) -> Ints:
        """Note the points of the `kept` rows, and return the rows that are not beyond a cliff."""
        positions = np.concatenate([block.positions for block in blocks])[kept]
        beyond = self._relief.beyond_cliff(blocks)[kept]
        beyond &= len(self.positions) > 0 or not beyond.all()
        self.positions = np.union1d(self.positions, positions[~beyond])
        self._walls = np.union1d(self._walls, positions[beyond])
        return kept[~beyond]

    def _data(self, blocks: list[Block], points: Floats, kept: Ints) -> Data:
        """`kept` numbers the rows through all the blocks."""
        starts = np.cumsum([0, *(len(block.positions) for block in blocks)])
        numbers = np.searchsorted(starts, kept, "right") - 1
        positions, runs, values = np.empty(len(kept), dtype=np.int64), np.empty(len(kept)), np.empty(len(kept))
        depths = np.empty(len(kept))
        residuals = np.zeros((len(kept), min(max(len(block.positions) for block in blocks), 32)))
        for number in np.unique(numbers).tolist():
            block, at = blocks[number], numbers == number
            rows, n = kept[at] - starts[number], block.outputs.shape[1]
            means, top = block.outputs.mean(axis=1), self._relief.top(block)
            gaps, errors = (means - top)[rows], block.outputs - means[:, None]
            pulled, shared = self._relief.pulled(gaps), errors[means.argmax()] * (len(means) > 1)
            shrink = np.divide(pulled, gaps, out=np.ones(len(gaps)), where=pulled != gaps)
            errors = np.round((shared + (errors[rows] - shared) * shrink[:, None]) / self.unit, 6)
            positions[at], runs[at], values[at] = block.positions[rows], n, top - self.origin + pulled
            depths[at] = pulled
            if n > 1 and len(rows) <= residuals.shape[1]:
                root = np.transpose(np.linalg.qr(errors.T, mode="r"))
                residuals[at, : root.shape[1]] = root * math.sqrt(min(_MOST_DF / (n - 1), 1))
            elif n > 1:
                root = errors[:, : residuals.shape[1]] * math.sqrt(min(_MOST_DF, n - 1) / min(n, residuals.shape[1]))
                residuals[at, : root.shape[1]] = root
        # Rounded, so that a change of units cannot send the fit down another path.
        values = np.round(values / self.unit, 6)
        df, depths = np.minimum(runs - 1, _MOST_DF), np.round(depths / self.unit, 6)
        return Data(*self.sites(points[positions]), numbers, runs, values, residuals, df, depths)
