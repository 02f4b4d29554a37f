"""The textbook descent, on a box or a grid."""

import numpy as np
from scipy.linalg import hadamard


def two_level_design(d):
    """The columns of the smallest Paley or Sylvester matrix that has d of them, without its constant one."""
    n = 4 * (d // 4 + 1)
    while n & (n - 1) and not all((n - 1) % k for k in range(2, n - 1)):
        n += 4
    if not n & (n - 1):
        return hadamard(n)[:, 1:]
    signs = np.where(np.isin(np.arange(n - 1), np.arange(n - 1) ** 2 % (n - 1)), 1, -1)
    return np.vstack([-np.ones(n - 1, int), [np.roll(signs, i) for i in range(n - 1)]])


def descent(case, budget, seed, narrowest):
    """Each step runs a two-level orthogonal design on one new seed, and moves against its main effects.

    Its probes reach at least `narrowest` of each axis. The answer is the average of the later half of its path.
    """
    geometry, rng = case.lattice.geometry, np.random.default_rng(seed)
    span, d = geometry.high - geometry.low, len(geometry.low)
    design, x, step = two_level_design(d), geometry.low + span / 2, 0.1 * span
    last, square, path = 0, 0, []
    for t in range(budget // len(design)):
        scenario = int(rng.integers(2**31))
        signs = rng.permutation(design, axis=1)[:, :d] * rng.choice([-1, 1], d)
        half = np.maximum(step / 2, narrowest * span)
        low, high = np.maximum(x - half, geometry.low), np.minimum(x + half, geometry.high)
        if geometry.discrete.all():
            low = np.minimum(np.floor(low + rng.random(d)), geometry.high - 1)
            high = np.clip(np.floor(high + rng.random(d)), low + 1, geometry.high)
        outputs = [case.simulate(geometry.point(np.where(row > 0, high, low)), scenario) for row in signs]
        slope = signs.T @ outputs / (high - low)
        square = 0.85 * square + 0.15 * slope**2
        step = np.where(slope * last < 0, 0.85 * step, np.minimum(1.05 * step, 0.1 * span))
        last = slope
        x = np.clip(x - step * slope / np.sqrt(square / (1 - 0.85 ** (t + 1)) + 1e-12), geometry.low, geometry.high)
        path.append(x)
    return geometry.point(geometry.snap(np.mean(path[len(path) // 2 :], axis=0)))
