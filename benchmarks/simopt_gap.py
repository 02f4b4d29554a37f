"""A solver on a SimOpt problem: macroreplications 0 to 9, with each last solution post-replicated on stream 0."""

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

from common import arguments, table, with_error
from rs_adapters.simopt import register


def value(problem, x, n):
    solution = Solution(x, problem)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(problem.model.n_rngs)])
    problem.simulate(solution, n)
    return solution.objectives_mean[0]


def row(name, args):
    problem = problem_directory[args.problem]()
    solutions = run_solver(solver_directory[name](), problem, 2 if args.quick else 10)[0].groupby("mrep").solution
    ends = np.array([value(problem, x, args.postreplications) for x in solutions.last()])
    return name, f"{value(problem, solutions.first()[0], args.postreplications):.1f}", with_error(ends, 1)


if __name__ == "__main__":
    register()
    args = arguments(__doc__, problem="SSCONT-1", postreplications=500)
    table(["solver", "start", "end"], (row(name, args) for name in ("RS-AUTO", "RNDSRCH")))
