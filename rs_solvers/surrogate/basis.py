"""The functions that a regression combines. All outputs of a study share them."""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.surrogate.frame import Frame
from rs_solvers.surrogate.kernels import matern

_KNOTS = np.array([-0.8, 0.8])  # of each axis's bends, in standard deviations
_SOFTNESS = 0.5  # of a knot: the square of the distance over which the slope changes


class Basis:
    """A constant, a slope and two bends for each axis, a step for each unordered feature, a bowl, and smooth hills.

    The hills stand for a Matérn kernel of this `length`, by Nyström's method on up to `n_hills` of the `points`.
    `slopes`, `bends`, `steps`, `bowl` and `hills` are the columns of each kind.
    """

    def __init__(self, frame: Frame, points: Floats, n_hills: int, length: float) -> None:
        from scipy.linalg import cholesky, solve_triangular
        from scipy.spatial.distance import cdist

        self.frame = frame
        self._length = length
        features = frame.features(points)
        self._tops = features[spread_out(features, n_hills)]
        among = matern(cdist(self._tops, self._tops), length) + 1e-7 * np.eye(len(self._tops))
        self._whitening = solve_triangular(cholesky(among), np.eye(len(among)))
        d = len(frame.root)
        sizes = [1, d, len(_KNOTS) * d, features.shape[1] - d, 1, len(self._tops)]
        self.size = sum(sizes)
        _, self.slopes, self.bends, self.steps, self.bowl, self.hills = np.split(
            np.arange(self.size), np.cumsum(sizes)[:-1]
        )

    def __call__(self, points: Floats) -> Floats:
        """A row for each point."""
        from scipy.spatial.distance import cdist

        along = self.frame.by_axis(points)
        features = self.frame.features(points)
        bends = [_bend(along, knot) for knot in _KNOTS]
        steps = features[:, along.shape[1] :]
        bowl = _bend(np.linalg.norm(features, axis=1), 0.0)
        hills = matern(cdist(features, self._tops), self._length) @ self._whitening
        return np.column_stack([np.ones(len(points)), along, *bends, steps, bowl, hills])

    def of_bends(self, by_axis: Floats) -> Floats:
        """A value for each bend, from one for each axis."""
        return np.tile(by_axis, len(_KNOTS))


def _bend(offsets: Floats, knot: float) -> Floats:
    """It is 0 and level at the centre, and straight far from the knot."""
    at_centre = np.sqrt(knot**2 + _SOFTNESS)
    return np.sqrt((offsets - knot) ** 2 + _SOFTNESS) - at_centre + offsets * knot / at_centre


def spread_out(rows: Floats, n: int) -> Ints:
    """Up to n different rows: the one nearest to 0, and then each time the furthest from those taken."""
    chosen = [int(np.round((rows**2).sum(axis=1), 9).argmin())]
    distances = np.full(len(rows), np.inf)
    while len(chosen) < n:
        distances = np.minimum(distances, np.round(((rows - rows[chosen[-1]]) ** 2).sum(axis=1), 9))
        if not distances.any():
            break
        chosen.append(int(distances.argmax()))
    return np.array(chosen)
