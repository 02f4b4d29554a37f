"""RS-AUTO on SimOpt's problems: macroreplications 0 to 9, each last solution post-replicated on stream 0.

The gap is (value - best known) / (start - best known). MRG32K3A_BACKEND=rust is much faster, with the same numbers.
"""

import logging

import numpy as np
from joblib import Parallel, delayed
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import _run_mrep, run_solver

from common import arguments, each, mean_and_worst, table, with_error
from rs_adapters.simopt import register
from run import RELEASE, released

# Post-replications, the best of simoptlib 1.2.4's own solvers, and the best value known.
PROBLEMS = {
    "SSCONT-1": (500, "RNDSRCH", 519.2),
    "DUALSOURCING-1": (100, "RNDSRCH", 3194.2),
    "EXAMPLE-1": (2000, "ASTRODF", 0.0464),
    "EXAMPLE-2": (2000, "DASSO", 0.0464),
    "CNTNEWS-1": (5000, "SPSA", 0.4657),
    "PARAMESTI-1": (5000, "NELDMD", -4.629),
    "RMITD-1": (5000, "RNDSRCH", 5741),
    "IRONORE-1": (300, "RNDSRCH", 244542),
    "TABLEALLOCATION-1": (400, "RNDSRCH", 5325.2),
}
# The others that have no stochastic constraints, with their post-replications.
OTHERS = {"AMBULANCE-1": 100, "AMUSEMENTPARK-1": 20, "DYNAMNEWS-1": 300, "FACSIZE-2": 2000, "FIXEDSAN-1": 1000}
OTHERS |= {"HOTEL-1": 30, "IRONORECONT-1": 300, "MM1-1": 100, "NETWORK-1": 100, "SAN-1": 1000}


def post_replicated(problem, x, n):
    solution = Solution(x, problem)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(problem.model.n_rngs)])
    problem.simulate(solution, n)
    return solution


def value(problem, x, n):
    return post_replicated(problem, x, n).objectives_mean[0]


def start_and_ends(problem, ends, n):
    start, *ends = Parallel(-1)(delayed(value)(problem, x, n) for x in [problem.factors["initial_solution"], *ends])
    return start, np.array(ends)


def gaps_of(name, problem, ends):
    n, _, best = PROBLEMS[name]
    start, ends = start_and_ends(problem, ends, n)
    return 100 * (ends - best) / (start - best)


def end_of(name, solver, macroreplication):
    register()
    logging.disable(logging.WARNING)
    runs = _run_mrep(solver_directory[solver](), problem_directory[name](), macroreplication)[0]
    return tuple(runs.solution.iloc[-1])


def against_release(names, args):
    jobs = [(name, "RS-AUTO", i) for name in names for i in range(args.macroreplications)]
    ends = [dict(zip(jobs, run(end_of, jobs))) for run in (each, released)]
    for name in names:
        own = [[x for job, x in found.items() if job[0] == name] for found in ends]
        now, then = (gaps_of(name, problem_directory[name](), xs) for xs in own)
        yield name, mean_and_worst(now, 1), mean_and_worst(then, 1), with_error(now - then, 1)


def built_in(names, args):
    for name in names:
        rival = PROBLEMS[name][1]
        ends = each(end_of, [(name, rival, i) for i in range(args.macroreplications)])
        yield name, f"{with_error(gaps_of(name, problem_directory[name](), ends), 1)} {rival}"


def alone(name, args):
    problem = problem_directory[name]()
    runs, _ = run_solver(solver_directory["RS-AUTO"](), problem, args.macroreplications)
    start, ends = start_and_ends(problem, runs.groupby("mrep").solution.last(), OTHERS[name])
    feasible = all(problem.check_deterministic_constraints(x) for x in runs[runs.budget > 0].solution)
    about = f"{problem.dim}, {problem.factors['budget']}, {'max' if problem.minmax[0] > 0 else 'min'}"
    return name, about, f"{start:.5g}", with_error(ends, 3 if abs(ends[0]) < 100 else 0), runs.budget.max(), feasible


if __name__ == "__main__":
    register()
    logging.disable(logging.WARNING)
    args = arguments(
        __doc__, problems=",".join(PROBLEMS | OTHERS), macroreplications=10, only="release,built-in,others"
    )
    args.macroreplications = 2 if args.quick else args.macroreplications
    names = args.problems.split(",")
    known = [name for name in names if name in PROBLEMS]
    if "release" in args.only:
        table(["problem", "gap in %; worst", f"at {RELEASE}", "difference"], against_release(known, args))
    if "built-in" in args.only:
        table(["problem", "the best built-in solver's gap in %"], built_in(known, args))
    if "others" in args.only:
        header = ["problem", "variables, budget", "start", "end", "most runs", "all feasible"]
        table(header, (alone(name, args) for name in names if name in OTHERS))
