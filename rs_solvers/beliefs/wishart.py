"""The normal-Wishart belief of Qu, Ryzhov and Fu (2012), projected back onto its family after each single run."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Floats, Ints


@dataclass
class NormalWishart:
    """The paper's θ, q, b and B. It owns its arrays."""

    mean: Floats
    q: float
    b: float
    scale: Floats

    @property
    def df(self) -> float:
        return self.b - len(self.mean) + 1

    def copy(self) -> NormalWishart:
        return NormalWishart(self.mean.copy(), self.q, self.b, self.scale.copy())

    def update_complete(self, members: Ints, outputs: Floats) -> None:
        """Equations (2) to (5), for a scenario on which all `members` ran. Any others keep their errors."""
        surprise = outputs - self.mean[members]
        if len(members) < len(self.mean):
            stretch = np.full(len(self.mean), math.sqrt((1 + 1 / self.q) * (1 + 1 / self.df)))
            stretch[members] = 1
            self.scale *= np.outer(stretch, stretch)
        self.scale[np.ix_(members, members)] += self.q / (self.q + 1) * np.outer(surprise, surprise)
        self.mean[members] += surprise / (self.q + 1)
        self.q, self.b = self.q + 1, self.b + 1

    def marginals(self, indices: Ints, outputs: Floats) -> tuple[Ints, Floats, Floats]:
        """Each alternative's exact posterior after its own share of these runs: their number, θx, and Bxx / df."""
        k, surprises = len(self.mean), outputs - self.mean[indices]
        counts, sums = np.bincount(indices, minlength=k), np.bincount(indices, surprises, k)
        shifts = sums / (self.q + counts)
        squares = np.bincount(indices, (surprises - shifts[indices]) ** 2, k) + self.q * shifts**2
        return counts, self.mean + shifts, (np.diagonal(self.scale) + squares) / (self.df + counts)

    def slope_scale(self) -> Floats:
        """What turns row x of B into s̃(B, x) of (14). The best Δb depends on the output, so this takes 1 / K."""
        variances = np.diagonal(self.scale)
        spread = math.sqrt((self.q + 1) / (self.q * self.df)) / self._damping(1 / len(self.mean))
        return spread / np.sqrt(np.where(variances > 0, variances, np.inf))

    def update(self, x: int, output: float, *, minimise: bool) -> None:
        """Equations (8), (9), (11) and (12), with Δb = 1 / K or the one that minimises the divergence."""
        column, k = self.scale[x].copy(), len(self.mean)
        if not column[x] > 0:
            return
        surprise = (output - self.mean[x]) ** 2 / column[x]
        step = self.best_step(surprise) if minimise else 1 / k
        self.mean += (output - self.mean[x]) / self._damping(step) * column / column[x]
        self.scale += np.outer(column, (self._stretch(step, surprise) - 1) / column[x] * column)
        self.scale *= 1 + step / self.b
        self.q, self.b = self.q + 1 / k, self.b + step

    def best_step(self, surprise: float) -> float:
        """The Δb in [0, 1] that minimises the divergence, where `surprise` is (y - θx)² / Bxx."""
        from scipy.optimize import minimize_scalar

        inner = minimize_scalar(self._divergence, bounds=(0, 1), args=(surprise,), options={"xatol": 1e-6}).x
        return float(min((0.0, inner, 1.0), key=lambda step: self._divergence(step, surprise)))

    def _damping(self, step: float) -> float:
        return self.q * (self.b + step) / (self.df + step) + 1

    def _stretch(self, step: float, surprise: float) -> float:
        """The factor by which (11) changes B along column x, besides the common b* / b."""
        return (self.b + self.b * self.q * surprise / self._damping(step)) / (self.b + 1)

    def _divergence(self, step: float, surprise: float) -> float:
        """Twice Proposition 1 (with log|B*/2|) at the optimal θ* and B*, less what does not depend on Δb."""
        from scipy import special

        k, b, new = len(self.mean), self.b, self.b + step
        damping, stretch, halves = self._damping(step), self._stretch(step, surprise), (new - np.arange(k)) / 2
        growth = new / b * stretch  # of Bxx
        return float(
            b * (k * math.log(new / b) + math.log(stretch))
            + (step * special.digamma(halves) - 2 * special.gammaln(halves)).sum()
            - step * k
            + (b + self.q * b * surprise / damping**2) / stretch
            + math.log(growth)
            - special.digamma(halves[-1])
            + surprise * (1 - 1 / damping) ** 2 * (self.df + step) / growth
        )
