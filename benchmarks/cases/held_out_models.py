"""More held-out simulation models, which a language model wrote without sight of the search.

Each has `d`, `low`, `high`, `integer`, a noisy cost `run(x, seed)`, its expectation `mean(x)`, and `least`, the lowest
mean that an offline search found. `MODELS` maps names to classes, and `FEW_RUNS` maps names to (class, budget).
"""

import numba
import numpy as np
from scipy.special import expit, ndtr
from scipy.stats import qmc

from cases.invented_models import Model, Sampled, SimOpt, floats, own_stream


class Bookings(SimOpt):
    """SimOpt's RMITD-1: the capacity to buy, and how much to hold back in two periods of sales, for the profit.

    simoptlib also takes the capacity as the first period's reserve, so that period sells nothing, and `cost` does the
    same. The problem's rule that the three numbers must not rise is left out, as the simulation does not need it.

    The mean is over Sobol points, and `least` is from descent by steps on up to three axes, from several starts.
    """

    name = "RMITD-1"
    integer = True
    box = ((0, 200), (0, 100), (0, 60))
    per_mean = 2**18
    least = -5858.313

    def draw(self, rng, n):
        market, *periods = -np.log1p(-qmc.Sobol(3, seed=rng).random(n).T)
        return market * floats(periods) * [[20], [30]]

    def cost(self, x, demands):
        capacity, early_reserve, late_reserve = x
        early = np.minimum(demands[0], max(capacity - early_reserve, 0))
        late = np.clip(capacity - early - late_reserve, 0, demands[1])
        return 80 * capacity - np.mean(300 * early + 400 * late)


@numba.njit
def liner_losses(x, wear_rates, gauge_errors):
    first_check, interval, shortening, limit, load = x
    strain = load**2.5
    loss = 0.0
    for liner in range(len(wear_rates)):
        rate = wear_rates[liner] * strain
        life = 12 / rate
        hours = first_check
        for error in gauge_errors[liner]:
            if hours >= life:
                break
            loss += 150
            reading = rate * hours + error
            if reading >= limit:
                break
            hours += interval * (1 - shortening * max(reading, 0.0) / limit)
        if hours >= life:
            hours = life
            loss += 14_000
        loss += 4000 - hours * (7 * load - 3.5)
    return loss / len(wear_rates)


class MillLiners(Sampled):
    """When to gauge a mill's liner, at what wear to change it, and how hard to drive it, for the profit on a liner.

    The variables are the hour of the first check, the hours between checks, the share by which wear shortens them, the
    limit in millimetres, and the load. A liner that wears through is dear, and none is checked more than 16 times.

    `least` is from Nelder-Mead from several starts, then random steps of shrinking size.
    """

    box = ((100, 6000), (100, 4000), (0, 0.9), (3, 12), (0.6, 1.5))
    per_run = 20
    per_mean = 400_000
    least = -9226.802

    def draw(self, rng, n):
        wear_rates = 0.003 * rng.lognormal(0, 0.45, n)
        gauge_errors = 0.6 * rng.standard_normal((n, 16), np.float32)
        return wear_rates, gauge_errors

    def cost(self, x, liners):
        return liner_losses(x, *liners)


class Signals(Model):
    """The common cycle of eight traffic lights on two parallel roads, and the offsets of seven, for the hours of delay.

    A platoon is delayed according to the phase at which it reaches the next light.

    The mean is exact, and `least` is from L-BFGS-B from 550 random and perturbed starts.
    """

    box = ((40, 130),) + ((0, 1),) * 7
    least = 42.105
    streets = ((0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7), (0, 4), (1, 5), (2, 6), (3, 7))
    orders = np.array([[1], [2]])
    amplitudes = floats([0.75, 0.2])
    lags = floats([[0], [0.9]])

    def __init__(self):
        super().__init__()
        rng = np.random.default_rng(101)
        one_way = np.array(self.streets)
        self.origins, self.ends = np.vstack([one_way, one_way[:, ::-1]]).T
        self.seconds = np.tile(rng.uniform(16, 48, 10), 2)
        self.flows = rng.uniform(150, 900, 20)

    def phases(self, x, seconds):
        offsets = np.append(0, x[1:])
        turns = offsets[self.origins] - offsets[self.ends] + seconds / x[0]
        return 2 * np.pi * self.orders * turns + self.lags

    def cost(self, cycle, flows, waves):
        at_red = 0.25 * cycle * (1 - self.amplitudes @ waves)
        overflow = 200 / (cycle - 28)
        return float(flows @ (at_red + overflow) / 3600)

    def run(self, x, seed):
        rng = np.random.default_rng(seed)
        seconds = self.seconds * rng.normal(1, 0.12, 20)
        flows = self.flows * rng.gamma(12, 1 / 12, 20)
        return self.cost(x[0], flows, np.cos(self.phases(x, seconds)))

    def mean(self, x):
        spread = 2 * np.pi * self.orders * 0.12 * self.seconds / x[0]
        waves = np.cos(self.phases(x, self.seconds)) * np.exp(-(spread**2) / 2)
        return self.cost(x[0], self.flows, waves)


