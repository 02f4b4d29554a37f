"""What the runs in a window say of the objective and the limits together."""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.policies.search.outputs import Formulas, fitted_outputs
from rs_solvers.policies.search.territory import Territory
from rs_solvers.surrogate.basis import Basis
from rs_solvers.surrogate.kernels import LONG
from rs_solvers.surrogate.regression import Design
from rs_solvers.surrogate.surface import Surface

_HILLS = 30  # in the basis
_MISFIT = 0.03  # the variance of a model's error at a usual probe, in a run's own. It grows with the distance


class Limits:
    """The objective is the `surface`'s, in its unit, unless it is a formula.

    Each limit has a standard slack, which is on its link's scale: one of it is `scales` of the output at the limit.
    `deviations` are those of a run there. `outputs` has the models of the limits that are not formulas.
    """

    def __init__(self, territory: Territory, surface: Surface, rows: Ints, earlier: "Limits | None") -> None:
        self.surface = surface
        self._formulas = earlier._formulas if earlier else Formulas(territory)
        frame = surface.frame
        runs = territory.gains.only(rows)
        points = territory.points[runs.positions]
        self.basis = Basis(frame, points, _HILLS, LONG)
        design = Design.of(self.basis, points, _MISFIT * np.round(frame.distance(points), 6) ** 4)
        self.modelled: Ints = np.flatnonzero(~self._formulas.is_fixed[1:])
        self.outputs = fitted_outputs(territory, design, runs, 1 + self.modelled, earlier.outputs if earlier else [])
        weights = [each.sign * each.model.weights for each in self.outputs]
        self._weights = np.reshape(weights, (-1, self.basis.size)).T
        self.scales = np.abs(runs.outputs[:, 1:]).mean(axis=0)
        self.scales[self.scales == 0] = 1.0
        self.deviations = np.zeros(len(self.scales))
        for at, each in zip(self.modelled, self.outputs):
            self.scales[at] = each.model.link.slopes(np.array(each.model.link.level))
            self.deviations[at] = 0.0 if each.is_exact else each.model.deviation

    @property
    def objective_is_known(self) -> bool:
        return bool(self._formulas.is_fixed[0] or self.surface.flat)

    def values(self, points: Floats) -> Floats:
        """A row for each point, with the objective and then each standard slack."""
        surface = self.surface
        found = self._formulas.gains(points)
        found[:, 1:] /= self.scales
        found[:, 1 + self.modelled] = self.basis(points) @ self._weights
        if self._formulas.is_fixed[0]:
            found[:, 0] = (found[:, 0] - surface.origin) / surface.unit
        elif not surface.flat:
            found[:, 0] = surface.mean(points)
        return np.round(found, 9)

    def errors(self, points: Floats) -> Floats:
        """The standard errors of the standard slacks."""
        features = self.basis(points)
        found = np.zeros((len(points), len(self.scales)))
        for at, each in zip(self.modelled, self.outputs):
            found[:, at] = each.model.errors(features)
        return np.round(found, 9)


class Lagrangian:
    """The objective plus each slack times its multiplier. Its top is the best point that keeps the limits.

    It is `flat` where a limit is broken, and no run has shown how to mend it.
    """

    def __init__(self, limits: Limits, multipliers: Floats) -> None:
        self._limits = limits
        self._multipliers = multipliers
        surface = limits.surface
        self.unit = surface.unit
        self.has_just_met_wall = surface.has_just_met_wall
        self.n_runs = surface.n_runs
        self._binding = [(price, each) for price, each in zip(multipliers[limits.modelled], limits.outputs) if price]
        is_stuck = any(each.model.flat for _, each in self._binding)
        self.flat = is_stuck or (surface.flat and not multipliers.any())

    def mean(self, points: Floats) -> Floats:
        return self._limits.values(points) @ np.r_[1.0, self._multipliers]

    def posterior(self, groups: Floats) -> tuple[Floats, Floats]:
        limits = self._limits
        points = groups.reshape(-1, groups.shape[-1])
        features = limits.basis(points).reshape(*groups.shape[:2], -1)
        covariance = np.zeros((limits.basis.size, limits.basis.size))
        for price, each in self._binding:
            covariance += price**2 * each.model.covariance
        within = features @ covariance @ features.swapaxes(1, 2)
        if not limits.objective_is_known:
            within += limits.surface.posterior(groups)[1]
        return self.mean(points).reshape(groups.shape[:2]), within

    def noise_at_a_probe(self) -> tuple[float, float]:
        """A limit's noise is taken to grow with distance as far as its scenarios are shared."""
        growing, own = 0.0, 0.0
        if not self._limits.objective_is_known:
            growing, own = np.square(self._limits.surface.noise_at_a_probe())
        for price, each in self._binding:
            model = each.model
            if not (model.flat or each.is_exact):
                shared = model.shared / (model.shared + model.own)
                growing += price**2 * model.own * shared
                own += price**2 * model.own * (1 - shared)
        return float(np.sqrt(growing)), float(np.sqrt(own))
