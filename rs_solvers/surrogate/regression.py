"""A model of one output that is cheap enough to have one for each of many.

It is a Bayesian regression on a `Basis`, on the scale of a `Link`, with an effect for each scenario. It is fitted by
iteratively reweighted least squares, and its time is linear in the runs. An output often depends on a few variables
only, so the slopes' prior is learnt from the slopes themselves, by adaptive shrinkage (Stephens 2017).
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.surrogate.basis import Basis
from rs_solvers.surrogate.links import Link
from rs_solvers.surrogate.runs import Runs
from rs_solvers.surrogate.scenario_effects import ScenarioEffects, Variances

_ROUNDS = 3, 7  # of the fit: from an earlier one, and from the outputs alone
_LONGEST_STEP = 2.0  # of a fitted value in one round, on the link's scale
_BEND = 0.1  # a bend's variance against its slope's
_LEAST_SLOPES = 0.1  # the variance of a steep output's slopes, against that of a run's own noise
_DOUBT = 3.0  # coefficients' worth of evidence that such an output curves little against its slopes
_GRID = 4.0 ** np.arange(-3, 9)  # the variances that a slope may have, against that of its estimate
_MIXTURE_ROUNDS = 40  # of expectation and maximisation, which is slow to give up a small variance
_DIGITS = 7  # values are rounded, so that a change of units cannot send the search down another path


class Design(NamedTuple):
    """The rows that all outputs share. `misfits` is what a row's model error adds to its variance, in a run's own.

    A scenario may tilt along the `directions`, of which there may be none.
    """

    basis: Basis
    points: Floats
    features: Floats
    misfits: Floats
    directions: Floats

    @staticmethod
    def of(basis: Basis, points: Floats, misfits: Floats, directions: Floats | None = None) -> "Design":
        return Design(basis, points, basis(points), misfits, points[:, :0] if directions is None else directions)


class Regression:
    """An `earlier` fit, with its mean for each row, saves rounds.

    `weights` and `covariance` are the posterior of the basis's coefficients. `own` is the variance of what a run
    shares with no other, and `shared` has those of a scenario's effects. `deviation` is that of a run at the link's
    level. All are on the link's scale, as are the `fitted` rows and the variances of the coefficients' `priors`.
    A `flat` output has not varied. `scores` are the runs' residuals, as if all were at the level.

    A fit to few runs would explain their noise by a hilltop, and the search would then stay on it. So where the link
    is steep, curvature is doubted.
    """

    def __init__(
        self, design: Design, runs: Runs, link: Link, earlier: "tuple[Regression, Floats] | None" = None
    ) -> None:
        self.scores: Floats = np.zeros(1)
        self.basis = design.basis
        self.positions: Ints = np.unique(runs.positions)
        self.link = link
        self.flat = bool(np.ptp(runs.outputs) <= 1e-13 * np.abs(runs.outputs).max())
        self.weights = np.zeros(self.basis.size)
        self.covariance = np.zeros((self.basis.size, self.basis.size))
        self.own = 0.0
        self.shared = Variances(0.0, 0.0)
        self.deviation = 0.0
        self.misfit = 0.0  # the mean logarithm of a run's own variance in the output's units, by which fits compare
        self.priors = np.zeros(self.basis.size)
        if self.flat:
            self.weights[0] = self.link.linked(runs.outputs[:1])[0]
        else:
            self._fit(design, runs, earlier)

    def _fit(self, design: Design, runs: Runs, earlier: "tuple[Regression, Floats] | None") -> None:
        link = self.link
        averages = runs.by_row(runs.outputs)
        first_guess = link.linked(0.75 * averages + 0.25 * averages.mean())
        scatter = float(first_guess.var()) + 1e-6
        is_warm = earlier is not None and not earlier[0].flat and earlier[0].link.kind is link.kind
        self.priors[:] = scatter / 4
        self.priors[self.basis.slopes] = scatter / max(len(self.basis.slopes), 1)
        self.own = scatter / 4
        self.shared = Variances(scatter / 4, scatter / 4)
        linked = first_guess
        if earlier is not None and is_warm:
            self._take_variances(earlier[0])
            linked = np.clip(link.linked(earlier[1]), first_guess.min() - 1, first_guess.max() + 1)
        self.priors[0] = 100 * (1 + first_guess.mean() ** 2)
        if not runs.share_scenarios:
            self.shared = Variances(0.0, 0.0)
        rounds = _ROUNDS[not is_warm]
        for left in reversed(range(rounds)):
            self.priors[self.basis.bends] = self._bends_prior()
            means = link.means(linked)
            working = np.round(linked + (averages - means) / link.slopes(means), _DIGITS)
            precisions = link.weights(means) / (self.own * (1 / runs.counts + design.misfits))
            effects = ScenarioEffects(runs, precisions, design.directions)
            squares = self._solve(design.features, working, effects)
            step = design.features @ self.weights - linked
            linked = linked + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP) if link.is_curved else linked + step
            if left:
                self._learn_own_noise(squares, len(working), scatter)
                self.shared = effects.better(working - design.features @ self.weights, self.shared)
                self._learn_priors(scatter)
        means = link.means(linked)
        scores = (runs.outputs - means[runs.rows]) / link.slopes(means)[runs.rows]
        counted = link.weights(means)[runs.rows] / (1 + design.misfits[runs.rows])
        informative = np.minimum(link.weights(means), 1)[runs.rows] / (1 + design.misfits[runs.rows])
        self.deviation = round(float(np.sqrt(counted @ scores**2 / informative.sum())), _DIGITS)
        self.scores = scores * np.sqrt(counted)
        self.fitted: Floats = linked
        variances = self.own * link.slopes(means) ** 2 / link.weights(means)
        self.misfit = float(np.average(np.log(variances), weights=1 / (1 + design.misfits)))

    def _take_variances(self, earlier: "Regression") -> None:
        ratio = (earlier.link.scale / self.link.scale) ** 2
        self.own = ratio * earlier.own
        self.shared = Variances(ratio * earlier.shared.level, ratio * earlier.shared.tilt)
        widening = (self.basis.frame.spread / np.maximum(earlier.basis.frame.spread, 1e-300)) ** 2
        slopes = ratio * earlier.priors[earlier.basis.slopes] * widening[self.basis.frame.geometry.sliding]
        self.priors[self.basis.slopes] = slopes + slopes.sum() / max(len(slopes), 1) ** 2
        for kind in ("steps", "bowl", "hills"):
            if len(known := earlier.priors[getattr(earlier.basis, kind)]):
                self.priors[getattr(self.basis, kind)] = ratio * known[0]

    def _bends_prior(self) -> Floats:
        slopes = self.priors[self.basis.slopes]
        return _BEND * self.basis.of_bends(slopes + _BEND * slopes.sum() / max(len(slopes), 1))

    def _solve(self, features: Floats, working: Floats, effects: ScenarioEffects) -> float:
        """Find the posterior, and give the sum of squared standard residuals."""
        from scipy.linalg import lapack

        deviations = np.sqrt(self.priors)
        rows = effects.whitened(np.column_stack([features * deviations, working]), self.shared)
        gram = rows.T @ rows
        information = gram[:-1, :-1]
        information.flat[:: len(information) + 1] += 1 + 1e-13 * information.diagonal().max()
        half = np.tril(lapack.dpotri(lapack.dpotrf(information, lower=True)[0], lower=True)[0])
        inverse = half + np.tril(half, -1).T
        standard = inverse @ gram[:-1, -1]
        self.weights = deviations * standard
        self.covariance = inverse * np.outer(deviations, deviations)
        return float(((rows[:, -1] - rows[:, :-1] @ standard) ** 2).sum())

    @property
    def _determined(self) -> Floats:
        """How far the runs, and not the prior, have settled each coefficient."""
        return np.clip(1 - self.covariance.diagonal() / self.priors, 1e-9, 1)

    def _learn_own_noise(self, squares: float, rows: int, scatter: float) -> None:
        freedom = max(rows - self._determined.sum(), 0)
        self.own = (self.own * squares + scatter / rows**2) / (freedom + 1)

    def _learn_priors(self, scatter: float) -> None:
        """MacKay's update for each kind of function but the slopes."""
        basis = self.basis
        determined = self._determined
        least = 1e-9 * scatter
        if len(basis.slopes):
            errors = self.covariance.diagonal()[basis.slopes] / determined[basis.slopes]
            estimates = self.weights[basis.slopes] / determined[basis.slopes]
            floor = _LEAST_SLOPES * self.own / len(errors) * self.link.is_steep
            self.priors[basis.slopes] = np.clip(shrinking_variances(estimates, errors) + floor, least, 100 * scatter)
        steepness = self.priors[basis.slopes].sum() if self.link.is_steep and len(basis.slopes) else np.inf
        for kind, usual in (basis.steps, np.inf), (basis.bowl, _BEND * steepness), (basis.hills, steepness):
            if len(kind):
                squares = (self.weights[kind] ** 2).sum()
                count = determined[kind].sum()
                found = (squares + self.priors[kind[0]] / 10) / (count + 0.1)
                doubting = (squares + _DOUBT * usual) / (count + _DOUBT)
                self.priors[kind] = np.clip(min(found, doubting), least, 1e3 * scatter)

    @property
    def correlation(self) -> float:
        """Of two points' runs on one scenario."""
        return 0.0 if self.flat else round(self.shared.level / (self.shared.level + self.own), _DIGITS)

    def each(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and their standard errors, in the output's units."""
        features = self.basis(points)
        means = self.link.means(features @ self.weights)
        return means, self.link.slopes(means) * self.errors(features)

    def errors(self, features: Floats) -> Floats:
        """On the link's scale."""
        return np.sqrt(np.maximum(((features @ self.covariance) * features).sum(axis=1), 0))


def shrinking_variances(estimates: Floats, errors: Floats) -> Floats:
    """For estimates whose errors have these variances: normal priors that shrink each as a fitted mixture would."""
    grid = _GRID * max((estimates**2).max() / _GRID[-1], np.median(errors))
    totals = grid + errors[:, None]
    logs = -(estimates[:, None] ** 2 / totals + np.log(totals)) / 2
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    mixture = np.ones(len(grid))
    for _ in range(_MIXTURE_ROUNDS - 1):
        mixture = mixture * ((1 / (likelihoods @ mixture)) @ likelihoods) + 1 / len(grid)
    memberships = likelihoods * mixture
    kept = (memberships * grid / totals).sum(axis=1)
    lost = (memberships * errors[:, None] / totals).sum(axis=1)
    return errors * kept / lost


def regressions(design: Design, runs: Runs, links: list[Link], earlier: list[Regression]) -> list[Regression]:
    """One for each column of the runs' outputs."""
    features = earlier[0].basis(design.points) if earlier else None
    found = []
    for column, link in enumerate(links):
        start = None
        if features is not None:
            start = earlier[column], earlier[column].link.means(features @ earlier[column].weights)
        found.append(Regression(design, runs.column(column), link, start))
    return found