@numba.njit
def chain_costs(levels, parents, lead_days, holding, demands):
    nodes = len(levels)
    days = demands.shape[1]
    owed = np.zeros((days, nodes))
    cost = 0.0
    for so_far in demands:
        for day in range(days):
            for node in range(nodes):
                ordered = max(day - lead_days[node], 0)
                missing = so_far[day, node] - so_far[ordered, node]
                if node > 0:
                    missing += owed[ordered, node]
                short = max(missing - levels[node], 0.0)
                if node < 4:
                    recent = max(day - 3, 0)
                    total = so_far[day, node] - so_far[recent, node] + 1e-9
                    for child in range(node + 1, nodes):
                        if parents[child] == node:
                            owed[day, child] = short * (so_far[day, child] - so_far[recent, child]) / total
                if day >= 14:
                    cost += holding[node] * max(levels[node] - missing, 0.0)
                    if node >= 4:
                        cost += 14 * short
    return cost / (len(demands) * (days - 14))


class SupplyChain(Sampled):
    """The base stocks of a plant, three warehouses and eight shops, for a day's holding and backlog over six weeks.

    What a site cannot ship is shared among those it supplies in proportion to their recent orders.

    `least` is from L-BFGS-B on the relaxed mean, then descent by steps on up to two axes, from two starts.
    """

    integer = True
    box = ((0, 1500),) + ((0, 400),) * 3 + ((0, 150),) * 8
    per_mean = 4000
    least = 422.0264
    parents = np.array([-1, 0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3])
    lead_days = np.array([7, 3, 2, 4, 1, 2, 1, 2, 1, 3, 1, 2])
    holding = floats([0.25, 0.5, 0.5, 0.5, 1, 1.4, 1, 1.2, 2, 1, 1.1, 1.5])
    sales = floats([22, 6, 11, 3, 30, 9, 15, 2])

    def draw(self, rng, n):
        """The demand that each site has seen by each day."""
        demands = np.zeros((n, 56, 12))
        demands[:, :, 4:] = self.sales * rng.gamma(2, 1 / 2, (n, 56, 8)) * rng.gamma(8, 1 / 8, (n, 56, 1))
        for node in range(11, 0, -1):
            demands[:, :, self.parents[node]] += demands[:, :, node]
        return demands.cumsum(axis=1)

    def cost(self, x, demands):
        return chain_costs(x, self.parents, self.lead_days, self.holding, demands)


class Radiotherapy(Model):
    """The weights of 16 overlapping beamlets, for a plan's penalty when the patient lies a little out of place.

    The penalty is for too little or too much dose in the tumour, for the dose in an organ beside it, and for all dose.

    The mean is exact, and `least` is from L-BFGS-B on this convex mean, from several starts.
    """

    box = ((0, 50),) * 16
    least = 115.3893

    def __init__(self):
        super().__init__()
        grid = np.arange(-4, 4.1, 0.5)
        points = floats([(east, north) for east in grid for north in grid])
        in_tumour = np.linalg.norm(points / [2.2, 1.6], axis=1) <= 1
        in_organ = np.linalg.norm(points - [1.5, -2.8], axis=1) <= 1.1
        steps = np.arange(-2, 3)
        shifts = floats([(east, north) for east in steps for north in steps])
        chances = np.exp(-np.sum(shifts**2, axis=1) / 2)
        self.chances = chances / chances.sum()
        self.tumour = self.doses(points[in_tumour] + 0.35 * shifts[:, None])
        self.organ = self.doses(points[in_organ] + 0.35 * shifts[:, None])

    def doses(self, points):
        angles = np.radians(np.repeat([10, 85, 160, 235], 4))
        centres = np.tile([-2.1, -0.7, 0.7, 2.1], 4)
        depth = points @ [np.cos(angles), np.sin(angles)]
        aside = points @ [-np.sin(angles), np.cos(angles)]
        return np.exp(-0.06 * (depth + 5) - 0.5 * ((aside - centres) / 0.75) ** 2)

    def penalties(self, x, positions):
        excess = self.tumour[positions] @ x - 60
        cold = np.mean(np.minimum(excess, 0) ** 2, axis=1)
        hot = np.mean(np.maximum(excess, 0) ** 2, axis=1)
        organ = np.mean((self.organ[positions] @ x) ** 4, axis=1) ** 0.25
        return 2 * cold + 0.4 * hot + 2.5 * organ + 0.15 * x.sum()

    def run(self, x, seed):
        positions = np.random.default_rng(seed).choice(25, 3, p=self.chances)
        return float(self.penalties(floats(x), positions).mean())

    def mean(self, x):
        return float(self.chances @ self.penalties(floats(x), np.arange(25)))


