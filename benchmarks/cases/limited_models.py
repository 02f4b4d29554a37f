"""Problems on which the search under limits was tuned."""

import functools
import itertools

import numba
import numpy as np
from scipy import stats

import rs_solvers as rs
from cases import traps
from cases.invented_lattices import Limited
from rs_solvers.problems import Staffing

RATES = np.array([0.4, 0.7, 1.1, 1.5, 1.6, 1.3, 1.0, 1.1, 1.4, 1.2, 0.8, 0.5])  # calls a minute, in each half hour
TRUE_DAYS = 1500, 30_000  # the second only for a rota that the first leave in doubt


@functools.cache
def staffing():
    """Its best is local: no change of one agent on any set of shifts is as cheap and gives better service."""
    centre = Staffing.large()

    @functools.cache
    def means(x):
        found = centre.mean_outputs(x)
        return found["wages"], [found["service_level"] - 0.8]

    def rank(x):
        wages, (slack,) = means(x)
        return slack < 0, wages, -slack

    best = (14,) * 6
    while (better := min(itertools.product(*(range(max(n - 1, 0), n + 2) for n in best)), key=rank)) != best:
        best = better
    limit = ["service_level >= 0.8"]
    return Limited(
        centre.alternatives, centre.outputs, "wages", limit, lambda x: means(tuple(x)), means(best)[0], 2000, None
    )


def supply_chain():
    def means(x):
        found = traps.chain_means(x)
        return found["holding"], [found["fill"] - 0.95]

    return Limited(traps.CHAIN, traps.chain_run, "holding", ["fill >= 0.95"], means, 39.83, 2000, None)


def least_stock(d):
    """A day's Poisson demand for d products, of which 95% must be met. Adding units by sales for price is optimal."""
    rng = np.random.default_rng(4)
    demands = rng.uniform(8, 45, d)
    prices = rng.uniform(1, 6, d)
    next_sale = stats.poisson.sf(np.arange(80), demands[:, None])
    sales = np.c_[np.zeros(d), next_sale.cumsum(axis=1)]

    def simulate(x, seed):
        demand = np.random.default_rng(seed).poisson(demands)
        return {"cost": float(prices @ x), "fill": np.minimum(demand, x).sum() / demands.sum()}

    def means(x):
        return prices @ x, [sales[np.arange(d), list(x)].sum() / demands.sum() - 0.95]

    order = np.argsort(-(next_sale / prices[:, None]).ravel())
    needed = np.searchsorted(next_sale.ravel()[order].cumsum(), 0.95 * demands.sum()) + 1
    best = float(prices[order[:needed] // 80].sum())
    lattice = rs.Lattice({f"s{i}": range(80) for i in range(d)})
    return Limited(lattice, simulate, "cost", ["fill >= 0.95"], means, best, 100 * d, None)


@numba.njit(cache=True)
def _service_levels(agents, seed):
    """Each half hour's share of calls that are answered in a minute. A call takes five minutes on average.

    Calls are served in order of arrival. One whose agent leaves is resumed before any other is begun.
    """
    np.random.seed(seed)
    arrivals = np.empty(0)
    for period, rate in enumerate(RATES):
        own = np.sort(np.random.random(np.random.poisson(30 * rate)))
        arrivals = np.append(arrivals, 30 * (period + own))
    work = np.random.exponential(5, len(arrivals))
    prompt = np.zeros(len(arrivals))
    present = [0][:0]
    now, period, arrived = 0.0, 0, 0
    while arrived < len(arrivals) or present:
        served = present[: agents[period]]
        next_shift = 30.0 * (period + 1) if period < len(RATES) - 1 else np.inf
        next_call = arrivals[arrived] if arrived < len(arrivals) else np.inf
        then = min(next_shift, next_call)
        for call in served:
            then = min(then, now + work[call])
            prompt[call] = prompt[call] or now - arrivals[call] <= 1
        for call in served:
            work[call] -= then - now
            if work[call] < 1e-9:
                present.remove(call)
        now = then
        period += now == next_shift
        if now == next_call:
            present.append(arrived)
            arrived += 1
    levels = np.ones(len(RATES))
    for period in range(len(RATES)):
        own = prompt[arrivals // 30 == period]
        if len(own):
            levels[period] = own.mean()
    return levels


def rota(start=None):
    """The fewest agents in twelve half hours, each with its own service level. The best known is 95."""

    def simulate(x, seed):
        levels = _service_levels(np.array(x), seed)
        return {"staff": sum(x)} | {f"level{i}": level for i, level in enumerate(levels.tolist())}

    @functools.cache
    def means(x):
        for days in TRUE_DAYS:
            slacks = np.mean([_service_levels(np.array(x), 2**31 + day) for day in range(days)], axis=0) - 0.8
            if abs(slacks.min()) > 0.02:
                break
        return sum(x), slacks

    lattice = rs.Lattice({f"n{i}": range(2, 17) for i in range(len(RATES))})
    limits = [f"level{i} >= 0.8" for i in range(len(RATES))]
    return Limited(lattice, simulate, "staff", limits, means, 95, 3000, start)


def erlang_c():
    """The fewest agents that would keep each half hour's level, if its rate had held for ever."""

    def level(agents, load):
        full = stats.poisson.pmf(agents, load) / stats.poisson.cdf(agents, load)
        waits = agents * full / (agents - load * (1 - full))
        return 1 - waits * np.exp(-(agents - load) / 5)

    return tuple(next(n for n in range(int(load) + 1, 17) if level(n, load) >= 0.8) for load in 5 * RATES)


LIMITED = {
    "staffing": staffing,
    "supply_chain": supply_chain,
    "rota_12": rota,
    "rota_12_from_Erlang_C": lambda: rota(erlang_c()),
} | {f"least_stock_{d}": functools.partial(least_stock, d) for d in (12, 24, 60)}
