"""Constraints in the search: our own problems beside Optuna's constrained TPE, invented ones, and SimOpt's five.

It needs the package optuna. MRG32K3A_BACKEND=rust makes SimOpt much faster, with the same numbers.
"""

import functools
import itertools
import math
import time

import numpy as np

import rs_solvers as rs
from cases import traps
from cases.invented_lattices import LIMITED, Limited
from common import arguments, drive, each, mean_and_worst, table, with_error
from peers import tpe
from rs_solvers.goal import Constraint
from rs_solvers.problems import Staffing

# Post-replications, and the best value known.
SIMOPT = {
    "CHESS-1": (200, 47.6),
    "CONTAM-1": (4000, 4),
    "CONTAM-2": (4000, 2.89),
    "FACSIZE-1": (10_000, 576.6),
    "SAN-2": (4000, 18.6),
}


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


CASES = {"staffing": staffing, "supply_chain": supply_chain} | LIMITED


def judged(case, x):
    """Whether it is feasible, and the % by which it costs more than the best that is."""
    value, slacks = case.means(x)
    return min(slacks) >= 0, 100 * (value / case.best - 1) if case.best else math.nan


def ours(name, seed):
    case = CASES[name]()
    options = {"minimize": case.minimize, "subject_to": case.subject_to, "budget": case.budget, "start": case.start}
    result = drive(rs.make_solver("auto", case.lattice, seed=seed, **options), case.simulate)
    return *judged(case, result.best), result.feasible


def by_tpe(name, seed, replications):
    """Every point gets the same seeds. The answer is the best whose mean is a standard error within the limit."""
    case, seeds = CASES[name](), np.random.default_rng(seed).integers(1, 2**31 - 1, replications).tolist()
    limit = Constraint.parse(case.subject_to[0])

    def objective(trial):
        point = tpe.suggested(trial, case.lattice)
        runs = [case.simulate(point, each) for each in seeds]
        slacks = limit.slack(np.array([run[limit.expression.name] for run in runs]))
        trial.set_user_attr("excess", [slacks.std(ddof=1) / replications**0.5 - slacks.mean()])
        return np.mean([run[case.minimize] for run in runs])

    study = tpe.tpe_study(
        objective, case.budget // replications, seed, constraints_func=lambda t: t.user_attrs["excess"]
    )
    return judged(
        case, min(study.trials, key=lambda t: (max(t.user_attrs["excess"][0], 0), t.value)).user_attrs["point"]
    )


def own_row(name, n):
    feasible, gaps, said = np.transpose(each(ours, [(name, seed) for seed in range(n)]))
    return (
        f"{feasible.sum():.0f} of {n}",
        f"{said.sum():.0f}",
        f"{(said * (1 - feasible)).sum():.0f}",
        mean_and_worst(gaps, 1),
    )


def beside_tpe(n):
    for name in ("staffing", "supply_chain"):
        yield name, "`auto`", *own_row(name, n)
        for replications in (10, 20):
            feasible, gaps = np.transpose(each(by_tpe, [(name, seed, replications) for seed in range(n)]))
            yield (
                name,
                f"TPE, {replications} runs a point",
                f"{feasible.sum():.0f} of {n}",
                "",
                "",
                mean_and_worst(gaps, 1),
            )


def simopt_end(name, macroreplication):
    """Its value, and whether no constraint is broken by over two standard errors of the post-replications."""
    import simopt_gap

    end = simopt_gap.post_replicated(
        simopt_gap.problem_directory[name](), simopt_gap.end_of(name, "RS-AUTO", macroreplication), SIMOPT[name][0]
    )
    return end.objectives_mean[0], (end.stoch_constraints_mean <= 2 * end.stoch_constraints_stderr).all()


def simopt(macroreplications):
    for name, (_, best) in SIMOPT.items():
        values, feasible = np.transpose(each(simopt_end, [(name, i) for i in macroreplications]))
        yield name, best, f"{feasible.sum():.0f} of {len(values)}", with_error(values, 2), f"{values.max():.2f}"


def timing():
    def simulate(x, seed):
        noise = np.random.default_rng(seed).normal(size=4)
        return dict(zip("abcd", np.r_[np.dot(x, x), np.array(x[:3]) + 0.2 * x[-1]] + noise))

    limits = {"minimize": "a", "subject_to": ["b >= 1", "c >= 1", "d >= 1"]}
    for d in (3, 10):
        seconds = []
        for goal, budget in (limits, 50), (limits, 1000), ({"minimize": "a", "maximize": "b"}, 1000):
            start = time.process_time()
            drive(rs.make_solver("auto", traps.box(d), budget=budget, seed=1, **goal), simulate)
            seconds.append(f"{time.process_time() - start:.1f}")
        yield d, *seconds[1:]


if __name__ == "__main__":
    args = arguments(__doc__, only="time,tpe,invented,simopt")
    header = ["truly feasible", "said to be", "wrongly", "% above the best; worst"]
    parts = {
        "time": (["variables", "s for 1,000 runs with three constraints", "with two objectives"], timing()),
        "tpe": (["problem", "solver", *header], beside_tpe(2 if args.quick else 20)),
        "invented": (["problem", *header], ((name, *own_row(name, 2 if args.quick else 6)) for name in LIMITED)),
        "simopt": (["problem", "best known", "feasible", "mean", "worst"], simopt(range(2 if args.quick else 10))),
    }
    for name in args.only.split(","):
        table(*parts[name])
