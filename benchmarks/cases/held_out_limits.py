"""Held-out problems with limits or several objectives, which a model wrote without sight of the search.

`LIMITED` has constraints on means and `FRONTS` has several objectives. All are minimised. They are for judging the
search, and not for tuning it. A case that uses `own_noise` shares no randomness between points.
Each `best` was found on `means`, and a comment beside it says how.
"""

import functools
import math

import numba
import numpy as np
from numpy.random import default_rng
from scipy import special, stats

import rs_solvers as rs
from cases.case import own_noise
from cases.invented_lattices import Limited, Trade

HALF_HOUR = 30.0
CALLS = np.array([16, 22, 31, 42, 50, 54, 52, 47, 40, 35, 33, 36, 41, 45, 46, 43, 37, 30, 25, 23, 26, 24, 18, 13.0])


def _lognormal(rng, sigma, size=None):
    """Skewed factors whose mean is 1."""
    return rng.lognormal(-0.5 * np.square(sigma), sigma, size)


def _names(stem, count):
    return [f"{stem}{i}" for i in range(count)]


@numba.njit
def _day_of_calls(rng):
    """The times and lengths of a day's calls, in minutes. They do not depend on the rota."""
    busyness = rng.gamma(150.0, 1 / 150)
    times, lengths = [], []
    for period, calls in enumerate(CALLS):
        gap = HALF_HOUR / (busyness * calls)
        time = period * HALF_HOUR + rng.exponential(gap)
        while time < (period + 1) * HALF_HOUR:
            times.append(time)
            lengths.append(rng.exponential(3.5) + rng.exponential(3.5))
            time += rng.exponential(gap)
    return np.array(times), np.array(lengths)


@numba.njit
def _prompt_shares(agents, times, lengths):
    """The share of each period's callers who wait at most half a minute, which is 1 if nobody calls.

    Calls are answered in order. Agents finish their call before they leave, and the last shift clears the queue.
    """
    last = len(agents) - 1
    free, calls, late = np.zeros(agents.max()), np.zeros(last + 1), np.zeros(last + 1)
    shift = 0
    for time, length in zip(times, lengths):
        period = min(int(time / HALF_HOUR), last)
        shift = max(shift, period)
        while True:
            agent, soonest = 0, free[0]
            for other in range(1, agents[shift]):
                if free[other] < soonest:
                    agent, soonest = other, free[other]
            answered = max(time, soonest, shift * HALF_HOUR)
            if shift == last or answered < (shift + 1) * HALF_HOUR:
                break
            shift += 1
        free[agent] = answered + length
        calls[period] += 1
        late[period] += answered - time > 0.5
    return 1 - late / np.maximum(calls, 1)


@functools.cache
def _service_levels(rota):
    """The mean shares over 20,000 fixed days, from a stream apart from the runs'. Errors are about 0.002."""
    rng, agents = default_rng(np.random.SeedSequence(24, spawn_key=(1,))), np.array(rota)
    return np.mean([_prompt_shares(agents, *_day_of_calls(rng)) for _ in range(20_000)], axis=0)


def rota_24():
    """A call centre must answer 80% of callers promptly in each half hour, and its queue carries over."""
    agents, levels = _names("agents", 24), _names("level", 24)

    def simulate(x, seed):
        shares = _prompt_shares(np.array(x, dtype=np.int64), *_day_of_calls(default_rng(seed)))
        return dict(zip(levels, shares.tolist()))

    def means(x):
        return float(sum(x)), (_service_levels(tuple(int(count) for count in x)) - 0.8).tolist()

    lattice = rs.Lattice(dict.fromkeys(agents, range(3, 25)))
    limits = [f"{level} >= 0.8" for level in levels]
    # The best known, by local search: 5 8 10 13 15 16 16 15 13 11 11 12 13 14 14 14 12 10 9 8 9 8 7 5.
    best = 268.0
    return Limited(lattice, simulate, " + ".join(agents), limits, means, best, 6000, None)


