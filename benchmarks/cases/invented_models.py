"""Held-out simulation models, which a language model wrote without sight of the search.

Each has `d`, `low`, `high`, `integer`, a noisy cost `run(x, seed)`, its expectation `mean(x)`, and `least`, the lowest
mean that an offline search found. `MODELS` maps names to factories, and `FEW_RUNS` maps names to (factory, budget).
"""

from functools import cached_property

import numba
import numpy as np
from scipy.special import expit, gamma, gammainc
from scipy.stats import poisson


def floats(x):
    return np.array(x, dtype=float)


def own_stream(x, seed):
    """A generator that depends on the design as well as the seed, so that common seeds cancel nothing."""
    scenario = int(np.random.default_rng(seed).integers(2**63))
    design = (floats(x) + 0.0).view(np.uint64).tolist()  # adding 0.0 turns -0.0 into 0.0
    return np.random.default_rng([scenario, *design])


class Model:
    """A box, given as one (low, high) pair for each variable."""

    integer = False
    box = ()

    def __init__(self):
        self.d = len(self.box)
        self.low = floats([low for low, _ in self.box])
        self.high = floats([high for _, high in self.box])


class Sampled(Model):
    """A model whose `cost(x, scenarios)` averages over what `draw(rng, n)` gives: few for a run, many for the mean."""

    per_run = 1
    per_mean = 20_000

    @cached_property
    def fixed(self):
        return self.draw(np.random.default_rng(718_281), self.per_mean)

    def run(self, x, seed):
        return float(self.cost(floats(x), self.draw(np.random.default_rng(seed), self.per_run)))

    def mean(self, x):
        return float(self.cost(floats(x), self.fixed))


class SimOpt(Sampled):
    """A run is one replication by simoptlib, and `draw` and `cost` restate the problem only to make the mean fast."""

    name = ""

    def __init__(self):
        from mrg32k3a.rust import MRG32k3a
        from simopt.directory import problem_directory

        super().__init__()
        self.generator = MRG32k3a
        self.problem = problem_directory[self.name]()

    def run(self, x, seed):
        problem = self.problem
        x = tuple(floats(x).tolist())
        states = np.random.default_rng(seed).integers(1, 2**31, (problem.model.n_rngs, 6))
        streams = [self.generator(tuple(state)) for state in states.tolist()]
        problem.model.factors.update(problem.vector_to_factor_dict(x))
        problem.model.before_replicate(streams)
        problem.before_replicate(streams)
        objective = problem.replicate(x).objectives[0]
        return float(-problem.minmax[0] * (objective.stochastic + objective.deterministic))


@numba.njit
def mine_profit(start, stop, sell, prices):
    profit = 0.0
    for year in prices:
        stock = 0.0
        producing = False
        for price in year:
            producing = stock < 7000 and price >= (stop if producing else start)
            if producing:
                stock += 100
                profit -= 100 * 100
            if price >= sell:
                profit += stock * price
                stock = 0.0
            profit -= stock
    return profit / len(prices)


class IronOre(SimOpt):
    """SimOpt's IRONORECONT-1: the prices at which a mine starts, stops and sells, for a year's profit.

    `least` is from Nelder-Mead from several starts, then random steps of shrinking size.
    """

    name = "IRONORECONT-1"
    box = ((70, 200),) * 3
    least = -252582.0

    def draw(self, rng, n):
        prices = np.empty((n, 364), np.float32)
        price = np.full(n, 100.0)
        for day in range(364):
            pull = np.sign(100 - price) * np.abs(100 - price) ** 0.25
            price = np.clip(price + rng.normal(pull, 7.5), 0, 200)
            prices[:, day] = price
        return prices

    def cost(self, x, prices):
        return -mine_profit(*x, prices)


