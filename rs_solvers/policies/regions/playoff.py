"""The archive's front against the model's, on new scenarios and with no model between.

A point may be unbeaten on the archive's scenario by luck, or because that scenario favours it. So it joins the answer
only if it stays unbeaten on each of a few more.
"""

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.beliefs import front
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.requests import Purpose
from rs_solvers.engine.view import View
from rs_solvers.policies.regions.tuning import TUNING


class Playoff:
    """The `judges` are from the model's front. `round` has the latest runs of these and the `challengers` left."""

    def __init__(self, view: View, judges: Ints, challengers: Ints) -> None:
        self._view, self._judges, self._left = view, judges, TUNING.playoff_rounds
        self.challengers, self.round = np.setdiff1d(challengers, judges), Fresh(view, judges, 0, Purpose.CHOOSE)

    def goes_on(self, most: float) -> bool:
        """Whether it has more runs to make. It starts no round of over the `most`, and then nobody has passed."""
        if not self.round.over:
            return True
        ran = self.round.positions[self._view.active[self.round.positions]]
        if self.round.runs and len(ran):
            unbeaten = ran[front.undominated(np.array([self.round.gains(i)[0] for i in ran.tolist()]))]
            self.challengers = np.intersect1d(self.challengers, unbeaten)
        if not self._left or not len(self.challengers):
            return False
        if len(field := np.r_[self._judges, self.challengers]) > most:
            self.challengers = self.challengers[:0]
            return False
        self.round, self._left = Fresh(self._view, field, 1, Purpose.CHOOSE), self._left - 1
        return True