def spare_parts():
    """Thirty parts are stocked for ten fleets, each of which is grounded by shortages of its own four parts."""
    part = np.arange(30)
    demand = 1.5 + 0.25 * (7 * part % 30)
    price = np.round(2 * 1.09 ** (11 * part % 30), 1)
    uses = np.zeros((10, 30))
    for fleet in range(10):
        uses[fleet, (3 * fleet + np.arange(4)) % 30] = 1
    most = np.array([1.0, 1.5, 0.8, 2.0, 1.2, 1.0, 2.5, 0.7, 1.5, 1.2])
    stocks, fleets = _names("stock", 30), _names("grounded", 10)

    def simulate(x, seed):
        failures = default_rng(seed).poisson(demand)
        return dict(zip(fleets, (uses @ np.maximum(failures - np.array(x), 0)).tolist()))

    def means(x):
        stock = np.array(x)
        short = demand * stats.poisson.sf(stock - 1, demand) - stock * stats.poisson.sf(stock, demand)
        return float(price @ stock), (most - uses @ short).tolist()

    lattice = rs.Lattice(dict.fromkeys(stocks, range(19)))
    cost = " + ".join(f"{each} * {stock}" for each, stock in zip(price, stocks))
    limits = [f"{fleet} <= {limit}" for fleet, limit in zip(fleets, most)]
    best = 1770.1  # by integer programming
    return Limited(lattice, simulate, cost, limits, means, best, 3000, None)


