"""Lattice problems with known true means, invented by a model that had not seen the search.

`PLAIN` has one objective, `LIMITED` has constraints on means and `FRONTS` has several objectives. All are minimised.
A case that draws from `default_rng(seed)` shares randomness between points; one that uses `own_noise` does not.
The least means written here were found on the true means, by listing the points or with scipy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng
from scipy import special

import rs_solvers as rs
from cases.case import Case, own_noise


class Limited(NamedTuple):
    lattice: rs.Lattice
    simulate: Callable
    minimize: str
    subject_to: list[str]
    means: Callable  # x -> (true objective, [true slack of each constraint, >= 0 when met])
    best: float | None  # None when nothing is feasible
    budget: int
    start: tuple | None


class Trade(NamedTuple):
    lattice: rs.Lattice
    simulate: Callable
    minimize: list[str]
    means: Callable  # x -> the true means, in the order of `minimize`
    budget: int


def _draw(axis, rng):
    if not isinstance(axis, rs.Interval):
        return axis[rng.integers(len(axis))]
    ends = (axis.low, axis.high)
    value = math.exp(rng.uniform(*np.log(ends))) if axis.log else rng.uniform(*ends)
    return round(value) if axis.integer else value


def _case(lattice, simulate, mean, least, budget, within=None):
    """A case whose regret is 1 at the median random point of the lattice, or of the lattice `within`."""
    region, rng, values = lattice if within is None else within, default_rng(0), []
    while len(values) < 1001:
        x = tuple(_draw(axis, rng) for axis in region.axes.values())
        if region.where is None or region.where(x):
            values.append(mean(x))
    scale = float(np.median(values)) - least
    return Case(lattice, simulate, lambda x: float(mean(x) - least) / scale, budget)


def _numbered(name, count, axis):
    return {f"{name}{i}": axis for i in range(count)}


def _skewed(rng, sigma, size=None):
    """Lognormal factors with mean 1."""
    return rng.lognormal(-(sigma**2) / 2, sigma, size)


def _normal_excess(level, deviation):
    """The mean excess over `level` of a normal variable with mean 0."""
    z = level / deviation
    return deviation * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z))


def _poisson_excess(level, rate):
    """The mean excess of a Poisson count over a whole `level`."""
    return rate * special.gammainc(np.maximum(level, 1e-300), rate) - level * special.gammainc(level + 1, rate)


def _erlang_wait(servers, load):
    """The mean wait, in service times, in a stable M/M/c queue."""
    blocked = 1.0
    for k in range(1, servers + 1):
        blocked = load * blocked / (k + load * blocked)
    return blocked / (1 - load / servers * (1 - blocked)) / (servers - load)


def shelf_stock():
    """Six products with skewed demand share a shelf that is too small, so the best stock lies on the `where` edge."""
    demand, sigma = np.array([24.0, 38, 57, 38, 63, 48]), np.array([0.6, 0.4, 0.5, 0.8, 0.3, 0.5])
    margin = np.array([6.0, 4, 5, 9, 3, 7])

    def simulate(x, seed):
        gap = demand * _skewed(default_rng(seed), sigma, (7, 6)) - np.array(x)
        return float(np.maximum(margin * gap, -gap).sum() / 7)

    def mean(x):
        stock = np.array(x)
        z = np.log(demand / np.maximum(stock, 1e-9)) / sigma + sigma / 2
        short = demand * special.ndtr(z) - stock * special.ndtr(z - sigma)
        return ((margin + 1) * short + stock - demand).sum()

    lattice = rs.Lattice(_numbered("stock", 6, range(121)), where=lambda x: sum(x) <= 300)
    return _case(lattice, simulate, mean, 309.708828, 1000)


def pump_upkeep():
    """Pumps need a make, a replacement age, a greasing rate and spares, and one failure in fifty floods the plant."""
    makes = {  # price, Weibull scale and shape, and the greasing rate that gives half of its benefit
        "budget": (1.0, 1.1, 2.0, 2.0),
        "standard": (2.0, 2.6, 2.4, 1.0),
        "sealed": (4.6, 7.0, 1.7, 0.1),
        "ceramic": (3.8, 4.2, 5.0, 8.0),
    }

    def rates(x):
        make, age, greasing, spares = x
        price, scale, shape, half = makes[make]
        scale *= 0.5 + greasing / (greasing + half)
        worn = (age / scale) ** shape
        renewals = 30 / (scale * math.gamma(1 + 1 / shape) * special.gammainc(1 / shape, worn))
        return price * renewals + 0.5 * greasing + 0.8 * spares, -math.expm1(-worn) * renewals

    def simulate(x, seed):
        rng, (fixed, rate) = own_noise(x, seed), rates(x)
        failures = rng.poisson(rate)
        return float(fixed + 4 * failures + 100 * rng.binomial(failures, 0.02) + 6 * max(failures - x[3], 0))

    def mean(x):
        fixed, rate = rates(x)
        return fixed + 6 * rate + 6 * _poisson_excess(x[3], rate)

    lattice = rs.Lattice(
        make=list(makes),
        age=rs.Interval(0.3, 20, log=True),
        greasing=rs.Interval(0.05, 100, log=True),
        spares=range(21),
    )
    return _case(lattice, simulate, mean, 39.719343, 1500)


def freight_mode():
    """Each freight mode wants its own lot size and safety stock, and small lots bring large, skewed shortage costs."""
    modes = {  # cost of a shipment, yearly carriage, and deviation of demand over the lead time
        "air": (3.0, 900.0, 8.0),
        "van": (12.0, 650.0, 15.0),
        "truck": (45.0, 430.0, 25.0),
        "rail": (150.0, 60.0, 45.0),
        "barge": (420.0, 10.0, 70.0),
    }

    def parts(x):
        mode, lot, safety, tracking = x
        shipment, carriage, deviation = modes[mode]
        fixed = carriage + shipment * 1000 / lot + lot / 2 + safety + 12 * tracking
        return fixed, 8 * 1000 / lot, deviation * math.sqrt(1 + 2 / (0.2 + tracking))

    def simulate(x, seed):
        rng, (fixed, penalty, deviation) = own_noise(x, seed), parts(x)
        short = np.maximum(rng.normal(0, deviation, 6) - x[2], 0).mean()
        return float(fixed * _skewed(rng, 0.08) + penalty * short)

    def mean(x):
        fixed, penalty, deviation = parts(x)
        return fixed + penalty * _normal_excess(x[2], deviation)

    lattice = rs.Lattice(
        mode=list(modes),
        lot=rs.Interval(30, 3000, log=True, integer=True),
        safety=range(301),
        tracking=rs.Interval(0.02, 50, log=True),
    )
    return _case(lattice, simulate, mean, 750.867303, 800)


def parcel_lockers():
    """Two lockers are placed among six towns, of which the widest is not among the two that are best to serve."""
    towns = np.array([[32.0, 36], [82, 20], [74, 80], [16, 84], [58, 56], [55, 8]])
    share, reach = np.array([0.16, 0.25, 0.24, 0.14, 0.09, 0.12]), np.array([22.0, 10, 11, 13, 9, 9])

    def mean(x):
        squares = ((np.reshape(x, (2, 1, 2)) - towns) ** 2).sum(axis=2)
        return 200 * float(share @ (1 - 0.95 * np.exp(-squares / (2 * reach**2))).prod(axis=0))

    def simulate(x, seed):
        return float(own_noise(x, seed).binomial(200, min(mean(x) / 200, 1)))

    lattice = rs.Lattice(dict.fromkeys(["east0", "north0", "east1", "north1"], rs.Interval(0, 100)))
    return _case(lattice, simulate, mean, 104.231122, 1500)


def batch_reactors():
    """Two reactors trade heat against time along narrow curved valleys, with noise that grows with the cost."""

    def stage(heat, hours, middle, spoiling, rent):
        make, spoil = math.exp((heat - middle) / 14), spoiling * math.exp((heat - middle) / 10)
        good = make * hours * math.exp(-min(make, spoil) * hours) * special.exprel(-abs(make - spoil) * hours)
        return 100 * (1 - good) + rent * hours

    def mean(x):
        return stage(x[0], x[1], 350, 0.22, 2.5) + stage(x[2], x[3], 375, 0.12, 5.0)

    def simulate(x, seed):
        return float(mean(x) * _skewed(own_noise(x, seed), 0.15))

    heat, hours = rs.Interval(320, 400), rs.Interval(0.1, 12)
    lattice = rs.Lattice(heat0=heat, hours0=hours, heat1=heat, hours1=hours)
    return _case(lattice, simulate, mean, 73.646056, 800)


def whole_pallets():
    """Five orders are rounded up to whole pallets, so the cost is a staircase with wide plateaus and exact ties."""
    pallet, demand = np.array([20, 25, 16, 40, 30]), np.array([52.0, 140, 27, 105, 168])
    margin = np.array([5, 3, 8, 4, 2])

    def stock(x):
        return -(-np.array(x) // pallet) * pallet

    def simulate(x, seed):
        rng = default_rng(seed)
        gap = rng.poisson(demand * rng.choice([0.7, 1.0, 1.3])) - stock(x)
        return float(np.maximum(margin * gap, -gap).sum())

    def mean(x):
        held, rates = stock(x), np.outer([0.7, 1.0, 1.3], demand)
        return ((margin + 1) * _poisson_excess(held, rates) + held - rates).sum() / 3

    return _case(rs.Lattice(_numbered("order", 5, range(241))), simulate, mean, 188.013402, 500)


def production_plan():
    """Eight months of output have no upper bound and a best plan far from zero, in a valley slanted by stock."""
    demand = np.array([620.0, 700, 860, 980, 900, 720, 640, 780])
    deviation = 30 * np.sqrt(np.arange(1, 9))

    def smoothing(x):
        return 0.01 * (np.diff(x) ** 2).sum()

    def simulate(x, seed):
        rng = default_rng([seed, abs(hash(tuple(x)))])  # as `own_noise`, which is slow for eight floats
        stock = np.cumsum(np.array(x) - rng.normal(demand, 30))
        return float(smoothing(x) + np.maximum(stock, -4 * stock).sum())

    def mean(x):
        stock = np.cumsum(np.array(x) - demand)
        return smoothing(x) + (stock + 5 * _normal_excess(stock, deviation)).sum()

    lattice = rs.Lattice(_numbered("month", 8, rs.Interval(0, math.inf)))
    within = rs.Lattice(_numbered("month", 8, rs.Interval(550, 1050)))
    return _case(lattice, simulate, mean, 1173.737571, 2000, within)


def checkpointed_job():
    """A long job picks machines, storage, workers and a checkpoint interval, and rare crashes lose much work."""
    machines = {"spot": (0.35, 0.02), "standard": (1.0, 0.002), "premium": (1.5, 0.0002)}  # price, crashes an hour
    stores = {"object": (0.25, 0.0), "disk": (0.06, 3.0), "memory": (0.008, 7.0)}  # hours a checkpoint, rent

    def parts(x):
        machine, store, interval, workers = x
        (price, crashes), (saving, rent) = machines[machine], stores[store]
        hours = (2 + 400 / workers + 0.02 * workers) * (1 + saving / interval)
        return price * workers + rent + 20, hours, crashes * workers * hours, min(interval, hours)

    def simulate(x, seed):
        rng, (hourly, hours, rate, exposed) = default_rng(seed), parts(x)
        hours *= _skewed(rng, 0.1)
        crashes = rng.poisson(rate)
        return float(hourly * (hours + rng.gamma(crashes, exposed / 2 + 0.1) + 10 * rng.binomial(crashes, 0.005)))

    def mean(x):
        hourly, hours, rate, exposed = parts(x)
        return hourly * (hours + rate * (exposed / 2 + 0.15))

    lattice = rs.Lattice(
        machine=list(machines),
        store=list(stores),
        interval=rs.Interval(0.02, 20, log=True),
        workers=rs.Interval(4, 400, log=True, integer=True),
    )
    return _case(lattice, simulate, mean, 629.645002, 1000)


def call_centre():
    """Four teams have a noiseless wage bill and two limits on skewed waits, and start badly understaffed."""
    loads, wages = [11.5, 24.2, 17.8, 7.4], np.array([3.0, 2, 2.5, 4])
    share = np.array(loads) / sum(loads)

    def waits(x):
        return np.array([300 * _erlang_wait(servers, load) for servers, load in zip(x, loads)])

    def simulate(x, seed):
        wait = waits(x) * _skewed(own_noise(x, seed), 0.7, 4)
        return {"cost": float(wages @ x), "wait": float(share @ wait), "priority_wait": float(wait[3])}

    def means(x):
        wait = waits(x)
        return float(wages @ x), [float(15 - share @ wait), float(8 - wait[3])]

    lattice = rs.Lattice({f"team{i}": range(math.ceil(load), math.ceil(load) + 25) for i, load in enumerate(loads)})
    limits = ["wait <= 15", "priority_wait <= 8"]
    return Limited(lattice, simulate, "cost", limits, means, 208.0, 1000, (12, 25, 18, 8))


def project_deadline():
    """Five tasks are sped up to meet a deadline nine times in ten, from a start where every run is simply late."""
    usual, price = np.array([20.0, 35, 15, 30, 25]), np.array([12.0, 14, 16, 22, 8])

    def parts(x):
        crews = np.array(x)
        return float(price @ crews), usual / crews**0.7

    def simulate(x, seed):
        rng, (cost, days) = default_rng(seed), parts(x)
        late = days @ rng.normal(1, 0.12, 5) > 62
        return {"cost": cost * _skewed(rng, 0.05), "late": float(late)}

    def means(x):
        cost, days = parts(x)
        return cost, [float(0.1 - special.ndtr((days.sum() - 62) / (0.12 * np.linalg.norm(days))))]

    lattice = rs.Lattice(_numbered("crew", 5, rs.Interval(1, 6)))
    limits = ["prob(late > 0) <= 0.1"]
    return Limited(lattice, simulate, "cost", limits, means, 206.010814, 2000, (1.0,) * 5)


def feed_blend():
    """A feed must keep its protein in a narrow band and its fibre low, which leaves a thin slanted feasible set."""
    price = np.array([9.0, 16, 2, 4])
    protein, fibre = np.array([8.0, 12, 3, 4]), np.array([2.0, 0.3, 4, 2.5])

    def parts(x):
        dose = np.array(x)
        return float(10 + price @ dose + 5 * dose @ dose), float(8 + protein @ dose), float(2 + fibre @ dose)

    def simulate(x, seed):
        cost, rich, rough = np.array(parts(x)) * _skewed(own_noise(x, seed), np.array([0.04, 0.03, 0.1]))
        return {"cost": float(cost), "protein": float(rich), "fibre": float(rough)}

    def means(x):
        cost, rich, rough = parts(x)
        return cost, [rich - 20, 20.6 - rich, 5 - rough]

    lattice = rs.Lattice(dict.fromkeys(["soy", "fish", "hulls", "bran"], rs.Interval(0, 1)))
    limits = ["protein >= 20", "protein <= 20.6", "fibre <= 5"]
    return Limited(lattice, simulate, "cost", limits, means, 27.530061, 1000, None)


def network_links():
    """Six link speeds on log scales carry three routes whose delay limits are all active at the cheapest design."""
    price = np.array([3.0, 1, 2, 5, 1.5, 0.7])
    routes = np.array([[1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 0], [1, 0, 1, 0, 0, 1]])
    most = {"north": 1.5, "south": 0.6, "west": 0.8}

    def simulate(x, seed):
        rng, speed = default_rng(seed), np.array(x)
        delays = routes @ (rng.gamma(6, 1 / 6, 6) / speed)
        return {"cost": float(price @ (speed * _skewed(rng, 0.2, 6))), **dict(zip(most, delays.tolist()))}

    def means(x):
        speed = np.array(x)
        return float(price @ speed), (np.array(list(most.values())) - routes @ (1 / speed)).tolist()

    lattice = rs.Lattice(_numbered("speed", 6, rs.Interval(0.2, 100, log=True)))
    limits = [f"{route} <= {limit}" for route, limit in most.items()]
    return Limited(lattice, simulate, "cost", limits, means, 38.712109, 1500, (0.5,) * 6)


def standby_power():
    """A site picks a generator type, a number of units and a test rate, and its downtime is zero in most years."""
    kinds = {  # price and power of a unit, cost of a test, and hidden faults a year
        "diesel": (9.0, 1.0, 0.25, 3.0),
        "gas": (17.0, 1.6, 0.5, 1.2),
        "battery": (8.0, 0.55, 0.02, 0.4),
        "used": (3.5, 0.8, 0.3, 14.0),
    }

    def parts(x):
        kind, units, tests = x
        price, power, test, faults = kinds[kind]
        needed, ready = math.ceil(4 / power), 0.97 * special.exprel(-faults / tests)
        fails = special.bdtr(needed - 1, units, ready) if units >= needed else 1.0
        return units * (price + test * tests), float(12 * fails)

    def simulate(x, seed):
        rng, (cost, blackouts) = own_noise(x, seed), parts(x)
        return {"cost": cost * _skewed(rng, 0.05), "downtime": float(rng.gamma(rng.poisson(blackouts), 2.0))}

    def means(x):
        cost, blackouts = parts(x)
        return cost, [1 - 2 * blackouts]

    lattice = rs.Lattice(kind=list(kinds), units=range(2, 21), tests=rs.Interval(0.5, 200, log=True))
    return Limited(lattice, simulate, "cost", ["downtime <= 1"], means, 71.798031, 1500, None)


def overbooked_clinic():
    """A clinic can meet its limit on waiting or its limit on idle time, but no design quite meets both."""

    def parts(x):
        doctors, load, triage = x
        wait = 20 * _erlang_wait(doctors, load * doctors) * (1 - 0.3 * triage)
        return 10 * doctors + 15 * triage + 40 * (1 - load), wait, 1 - load + 0.04 * triage

    def simulate(x, seed):
        rng, (cost, wait, idle) = own_noise(x, seed), parts(x)
        return {"cost": cost, "wait": wait * _skewed(rng, 0.6), "idle": float(rng.binomial(40, idle) / 40)}

    def means(x):
        cost, wait, idle = parts(x)
        return cost, [5 - wait, 0.18 - idle]

    lattice = rs.Lattice(doctors=range(2, 9), load=rs.Interval(0.4, 0.97), triage=rs.Interval(0, 1))
    return Limited(lattice, simulate, "cost", ["wait <= 5", "idle <= 0.18"], means, None, 600, None)


def _trade(lattice, names, means, sigmas, budget, shared):
    """A trade-off whose outputs are their true means times lognormal factors."""

    def simulate(x, seed):
        rng = default_rng(seed) if shared else own_noise(x, seed)
        return dict(zip(names, (np.array(means(x)) * _skewed(rng, np.array(sigmas))).tolist()))

    return Trade(lattice, simulate, names, means, budget)


def advertising_reach():
    """Spending trades against customers missed, and an S-shaped response makes most of the front non-convex."""

    def means(x):
        spend, online, weeks = x
        fit = math.exp(-(((online - 25 - 0.5 * spend) / 45) ** 2) - 0.5 * math.log(weeks / (3 + spend / 15)) ** 2)
        return 10.0 + spend, 1000 - 900 * float(special.expit((spend * fit - 75) / 16))

    lattice = rs.Lattice(spend=range(0, 101, 2), online=range(0, 101, 4), weeks=range(1, 21))
    return _trade(lattice, ["cost", "missed"], means, [0.02, 0.05], 1000, shared=False)


def warehouse_automation():
    """Three levels of automation trade cost against order time, on a front of three separate pieces."""
    levels = {  # fixed cost, least and avoidable minutes, and the best batch and number of zones
        "manual": (10, 62, 40, 4, 3),
        "conveyor": (58, 32, 24, 9, 8),
        "robots": (108, 6, 20, 16, 5),
    }

    def means(x):
        level, staff, batch, zones = x
        fixed, least, avoidable, best_batch, best_zones = levels[level]
        misfit = 0.3 * math.log(batch / best_batch) ** 2 + 0.25 * math.log(zones / best_zones) ** 2
        return fixed + 0.8 * staff + 5 * misfit, (least + avoidable * 10 / (9 + staff)) * (1 + misfit)

    lattice = rs.Lattice(level=list(levels), staff=range(1, 31), batch=range(1, 25), zones=range(1, 13))
    return _trade(lattice, ["cost", "minutes"], means, [0.03, 0.1], 1200, shared=False)


def ferry_service():
    """A ferry line trades cost, journey time and emissions through its fleet, speed, fuel blend and trim."""

    def means(x):
        boats, knots, biofuel, trim = x
        crossing = 600 / knots
        fuel = boats * (knots / 10) ** 2.5 * (1 + 0.03 * (trim - knots / 4) ** 2)
        cost = 12 * boats + fuel * (1 + 0.02 * biofuel)
        return cost, crossing + (crossing + 15) / boats, 5 + fuel * (1 - 0.008 * biofuel)

    lattice = rs.Lattice(boats=range(1, 11), knots=range(8, 25), biofuel=range(0, 101, 5), trim=range(11))
    return _trade(lattice, ["cost", "minutes", "emissions"], means, [0.05, 0.1, 0.15], 1500, shared=True)


PLAIN = {
    case.__name__: case
    for case in (
        shelf_stock,
        pump_upkeep,
        freight_mode,
        parcel_lockers,
        batch_reactors,
        whole_pallets,
        production_plan,
        checkpointed_job,
    )
}
LIMITED = {
    case.__name__: case
    for case in (call_centre, project_deadline, feed_blend, network_links, standby_power, overbooked_clinic)
}
FRONTS = {case.__name__: case for case in (advertising_reach, warehouse_automation, ferry_service)}
