"""How wide a region's probes are, and which way it points.

Wide probes see a slope through noise, and narrow ones see it without bias. Balancing the two makes a probe's drop along
each direction a share of the noise in a difference, which falls as the cube root of the runs. Where common seeds cancel
most of that noise, the probes become narrow. They are never much narrower than the doubt about where the top is.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rs_solvers.base import Bools, Floats
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.frame import Frame

_OFFSETS = np.array([0, -1.3, 1.3, -0.5, 0.5, -2.5, 2.5])  # along a direction. The first pair shows the drop
_DRAWS = 200
_MOST_ROTATED = 24  # variables. The time to find the contours grows with their square
_LEAST_DROP = 0.05  # against that of a discrete axis that can get no narrower, or its next value would look like a wall
_MOST_TURN = 5.0  # the largest ratio of curvatures that one step believes


class Landscape(Protocol):
    """What a region climbs: a `Surface`, which explains each of these, or under limits a Lagrangian."""

    unit: float
    flat: bool
    has_just_met_wall: bool
    n_runs: int

    def mean(self, points: Floats) -> Floats: ...

    def posterior(self, groups: Floats) -> tuple[Floats, Floats]: ...

    def noise_at_a_probe(self) -> tuple[float, float]: ...


class Slices(NamedTuple):
    """What the model says along each direction through the centre, in the model's unit.

    `drops` are at one standard deviation, and NaN where no move is allowed. `doubts` are means of the
    distance to the top. `regrets` are draws of how far the centre is below the top, over all directions.
    """

    drops: Floats
    doubts: Floats
    regrets: Floats


def slices(surface: Landscape, frame: Frame, allows: Callable[[Floats], Bools], rng: np.random.Generator) -> Slices:
    if not len(frame.root):
        return Slices(np.empty(0), np.empty(0), np.zeros(_DRAWS))
    points = frame.nearest(
        (frame.centre + _OFFSETS[:, None] * frame.directions[:, None]).reshape(-1, len(frame.centre))
    )
    points[~allows(points)] = frame.centre
    points = points.reshape(len(frame.root), len(_OFFSETS), -1)
    offsets = np.einsum("jtj->jt", frame.standard(points))
    gains, draws = gains_over_first(surface, points, rng)
    squares = (offsets[:, 1:3] ** 2).sum(axis=1)
    drops = -gains[:, 1:3].sum(axis=1) / np.where(squares > 1e-9, squares, np.nan)
    tops = np.take_along_axis(offsets, draws.argmax(axis=2), axis=1)
    return Slices(drops, np.abs(tops).mean(axis=1), draws.max(axis=2).sum(axis=0))


def gains_over_first(surface: Landscape, groups: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """How far each point of each group is above the group's first: the means, and draws by group, draw and point."""
    means, cov = surface.posterior(groups)
    cov = cov - cov[:, :1] - cov[:, :, :1] + cov[:, :1, :1]
    root = _of_eigenvalues(cov, lambda values: np.sqrt(np.maximum(values, 0)))
    gains = means - means[:, :1]
    return gains, np.round(gains[:, None] + rng.standard_normal((_DRAWS, groups.shape[1])) @ root, 6)


def rotated(surface: Landscape, frame: Frame, tuning: Tuning) -> Frame:
    """Turned towards the contours of the model's mean, with the same volume. Directions that meet a bound stay."""
    geometry = frame.geometry
    centre = frame.centre
    directions = frame.directions
    d = len(frame.root)
    if not 1 < d <= _MOST_ROTATED or not tuning.rotation:
        return frame
    i, j = np.triu_indices(d, 1)
    steps = np.vstack([directions, (directions[i] + directions[j]) / 2**0.5, (directions[i] - directions[j]) / 2**0.5])
    means = surface.mean(np.vstack([centre + steps, centre - steps, centre]))
    curvatures = 2 * means[-1] - means[: len(steps)] - means[len(steps) : -1]
    mixed = np.zeros((d, d))
    of_sums, of_differences = np.split(curvatures[d:], 2)
    mixed[i, j] = mixed[j, i] = (of_sums - of_differences) / 2
    own = np.abs(curvatures[:d])
    own = np.maximum(own, 0.3 * own.mean() + 1e-12)  # a flat direction's cross terms are mostly noise
    reach = np.abs(directions) / 2
    free = ((centre + reach <= geometry.high) & (centre - reach >= geometry.low)).all(axis=1) & frame.is_live
    correlation = np.eye(d) + np.outer(free, free) * mixed / np.sqrt(np.outer(own, own))

    def stretches(values: Floats) -> Floats:
        logs = -tuning.rotation / 2 * np.log(np.clip(values, 1 / _MOST_TURN, _MOST_TURN))
        return np.exp(logs - logs.mean())

    return Frame(geometry, centre, _of_eigenvalues(correlation, stretches) @ frame.root)


def rescaled(surface: Landscape, frame: Frame, found: Slices, move: Floats, extent: Floats, tuning: Tuning) -> Frame:
    """Half way, in logarithms, to the width that each direction should have. The centre has just made this `move`."""
    growing, own = surface.noise_at_a_probe()
    noise = np.hypot(tuning.shared_noise_depth * growing, tuning.own_noise_depth * own)
    wanted_drop = noise / surface.n_runs ** (1 / 3)
    is_finest = (frame.spread < frame.geometry.spacing(frame.centre))[frame.geometry.sliding]
    wanted_drop = max(wanted_drop, _LEAST_DROP * np.nan_to_num(found.drops[is_finest]).max(initial=0))
    for_noise = np.nan_to_num(np.sqrt(wanted_drop / np.maximum(found.drops, 1e-12)))
    for_doubt = np.sqrt(found.doubts**2 + tuning.momentum * move**2) / tuning.doubt_radius
    most = tuning.change_at_wall if surface.has_just_met_wall else tuning.fastest_change
    widest = np.interp(own, [0, 1], [tuning.widest_when_shared, tuning.widest_spread])
    factors = np.clip(np.sqrt(np.maximum(for_noise, for_doubt)), 1 / tuning.fastest_change, most)
    factors[~frame.is_live] = 1.0
    return within_limits(Frame(frame.geometry, frame.centre, factors[:, None] * frame.root), extent, widest, tuning)


def within_limits(frame: Frame, extent: Floats, widest: float, tuning: Tuning) -> Frame:
    """No wider than a `widest` share of each axis's `extent`, and wide enough to reach the next value of each axis."""
    geometry = frame.geometry
    centre = frame.centre
    if not len(frame.root):
        return frame
    excess = (np.abs(frame.root) / (widest * extent[geometry.sliding])).max(axis=1)
    root = frame.root / np.maximum(excess, 1)[:, None]
    resolution = 1e-9 * (np.abs(centre) + 1e-3 * extent)  # so that rounding cannot make a frame singular
    least = np.maximum(tuning.least_spacing * geometry.spacing(centre), resolution)[geometry.sliding]
    inverse = np.linalg.inv(root)
    lacking = np.maximum(least**2 - 1 / (inverse**2).sum(axis=1), 0)
    widening = _of_eigenvalues(np.eye(len(root)) + inverse.T @ (lacking[:, None] * inverse), np.sqrt)
    return Frame(geometry, centre, widening @ root)


def _of_eigenvalues(symmetric: Floats, function: Callable[[Floats], Floats]) -> Floats:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * function(values)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
