"""Totals, subsets, orders and conditional settings."""

import math
import time

import numpy as np

import rs_solvers as rs
from cases import REGISTRY, TUNING, case_of, held_out_kinds, held_out_rules, kinds, names
from common import each, mean_and_worst, summaries
from methods import answer_of
from peers.tpe import MOST_TRIALS
from tables.search import label

BEST_RULES = kinds.BEST_RULES | held_out_kinds.BEST_RULES | held_out_rules.BEST_RULES


def study(method, name, seed, options=None):
    """The regret, whether a rule is the best one, and the milliseconds for each run, with the simulator's."""
    start = time.process_time()
    answer = answer_of(method, name, seed, 1, options)
    elapsed = 1000 * (time.process_time() - start) / case_of(name).budget
    return case_of(name).regret(answer), getattr(answer, "rule", None) == BEST_RULES.get(name), elapsed


def studies(method, name, seeds, options=None):
    return np.transpose(each(study, [(method, name, seed, options) for seed in range(seeds)]))


def at_its_best(peer, name, seeds):
    """With the number of runs for each point that turns out best."""
    fewest = math.ceil(case_of(name).budget / MOST_TRIALS)
    settings = (fewest, 3 * fewest) if peer == "TPE" else (1, 3, 10, 30)
    return min((studies(peer, name, seeds, {"replications": runs}) for runs in settings), key=lambda x: x[0].mean())


def _beside_peers(groups, seeds):
    yield "problem", "runs", "`auto`; worst", "TPE", "swaps", "over the better peer", "ms a run"
    ratios = {}
    for name in (name for group in groups for name in names(group)):
        own, _, elapsed = studies("`auto`", name, seeds)
        peers = [at_its_best(peer, name, seeds)[0].mean() for peer in ("TPE", "swaps")]
        ratio = max(own.mean(), 0.01) / max(min(peers), 0.01)
        ratios.setdefault(REGISTRY[name].role == TUNING, []).append(ratio)
        gaps = mean_and_worst(own, 2), *(f"{gap:.2f}" for gap in peers)
        yield label(name), f"{case_of(name).budget:,}", *gaps, f"{ratio:.2f}", f"{elapsed.mean():.1f}"
    for row in summaries(ratios, 4):
        yield *row, ""


def totals(args):
    return _beside_peers(["totals"], args.seeds or 4)


def subsets_and_orders(args):
    return _beside_peers(["subsets", "orders"], args.seeds or 5)


def conditional(args):
    yield "problem", "runs", "`auto`: the best rule", "its gap; worst", "TPE: the best rule", "its gap; worst"
    seeds = args.seeds or 20
    for name in names("conditional"):
        cells = []
        for gaps, right, _ in studies("`auto`", name, seeds), at_its_best("TPE", name, seeds):
            cells += f"{right.sum():.0f} of {seeds}", mean_and_worst(gaps, 2)
        yield label(name), case_of(name).budget, *cells


def long_axes(args):
    yield "an axis of 40,000", "s to build"
    makers = {
        "tuples": lambda i: (i // 200, i % 200),
        "dictionaries": lambda i: {"id": i},
        "objects": lambda i: object(),
    }
    for name, make in makers.items():
        values = list(map(make, range(40_000)))
        start = time.process_time()
        rs.Lattice(x=values)
        yield name, f"{time.process_time() - start:.2f}"
