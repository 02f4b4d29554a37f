"""Constraints and baselines on lists, and the cost of storing named outputs.

The peer checks every design's feasibility (Andradóttir and Kim 2010, n0 = 20, given the true margins), and then runs KN
on the feasible ones, reusing their runs. --only takes any of guarantee, budget, gain and store.
"""

import itertools
import math
import tempfile
import time

import numpy as np
from joblib import Parallel, delayed

import rs_solvers as rs
from common import arguments, table
from constraint_cases import HARD, cases
from guarantee import kn_directly
from tables import Table, normal_table, play

KINDS = ("normal", "skewed", "0/1")


def solve(case, **options):
    names = ["objective", *(f"c{row}" for row in range(len(case.limits)))]
    limits = [f"{name} <= {float(limit)!r}" for name, limit in zip(names[1:], case.limits)]
    solver = rs.make_solver("auto", len(case.means), maximize="objective", subject_to=limits, seed=case.seed, **options)
    while plan := solver.ask():
        outputs = case.first(plan.scenarios[-1] + 1)[:, np.array(plan.indices)[:, None], plan.scenarios]
        solver.tell(plan, dict(zip(names, outputs.tolist())))
    return solver.result()


def is_right(case, delta, choice):
    """A good choice, or none (None) where nothing meets the limits with its margins to spare."""
    if choice is None:
        return not (case.constraint_means <= np.c_[case.limits] - case.margins).all(axis=0).any()
    return case.good(delta)[choice]


def check_then_kn(case, delta, alpha=0.05, n0=20):
    (m, k), tolerance, n = case.margins.shape, np.maximum(case.margins / 2, 1e-9), 256
    two_eta = (alpha / k / m) ** (-2 / (n0 - 1)) - 1
    while True:
        outputs = case.first(n := 2 * n)[1:, :, :n]
        reach = two_eta * (n0 - 1) * outputs[..., :n0].var(axis=2, ddof=1) / (2 * tolerance)
        sums = np.cumsum(outputs - (np.c_[case.limits] - case.margins / 2)[..., None], axis=2)[..., n0 - 1 :]
        out = np.abs(sums) >= reach[..., None] - tolerance[..., None] * np.arange(n0, n + 1) / 2
        when = np.where(out.any(axis=2), out.argmax(axis=2), n)
        broken = (when < n) & (np.take_along_axis(sums, np.minimum(when, n - n0)[..., None], 2)[..., 0] > 0)
        counts = n0 + np.where(broken.any(axis=0), np.where(broken, when, n).min(axis=0), when.max(axis=0))
        if counts.max() < n0 + n:
            break
    left = np.flatnonzero(~broken.any(axis=0))
    if len(left) < 2:
        return left[0] if len(left) else None, counts.sum()
    rest = Table(case.means[left], lambda rng, n: np.empty((len(left), n)), 0)
    rest.first = lambda n: case.first(n)[0, left]
    best, runs = kn_directly(rest, delta, alpha / 2)
    counts[left] = np.maximum(counts[left], runs)
    return left[best], counts.sum()


def mean_of(function, n):
    return np.vstack(Parallel(-1)(delayed(lambda i: [function(s) for s in range(i, n, 2)])(i) for i in range(2))).mean(
        axis=0
    )


def against_peer(make, delta, n):
    def once(seed):
        result, (choice, runs) = solve(case := make(seed), delta=delta), check_then_kn(case, delta)
        ours = is_right(case, delta, result.best if result.feasible else None)
        return ours, result.n_runs, is_right(case, delta, choice), runs

    return mean_of(once, n)


def guarantee(scale):
    """Each row is over one and three constraints, with `n` replications of each."""
    ratios = []
    for kind, k in itertools.product(KINDS, (5, 20, 100)):
        cells = []
        for label in cases(kind, k, 1):
            n = max(round(scale / k * (1 if label == "edge" else 0.5)), 2)
            each = np.array([against_peer(*cases(kind, k, m)[label], n) for m in (1, 3)])
            ratios += list(each[:, 1] / each[:, 3]) * (label != "nothing feasible")
            ours, theirs = each[:, 0].mean(), each[:, 2].mean()
            cells.append(f"{ours:.3f} ({theirs:.2f}) of {2 * n}, {np.sqrt((each[:, 1] / each[:, 3]).prod()):.2f}")
        yield kind, k, *cells
    print(f"\nRuns over the peer's: geometric mean {np.exp(np.log(ratios).mean()):.3f}, largest {max(ratios):.2f}.")


def hard(n):
    for label, (make, delta) in HARD.items():
        ours, runs, theirs, their_runs = against_peer(make, delta, n)
        yield label, f"{ours:.3f} / {runs:.0f}", f"{theirs:.3f} / {their_runs:.0f}"


def budget(n):
    for kind, k, label in itertools.product(KINDS, (20, 100), ("spread", "spread, noiseless objective")):

        def once(seed, kind=kind, k=k, label=label):
            make, delta = cases(kind, k, 1 + 2 * (seed % 4 > 1))[label]
            case, each = make(seed), 30
            means = case.first(2 * each)[..., : 2 * each].mean(axis=2)
            excess = (means[1:] - np.c_[case.limits]).max(axis=0)
            equal = np.where(excess <= 0, means[0], -np.inf).argmax() if excess.min() <= 0 else excess.argmin()
            return case.good(delta)[[solve(case, budget=each * k).best, equal]]

        yield kind, k, label, *(f"{share:.3f}" for share in mean_of(once, n))


def gains(n):
    shapes = {"all equal": lambda k: np.zeros(k), "spread": lambda k: -0.251 * np.arange(k)}
    for (label, means), k, stop, skewed in itertools.product(
        shapes.items(), (2, 20), ({"delta": 1.0}, {"budget": 400}), (False, True)
    ):

        def once(seed, means=means, k=k, stop=stop, skewed=skewed):
            problem = normal_table(means(k), 0.5, seed, skewed)
            result = play("auto", problem, baseline=0, **stop).result()
            return [result.gain.low <= problem.means[result.best] - problem.means[0] <= result.gain.high]

        yield label, k, next(iter(stop)), "lognormal" if skewed else "normal", f"{mean_of(once, n)[0]:.3f}"


def storing(runs):
    for width in (1, 20):
        names, times = [f"output {i}" for i in range(width - 1)], []

        def simulate(x, seed, names=names):
            return {"cost": x + seed % 97 / 7, **dict.fromkeys(names, seed / 7)}

        for stored in (False, True) * 4:
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                rs.optimize(
                    simulate, 100, minimize="cost", budget=runs, seed=1, store=f"{folder}/a.db" if stored else None
                )
                times.append(time.perf_counter() - start)
        yield width, f"{(min(times[1::2]) - min(times[::2])) / runs * 1e3:.3f}"


if __name__ == "__main__":
    args = arguments(__doc__, only="guarantee", replications=400)
    n = 8 if args.quick else args.replications
    if "guarantee" in args.only:
        table(["outputs", "k", *cases("normal", 5, 1)], guarantee(math.ceil(1.5 * n)))
        table(["hard case", "`auto`", "check, then KN"], hard(n // 4))
    if "budget" in args.only:
        table(["outputs", "k", "means", "`auto`, 30 runs each", "equal, 60 runs each"], budget(n // 2))
    if "gain" in args.only:
        table(["means", "k", "stops by", "outputs", "`gain` covers"], gains(n))
    if "store" in args.only:
        table(["outputs", "ms to store a run"], storing(25 * n))