class Reactor(Sampled):
    """The temperature, residence time, catalyst and recycle of a reactor with varying feed, and two idle settings.

    `least` is from L-BFGS-B from many starts.
    """

    box = ((320, 420), (120, 7200), (0.0002, 0.01), (0, 0.8), (200, 900), (1.5, 4))
    per_run = 2
    least = -272.686

    def draw(self, rng, n):
        return rng.normal(size=(3, n))

    def cost(self, x, shocks):
        temperature, seconds, catalyst, recycle = x[:4]
        coldness = 1 / (temperature + 3 * shocks[0]) - 1 / 360
        activity = (catalyst / 0.003) ** 0.7 * np.exp(0.25 * shocks[1])
        forward = 1.5e-3 * seconds * activity * np.exp(-6500 * coldness)
        decay = 1.1e-4 * seconds * (1 + 2 * recycle**2) * np.exp(-9500 * coldness)
        converted = forward / (1 + forward)
        passes = 1 / (1 - recycle * (1 - converted))
        product = passes * converted / (1 + decay) * (0.93 + 0.02 * shocks[2])
        running = 0.012 * seconds + 9000 * catalyst + 0.5 * (temperature - 300) + 25
        return np.mean(300 + passes * running - 1000 * product)


@numba.njit
def desk_losses(capacity, calls):
    loss = 0.0
    for day in calls:
        queue = 0.0
        for hour in range(len(capacity)):
            offered = queue + day[hour]
            answered = offered * capacity[hour] / np.sqrt(np.sqrt(offered**4 + capacity[hour] ** 4 + 1e-9))
            unanswered = offered - answered
            queue = 0.6 * unanswered
            loss += 2 * queue + 11 * (unanswered - queue)
        loss += 11 * queue
    return loss / len(calls)


class CallCentre(Sampled):
    """The agents on ten overlapping shifts, for a day's wages and its delayed and lost calls.

    `least` is from descent by moves of up to three shifts at once, from several starts.
    """

    integer = True
    box = ((0, 40),) * 10
    least = 7975.732
    shifts = ((0, 4), (0, 8), (1, 7), (2, 6), (3, 11), (4, 12), (6, 10), (6, 14), (8, 14), (10, 14))
    hourly_wages = (25, 20, 21, 23, 20, 21, 27, 22, 23, 26)
    volumes = (45, 110, 210, 260, 225, 160, 150, 185, 200, 160, 115, 95, 70, 35)

    def __init__(self):
        super().__init__()
        self.on_duty = floats([[start <= hour < end for start, end in self.shifts] for hour in range(14)])
        self.wages = self.on_duty.sum(axis=0) * self.hourly_wages

    def draw(self, rng, n):
        busyness = rng.gamma(40, 1 / 40, (n, 1)) * rng.gamma(60, 1 / 60, (n, 14))
        return floats(rng.poisson(busyness * self.volumes))

    def cost(self, x, calls):
        return self.wages @ x + desk_losses(9 * self.on_duty @ x, calls)


class ActivityNetwork(SimOpt):
    """SimOpt's SAN-1: the mean durations of 13 tasks, for the longest path plus the price of haste.

    `least` is from L-BFGS-B on this convex mean, from two starts.
    """

    name = "SAN-1"
    box = ((0.01, 10),) * 13
    per_mean = 400_000
    least = 18.04991
    paths = ((1, 5, 10), (0, 2, 5, 10), (0, 4, 10), (0, 3, 6, 8, 10), (0, 3, 6, 9, 12), (0, 3, 7, 11, 12))

    def draw(self, rng, n):
        return rng.exponential(size=(13, n))

    def cost(self, x, durations):
        on_path = floats([[arc in path for arc in range(13)] for path in self.paths])
        return np.mean(np.max((on_path * x) @ durations, axis=0)) + np.sum(1 / x)


