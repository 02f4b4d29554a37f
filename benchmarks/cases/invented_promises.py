"""Problems that strain the library's promises. A model wrote the cases without sight of the methods.

`FRONTS` gives a `Trade` with two objectives to minimise. `DELTAS` gives a `Case` to minimise and a delta, in the units
of its output and regret. `LISTS` gives exact means and `simulate(i, seed)`: "a" and "b" are maximised, with delta 1.
"""

import functools
import itertools
import math

import numpy as np
from numpy.random import default_rng

import rs_solvers as rs
from cases.case import Case, own_noise
from cases.invented_lattices import Trade


def _factor(rng, sigma):
    """A lognormal factor with mean 1."""
    return rng.lognormal(-(sigma**2) / 2, sigma)


def _loss(rng, chance):
    """A loss that strikes with `chance`, scaled to mean 0 and deviation 1."""
    return ((rng.random() < chance) - chance) / math.sqrt(chance * (1 - chance))


def _skew(rng, shape):
    """A gamma variable, scaled to mean 0 and deviation 1."""
    return (rng.gamma(shape) - shape) / math.sqrt(shape)


def _case(axes, simulate, mean):
    """A case whose least mean is found by listing the points, when a regret is first asked for."""
    least = functools.cache(lambda: min(map(mean, itertools.product(*axes.values()))))
    return Case(rs.Lattice(axes), simulate, lambda x: mean(x) - least(), 8000)


def ward_supplies():
    """Full packs are cheaper than loose items, so the front is in steps. Most of the noise is common to a seed."""
    items = ((6, 1.0, 22.0, 3.0), (8, 1.6, 18.0, 5.0), (5, 2.5, 10.0, 6.0))  # pack, price, most demand, harm

    def bill(x):
        return 10 + sum(price * (n + 0.9 * (n % pack)) for n, (pack, price, _, _) in zip(x, items))

    def means(x):
        return bill(x), 5 + sum(harm * max(most - n, 0) ** 2 / (2 * most) for n, (_, _, most, harm) in zip(x, items))

    def simulate(x, seed):
        rng = default_rng(seed)
        short = sum(harm * max(most * rng.random() - n, 0) for n, (_, _, most, harm) in zip(x, items))
        return {"cost": bill(x) * _factor(rng, 0.1), "harm": 5 + short + 0.5 * own_noise(x, seed).normal()}

    lattice = rs.Lattice(gloves=range(31), masks=range(29), gowns=range(17))
    return Trade(lattice, simulate, ["cost", "harm"], means, 2000)


def milling_lobes():
    """A cutter chatters outside four bands of speed, which splits the front. Noise is independent between points."""

    def parts(x):
        speed, depth, feed = x
        calm = max(math.exp(-(((speed - lobe) / width) ** 2)) for lobe, width in ((14, 3), (26, 3), (43, 3), (66, 2.5)))
        chatter = 1 / (1 + math.exp(2 + 9 * calm - depth))
        minutes = 4 + 900 / (speed * math.sqrt(depth * feed / 20))
        return minutes, 3 + 0.4 * speed + 0.12 * feed**2 + 0.1 * depth + 45 * chatter, chatter

    def simulate(x, seed):
        rng, (minutes, scrap, chatter) = own_noise(x, seed), parts(x)
        return {"minutes": minutes * _factor(rng, 0.04), "scrap": scrap + (1.5 + 8 * chatter) * rng.normal()}

    lattice = rs.Lattice(speed=range(10, 73), depth=range(3, 17), feed=range(3, 15))
    return Trade(lattice, simulate, ["minutes", "scrap"], lambda x: parts(x)[:2], 2000)


def overdriven_pumps():
    """The front runs along a steep wall where pumps overheat, and at least one run in eight has a skewed loss."""

    def parts(x):
        pumps, drive, cooling, vanes = x
        heat = 1 / (1 + math.exp(-1.5 * (drive - 13 - 1.6 * cooling + 0.6 * pumps)))
        flow = pumps * (drive + 4) * math.exp(-(((vanes - 1 - drive / 4) / 6) ** 2))
        return 8 * pumps + 0.35 * cooling**2 + 0.3 * drive, 100 * math.exp(-flow / 70), 0.125 + 0.75 * heat, heat

    def means(x):
        cost, backlog, chance, heat = parts(x)
        return cost + chance * 16, backlog + chance * (20 + 50 * heat)

    def simulate(x, seed):
        rng, (cost, backlog, chance, heat) = own_noise(x, seed), parts(x)
        size = rng.gamma(2, 0.5) * (rng.random() < chance)
        return {"cost": cost + 16 * size, "backlog": backlog * _factor(rng, 0.1) + (20 + 50 * heat) * size}

    lattice = rs.Lattice(pumps=range(1, 9), drive=range(1, 31), cooling=range(10), vanes=range(10))
    return Trade(lattice, simulate, ["cost", "backlog"], means, 2000)


