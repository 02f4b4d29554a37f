"""The belief about some candidates, and the group of them that is most worth running."""

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.beliefs.merit import Outlook
from rs_solvers.engine.requests import Request
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.tuning import TUNING
from rs_solvers.voi.groups import choose_group, group_gain


class Survey:
    """The first of `points` is the best so far. Those of pending plans are added, since their runs will tell too."""

    def __init__(self, ground: Ground, surface: Outlook, points: Floats) -> None:
        self._ground, self.unit = ground, 0.0 if surface.flat else surface.unit
        self.points = ground.sampler.distinct(points)
        pending = [ground.points[request.indices] for request in ground.view.pending]
        everything = ground.sampler.distinct(np.vstack([self.points, *pending]))
        self._positions = ground.view.space.known(everything)
        mean, self._cov = surface.posterior(everything)
        self.mean, noise = mean[: len(self.points)], surface.noise(everything)
        self._noise = noise if ground.view.crn else np.diag(np.diagonal(noise))

    def _against(self, cov: Floats, other: int) -> Floats:
        """The standard deviation of each candidate's difference from the other."""
        return np.sqrt(np.maximum(np.diagonal(cov) + cov[other, other] - 2 * cov[other], 1e-30))[: len(self.mean)]

    def hopes(self) -> Floats:
        """How much better than the first each may be, in the outputs' units."""
        return self.unit * (self.mean - self.mean[0] + TUNING.doubt * self._against(self._cov, 0))

    def regrets(self) -> Floats:
        """Draws of how far the first is behind the best, in the outputs' units."""
        n = len(self.mean)
        cov = self._cov[:n, :n]
        # Only differences matter, and the level may be so uncertain that it would drown them in rounding.
        relative = cov - cov[0] - cov[0, :, None] + cov[0, 0]
        values, vectors = np.linalg.eigh(relative)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        draws = self.mean + self._ground.rng.standard_normal((TUNING.draws, n)) @ root
        return self.unit * (draws.max(axis=1) - draws[:, 0])

    def group(self, runs: int, fewest: int = 1) -> tuple[Request, float]:
        """The group and its number of scenarios that make the most of about `runs` runs, and what a run is worth.

        It has at least the `fewest` scenarios, where that leaves room for a pair.
        """
        ground, mean, cov, n = self._ground, self.mean, self._cov.copy(), len(self.mean)
        slots = {position: slot for slot, position in enumerate(self._positions.tolist())}
        for indices, beta, *_ in ground.view.pending:  # they will tell as much, whatever they show
            at = [slots[i] for i in indices.tolist()]
            cov -= cov[:, at] @ np.linalg.solve(cov[np.ix_(at, at)] + self._noise[np.ix_(at, at)] / beta, cov[at])
        cov, noise, top = cov[:n, :n], self._noise[:n, :n], int(np.round(mean, 9).argmax())
        order = np.argsort(np.round((mean[top] - mean) / self._against(cov, top), 7), kind="stable")
        contenders = order[: TUNING.contenders]
        cross = np.ascontiguousarray(cov[:, contenders] - cov[:, top, None])
        largest = min(ground.largest_group, runs, max(runs // fewest, 2))
        normals, found = ground.rng.standard_normal((TUNING.draws, largest)), []
        for beta in sorted({max(runs // max(size, 2), 1) for size in (largest, largest // 2, largest // 4)}):
            size = min(runs // beta, largest)
            chosen, moves = choose_group(mean[contenders], cross, cov + noise / beta, [top], size)
            found.append((round(group_gain(mean[contenders], moves, normals), 9) / (beta * len(chosen)), beta, chosen))
        rate, beta, chosen = max(found, key=lambda group: group[0])
        return Request(ground.view.admit(self.points[chosen]), beta), rate * self.unit