@numba.njit
def farm_power(east, north, angles, speeds):
    exposure = np.ones(len(east))
    exposure += 0.10 * np.exp(-((east - 350) ** 2 + (north - 850) ** 2) / 300**2)
    exposure += 0.07 * np.exp(-((east - 1350) ** 2 + (north - 300) ** 2) / 350**2)
    power = np.zeros(len(angles))
    for spell in range(len(angles)):
        along = east * np.cos(angles[spell]) + north * np.sin(angles[spell])
        across = north * np.cos(angles[spell]) - east * np.sin(angles[spell])
        for i in range(len(east)):
            squared_deficit = 0.0
            for j in range(len(east)):
                behind = along[i] - along[j]
                if behind > 0:
                    width = 45 + 0.05 * behind
                    deficit = 0.65 * (45 / width) ** 1.2 * np.exp(-0.5 * ((across[i] - across[j]) / width) ** 2)
                    squared_deficit += deficit**2
            kept = exposure[i] * max(1 - np.sqrt(squared_deficit), 0.0)
            for speed in speeds[spell]:
                available = (speed * kept / 11) ** 3
                power[spell] += 3 * available / np.sqrt(1 + available**2)
    return power / speeds.shape[1]


class WindFarm(Model):
    """The places of 12 turbines on hilly ground, for their power in each other's wakes less cables and crowding.

    The mean is exact, and `least` is from L-BFGS-B from about 190 random, perturbed and hand-drawn layouts.
    """

    box = ((0, 1800), (0, 1200)) * 12
    least = -13.85749

    def __init__(self):
        super().__init__()
        self.angles = np.radians(np.arange(0, 360, 5))
        rose = np.exp(2.5 * np.cos(self.angles - 0.5)) + 0.5 * np.exp(2 * np.cos(self.angles - 4.4))
        self.rose = rose / rose.sum()
        self.speeds = floats([5, 7.5, 9.5, 13])
        self.pairs = np.triu_indices(12, 1)

    def upkeep(self, east, north):
        first, second = self.pairs
        apart = np.hypot(east[first] - east[second], north[first] - north[second])
        cables = np.hypot(east - 1500, north + 100).sum()
        return 1e-4 * cables + np.sum(np.maximum(1 - apart / 220, 0) ** 2)

    def run(self, x, seed):
        rng = np.random.default_rng(seed)
        east = floats(x[0::2])
        north = floats(x[1::2])
        angles = rng.choice(self.angles, 16, p=self.rose)
        speeds = rng.choice(self.speeds, (16, 2))
        return float(self.upkeep(east, north) - farm_power(east, north, angles, speeds).mean())

    def mean(self, x):
        east = floats(x[0::2])
        north = floats(x[1::2])
        speeds = np.tile(self.speeds, (len(self.angles), 1))
        return float(self.upkeep(east, north) - self.rose @ farm_power(east, north, self.angles, speeds))


@numba.njit
def backup_heat(output, demands):
    days = demands.shape[1]
    stored = np.full(days, 10.0)
    bought = np.zeros(days)
    for slot in range(len(output)):
        for day in range(days):
            balance = 0.995 * stored[day] + output[slot] - demands[slot, day]
            bought[day] += max(-balance, 0.0)
            stored[day] = min(max(balance, 0.0), 40.0)
    return np.mean(bought + 0.5 * np.maximum(10 - stored, 0.0))


class DistrictHeating(Sampled):
    """A heat pump's output in each half hour, which feeds a tank that a dear boiler backs up.

    `least` is from L-BFGS-B on this convex mean, from two starts.
    """

    box = ((0, 12),) * 48
    per_run = 3
    least = 7382.429

    def __init__(self):
        super().__init__()
        hours = np.arange(48) / 2
        morning = np.exp(-(((hours - 7.5) / 1.8) ** 2))
        evening = np.exp(-(((hours - 18.5) / 2.2) ** 2))
        midday = np.exp(-(((hours - 13) / 2) ** 2))
        self.load = 2.5 + 6 * morning + 5 * evening
        self.tariff = 22 + 35 * morning + 60 * evening - 9 * midday

    def draw(self, rng, n):
        weather = 0.1 * rng.normal(size=n) + 0.025 * rng.normal(size=(48, n)).cumsum(axis=0)
        return self.load[:, None] * np.exp(weather + 0.15 * rng.normal(size=(48, n)))

    def cost(self, x, demands):
        electricity = self.tariff @ (x + 0.025 * x**2)
        wear = 1.5 * np.sum(np.diff(x) ** 2)
        return electricity + wear + 110 * backup_heat(x, demands)


