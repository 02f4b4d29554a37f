"""Finding how large the values are on axes that have no end, where nothing says so.

Near 0, noise can hide a slope that goes on for thousands of units. So points are run beside their images three times
as far out, and the first guess widens until the images are clearly worse, twice in a row.
"""

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.engine.requests import Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View

_FEWEST_PAIRS = 8  # in a round: enough for a test by ranks
_MOST_ROUNDS = 9  # that widen the guess, after which the values have grown about 20,000 times
_BUDGET_SHARE = 0.25  # the most that it takes
_CLEAR = 2.0  # standard errors


class Scale:
    """It is `known` from the start where every axis has its ends, or a start gives the scale."""

    def __init__(self, view: View, sampler: Sampler) -> None:
        self._view = view
        self._sampler = sampler
        self.known = not sampler.lacks_scale
        self._rounds = 0
        self._pairs: tuple[Ints, Ints] | None = None
        self._was_worse = False

    def request(self) -> Request | None:
        """The next pairs, once the last have run. Gives nothing when the scale is known."""
        view = self._view
        sampler = self._sampler
        if self._pairs is not None:
            worse = self._is_worse_further_out(*self._pairs)
            if worse and self._was_worse:
                self.known = True
                return None
            if not worse:
                sampler.widen()
                self._rounds += 1
            self._was_worse = worse
        inner = sampler.design(_FEWEST_PAIRS)
        outer = sampler.further_out(inner)
        kept = sampler.feasible(outer) & (outer != inner).any(axis=1)
        spare = _BUDGET_SHARE * (view.spent + view.remaining) - view.spent
        self.known = bool(self._rounds >= _MOST_ROUNDS or not len(inner) < 2 * kept.sum() <= spare)
        if self.known:
            return None
        self._pairs = view.admit(inner[kept]), view.admit(outer[kept])
        positions = np.unique(self._pairs)
        return Request(positions[view.active[positions]])

    def _is_worse_further_out(self, inner: Ints, outer: Ints) -> bool:
        """By Wilcoxon's signed ranks. A point that failed counts as worse than any."""
        from scipy import stats

        view = self._view
        losses = np.where(view.active[outer], np.nan_to_num(view.tally.means[inner] - view.tally.means[outer]), np.inf)
        ranks = stats.rankdata(np.abs(losses)) * np.sign(losses)
        return bool(ranks.sum() > _CLEAR * np.linalg.norm(ranks))
