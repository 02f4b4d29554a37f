"""The scenario process of one output in a region of a lattice: which runs it sees, and on what scale."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.noisiness import Noisiness
from rs_solvers.beliefs.relief import Relief
from rs_solvers.beliefs.scenario_process import Data, Likelihood, ScenarioProcess, Sites
from rs_solvers.surrogate.blocks import Block
from rs_solvers.surrogate.fitter import Fitter, fitted_surface

_MOST_DF = 12  # of a block's residuals: outputs are not normal, so more would make the noise look too well known
_MOST_FITTED = 130  # rows that the parameters are fitted to, since every trial is cubic in them
_DIGITS = 6  # data are rounded, so that a change of units cannot send the fit down another path


@dataclass(frozen=True)
class Knowledge:
    """What is known before any run. `approximation` takes rows of coordinates, and larger is better.

    `knee` is the gap, in typical ones, beyond which an output is pulled in. If the output only says whether `events`
    happened, a run has the same weight whatever it shows, since rare ones would otherwise count for less.
    No gap within the `span` is pulled in, in the outputs' units. A `sloping` output is known not to be level.
    """

    common: bool
    knee: float = math.inf
    fitter: Fitter | None = None
    noise: float | None = None
    approximation: Callable[[Floats], Floats] | None = None
    events: bool = False
    span: float = 0.0
    sloping: bool = False


def _spread_sample(blocks: Ints) -> Ints:
    """The rows to fit to: whole blocks from all through the study, since the parameters must suit them all.

    A long block gives only its first rows, since one scenario cannot show what scenarios share.
    """
    golden = ((blocks.max() - blocks) * 0.618034) % 1
    late = np.arange(len(blocks)) - np.searchsorted(blocks, blocks) >= _MOST_FITTED // 3
    return np.sort(np.lexsort((golden, late))[:_MOST_FITTED])


class LocalSurface:
    """Fitted to `blocks` in the `shape`'s coordinates, starting from an `earlier` fit. `points` has each position's.

    Its values are outputs less `origin`, over `unit`.
    """

    unit: float
    process: ScenarioProcess

    def __init__(
        self, blocks: list[Block], points: Floats, shape: Ellipsoid, knowledge: Knowledge, earlier: LocalSurface | None
    ) -> None:
        self.shape, self._knowledge, positions = shape, knowledge, np.concatenate([b.positions for b in blocks])
        distances = shape.distance(points[positions]) / len(shape.centre) ** 0.5
        ends = np.cumsum([len(block.positions) for block in blocks])[:-1]
        shared = 0.0 if not knowledge.common else earlier.unit * earlier.process.shared if earlier else math.inf
        self._relief = relief = Relief(blocks, np.split(distances, ends), knowledge.knee, shared, knowledge.span)
        self.origin, self.unit, self.knee, self.flat = relief.origin, relief.unit, relief.knee, relief.flat
        self.positions, approximate = np.unique(positions), knowledge.approximation
        self._approximate_top = float(approximate(shape.centre[None])[0]) if approximate else 0.0
        self._noisiness: Noisiness | None = None

        sites, axes = self.sites(points[positions]), shape.geometry.features(points[:1])[1]
        if earlier is not None:
            noisiness = earlier.sites(points[positions]).noisiness
            sites = sites._replace(noisiness=noisiness / np.median(noisiness))
        data = self._data(blocks, sites)
        self.runs, self._rows, self._points = float(data.runs.sum()), positions, points[self.positions]
        self._runs = data.runs
        total = None if knowledge.noise is None else round(knowledge.noise / self.unit**2, _DIGITS)
        logs = None if earlier is None else earlier.process.logs
        shift = round(2 * math.log(earlier.unit / self.unit), _DIGITS) if earlier else 0.0
        for _ in range(1 if earlier else 2):  # the parameters and the noise's map each need the other
            logs = Likelihood(
                data.rows(_spread_sample(data.blocks)), axes, total, abrupt=knowledge.events, sloping=knowledge.sloping
            ).maximise(logs, shift)
            self.process = ScenarioProcess(data, axes, logs)
            variances, df = self.process.own_noise_seen()
            if variances.any() and not knowledge.events:
                self._noisiness = Noisiness(sites.points, variances, df)
                data = data._replace(sites=sites._replace(noisiness=self._noisiness(sites.points)))
                self.process.condition(data.sites.noisiness)
        if knowledge.fitter is not None:
            (values, variances), some = self.process.without_scenarios(), _spread_sample(data.blocks)
            prior = fitted_surface(knowledge.fitter, sites.points[some], (values - sites.trend)[some], variances[some])
            self.process = ScenarioProcess(data, axes, self.process.logs, prior.kernel)

    def sites(self, points: Floats) -> Sites:
        approximate, trend = self._knowledge.approximation, np.zeros(len(points))
        if approximate is not None:
            trend = np.round(self._relief.pulled(approximate(points) - self._approximate_top) / self.unit, _DIGITS)
        features = self.shape.geometry.features(self.shape.standard(points))[0]
        features = np.round(features, 2 * _DIGITS)  # a point must be the same site in whichever product it is computed
        return Sites(features, trend, np.ones(len(points)) if self._noisiness is None else self._noisiness(features))

    @property
    def parts(self) -> list[LocalSurface]:
        """As a `Merit` has them."""
        return [self]

    def mean(self, points: Floats) -> Floats:
        return self.process.mean(self.sites(points))

    def against_first(self, points: Floats) -> tuple[Floats, Floats]:
        return self.process.against_first(self.sites(points))

    def posterior(self, points: Floats) -> tuple[Floats, Floats]:
        return self.process.posterior(self.sites(points))

    def noise(self, points: Floats) -> Floats:
        return self.process.noise(self.sites(points))

    def each(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and their standard errors, in the outputs' units."""
        mean, spread = self.process.marginals(self.sites(points))
        return self.origin + self.unit * mean * (not self.flat), self.unit * spread * (not self.flat)

    def at(self, point: Floats) -> tuple[float, float]:
        """The mean at a point near the centre, and its standard error, in the outputs' units."""
        mean, variance = self.posterior(point[None])
        return self.origin + self.unit * mean.item(), self.unit * max(variance.item(), 0) ** 0.5

    def is_faithful(self, means: Floats) -> Bools:
        """Which of its means are so near to the centre's that outputs there were not pulled in."""
        return np.abs(means - self.each(self.shape.centre[None])[0]) <= self.knee

    def distances(self, point: Floats, points: Floats) -> Floats:
        return self.shape.moved(point).distance(points)

    def is_level(self, errors: float) -> bool:
        """Whether no point that was run differs from the centre by so many standard errors, or beyond the knee."""
        mean, spread = self.against_first(np.vstack([self.shape.centre, self._points]))
        alike = (np.round(np.abs(mean - mean[0]) - errors * spread, _DIGITS) <= 0).all()
        return self.flat or bool(alike and not self._relief.is_steep)

    def surprises(self, errors: float) -> list[int]:
        """The positions that beat the centre by so many `errors` of a usual place's noise, the most first.

        The model may have put such a run down to great noise at that place, and be right. Only more runs can tell.
        """
        centre = self.sites(self.shape.centre[None])
        scores = np.round(self.process.leads_over(centre), _DIGITS)
        return self._rows[np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > errors)]].tolist()

    def disappointments(self, errors: float) -> Ints:
        """The positions whose own runs are below the model's mean by so many `errors` of a usual place's noise."""
        misses, runs = self.process.misses(), self._runs
        totals, weights = (np.bincount(self._rows, each)[self.positions] for each in (misses * runs**0.5, runs))
        return self.positions[np.round(totals / weights**0.5, _DIGITS) < -errors]

    def _data(self, blocks: list[Block], sites: Sites) -> Data:
        relief, sizes = self._relief, [len(block.positions) for block in blocks]
        numbers = np.repeat(np.arange(len(blocks)), sizes)
        runs = np.repeat([float(block.outputs.shape[1]) for block in blocks], sizes)
        gaps, residuals, row = np.empty(len(runs)), np.zeros((len(runs), min(max(sizes), int(runs.max()), 32))), 0
        for number, block in enumerate(blocks):
            (k, n), width = block.outputs.shape, residuals.shape[1]
            gaps[row : row + k], errors = relief.gaps(number, block)
            if n > 1:
                errors = np.round(errors / self.unit, _DIGITS) * math.sqrt(min(_MOST_DF / (n - 1), 1))
                root = errors if n <= width else np.transpose(np.linalg.qr(errors.T, mode="r"))
                root = root if root.shape[1] <= width else errors[:, :width] * math.sqrt(n / width)
                residuals[row : row + k, : root.shape[1]] = root
            row += k
        values = np.round((relief.levels[numbers] - self.origin + gaps) / self.unit, _DIGITS)
        each = np.unique(sites.points + 0.0, axis=0, return_inverse=True)[1].ravel()
        depths = np.maximum(-np.bincount(each, runs * gaps) / np.bincount(each, runs), 0)[each] / self.unit
        depths *= not self._knowledge.events
        return Data(sites, numbers, runs, values, residuals, np.minimum(runs - 1, _MOST_DF), np.round(depths, _DIGITS))