class WebShop(Model):
    """The processor cores of 19 services, and six idle settings, for their rent less the sales that delay leaves.

    Each kind of request queues at a few services in turn, and its chance of a sale falls with its total delay.

    The mean is exact, and `least` is from L-BFGS-B from many starts.
    """

    box = ((0.1, 4), (0.5, 16), (2, 64), (8, 256), (0.5, 16)) * 5
    least = -773.4504
    traffic = floats([0.7, 0.85, 1, 1.15, 1.4])

    def __init__(self):
        super().__init__()
        rng = np.random.default_rng(103)
        self.services = np.sort(rng.permutation(25)[:19])
        sizes = self.high[self.services]
        self.loads = sizes * rng.uniform(0.06, 0.5, 19)
        self.rents = rng.uniform(3, 14, 19) / sizes**0.7
        self.work = rng.uniform(0.01, 0.06, 19)
        self.routes = floats(rng.random((10, 19)) < 0.2)
        self.routes[np.arange(19) % 10, np.arange(19)] = 1
        self.sales = rng.uniform(40, 200, 10)

    def delays(self, cores, traffic):
        """The mean delay of each request at each service, which grows without a pole once the service is overloaded."""
        spare = 1 - traffic[:, None] * self.loads / cores
        headroom = (spare + np.sqrt(spare**2 + 0.01)) / 2
        return self.routes * (self.work / headroom)[:, None]

    def run(self, x, seed):
        rng = np.random.default_rng(seed)
        cores = floats(x)[self.services]
        traffic = rng.choice(self.traffic, 6)
        delays = self.delays(cores, traffic) * rng.exponential(size=(6, 10, 19))
        kept = np.exp(-delays.sum(axis=2))
        return float(self.rents @ cores - np.mean(traffic * (kept @ self.sales)))

    def mean(self, x):
        cores = floats(x)[self.services]
        kept = np.prod(1 / (1 + self.delays(cores, self.traffic)), axis=2)
        return float(self.rents @ cores - np.mean(self.traffic * (kept @ self.sales)))


@numba.njit
def failed_rides(placed, docks, origins, ends):
    loss = 0
    for day in range(len(origins)):
        bikes = placed.copy()
        for ride in range(origins.shape[1]):
            origin = origins[day, ride]
            end = ends[day, ride]
            if bikes[origin] == 0:
                loss += 4
                continue
            bikes[origin] -= 1
            for _ in range(3):
                if bikes[end] < docks[end]:
                    break
                loss += 2
                end = end + 1 if end + 1 < len(docks) else 0
            bikes[end] += 1
    return loss / len(origins)


class BikeShare(Sampled):
    """The bikes at 40 stations at dawn, for their upkeep and the riders who find no bike or must ride on to a dock.

    A rider who has passed three full stations leaves the bike at the next, whether or not it has room.

    `least` is from descent by single steps and by moves between neighbours, from two starts.
    """

    integer = True
    box = ((0, 15), (0, 20), (0, 30), (0, 20), (0, 40)) * 8
    per_run = 2
    per_mean = 10_000
    least = 209.32

    def __init__(self):
        super().__init__()
        rng = np.random.default_rng(104)
        self.docks = self.high.astype(np.int64)
        homeliness = rng.beta(1.2, 1.2, 40)
        bustle = self.high * rng.uniform(0.5, 1.5, 40)
        self.homes = bustle * homeliness / (bustle @ homeliness)
        self.offices = bustle * (1 - homeliness) / (bustle @ (1 - homeliness))

    def draw(self, rng, n):
        homes = rng.choice(40, (n, 600), p=self.homes).astype(np.uint8)
        offices = rng.choice(40, (n, 600), p=self.offices).astype(np.uint8)
        to_work = rng.random((n, 600)) < np.linspace(1, 0.15, 600)
        return np.where(to_work, homes, offices), np.where(to_work, offices, homes)

    def cost(self, x, rides):
        return 0.5 * x.sum() + failed_rides(np.rint(x).astype(np.int64), self.docks, *rides)


