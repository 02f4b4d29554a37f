"""Totals, subsets, orders and conditional settings on which the search was tuned. A regret is in % of the optimum."""

import functools

import numpy as np
from scipy import optimize, stats

import rs_solvers as rs
from cases.case import Case, own_noise
from rs_solvers.problems import Wind

DAYS = 2000  # of a case whose truth is the mean over them


def _case(lattice, simulate, mean, best, budget):
    return Case(lattice, simulate, lambda x: 100 * (mean(x) / best - 1), budget)


def _day(seed):
    return np.random.default_rng(seed).integers(DAYS)


def _of_days(lattice, costs, best, budget):
    """`costs` takes a point and some days."""
    return _case(
        lattice, lambda x, seed: float(costs(x, [_day(seed)])[0]), lambda x: costs(x, slice(None)).mean(), best, budget
    )


def servers(d, *, synchronised=True):
    """Each station's jobs beyond its servers are late. The cost is convex, so adding servers greedily is optimal."""
    rng = np.random.default_rng(d)
    loads = rng.uniform(1, 8, d)
    prices = rng.uniform(1, 4, d)
    total = round(5.5 * d)
    savings = prices[:, None] * stats.poisson.sf(np.arange(21), loads[:, None])
    costs = (prices * loads)[:, None] - np.c_[np.zeros(d), savings.cumsum(axis=1)]

    def simulate(x, seed):
        jobs = (np.random.default_rng(seed) if synchronised else own_noise(x, seed)).poisson(loads, (20, d))
        return float((np.maximum(jobs - np.array(x.servers), 0) @ prices).mean())

    best = prices @ loads - np.sort(savings[:, :20].ravel())[-total:].sum()
    lattice = rs.Lattice(servers=rs.Vector(range(21), d), where=f"sum(servers) == {total}")
    return _case(lattice, simulate, lambda x: costs[np.arange(d), x.servers].sum(), best, 100 * d)


def weights(d):
    """A portfolio whose squared shortfall from a target is least. Its returns have two common factors."""
    rng = np.random.default_rng(d)
    gains = rng.uniform(0, 1, d)
    loadings = np.c_[rng.normal(0.5, 0.6, d), rng.normal(0, 0.6, d), np.diag(rng.uniform(0.5, 2.5, d))]
    moments = np.outer(1.2 - gains, 1.2 - gains) + loadings @ loadings.T

    def simulate(x, seed):
        returns = gains + np.random.default_rng(seed).normal(size=(20, d + 2)) @ loadings.T
        return float(((1.2 - returns @ x.weights) ** 2).mean())

    def mean(w):
        return w @ moments @ w

    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = optimize.minimize(mean, np.ones(d) / d, bounds=[(0, 1)] * d, constraints=total, tol=1e-12).fun
    lattice = rs.Lattice(weights=rs.Vector(rs.Interval(0, 1), d), where="sum(weights) == 1")
    return _case(lattice, simulate, lambda x: mean(np.array(x.weights)), best, 100 * d)


def wind_sites():
    """Five of 64 sites whose joint speed is nearest to 5.5 m/s, over a week."""
    wind = Wind()
    misses = wind.speeds - 5.5
    moments = misses.T @ misses / len(misses)

    def simulate(x, seed):
        return float(
            (misses[np.random.default_rng(seed).integers(len(misses), size=7)][:, x.sites].mean(axis=1) ** 2).mean()
        )

    return _case(
        rs.Lattice(sites=rs.Subset(range(64), 5)),
        simulate,
        lambda x: moments[np.ix_(x.sites, x.sites)].mean(),
        BEST["wind_sites"],
        1000,
    )


def depots(*, synchronised=True):
    """Six of 40 depots, of which each customer's nearest serves it."""
    rng = np.random.default_rng(3)
    distances = np.linalg.norm(rng.random((40, 1, 2)) - rng.beta(1.3, 1.6, (80, 2)), axis=2)
    demands = rng.gamma(2, 2, 80)

    def simulate(x, seed):
        orders = (np.random.default_rng(seed) if synchronised else own_noise(x, seed)).poisson(demands)
        return float(distances[x.depots,].min(axis=0) @ orders)

    return _case(
        rs.Lattice(depots=rs.Subset(range(40), 6)),
        simulate,
        lambda x: distances[x.depots,].min(axis=0) @ demands,
        BEST["depots"],
        800,
    )


def tardiness(n):
    """One machine, with lognormal times and a weight for each late hour."""
    rng = np.random.default_rng(n)
    usual = rng.uniform(1, 8, n)
    times = usual * rng.lognormal(-0.08, 0.4, (DAYS, n))
    prices = rng.uniform(1, 5, n)
    due = rng.uniform(0.1, 0.7, n) * usual.sum()

    def costs(x, days):
        jobs = list(x.jobs)
        return np.maximum(times[days][:, jobs].cumsum(axis=1) - due[jobs], 0) @ prices[jobs]

    return _of_days(rs.Lattice(jobs=rs.Order(range(n))), costs, BEST[f"tardiness_{n}"], 50 * n if n < 10 else 100 * n)