class SpareParts(Model):
    """The spares of 100 aircraft parts, a fifth of them idle, where the worst shortage sets how many are grounded.

    The mean is exact, and `least` is from descent by single and collective steps, from several starts.
    """

    integer = True
    box = ((0, 12), (0, 25), (0, 60), (0, 25)) * 25
    least = 1327.367
    tempos = (0.8, 1.0, 1.25)

    def __init__(self):
        super().__init__()
        rng = np.random.default_rng(41)
        in_use = rng.permutation(100) >= 20
        self.failures = in_use * self.high * np.exp(rng.uniform(np.log(0.02), np.log(0.55), 100))
        self.holding = in_use * np.exp(rng.normal(0, 1.1, 100)) * 25 / self.high
        counts = np.arange(161)
        self.at_most = poisson.cdf(counts, np.outer(self.tempos, self.failures)[:, :, None])

    def run(self, x, seed):
        rng = np.random.default_rng(seed)
        x = floats(x)
        in_repair = rng.poisson(rng.choice(self.tempos, (6, 1)) * self.failures)
        grounded = np.maximum(in_repair - x, 0).max(axis=1)
        return float(self.holding @ x + 120 * grounded.mean())

    def mean(self, x):
        x = np.rint(x).astype(int)
        covered = self.at_most[:, np.arange(100)[:, None], x[:, None] + np.arange(100)]
        grounded = np.sum(1 - covered.prod(axis=1), axis=1)
        return float(self.holding @ x + 120 * grounded.mean())


class FerryFares(Model):
    """The saver and flexible fares of a ferry with limited seats, over four sailings whose noise no seed shares.

    The mean is exact, and `least` is from L-BFGS-B from many starts.
    """

    box = ((10, 120), (30, 260))
    least = -5540.921
    seats = (70, 40)

    def demand(self, x):
        appeal = np.exp([1.6 - x[0] / 18, 1.2 - x[1] / 42])
        return 220 * appeal / (1 + appeal.sum())

    def run(self, x, seed):
        sold = np.minimum(own_stream(x, seed).poisson(self.demand(x), (4, 2)), self.seats)
        return float(-sold.mean(axis=0) @ (floats(x) - 6))

    def mean(self, x):
        sold = [poisson.sf(np.arange(seats), rate).sum() for seats, rate in zip(self.seats, self.demand(x))]
        return float(-floats(sold) @ (floats(x) - 6))


class Lathe(Model):
    """A lathe's cutting speed, feed, and minutes between tool changes, for the cost of a part when tools may break.

    The mean is exact, and `least` is from L-BFGS-B from many starts.
    """

    box = ((80, 400), (0.05, 0.5), (2, 60))
    least = 7.243004

    def hazard(self, x):
        speed, feed, interval = x
        life = 30 * (180 / speed) ** 3 * (0.2 / feed) ** 1.2
        return (interval / life) ** 3

    def risks(self, x):
        """The chances that a tool breaks before its change, and that a part needs rework."""
        return -np.expm1(-self.hazard(x)), expit((x[1] - 0.36) / 0.04)

    def cost(self, x, broken, reworked):
        speed, feed, interval = x
        cutting = 110 / (speed * feed)
        hazard = self.hazard(x)
        minutes_per_tool = interval * gamma(4 / 3) * gammainc(1 / 3, hazard) / hazard ** (1 / 3)
        return float(2 + 1.2 * cutting + cutting / minutes_per_tool * (7 + 20 * broken) + 6 * reworked)

    def run(self, x, seed):
        luck = np.random.default_rng(seed).random((25, 2))
        return self.cost(x, *np.mean(luck < self.risks(x), axis=0))

    def mean(self, x):
        return self.cost(x, *self.risks(x))


