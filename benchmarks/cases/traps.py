"""Problems that catch a search out, COCO's functions, and the library's own examples."""

import functools
import math
import warnings

import numpy as np
from scipy import special

import rs_solvers as rs
from cases.case import Case, own_noise


def box(d, low=-5, high=5):
    return rs.Lattice({f"x{i}": rs.Interval(low, high) for i in range(d)})


def coco(function, d, instance):
    """A bbob function, with normal noise of deviation 1 + 0.1 (f - f*). It needs the package coco-experiment."""
    import cocoex

    problem = cocoex.BareProblem("bbob", function, d, instance)

    def gap(x):
        return problem(np.array(x, dtype=float)) - problem.best_value()

    return Case(box(d), lambda x, seed: (g := gap(x)) + (1 + 0.1 * g) * own_noise(x, seed).normal(), gap, 200 * d)


def coco_score(gap):
    """The share of 21 tolerances from 0.1 to 10 that a gap meets."""
    return np.mean(np.asarray(gap)[..., None] <= np.logspace(-1, 1, 21), axis=-1)


def noisy_region():
    def mean(x):
        return ((x[0] - 15) ** 2 + (x[1] - 15) ** 2) / 1000

    def simulate(x, seed):
        return mean(x) + (8 if x[0] > 35 else 0.2) * own_noise(x, seed).normal()

    return Case(rs.Lattice(a=range(51), b=range(51)), simulate, mean, 400)


CHAIN = rs.Lattice(x1=rs.Interval(0, 15), x2=rs.Interval(0, 15), x3=rs.Interval(0, 25))


def chain_run(x, seed, periods=100):
    """The three-stage supply chain of Snyder and Shen's Example 6.1, with base stocks x."""
    d = np.random.default_rng(seed).normal(5, 1, periods + 3)
    a = x[2] - d[:-3] - d[1:-2]
    b = x[1] - np.maximum(-a, 0) - d[2:-1]
    c = x[0] - np.maximum(-b, 0) - d[3:]
    holding = np.mean(6 * d[3:] + 2 * np.maximum(a, 0) + 4 * np.maximum(b, 0) + 7 * np.maximum(c, 0))
    short = np.maximum(-c, 0)
    fill = 1 - np.minimum(short, d[3:]).sum() / d[3:].sum()
    return {"cost": holding + 37.12 * short.mean(), "holding": holding, "fill": fill}


def chain_means(x):
    """By quadrature over the first three demands, and a closed form for the last."""
    z = special.ndtri((np.arange(600) + 0.5) / 600)
    z /= z.std()
    a = x[2] - 10 - math.sqrt(2) * z
    b = x[1] - np.maximum(-a, 0)[:, None] - 5 - z
    level = x[0] - np.maximum(-b, 0)

    def shortage(stock):
        return np.exp(-((stock - 5) ** 2) / 2) / math.sqrt(2 * math.pi) - (stock - 5) * special.ndtr(5 - stock)

    short = shortage(level).mean()
    holding = 30 + 2 * np.maximum(a, 0).mean() + 4 * np.maximum(b, 0).mean() + 7 * (level.mean() - 5 + short)
    return {"cost": holding + 37.12 * short, "holding": holding, "fill": 1 - shortage(np.maximum(level, 0)).mean() / 5}


def supply_chain():
    """Its regret is in % of the optimum."""
    best = chain_means((6.49, 5.53, 10.68))["cost"]
    return Case(
        CHAIN, lambda x, seed: chain_run(x, seed)["cost"], lambda x: 100 * (chain_means(x)["cost"] / best - 1), 600
    )


@functools.cache
def _example(name):
    from rs_solvers.problems import Buffers, Inventory, Staffing

    wide = range(1, 2001)
    problem = {"inventory": Inventory(wide, wide), "staffing": Staffing.large(), "buffers": Buffers()}[name]
    return problem, 1 if problem.direction == "minimize" else -1, problem.optimum()[1]


def example_mean(name, x):
    problem, sign, _ = _example(name)
    return sign * problem.mean(x)


def example(name):
    """One of the library's problems. Its regret is in % of the optimum."""
    (problem, sign, best), budget = _example(name), 300 if name == "buffers" else 1000
    return Case(
        problem.alternatives,
        lambda x, seed: sign * problem(x, seed),
        lambda x: 100 * (example_mean(name, x) - sign * best) / best,
        budget,
    )


def _bowl(x):
    return ((x[0] - 1.3) ** 2 + 3 * (x[1] + 2.1 - 0.5 * x[0]) ** 2) / 4