def flow_shop(n):
    """Four machines in a row, and the mean time at which a job is done."""
    rng = np.random.default_rng(n + 1)
    times = rng.uniform(1, 9, (n, 4)) * rng.gamma(8, 1 / 8, (DAYS, n, 4))

    def costs(x, days):
        own = times[days][:, list(x.jobs)]
        done = own[:, :, 0].cumsum(axis=1)
        for machine in range(1, 4):
            sums = own[:, :, machine].cumsum(axis=1)
            done = sums + np.maximum.accumulate(done - sums + own[:, :, machine], axis=1)
        return done.mean(axis=1)

    return _of_days(rs.Lattice(jobs=rs.Order(range(n))), costs, BEST[f"flow_shop_{n}"], 50 * n if n < 10 else 100 * n)


def changeovers(n):
    """A machine's time to change from each job to the next. No two orders share their noise."""
    rng = np.random.default_rng(n + 2)
    places = rng.random((n, 2))
    usual = np.linalg.norm(places[:, None] - places, axis=2) * rng.uniform(0.7, 1.3, (n, n))

    def simulate(x, seed):
        return float(usual[x.jobs[:-1], x.jobs[1:]] @ own_noise(x, seed).gamma(16, 1 / 16, n - 1))

    return _case(
        rs.Lattice(jobs=rs.Order(range(n))),
        simulate,
        lambda x: usual[x.jobs[:-1], x.jobs[1:]].sum(),
        BEST[f"changeovers_{n}"],
        50 * n if n < 10 else 100 * n,
    )


def upkeep():
    """Repair on failure, at an age, or on a reading, which is best only within a narrow band of its two settings."""

    def mean(x):
        spares = 0.05 * (x.spares - (7 if x.rule == "on failure" else 3)) ** 2
        if x.rule == "on failure":
            return 11.5 + spares
        if x.rule == "by age":
            return 11 + 1.5 * np.log(x.age / 40) ** 2 + spares
        return 10 + 30 * (x.alarm - 0.78) ** 2 + 2 * np.log(x.interval / 4) ** 2 + spares

    lattice = rs.Lattice(
        rule=["on failure", "by age", "by reading"],
        spares=range(12),
        age=rs.When("rule == 'by age'", rs.Interval(5, 200)),
        alarm=rs.When("rule == 'by reading'", rs.Interval(0, 1)),
        interval=rs.When("rule == 'by reading'", range(1, 31)),
    )
    return _case(lattice, lambda x, seed: mean(x) * own_noise(x, seed).gamma(200, 1 / 200), mean, 10, 400)


def dispatch():
    """Four rules with two settings each. The best has the steepest walls, and seeds share most of the noise."""
    floors = {"nearest": 21.0, "zones": 21.5, "auction": 20.0, "batches": 22.0}
    walls = {"nearest": 8, "zones": 5, "auction": 60, "batches": 3}
    tops = dict(zip(floors, np.random.default_rng(5).uniform(0.1, 0.9, (4, 2))))

    def mean(x):
        away = np.array([x[f"{x.rule}_{i}"] for i in range(2)]) - tops[x.rule]
        return floors[x.rule] + walls[x.rule] * (away @ away + 0.8 * away[0] * away[1])

    def simulate(x, seed):
        return mean(x) * np.random.default_rng(seed).gamma(25, 1 / 25) + 0.5 * own_noise(x, seed).normal()

    settings = {f"{rule}_{i}": rs.When(f"rule == '{rule}'", rs.Interval(0, 1)) for rule in floors for i in range(2)}
    return _case(rs.Lattice(settings, rule=list(floors)), simulate, mean, 20, 500)


def nested():
    """A rule's setting has a setting of its own, and one day in twenty brings a loss."""

    def mean(x):
        if x.rule == "plain":
            return 5.6 + 3 * (x.level - 0.3) ** 2
        rest = 5.8 if x.release == "at once" else 5 + 0.02 * (x.size - 19) ** 2
        return rest + 6 * (x.level - 0.7) ** 2

    def simulate(x, seed):
        return mean(x) - 0.25 + 5 * (np.random.default_rng(seed).random() < 0.05) + 0.3 * own_noise(x, seed).normal()

    lattice = rs.Lattice(
        rule=["plain", "held"],
        level=rs.Interval(0, 1),
        release=rs.When("rule == 'held'", ["at once", "in batches"]),
        size=rs.When("release == 'in batches'", range(2, 25)),
    )
    return _case(lattice, simulate, mean, 5, 300)


# The least means, by the best of many descents on the true means.
BEST = {
    "wind_sites": 3.903071,
    "depots": 36.694454,
    "tardiness_8": 81.155177,
    "flow_shop_20": 70.24024,
    "changeovers_12": 1.922011,
}
TOTALS = {
    "servers_12": functools.partial(servers, 12),
    "servers_30": functools.partial(servers, 30),
    "weights_12": functools.partial(weights, 12),
    "weights_30": functools.partial(weights, 30),
}
SUBSETS = {
    "wind_sites": wind_sites,
    "depots": depots,
    "depots_unsynchronised": functools.partial(depots, synchronised=False),
}
ORDERS = {
    "tardiness_8": functools.partial(tardiness, 8),
    "flow_shop_20": functools.partial(flow_shop, 20),
    "changeovers_12": functools.partial(changeovers, 12),
}
CONDITIONAL = {"upkeep": upkeep, "dispatch": dispatch, "nested": nested}
BEST_RULES = {"upkeep": "by reading", "dispatch": "auction", "nested": "held"}
