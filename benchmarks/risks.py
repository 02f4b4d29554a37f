"""Lists on which some designs suffer occasional losses. Every rival is 1.002 delta behind the best.

`KNOWN` are the cases that showed the need for `rare`. The race was tuned on those and on `TUNING`.
"""

import numpy as np

from tables import Table


def case(k, delta, noise):
    """`noise(rng, k, n)` is centred, and its first row is the best's."""

    def make(seed):
        places = np.random.default_rng([seed, 8]).permutation(k)
        means = -1.002 * delta * (np.arange(k) > 0)
        return Table(means[places], lambda rng, n: (means[:, None] + noise(rng, k, n))[places], seed)

    return make, delta


def losses(size, *, shared=1.0, own=0.1, together=False, chance=0.1, of_best=0.0):
    def noise(rng, k, n):
        struck = (rng.random((1 if together else k, n)) < chance) - chance
        sizes = np.where(np.arange(k) > 0, size, of_best)[:, None]
        return shared * rng.standard_normal(n) + own * rng.standard_normal((k, n)) - sizes * struck

    return noise


def waits(rng, k, n, sigma=1.2):
    draws, scale = rng.standard_normal((k, n)), np.exp(sigma**2 / 2)
    lost = 3 * (np.exp(sigma * draws) - scale) / (scale * np.sqrt(np.exp(sigma**2) - 1))
    return np.where(np.arange(k)[:, None] > 0, -lost, 0.3 * draws)


KNOWN = {
    "stock-out, k = 2": case(2, 0.5, losses(8, together=True)),
    "stock-out, k = 6": case(6, 0.5, losses(8, together=True)),
    "failures, k = 10": case(10, 1, losses(16)),
    "waits, k = 2": case(2, 0.5, waits),
    "waits, k = 10": case(10, 0.5, waits),
}
TUNING = {
    "shared loss, hidden in shared noise, k = 3": case(3, 0.5, losses(8, shared=10, together=True)),
    "own losses, hidden in shared noise, k = 20": case(20, 0.5, losses(7, shared=10)),
    "own losses, no shared noise, k = 40": case(40, 1, losses(12, shared=0, own=0.5)),
    "large loss, k = 3": case(3, 0.5, losses(25, own=0.3)),
    "losses in all, k = 5": case(5, 0.5, losses(10, of_best=4, own=0.3)),
    "losses in the best, k = 8": case(8, 0.5, losses(0, of_best=10, own=0.5)),
    "frequent shared loss, k = 30": case(30, 0.3, losses(3, together=True, chance=0.25, own=0.3)),
    "loss beside own noise, k = 4": case(4, 0.5, losses(9, shared=3, own=1, together=True)),
}