def beam_weights():
    """Twelve overlapping beams must dose a tumour evenly and spare a nerve beside it, though the patient shifts."""
    centres, width, shift = np.linspace(-5.5, 5.5, 12), 0.9, 0.35
    tumour, nerve = np.linspace(-3.6, 3.6, 9), 5.6
    sites = np.append(tumour, nerve)
    depth = np.append(0.85 + 0.03 * tumour, 0.9)
    harm = 1 + 0.5 * np.sin(0.9 * centres + 0.5)
    names = [*_names("dose", 9), "nerve"]

    def doses(weight, moved, spread):
        overlap = np.exp(-0.5 * ((sites[:, None] + moved - centres) / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
        return depth * (overlap @ weight)

    def tissue(weight):
        return float(harm @ (weight + weight**2 / 200))

    def simulate(x, seed):
        rng = default_rng(seed)
        given = np.array(x) * _lognormal(rng, 0.06, 12)
        dose = doses(given, rng.normal(0, shift), width) * _lognormal(rng, 0.03)
        return {
            "tissue": tissue(np.array(x)) * _lognormal(rng, 0.05) + rng.normal(0, 15),
            **dict(zip(names, dose.tolist())),
        }

    def means(x):
        dose = doses(np.array(x), 0, math.hypot(width, shift))
        return tissue(np.array(x)), [*(dose[:9] - 60).tolist(), *(72 - dose[:9]).tolist(), float(16 - dose[9])]

    lattice = rs.Lattice(dict.fromkeys(_names("beam", 12), rs.Interval(0, 140)))
    limits = [f"{name} {bound}" for bound in (">= 60", "<= 72") for name in names[:9]] + ["nerve <= 16"]
    best = 886.653673  # by SLSQP, and the problem is convex
    return Limited(lattice, simulate, "tissue", limits, means, best, 2400, None)


def river_permits():
    """Four towns size their sewage treatment and storm tanks, and a storm now and then fouls the river below."""
    sewage, price = np.array([40.0, 15, 60, 25]), np.array([14.0, 9, 17, 13])
    outfalls, gauges = np.array([0.0, 18, 35, 60]), np.array([8.0, 25, 42, 52, 66, 90])
    below = gauges[:, None] - outfalls
    reaches = (below > 0) * np.exp(-below / 45) / (1 + gauges[:, None] / 100)
    most = np.array([14.0, 9.5, 17, 11, 12, 12])
    storms, runoff = 0.12, 4 * sewage
    names = _names("gauge", 6)

    def parts(x):
        removal, tank = np.array(x[:4]), np.array(x[4:])
        cost = price @ -np.log1p(-removal) + 0.5 * price @ tank**0.85
        return float(cost), sewage * (1 - removal), tank

    def simulate(x, seed):
        rng, (cost, effluent, tank) = own_noise(x, seed), parts(x)
        rain = rng.exponential(1, 4) * (rng.random() < storms)
        load = effluent * _lognormal(rng, 0.2, 4) + runoff * np.maximum(rain - tank, 0)
        return {"cost": cost * _lognormal(rng, 0.04), **dict(zip(names, (reaches @ load).tolist()))}

    def means(x):
        cost, effluent, tank = parts(x)
        return cost, (most - reaches @ (effluent + storms * runoff * np.exp(-tank))).tolist()

    axes = dict.fromkeys(_names("removal", 4), rs.Interval(0.3, 0.98))
    lattice = rs.Lattice(axes | dict.fromkeys(_names("tank", 4), rs.Interval(0, 5)))
    limits = [f"{name} <= {limit}" for name, limit in zip(names, most)]
    best = 122.070597  # by SLSQP from 30 starts
    return Limited(lattice, simulate, "cost", limits, means, best, 3000, None)


def signal_timing():
    """Three greens share a cycle to speed a main road, and the delay of a starved arm is both long and erratic."""
    flow, discharge = np.array([0.36, 0.11, 0.06]), np.array([1.0, 0.5, 0.45])  # vehicles a second

    def parts(x):
        green = np.array(x)
        cycle = green.sum() + 14
        share = green / cycle
        capacity = discharge * share
        load = flow / capacity
        at_red = 0.5 * cycle * (1 - share) ** 2 / (1 - np.minimum(load, 1) * share)
        overflow = 900 * (load - 1 + np.sqrt((load - 1) ** 2 + 4 * load / (3600 * capacity)))
        return cycle, at_red, overflow, 0.3 + 0.9 * special.expit((load - 0.95) / 0.04)

    def simulate(x, seed):
        rng, (cycle, at_red, overflow, sigma) = default_rng(seed), parts(x)
        delay = at_red * _lognormal(rng, 0.08, 3) + overflow * _lognormal(rng, sigma)
        on_foot = rng.uniform(0, cycle, 20).mean()
        return {**dict(zip(["main", "side", "turn"], delay.tolist())), "on_foot": float(on_foot)}

    def means(x):
        cycle, at_red, overflow, _ = parts(x)
        main, side, turn = (at_red + overflow).tolist()
        return main, [55 - side, 75 - turn, float(65 - cycle / 2)]

    lattice = rs.Lattice(main_green=range(15, 91), side_green=range(8, 61), turn_green=range(6, 41))
    limits = ["side <= 55", "turn <= 75", "on_foot <= 65"]
    best = 28.140876  # by listing the points
    return Limited(lattice, simulate, "main", limits, means, best, 600, (40, 20, 12))


def injection_moulding():
    """A moulder picks a resin and four settings that make up for one another, and each part is sound or is scrap."""
    resins = {  # price, ease of flow, and the temperatures at which it scorches and sets
        "virgin": (30.0, 0.0, 268, 100),
        "easy_flow": (37.0, 0.35, 255, 92),
        "recycled": (23.0, -0.35, 250, 88),
        "filled": (34.0, -0.25, 280, 125),
    }

    def parts(x):
        resin, melt, mould, pressure, cooling = x
        price, ease, scorches, sets = resins[resin]
        fill = ease + math.log(pressure / 85) + (melt - 235) / 55 + (mould - 50) / 130
        flash = math.log(pressure / 135) + 0.5 * ease + (melt - 235) / 110
        sound = special.ndtr([fill / 0.12, -flash / 0.1, (scorches - melt) / 7]).prod()
        ejected = mould + (melt - mould) * math.exp(-cooling / 11)
        warp = 0.1 + 0.5 * math.exp((ejected - sets) / 35) + 0.003 * (90 - mould) * pressure / 100
        cost = price + 0.9 * cooling + 0.05 * (melt - 200) + 0.06 * pressure
        return cost, float(1 - 0.99 * sound), warp

    def simulate(x, seed):
        rng, (cost, scrap, warp) = own_noise(x, seed), parts(x)
        return {
            "cost": cost * _lognormal(rng, 0.03),
            "scrap": float(rng.random() < scrap),
            "warp": warp * _lognormal(rng, 0.3),
        }

    def means(x):
        cost, scrap, warp = parts(x)
        return cost, [0.1 - scrap, 0.6 - warp]

    lattice = rs.Lattice(
        resin=list(resins),
        melt=rs.Interval(200, 285),
        mould=rs.Interval(20, 90),
        pressure=rs.Interval(50, 170),
        cooling=rs.Interval(5, 50),
    )
    best = 51.135672  # by SLSQP from 12 starts for each resin
    return Limited(lattice, simulate, "cost", ["prob(scrap > 0) <= 0.1", "warp <= 0.6"], means, best, 2000, None)


def inspection_line():
    """A quick gauge sends doubtful items to a slow one, which trades the cost of a lot against faults shipped."""
    lot, faulty = 400, 0.1

    def parts(x):
        """The chances that an item is passed at once, passed later or scrapped, if sound and then if faulty."""
        refer, reject, quick_reads, slow_reads = x
        signal = np.array([0.0, 1.0])
        referred = special.ndtr((signal - refer / 20) * math.sqrt(quick_reads) / 0.9)
        rejected = special.ndtr((signal - reject / 20) * math.sqrt(slow_reads) / 0.6)
        chances = np.array([1 - referred, referred * (1 - rejected), referred * rejected]).T
        costs = 0.2 + 0.12 * quick_reads + np.array([0, 0.5 * slow_reads, 0.5 * slow_reads + 6])
        return (chances * [[1 - faulty], [faulty]]).ravel(), np.tile(costs, 2)

    def simulate(x, seed):
        chances, costs = parts(x)
        items = own_noise(x, seed).multinomial(lot, chances)
        return {"cost": float(costs @ items), "shipped": float(items[3] + items[4])}

    def means(x):
        chances, costs = parts(x)
        return float(lot * costs @ chances), float(lot * (chances[3] + chances[4]))

    lattice = rs.Lattice(refer=range(21), reject=range(21), quick_reads=range(1, 11), slow_reads=range(1, 9))
    return Trade(lattice, simulate, ["cost", "shipped"], means, 1500)


def milling_speeds():
    """Machining time trades against tool wear, and bands of speed that chatter break the front into pieces."""

    def means(x):
        speed, depth, coolant = x
        stable_depth = 1.5 + 6 * math.cos(math.pi * (speed - 44) / 30) ** 2
        chatter = float(special.expit((depth / 2 - stable_depth) / 0.35))
        heat = (speed / 60) ** 1.6 * (1 + 0.25 * math.log(coolant / (speed / 10)) ** 2)
        minutes = 3 + 1500 / speed * (1 + 4 / depth) / 2 * (1 + 0.5 * chatter)
        return minutes, 5 + heat * (8 + 40 / depth + 0.15 * depth) * (1 + 1.5 * chatter)

    def simulate(x, seed):
        rng, (minutes, wear) = default_rng(seed), means(x)
        hardness = _lognormal(rng, 0.1)
        return {
            "minutes": minutes + rng.gamma(4, 0.5) - 2,
            "wear": wear * hardness * _lognormal(own_noise(x, seed), 0.06),
        }

    lattice = rs.Lattice(speed=range(36, 116), depth=range(2, 21), coolant=range(1, 16))
    return Trade(lattice, simulate, ["minutes", "wear"], means, 1200)


def island_grid():
    """An island trades cost, fumes and unmet demand, and a run draws 30 days from a fixed year of weather."""
    day = np.arange(365)
    season = np.cos(2 * np.pi * day / 365)
    sun = (1 - 0.45 * season) * (0.3 + 1.4 * (0.618034 * day % 1))
    wind = (1 + 0.35 * season) * 3 * (0.414214 * day % 1) ** 2
    demand = 50 * (1 + 0.15 * season) * (0.85 + 0.3 * (0.732051 * day % 1))  # by day, and as much again by night

    def over(x, days):
        panels, turbines, batteries, engines = x
        by_night = 5 * turbines * wind[days] - demand[days]
        by_day = by_night + 9 * panels * sun[days]
        stored = np.clip(0.85 * by_day, 0, 8 * batteries)
        lacking = np.maximum([-by_day, -by_night - stored], 0)
        burnt = np.minimum(lacking, 9 * engines)
        fuel, unmet = burnt.sum(axis=0).mean(), (lacking - burnt).sum(axis=0).mean()
        cost = 2.2 * panels + 3.4 * turbines + 1.8 * batteries + 1.5 * engines + 0.25 * fuel
        return float(cost), float(0.7 * fuel + 0.3 * (panels + batteries)), float(unmet)

    names = ["cost", "fumes", "unmet"]

    def simulate(x, seed):
        return dict(zip(names, over(x, default_rng(seed).integers(365, size=30))))

    def means(x):
        return over(x, day)

    lattice = rs.Lattice(panels=range(2, 21), turbines=range(13), batteries=range(11), engines=range(1, 8))
    return Trade(lattice, simulate, names, means, 2000)


LIMITED = {
    case.__name__: case
    for case in (rota_24, spare_parts, beam_weights, river_permits, signal_timing, injection_moulding)
}
FRONTS = {case.__name__: case for case in (inspection_line, milling_speeds, island_grid)}