def losses():
    """Half of the bowl is cheaper on most days, and loses 40 on one in twenty."""

    def simulate(x, seed):
        rng = own_noise(x, seed)
        return _bowl(x) + 0.3 * rng.normal() + (x[0] < 0) * (40 * (rng.random() < 0.05) - 1.5)

    return Case(box(2), simulate, lambda x: _bowl(x) + 0.5 * (x[0] < 0), 600)


def skew():
    def simulate(x, seed):
        return (1 + _bowl(x) + x[2] ** 2 / 4) * own_noise(x, seed).lognormal(-0.5, 1)

    return Case(box(3), simulate, lambda x: _bowl(x) + x[2] ** 2 / 4, 600)


def binary():
    def chance(x):
        return 0.9 - 0.8 * math.exp(-_bowl(x) / 2)

    return Case(box(2), lambda x, seed: float(own_noise(x, seed).random() < chance(x)), lambda x: chance(x) - 0.1, 600)


def cliff():
    """The best point is on the slanted edge of a huge penalty."""

    def mean(x):
        return 1e6 if sum(x) > 2 else sum((each - 3) ** 2 for each in x) - 49 / 3

    return Case(box(3), lambda x, seed: mean(x) + np.random.default_rng(seed).normal(), mean, 600)


def plateau():
    """All but 3% of the lattice is flat."""

    def mean(x):
        return min(20, ((x[0] - 70) ** 2 + (x[1] - 20) ** 2) / 5)

    return Case(
        rs.Lattice(a=range(101), b=range(101)), lambda x, seed: mean(x) + own_noise(x, seed).normal(), mean, 800
    )


def likelihood():
    """The shapes of two nested gamma variables, from one draw in each run. Every scenario is a smooth surface."""

    def misfit(x, first, second):
        terms = (x[0] * second - 1) * np.log(first) + (x[1] - 1) * np.log(second) - first - second
        return special.gammaln(x[0] * second) + special.gammaln(x[1]) - terms

    def draws(seed, n=None):
        second = (rng := np.random.default_rng(seed)).gamma(5, size=n)
        return rng.gamma(2 * second), second

    many = draws(0, 200_000)
    best = misfit((2, 5), *many).mean()
    return Case(
        box(2, 0.1, 10),
        lambda x, seed: misfit(x, *draws(seed)),
        lambda x: 100 * (misfit(x, *many).mean() / best - 1),
        1000,
    )


def late_bloomer():
    """The best rule is the worst on average, and its best settings are far from those of the others."""
    rules = {"a": (1.0, -2, -2, 0.1), "b": (1.2, -1, -2, 0.1), "c": (0.0, 3.5, 3, 0.6), "d": (1.5, -2, 0, 0.1)}

    def mean(x):
        floor, u, v, steepness = rules[x[0]]
        return floor + steepness * ((x[1] - u) ** 2 + (x[2] - v) ** 2)

    lattice = rs.Lattice(rule=list(rules), u=rs.Interval(-5, 5), v=rs.Interval(-5, 5))
    return Case(lattice, lambda x, seed: mean(x) + 0.5 * own_noise(x, seed).normal(), mean, 600)


@functools.cache
def classifier():
    """A support vector machine's settings. A run trains on 150 random digits and gives the % wrong of 150 others.

    Its regret is that % itself, over 100 splits that no search sees.
    """
    from sklearn import config_context, datasets, svm

    images, digits = datasets.load_digits(return_X_y=True)
    scaled = {"raw": images, "unit": images / 16, "standard": (images - images.mean(0)) / (images.std(0) + 1e-9)}

    def simulate(x, seed):
        train, test = np.random.default_rng(seed).choice(len(digits), (2, 150), replace=False)
        with (
            config_context(assume_finite=True, skip_parameter_validation=True),
            warnings.catch_warnings(action="ignore"),
        ):
            model = svm.SVC(kernel=x.kernel, C=x.C, gamma=x.gamma, degree=x.degree, max_iter=2000)
            return 100 * np.mean(
                model.fit(scaled[x.scaling][train], digits[train]).predict(scaled[x.scaling][test]) != digits[test]
            )

    lattice = rs.Lattice(
        kernel=["rbf", "poly", "sigmoid"],
        scaling=list(scaled),
        C=rs.Interval(1e-3, 1e3, log=True),
        gamma=rs.Interval(1e-6, 1, log=True),
        degree=range(1, 6),
    )
    return Case(lattice, simulate, lambda x: np.mean([simulate(x, 2**31 + seed) for seed in range(100)]), 300)


TRAPS = {
    f.__name__: f for f in (noisy_region, supply_chain, losses, skew, binary, cliff, plateau, likelihood, late_bloomer)
}