class Wards(Sampled):
    """The beds of three wards and of a dearer shared one that takes their overflow, over two weeks.

    `least` is from descent by moves of up to three wards at once, from several starts.
    """

    integer = True
    box = ((5, 60), (5, 60), (5, 60), (0, 40))
    per_run = 14
    per_mean = 200_000
    least = 102.7608

    def draw(self, rng, n):
        season = rng.gamma(80, 1 / 80, n)
        return floats(rng.poisson(np.outer([41, 13, 22], season)))

    def cost(self, x, patients):
        overflow = np.maximum(patients - x[:3, None], 0).sum(axis=0)
        diverted = np.maximum(overflow - x[3], 0)
        return x @ [1, 1.2, 0.9, 1.35] + np.mean(0.4 * overflow + 7 * diverted)


class FieldTrial(Model):
    """A crop's nitrogen, phosphate, water, seed rate and sowing day, where each trial has a plot and luck of its own.

    The mean is exact, and `least` is from L-BFGS-B from many starts.
    """

    box = ((0, 300), (0, 120), (0, 400), (80, 500), (0, 50))
    least = -1863.908

    def revenue(self, x):
        nitrogen, phosphate, water, seeds, day = x
        nitrogen_supply = (40 + nitrogen * np.exp(-water / 900)) / 70
        supplies = floats([nitrogen_supply, (25 + phosphate) / 18, (170 + water) / 120])
        growth = 1 - np.exp(-(np.sum(supplies**-3) ** (-1 / 3)))
        stand = 1 - np.exp(-seeds / (70 + 1.5 * day))
        timing = np.exp(-(((day - 14) / 50) ** 2))
        lodging = 0.3 / (1 + np.exp((75_000 - nitrogen * seeds) / 15_000))
        return 3000 * growth * stand * timing * (1 - lodging)

    def inputs(self, x):
        return floats(x) @ [1.2, 1.8, 0.9, 0.45, 0]

    def run(self, x, seed):
        return float(self.inputs(x) - self.revenue(x) * own_stream(x, seed).gamma(400, 1 / 400))

    def mean(self, x):
        return float(self.inputs(x) - self.revenue(x))


class Depots(Model):
    """The places of four depots, for the cost of serving a day's orders from the nearest, and of supplying them.

    The mean is exact, and `least` is from L-BFGS-B from many starts.
    """

    box = ((0, 100), (0, 60)) * 4
    least = 2547.665

    def __init__(self):
        super().__init__()
        rng = np.random.default_rng(43)
        towns = floats([[12, 48], [22, 9], [58, 38], [88, 52], [84, 12], [45, 6]])
        homes = rng.choice(6, 90, p=[0.26, 0.12, 0.14, 0.16, 0.24, 0.08])
        self.shops = np.clip(towns[homes] + rng.normal(0, 6, (90, 2)), 0, [100, 60])
        self.orders = rng.gamma(2, 0.4, 90)

    def cost(self, x, orders):
        depots = floats(x).reshape(4, 2)
        nearest = np.linalg.norm(self.shops[:, None] - depots, axis=2).min(axis=1)
        trunk_roads = np.linalg.norm(depots - [95, 5], axis=1).sum()
        return float(orders @ (20 + nearest) + 1.5 * trunk_roads)

    def run(self, x, seed):
        return self.cost(x, np.random.default_rng(seed).poisson(self.orders))

    def mean(self, x):
        return self.cost(x, self.orders)


MODELS = {
    "iron ore": IronOre,
    "reactor": Reactor,
    "call centre": CallCentre,
    "activity network": ActivityNetwork,
    "wind farm": WindFarm,
    "district heating": DistrictHeating,
    "spare parts": SpareParts,
}

FEW_RUNS = {
    "ferry fares": (FerryFares, 30),
    "lathe": (Lathe, 36),
    "wards": (Wards, 40),
    "field trial": (FieldTrial, 50),
    "depots": (Depots, 60),
}
