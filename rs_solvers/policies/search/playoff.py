"""A front's points against their neighbours on the same scenarios, with no model between.

A smooth model can miss a kink or a dip that is one step wide, and so prefer a point to a neighbour that beats it on
every scenario. A front of few points loses much by that, and is cheap to check.
"""

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.beliefs import front
from rs_solvers.policies.search.fresh import Fresh
from rs_solvers.policies.search.ground import Ground
from rs_solvers.policies.search.tuning import TUNING


class Playoff(Fresh):
    """The `chosen` positions and the nearest others that were run, `size` in all."""

    def __init__(self, ground: Ground, chosen: Ints, size: int) -> None:
        from scipy.spatial.distance import cdist

        others, shape = np.setdiff1d(np.flatnonzero(ground.run), chosen), ground.whole(int(chosen[0]))
        apart = cdist(*(ground.geometry.features(shape.standard(ground.points[x]))[0] for x in (others, chosen)))
        nearest = np.lexsort((-ground.view.tally.counts[others], np.round(apart.min(axis=1), 9)))
        super().__init__(ground.view, np.r_[chosen, others[nearest[: size - len(chosen)]]], TUNING.front_playoff_runs)
        self._chosen = chosen

    def winners(self) -> Ints:
        """The chosen, and those that none beat in these runs. So few runs may add a point, but take none away."""
        ran = self.positions[self._view.active[self.positions]]
        unbeaten = ran[front.undominated(np.array([self.gains(i).mean(axis=0) for i in ran.tolist()]))]
        return np.union1d(self._chosen, unbeaten)
