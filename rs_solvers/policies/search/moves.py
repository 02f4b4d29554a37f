"""Which moves of its unordered variables a region tries: another rule, another item, or another place for a job."""

import os
from collections.abc import Callable

import numpy as np

from rs_solvers.base import Bools, Floats
from rs_solvers.policies.search import shape
from rs_solvers.policies.search.territory import Territory
from rs_solvers.surrogate.frame import Frame

_MOST_MOVED = 0.35  # the share of probes that have made a move, unless few variables can slide
X = dict(ts=0, singles=300, doubles=0, top=10) | eval("dict(%s)" % os.environ.get("MV", ""))


class Moves:
    """The `candidates` around a centre, each with its chance of being better. Without a model, all are alike."""

    def __init__(
        self,
        territory: Territory,
        frame: Frame,
        allows: Callable[[Floats], Bools],
        landscape: shape.Landscape | None = None,
    ) -> None:
        self._territory = territory
        self._frame = frame
        self._allows = allows
        sampler = territory.sampler
        found = sampler.moves(frame.centre, X["singles"], frame.spread)
        self._candidates = found = found[allows(found)]
        self._chances = np.ones(len(found))
        self.regrets: Floats | float = 0.0  # draws of the most that a move would gain, in the model's unit
        if landscape is None or not len(found):
            return
        if X["doubles"]:
            best = found[np.argsort(-landscape.mean(found), kind="stable")[: X["top"]]]
            more = np.vstack([sampler.moves(each, X["doubles"] // X["top"], frame.spread) for each in best])
            found = sampler.distinct(np.vstack([frame.centre, found, more[allows(more)]]))[1:]
            self._candidates = found
        gains = shape.gains_over_first(landscape, np.vstack([frame.centre, found])[None], territory.rng)[1][0, :, 1:]
        self._gains = gains
        self._chances = (gains > 0).mean(axis=0)
        self.regrets = np.maximum(gains.max(axis=1), 0)

    def origins(self, n: int) -> Floats:
        """n copies of the centre, of which some have made a move that may be better."""
        frame = self._frame
        rng = self._territory.rng
        origins = np.tile(frame.centre, (n, 1))
        chances = self._chances * self._allows(self._candidates)
        sliding = np.count_nonzero(frame.geometry.sliding & frame.geometry.present(frame.centre))
        if not sliding and len(chances):
            chances = chances + 1e-9
        if chances.any():
            most = max(_MOST_MOVED, 1 - sliding / frame.geometry.unknowns(frame.centre))
            rows = np.flatnonzero(rng.random(n) < min(chances.sum() if sliding else 1, most))
            if X["ts"] and hasattr(self, "_gains") and not sliding:
                taken = np.zeros(len(chances), dtype=bool)
                for row in rows[: len(chances)]:
                    at = np.where(taken, -np.inf, self._gains[rng.integers(len(self._gains))]).argmax()
                    taken[at] = True
                    origins[row] = self._candidates[at]
                return origins
            again = len(rows) > np.count_nonzero(chances) or sliding > 0
            origins[rows] = self._candidates[rng.choice(len(chances), len(rows), again, chances / chances.sum())]
        return origins