def thin_packaging():
    """Thin padding is cheaper in nine runs of ten, but its breakages make it worse than the steady optimum."""

    def parts(x):
        padding, carton = x
        usual = 30 + ((padding - 22) / 24) ** 2 + ((carton - 25 - 0.5 * padding) / 11) ** 2
        return usual, 36 / (1 + math.exp((padding - 40) / 4))

    def mean(x):
        usual, damage = parts(x)
        return usual + 0.1 * damage

    def simulate(x, seed):
        (usual, damage), rng = parts(x), own_noise(x, seed)
        return usual + damage * (default_rng(seed).random() < 0.1) + 1.1 * _skew(rng, 2)

    return _case({"padding": range(100), "carton": range(100)}, simulate, mean), 0.5


def narrow_second_hill():
    """A broad, quiet hollow is two deltas worse than a narrower one, whose runs are noisier and skewed."""

    def parts(x):
        heat, hours, acid = x
        broad = math.exp(-((heat - 8) ** 2 + (hours - 17) ** 2 + (acid - 7) ** 2) / 150)
        narrow = math.exp(-((heat - 23) ** 2 + (hours - 6) ** 2 + (acid - 14) ** 2) / 45)
        return 50 - max(10 * broad, 12 * narrow), 1.2 + 1.6 * narrow

    def simulate(x, seed):
        mean, deviation = parts(x)
        return mean - deviation * _skew(own_noise(x, seed), 1.5)

    return _case({"heat": range(30), "hours": range(25), "acid": range(20)}, simulate, lambda x: parts(x)[0]), 1.0


def conveyor_balance():
    """Four belts must match in speed, and the floor of that valley falls gently towards where jams are largest."""

    def mean(x):
        mismatch = sum((after - before - 1) ** 2 for before, after in itertools.pairwise(x))
        return 20 + 8 * math.log1p(mismatch / 16) + 3.2 * abs(sum(x) - 48) / 42

    def simulate(x, seed):
        rng = own_noise(x, seed)
        jam = (0.6 + sum(x) / 30) * _loss(rng, 0.12)
        return mean(x) + jam + 0.6 * rng.normal() + 3 * _skew(default_rng(seed), 2)

    return _case({f"belt{i}": range(16) for i in range(4)}, simulate, mean), 0.9


def hidden_losses():
    """Risky designs look best in nine runs of ten, but each is beaten by just over delta by a steady one."""
    steady = np.array([[0.0, 8], [4, 4], [8, 0]])
    means = np.vstack([steady, steady - 1.08, [[2.0, 5.08], [5.08, 2]]])

    def simulate(i, seed):
        rng = own_noise((int(i),), seed)
        loss = (3.9 if 3 <= i < 6 else 0.0) * _loss(rng, 0.1)
        return dict(zip("ab", (means[i] - loss + rng.normal(0, 0.4, 2)).tolist()))

    return means, simulate


def all_or_nothing():
    """Outputs are 0 or 8. Two designs are needed for a payoff that is seldom seen, and their rivals never vary."""
    chances = np.array([[0.135, 0.9], [0, 1], [0, 1], [0.9, 0.135], [1, 0], [0.5, 0.5], [0.365, 0.365], [0.365, 0.365]])

    def simulate(i, seed):
        return dict(zip("ab", (8.0 * (own_noise((int(i),), seed).random(2) < chances[i])).tolist()))

    return 8 * chances, simulate


def skewed_staircase():
    """Six designs are each needed by just over delta but usually look poor, and six beaten ones usually look good."""
    front = np.array([[1.1 * i, 1.1 * (5 - i)] for i in range(6)])
    means = np.vstack([front, front - 1.06])
    deviations = [3.8, 0.3, 3.0, 3.8, 0.3, 3.0, 0.5, 3.8, 2.0, 0.5, 3.8, 2.0]

    def simulate(i, seed):
        rng = own_noise((int(i),), seed)
        own = np.array([_skew(rng, 0.5), _skew(rng, 0.5)]) * deviations[i] * (1 if i < 6 else -1)
        common = default_rng(seed).normal() * np.array([1, -1])
        return dict(zip("ab", (means[i] + own + common).tolist()))

    return means, simulate


FRONTS = {case.__name__: case for case in (ward_supplies, milling_lobes, overdriven_pumps)}
DELTAS = {case.__name__: case for case in (thin_packaging, narrow_second_hill, conveyor_balance)}
LISTS = {case.__name__: case for case in (hidden_losses, all_or_nothing, skewed_staircase)}
