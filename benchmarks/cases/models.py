"""Operational models of any size, on which the search was tuned.

Each has `d` variables from `low` to `high`, which may be `integer`. `run(x, seed)` is a cost, and `mean(x)` is its
average over many fixed scenarios.
"""

import numba
import numpy as np


class Appointments:
    """The gaps between d + 1 appointments. A minute of waiting costs 1, of idling 3, and of the last wait 2 more."""

    integer = False

    def __init__(self, d):
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 60.0)
        self.log_lengths = np.log(np.random.default_rng(1).uniform(8, 25, d + 1))

    def run(self, x, seed, days=4):
        lengths = np.exp(self.log_lengths + 0.5 * np.random.default_rng(seed).normal(size=(days, self.d + 1)))
        wait = cost = 0
        for length, gap in zip(lengths.T, x):
            overrun = wait + length - gap
            wait = np.maximum(overrun, 0)
            cost = cost + wait + 3 * np.maximum(-overrun, 0)
        return float(np.mean(cost + 2 * wait))

    def mean(self, x):
        return self.run(x, 5, days=20_000)


class Stock:
    """The stock of d products. 40% of a shortage may take the next product, at half the penalty."""

    integer = True

    def __init__(self, d):
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 100.0)
        rng = np.random.default_rng(2)
        self.demand, self.holding, self.penalty = rng.uniform(8, 60, d), rng.uniform(0.5, 3, d), rng.uniform(4, 12, d)

    def _demands(self, seed, days):
        rng = np.random.default_rng(seed)
        return rng.poisson(self.demand * rng.gamma(25, 1 / 25, (days, 1)))

    def _cost(self, x, demands):
        excess = np.asarray(x, float) - demands
        short, over = np.maximum(-excess, 0), np.maximum(excess, 0)
        taken = np.minimum(0.4 * np.roll(short, 1, axis=1), over)
        saved = taken @ np.roll(self.penalty, 1) / 2
        return float(np.mean((over - taken) @ self.holding + short @ self.penalty - saved))

    def run(self, x, seed):
        return self._cost(x, self._demands(seed, 3))

    def mean(self, x):
        return self._cost(x, self._demands(5, 20_000))


@numba.njit(cache=True)
def _throughput(buffers, services):
    jobs, stations = services.shape
    left = np.zeros((jobs, stations))
    for i in range(jobs):
        for j in range(stations):
            left[i, j] = max(left[i - 1, j] if i else 0.0, left[i, j - 1] if j else 0.0) + services[i, j]
            if j < stations - 1 and i > buffers[j]:
                left[i, j] = max(left[i, j], left[i - buffers[j] - 1, j + 1])
    return (jobs - 100) / (left[-1, -1] - left[99, -1])


class Line:
    """The buffers between d + 1 stations: 1.5 for each place, less 1,000 times the throughput of 600 jobs."""

    integer = True

    def __init__(self, d):
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 30.0)
        self.service = np.random.default_rng(3).uniform(0.7, 1.05, d + 1)

    def run(self, x, seed):
        services = np.random.default_rng(seed).exponential(self.service, (600, self.d + 1))
        return float(1.5 * np.sum(x) - 1000 * _throughput(np.asarray(x).astype(np.int64), services))

    def mean(self, x):
        return float(np.mean([self.run(x, [9, day]) for day in range(400)]))


class _OfDays:
    """A run is the average of so many `days`, and `costs(x, rng, days)` gives each one's cost."""

    integer, days = False, 4

    def run(self, x, seed):
        return float(self.costs(np.asarray(x, float), np.random.default_rng(seed), self.days).mean())

    def mean(self, x):
        return float(self.costs(np.asarray(x, float), np.random.default_rng(5), 10_000).mean())


class Shifts(_OfDays):
    """The staff who start in each of d periods of a day and stay for four, so that the axes are strongly coupled."""

    integer = True

    def __init__(self, d):
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 40.0)
        self.load = 45 + 30 * np.sin(2 * np.pi * np.arange(d) / d) + 8 * np.cos(6 * np.pi * np.arange(d) / d)
        self.on_duty = ((np.arange(d)[:, None] - np.arange(d)) % d < 4).astype(float)

    def costs(self, x, rng, days):
        work = self.load * np.exp(0.15 * rng.normal(size=(days, self.d)) + 0.1 * rng.normal(size=(days, 1)))
        return 4 * x.sum() + 5 * np.maximum(work - self.on_duty @ x, 0).sum(axis=1)


class Reserves(_OfDays):
    """Reserves against d skewed needs, whose sizes differ a hundredfold. A third of the axes have no effect."""

    def __init__(self, d):
        rng = np.random.default_rng(6)
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 1000.0)
        self.size = 10 ** rng.uniform(0.7, 2.7, d)
        self.price = rng.uniform(5, 20, d) / self.size * (np.arange(d) % 3 < 2)

    def costs(self, x, rng, days):
        needs = self.size * np.exp(0.4 * rng.normal(size=(days, self.d)))
        return (x + 4 * np.maximum(needs - x, 0)) @ self.price


class Campaigns(_OfDays):
    """The spending on d channels with falling returns. For about a third of them the best is none."""

    def __init__(self, d):
        rng = np.random.default_rng(7)
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 50.0)
        self.returns, self.reach = np.exp(rng.normal(0.5, 0.8, d)), rng.uniform(5, 20, d)

    def costs(self, x, rng, days):
        returns = self.returns * np.exp(0.6 * rng.normal(size=(days, self.d)) - 0.18)
        return x.sum() - returns @ (self.reach * -np.expm1(-x / self.reach))


class Depots(_OfDays):
    """The places of d / 2 depots among seven towns, which makes several hills. A call goes to the nearest."""

    days = 30

    def __init__(self, d):
        rng = np.random.default_rng(8)
        self.d, self.low, self.high = d, np.zeros(d), np.full(d, 100.0)
        self.towns, self.shares = rng.uniform(5, 95, (7, 2)), rng.dirichlet(np.full(7, 3))

    def costs(self, x, rng, days):
        calls = self.towns[rng.choice(7, days, p=self.shares)] + 5 * rng.normal(size=(days, 2))
        return np.linalg.norm(calls[:, None] - x.reshape(-1, 2), axis=2).min(axis=1)


class _Formula:
    """A test function, with normal noise that no two points share."""

    integer = False

    def run(self, x, seed):
        rng = np.random.default_rng([seed, *np.asarray(x, float).view(np.uint32)])
        return self.mean(x) + self.deviation * rng.normal()


class Branin(_Formula):
    d, low, high, deviation = 2, np.array([-5.0, 0]), np.array([10.0, 15]), 2.0

    def mean(self, x):
        valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
        return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


class Hartmann(_Formula):
    d, low, high, deviation = 6, np.zeros(6), np.ones(6), 0.1
    _DEPTHS = np.array([1, 1.2, 3, 3.2])
    _STEEPNESS = np.array(
        [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
    )
    _PLACES = 1e-4 * np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    )

    def mean(self, x):
        return float(-self._DEPTHS @ np.exp(-(self._STEEPNESS * (np.asarray(x) - self._PLACES) ** 2).sum(axis=1)))
