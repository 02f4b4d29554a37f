"""Finding how large the values are on axes that have no end, where nothing says so.

Near 0, noise can hide a slope that goes on for thousands of units. So points are run beside their images three times
as far out, and the first guess widens until the images are clearly worse, twice in a row.
"""

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.engine.requests import Request
from rs_solvers.policies.search.ground import Ground
from rs_solvers.policies.search.tuning import TUNING


class Scale:
    """It is `known` from the start where every axis has its ends, or a start gives the scale."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self.known, self._rounds = ground, not ground.sampler.lacks_scale, 0
        self._pairs: tuple[Ints, Ints] | None = None
        self._was_worse = False

    def request(self) -> Request | None:
        """The next pairs, once the last have run. Gives nothing when the scale is known."""
        view, sampler = self._ground.view, self._ground.sampler
        if self._pairs is not None:
            worse = self._is_worse_further_out(*self._pairs)
            if worse and self._was_worse:
                self.known = True
                return None
            if not worse:
                sampler.widen()
                self._rounds += 1
            self._was_worse = worse
        inner = sampler.design(max(self._ground.group_size // 2, TUNING.scale_pairs))
        outer = sampler.further_out(inner)
        kept = sampler.feasible(outer) & (outer != inner).any(axis=1)
        spare = TUNING.design_share * (view.spent + view.remaining) - view.spent
        self.known = bool(self._rounds >= TUNING.scale_rounds or not len(inner) < 2 * kept.sum() <= spare)
        if self.known:
            return None
        self._pairs = view.admit(inner[kept]), view.admit(outer[kept])
        positions = np.unique(self._pairs)
        return Request(positions[view.active[positions]])

    def _is_worse_further_out(self, inner: Ints, outer: Ints) -> bool:
        """By Wilcoxon's signed ranks. A point that failed counts as worse than any."""
        from scipy import stats

        view = self._ground.view
        losses = np.where(view.active[outer], np.nan_to_num(view.tally.means[inner] - view.tally.means[outer]), np.inf)
        ranks = stats.rankdata(np.abs(losses)) * np.sign(losses)
        return bool(ranks.sum() > TUNING.doubt * np.linalg.norm(ranks))