class WellField(Model):
    """The pumping at 100 wells in one aquifer, for the cost of lift and subsidence less ten districts' harvests.

    Each well lowers the water at all the others, and the damage at twelve villages grows exponentially with the fall.

    The mean is exact, and `least` is from L-BFGS-B on this convex mean, from several starts.
    """

    box = ((0, 20), (0, 50), (0, 50), (0, 150)) * 25
    least = -2404.528

    def __init__(self):
        super().__init__()
        rng = np.random.default_rng(105)
        wells = rng.uniform(0, 30, (100, 2))
        villages = rng.uniform(3, 27, (12, 2))
        self.at_wells = self.influence(wells, wells) + np.diag(rng.uniform(8, 30, 100) / self.high)
        self.at_villages = self.influence(villages, wells)
        self.depths = rng.uniform(15, 60, 100)
        self.districts = floats(np.argsort(np.argsort(wells[:, 0])) // 10 == np.arange(10)[:, None])
        self.needs = self.districts @ self.high * rng.uniform(0.1, 0.4, 10)
        self.values = self.needs * rng.uniform(1.8, 3.2, 10)

    def influence(self, places, wells):
        return 0.06 * np.exp(-np.linalg.norm(places[:, None] - wells, axis=2) / 4)

    def cost(self, x, prices, tariffs, softness):
        harvests = self.values * np.log1p(self.districts @ x / self.needs)
        lift = 0.01 * x * (self.depths + self.at_wells @ x)
        subsidence = 15 * np.expm1(self.at_villages @ x / 12)
        return float(np.sum(tariffs * lift) + np.sum(softness * subsidence) - np.sum(prices * harvests))

    def run(self, x, seed):
        rng = np.random.default_rng(seed)
        prices = rng.gamma(30, 1 / 30, 10)
        tariffs = rng.gamma(8, 1 / 8, 100)
        softness = rng.lognormal(-0.5, 1, 12)
        return self.cost(floats(x), prices, tariffs, softness)

    def mean(self, x):
        return self.cost(floats(x), 1, 1, 1)


@numba.njit
def reorder_costs(point, gap, demands, lead_days):
    cost = 0.0
    for history in range(len(demands)):
        arriving = np.zeros(120)
        stock = point
        position = point
        for day in range(120):
            stock += arriving[day]
            demand = demands[history, day]
            late = demand - min(max(stock, 0.0), demand)
            stock -= demand
            position -= demand
            today = 4 * late + max(stock, 0.0)
            if position < point:
                order = point + gap - position
                position += order
                today += 36 + 2 * order
                due = day + 1 + lead_days[history, day]
                if due < 120:
                    arriving[due] += order
            if day >= 20:
                cost += today
    return cost / (100 * len(demands))


class ReorderPoint(SimOpt):
    """SimOpt's SSCONT-1: the stock at which to reorder, and how far above it to fill, when orders may overtake.

    `least` is from Nelder-Mead from several starts, then random steps of shrinking size.
    """

    name = "SSCONT-1"
    box = ((0, 1500), (10, 1500))
    per_mean = 30_000
    least = 517.3797

    def draw(self, rng, n):
        return rng.exponential(100, (n, 120)), rng.poisson(6, (n, 120)).astype(np.uint8)

    def cost(self, x, histories):
        return reorder_costs(*x, *histories)


class ControlChart(Model):
    """A control chart's hours between samples, limit in standard errors and minutes of gauging, for an hour's cost.

    A run is twelve drifts of the process, with luck that no seed shares, and a drift comes every 60 hours on average.

    The mean is exact, and `least` is from L-BFGS-B from many starts.
    """

    box = ((0.5, 12), (1, 3.5), (3, 60))
    least = 10.61172

    def rates(self, x):
        """The false alarms before a drift, and the chance that a sample then detects it."""
        interval, limit, minutes = x
        drift = np.sqrt(minutes)
        return 60 / interval * 2 * ndtr(-limit), ndtr(drift - limit) + ndtr(-drift - limit)

    def cost(self, x, false_alarms, samples_to_detect):
        interval, _, minutes = x
        hours_adrift = interval * (samples_to_detect - 0.5) + minutes / 60
        return float((2 + 0.4 * minutes) / interval + (200 + 150 * false_alarms + 120 * hours_adrift) / 60)

    def run(self, x, seed):
        rng = own_stream(x, seed)
        false_alarms, power = self.rates(x)
        return self.cost(x, rng.poisson(false_alarms, 12).mean(), rng.geometric(power, 12).mean())

    def mean(self, x):
        false_alarms, power = self.rates(x)
        return self.cost(x, false_alarms, 1 / power)


@numba.njit
def island_bills(x, weather):
    panels, turbines, battery, generator = x
    bill = 0.0
    for fortnight in weather:
        charge = battery / 2
        for sun, wind, load in fortnight:
            surplus = panels * sun + turbines * wind - load
            if surplus >= 0:
                charge = min(charge + 0.85 * 4 * surplus, battery)
                continue
            drawn = min(charge / 4, -surplus)
            charge -= 4 * drawn
            generated = min(generator, -surplus - drawn)
            bill += 0.45 * generated + 3 * (-surplus - drawn - generated)
    return 24 * bill / (weather.shape[0] * weather.shape[1])


class Microgrid(Sampled):
    """An island's solar panels, turbines, battery and generator, for a day's capital, fuel and power cuts.

    A run is two fortnights in steps of four hours. `least` is from Nelder-Mead from several starts.
    """

    box = ((0, 800), (0, 400), (0, 2500), (0, 200))
    per_run = 2
    per_mean = 20_000
    least = 651.2902

    def draw(self, rng, n):
        sun = rng.beta(3, 1.6, (n, 14, 1)) * [0, 0.15, 0.75, 0.65, 0.08, 0]
        breeze = rng.weibull(2, (n, 14, 1)) * rng.uniform(0.75, 1.25, (n, 14, 6))
        wind = np.minimum(0.3 * breeze**3, 1)
        load = rng.gamma(25, 1 / 25, (n, 14, 6)) * [55, 80, 105, 100, 140, 95]
        return np.stack([sun, wind, load], axis=3).reshape(n, 84, 3)

    def cost(self, x, weather):
        return x @ [0.55, 1.3, 0.14, 0.5] + island_bills(x, weather)


class PooledTests(Model):
    """How many samples to pool in each of six risk groups, for the tests, retests and cases that dilution hides.

    A run has luck that no seed shares. The mean is exact, and `least` is from trying every size for each group.
    """

    integer = True
    box = ((2, 40),) * 6
    least = 2360.37
    people = floats([6000, 4000, 2500, 1500, 800, 400])
    prevalence = floats([0.001, 0.003, 0.008, 0.02, 0.04, 0.08])

    def cost(self, sizes, pools, positive_pools):
        hidden = 0.1 * np.log(sizes) / np.log(40) * self.prevalence * self.people
        return float(np.sum(pools + sizes * positive_pools + 25 * hidden))

    def pools(self, sizes):
        """The number of pools in each group, and the chance that one holds a case."""
        return np.ceil(self.people / sizes), 1 - (1 - self.prevalence) ** sizes

    def run(self, x, seed):
        sizes = floats(x)
        pools, chances = self.pools(sizes)
        return self.cost(sizes, pools, own_stream(x, seed).binomial(pools.astype(int), chances))

    def mean(self, x):
        sizes = floats(x)
        pools, chances = self.pools(sizes)
        return self.cost(sizes, pools, pools * chances)


class Markdowns(Sampled):
    """A coat's price in each of eight weeks, for the takings from a fixed stock, when buyers remember past prices.

    `least` is from L-BFGS-B from several starts.
    """

    box = ((30, 160),) * 8
    per_run = 3
    per_mean = 100_000
    least = -43395.17
    visitors = (260, 320, 300, 240, 200, 260, 160, 120)
    worths = (115, 110, 102, 94, 85, 76, 66, 55)

    def draw(self, rng, n):
        return rng.lognormal(0, 0.25, n) * rng.gamma(20, 1 / 20, (8, n))

    def cost(self, x, interest):
        stock = np.full(interest.shape[1], 700.0)
        remembered = 110
        takings = 0
        for week, price in enumerate(x):
            felt = price + 0.5 * (price - remembered)
            buyers = self.visitors[week] * expit((self.worths[week] - felt) / 20)
            sold = np.minimum(buyers * interest[week], stock)
            stock -= sold
            takings += price * sold.mean()
            remembered = 0.6 * remembered + 0.4 * price
        return 700 * 40 - takings - 15 * stock.mean()


MODELS = {
    "bookings": Bookings,
    "mill liners": MillLiners,
    "signals": Signals,
    "supply chain": SupplyChain,
    "radiotherapy": Radiotherapy,
    "web shop": WebShop,
    "bike share": BikeShare,
    "well field": WellField,
}

FEW_RUNS = {
    "reorder point": (ReorderPoint, 30),
    "control chart": (ControlChart, 36),
    "microgrid": (Microgrid, 40),
    "pooled tests": (PooledTests, 50),
    "markdowns": (Markdowns, 60),
}
