"""RS-AUTO on SimOpt's problems: macroreplications 0 to 9, each last solution post-replicated on stream 0.

The gap is (value - best known) / (start - best known). MRG32K3A_BACKEND=rust is much faster, with the same numbers.
"""

import numpy as np
from joblib import Parallel, delayed
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

from common import arguments, table, with_error
from rs_adapters.simopt import register

# Post-replications, the best of simoptlib 1.2.4's own solvers with its gap in %, and the best value known.
PROBLEMS = {
    "SSCONT-1": (500, "RNDSRCH", 7.1, 519.2),
    "DUALSOURCING-1": (100, "RNDSRCH", 61, 3194.2),
    "EXAMPLE-1": (2000, "ASTRODF", 0, 0.0464),
    "EXAMPLE-2": (2000, "DASSO", 9.7, 0.0464),
    "CNTNEWS-1": (5000, "SPSA", 3.0, 0.4657),
    "PARAMESTI-1": (5000, "NELDMD", 0.9, -4.629),
    "RMITD-1": (5000, "RNDSRCH", 82, 5741),
    "IRONORE-1": (300, "RNDSRCH", 62, 244542),
    "TABLEALLOCATION-1": (400, "RNDSRCH", 0.4, 5325.2),
}


def value(problem, x, n):
    solution = Solution(x, problem)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(problem.model.n_rngs)])
    problem.simulate(solution, n)
    return solution.objectives_mean[0]


def row(name, args):
    problem, (n, rival, its_gap, best) = problem_directory[name](), PROBLEMS[name]
    runs, _ = run_solver(solver_directory[args.solver](), problem, 2 if args.quick else args.macroreplications)
    points = [problem.factors["initial_solution"], *runs.groupby("mrep").solution.last()]
    start, *ends = Parallel(-1)(delayed(value)(problem, x, n) for x in points)
    gaps = 100 * (np.array(ends) - best) / (start - best)
    return name, f"{start:.5g}", f"{np.mean(ends):.5g}", with_error(gaps, 1), f"{rival} {its_gap}"


if __name__ == "__main__":
    register()
    args = arguments(__doc__, problems=",".join(PROBLEMS), solver="RS-AUTO", macroreplications=10)
    header = ["problem", "start", "end", "gap in %", "best built-in solver's gap"]
    table(header, (row(name, args) for name in args.problems.split(",")))
