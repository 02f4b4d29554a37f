"""The search with each of its mechanisms taken away in turn."""

import math

from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.kernels import Part
from rs_solvers.surrogate.surface import Assumptions


def random_design(d, rng):
    return rng.standard_normal((d + 1, d))


def without(*parts):
    return Tuning(model=Assumptions(without=frozenset(parts)))


ABLATIONS = {
    "nothing": Tuning(),
    "orthogonal probes": Tuning(design=random_design),
    "widths from the noise": Tuning(own_noise_depth=0, shared_noise_depth=0),
    "widths from the doubt": Tuning(doubt_radius=math.inf),
    "rotation": Tuning(rotation=0),
    "narrowing at a wall": Tuning(change_at_wall=Tuning.fastest_change),
    "narrower probes under shared noise": Tuning(widest_when_shared=Tuning.widest_spread),
    "keeping off the bounds": Tuning(towards_bound=1),
    "twin probes": Tuning(has_twins=False),
    "repeats of the best point": Tuning(repeats_best=False),
    "a last fit to more rows": Tuning(settles=False),
    "averaging": Tuning(averages=False),
    "restarts": Tuning(restart_share=0),
    "the hill-valley test": Tuning(tests_valleys=False),
    "output warping": Tuning(model=Assumptions(knee=math.inf)),
    "the floor under the slopes": Tuning(model=Assumptions(least_slopes=-16)),
    "splines": without(Part.SPLINES),
    "the Matérn parts": without(Part.HILLS, Part.BUMPS, Part.POINT),
    "the remainder": without(Part.REMAINDER),
    "a scenario's tilt": without(Part.TILT, Part.WARP),
}
