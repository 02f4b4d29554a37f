"""The parts that a surface and its noise may be made of. Each has a variance of about 1 at a usual probe."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.surrogate.frame import Frame

_KNOTS = np.array([-2.0, -0.7, 0.7, 2.0])  # of each axis's spline, in standard deviations
_SOFTNESS = 0.5  # of a knot: the square of the distance over which the slope changes
LONG = 3.0  # the length of one Matérn kernel
SHORT = 1.0  # and of the other
_SAME_POINT = 0.02  # the distance within which two points count as one


class Part(enum.Enum):
    SLOPES = "a linear function"
    BOWL = "the same curvature in every direction"
    QUADRATIC = "any curvature"
    SPLINES = "a spline along each axis, which may be steeper on one side"
    HILLS = "a smooth surface"
    BUMPS = "the same, on a shorter scale"
    POINT = "what belongs to one point alone"
    APPROXIMATION = "the error in the scale of the user's formula"
    LEVEL = "what a scenario adds to all points"
    TILT = "a slope that a scenario adds"
    WARP = "bumps that a scenario adds"
    OWN = "noise that no two runs share"
    REMAINDER = "what a local model misses, which grows with the distance from its centre"


class Sites(NamedTuple):
    """Points as the kernels see them. There may be leading dimensions."""

    features: Floats
    splines: Floats

    @staticmethod
    def of(frame: Frame, points: Floats) -> "Sites":
        along = frame.by_axis(points)
        d = max(len(frame.root), 1)
        at_centre = np.sqrt(_KNOTS**2 + _SOFTNESS)
        hinges = np.sqrt((along[..., None] - _KNOTS) ** 2 + _SOFTNESS)
        splines = hinges - at_centre + along[..., None] * _KNOTS / at_centre  # level at the centre
        splines = splines.reshape(*along.shape[:-1], len(_KNOTS) * along.shape[-1])
        return Sites(frame.features(points), splines / d**0.5)


def matern(distances: Floats, length: float) -> Floats:
    """The Matérn 5/2 correlation."""
    scaled = distances * (5**0.5 / length)
    return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)


def surface_parts(a: Sites, b: Sites, smooth: Callable[[Floats], Floats] | None = None) -> dict[Part, Floats]:
    """The covariances between two sets of sites. A `smooth` kernel on features takes the place of both Matérns."""
    dot = _dot(a.features, b.features)
    of_a = (a.features**2).sum(axis=-1)[..., :, None]
    of_b = (b.features**2).sum(axis=-1)[..., None, :]
    distances = np.sqrt(np.maximum(of_a + of_b - 2 * dot, 0))
    parts = {
        Part.SLOPES: dot,
        Part.BOWL: of_a * of_b,
        Part.QUADRATIC: dot * dot,
        Part.SPLINES: _dot(a.splines, b.splines),
        Part.POINT: 1 / (1 + (distances / _SAME_POINT) ** 2) ** 2,
    }
    if smooth is not None:
        return parts | {Part.HILLS: _between(smooth, a.features, b.features)}
    return parts | {Part.HILLS: matern(distances, LONG), Part.BUMPS: matern(distances, SHORT)}


def noise_parts(a: Floats, b: Floats, same: Floats, counts: Ints) -> dict[Part, Floats]:
    """For pairs of rows of one block, whose features are `a` and `b`. Some are the `same` row.

    A row is the mean of `counts` runs, which thins all but the remainder.
    """
    return {
        Part.LEVEL: 1 / counts,
        Part.TILT: (a * b).sum(axis=1) / counts,
        Part.WARP: matern(np.linalg.norm(a - b, axis=1), SHORT) / counts,
        Part.OWN: same / counts,
        Part.REMAINDER: same * (a * a).sum(axis=1) ** 3,
    }


def _dot(a: Floats, b: Floats) -> Floats:
    return a @ np.swapaxes(b, -1, -2)


def _between(kernel: Callable[[Floats], Floats], a: Floats, b: Floats) -> Floats:
    if a.ndim > 2:
        return np.array([_between(kernel, *pair) for pair in zip(a, b)])
    return kernel(np.vstack([a, b]))[: len(a), len(a) :]
