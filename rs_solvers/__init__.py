"""Find the best of many designs with as few runs of a noisy simulator as possible."""

from rs_solvers import voi
from rs_solvers.beliefs.fitter import Fitter, Surface
from rs_solvers.lattice import Interval, Lattice
from rs_solvers.plan import Plan
from rs_solvers.policies import SOLVERS, make_solver
from rs_solvers.priors import NormalPrior
from rs_solvers.result import Result
from rs_solvers.solver import Solver
from rs_solvers.study.optimize import optimize
from rs_solvers.targets import Best, Median, Ranking, Ranks, Span, Top

__all__ = [
    "SOLVERS",
    "Best",
    "Fitter",
    "Interval",
    "Lattice",
    "Median",
    "NormalPrior",
    "Plan",
    "Ranking",
    "Ranks",
    "Result",
    "Solver",
    "Span",
    "Surface",
    "Top",
    "make_solver",
    "optimize",
    "voi",
]
