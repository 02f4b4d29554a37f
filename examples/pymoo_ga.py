"""Staffing a call centre with pymoo's GA, with at most 45 agents. Needs the `pymoo` extra."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize

from rs_adapters.pymoo import NoisySurvival
from rs_solvers.problems import Staffing

centre = Staffing.large()


class Shifts(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = np.inf, x.sum() - 45  # the survival makes the runs, and sets F


algorithm = GA(pop_size=20, repair=RoundingRepair(), survival=NoisySurvival(centre, seed=1))
result = minimize(Shifts(n_var=6, n_ieq_constr=1, xl=0, xu=15), algorithm, ("n_eval", 1500), seed=1)
winner = result.algorithm.survival.selector.winner()
print(f"{winner.individual} costs {winner.mean:.0f} ± {winner.stderr:.0f}. Truth: {centre.mean(winner.individual):.0f}")
