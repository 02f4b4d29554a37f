"""Ratios, deviations, quantiles and tail means."""

import math

import numpy as np

import rs_solvers as rs
from cases import held_out_tail_lists, held_out_tails, shapes, tail_models
from common import drive, each, mean_and_worst, ratio_with_error, starred, summaries
from rs_solvers.policies.race.policy import RacePolicy
from rs_solvers.policies.registry import solver_for

K = 20
BATCHES = 10, 20, 50, 100
LATTICES = tail_models.LATTICES | held_out_tails.LATTICES
LISTS = held_out_tails.LISTS | held_out_tail_lists.LISTS


class EqualRace(RacePolicy):
    """The same stopping rule, with as many runs for everyone."""

    def next_goal(self):
        counts = self.ladder.claimed
        return np.full(len(counts), max(counts.max() + 1 + counts.max() // 16, 6))


EQUAL_RACE = solver_for("equal race", EqualRace)


def spread_designs(statistic, seed, steps):
    """Their truths are uniform over so many steps, and their scales differ. Shapes and correlations take turns."""
    rng = np.random.default_rng(seed)
    shape = list(shapes.SHAPES)[seed % len(shapes.SHAPES)]
    step = shapes.step_of(statistic, shape)
    truth = shapes.value_of(statistic, shape) + step * rng.uniform(0, steps, K)
    return shapes.Designs(statistic, shape, truth, rng.uniform(0.6, 1.4, K), (0, 0.5, 0.9)[seed % 3], seed), step


def runs_to_settle(statistic, seed):
    designs, step = spread_designs(statistic, seed, 10)
    most = 20 * K * statistic.usual_runs
    ours, equal = (
        designs.study(solver, most, minimize=statistic.text, delta=step) for solver in (rs.SOLVERS["auto"], EQUAL_RACE)
    )
    return ours.n_runs, equal.n_runs, designs.truth[ours.best] <= designs.truth.min() + step


def tails_with_delta(args):
    yield "statistic", "good", "runs", "over equal allocation's; worst"
    n = args.seeds or 15
    for statistic in shapes.STATISTICS:
        ours, equal, good = np.transpose(each(runs_to_settle, [(statistic, seed) for seed in range(n)]))
        ratio = f"{ours.sum() / equal.sum():.2f}; {(ours / equal).max():.2f}"
        yield statistic.label, f"{good.sum():.0f} of {n}", f"{ours.mean():,.0f}", ratio


def by_halving(designs, statistic, budget):
    """Karnin, Koren and Somekh (2013) on common seeds. Each round ranks by the plain statistic of all runs so far."""
    left = np.arange(len(designs.truth))
    n = 0
    for rounds in range(math.ceil(math.log2(len(left))), 0, -1):
        more = budget // rounds // len(left)
        budget -= more * len(left)
        n += more
        values = statistic.plain(designs.outputs(left, range(n)))
        left = left[np.argsort(values, kind="stable")[: math.ceil(len(left) / 2)]]
    return left[0]


def budget_of(statistic, times):
    return round(times * K * statistic.usual_runs)


def opportunity_costs(statistic, seed, times):
    designs, step = spread_designs(statistic, seed, 3)
    budget = budget_of(statistic, times)
    choices = [designs.study(minimize=statistic.text, budget=budget).best, by_halving(designs, statistic, budget)]
    return (designs.truth[choices] - designs.truth.min()) / step


class InventedDesigns(shapes.Designs):
    """An instance of one of the invented lists. Its truths are the plain statistics of very many runs."""

    def __init__(self, name, statistic, seed):
        self.seed = seed
        self.assumed = {}
        self._blocks = {}
        self._costs = LISTS[name](np.random.default_rng([seed, 1, 1]))
        self.truth = statistic.plain({"cost": self._draw(np.random.default_rng([seed, 2, 2]), 100_000)})

    def _draw(self, rng, n):
        return self._costs(rng.normal(size=n), rng.normal(size=(held_out_tails.DESIGNS, n)))

    def _made(self, rng):
        return np.array([self._draw(rng, shapes.BLOCK)] * 3)


def invented_costs(statistic, seed, name):
    """In % of the best."""
    designs = InventedDesigns(name, statistic, seed)
    budget = budget_of(statistic, 0.6)
    choices = [designs.study(minimize=statistic.text, budget=budget).best, by_halving(designs, statistic, budget)]
    return 100 * (designs.truth[choices] / designs.truth.min() - 1)


def _beside_halving(function, cases, n):
    """A case is a label, whether it was tuned on, a statistic, its budget and the last argument of `function`."""
    yield "designs", "statistic", "runs", "`auto`", "halving", "ratio (its standard error)"
    ratios = {}
    for label, is_tuned, statistic, budget, setting in cases:
        ours, halving = np.transpose(each(function, [(statistic, seed, setting) for seed in range(n)]))
        ratios.setdefault(is_tuned, []).append(ours.mean() / halving.mean())
        about = starred(label, is_tuned), statistic.label, f"{budget:,}"
        yield *about, f"{ours.mean():.3f}", f"{halving.mean():.3f}", ratio_with_error(ours, halving)
    yield from summaries(ratios, 4)


def tails_with_a_budget(args):
    cases = [
        ("spread", True, statistic, budget_of(statistic, times), times)
        for statistic in shapes.STATISTICS
        for times in (0.2, 0.6)
    ]
    return _beside_halving(opportunity_costs, cases, args.seeds or 150)


def tails_with_a_budget_more(args):
    cases = [
        (name, name in held_out_tails.LISTS, statistic, budget_of(statistic, 0.6), name)
        for name in LISTS
        for statistic in (shapes.Statistic("quantile", 0.9), shapes.Statistic("cvar", 0.9))
    ]
    return _beside_halving(invented_costs, cases, args.seeds or 150)


def gap(name, seed, batch=None):
    """In % of the best. With a `batch`, the search takes the statistic of so many runs for one run's output."""
    lattice, simulate, objective, value, best, budget = LATTICES[name]()
    if batch is None:
        solver = rs.make_solver("auto", lattice, minimize=objective, budget=budget, seed=seed)
        return 100 * (value(drive(solver, lambda x, seed: {"cost": simulate(x, seed)}).best) / best - 1)
    statistic = shapes.Statistic(objective.partition("(")[0], float(objective.rpartition(",")[2].strip(" )")))

    def of_batch(x, seed):
        return statistic.plain({"cost": np.array([simulate(x, seed * batch + at) for at in range(batch)])})

    solver = rs.make_solver("auto", lattice, direction="minimize", budget=budget // batch, seed=seed)
    return 100 * (value(drive(solver, of_batch).best) / best - 1)


def tails_on_lattices(args):
    yield "problem", "variables", "objective", "runs", "`auto`; worst", "the best batch", "its gap; worst", "ratio"
    seeds, ratios = range(args.seeds or 20), {}
    for name, make in LATTICES.items():
        lattice, _, objective, *_, budget = make()
        ours = np.array(each(gap, [(name, seed) for seed in seeds]))
        batched = {size: np.array(each(gap, [(name, seed, size) for seed in seeds])) for size in BATCHES}
        size = min(batched, key=lambda size: batched[size].mean())
        is_tuned = name in tail_models.LATTICES
        ratios.setdefault(is_tuned, []).append(ratio := ours.mean() / batched[size].mean())
        about = starred(name, is_tuned), len(lattice.axes), f"`{objective}`", f"{budget:,}"
        yield *about, mean_and_worst(ours, 2), size, mean_and_worst(batched[size], 2), f"{ratio:.2f}"
    yield from summaries(ratios, 6)
