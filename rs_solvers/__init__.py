"""Find the best of many designs with as few runs of a noisy simulator as possible."""

from rs_solvers import voi
from rs_solvers.approximation import approximation_prior
from rs_solvers.beliefs.fitter import Fitter, Surface
from rs_solvers.lattice import Interval, Lattice
from rs_solvers.plan import Plan
from rs_solvers.policies import SOLVERS, make_solver
from rs_solvers.priors import BetaPrior, NormalPrior, NormalWishartPrior
from rs_solvers.result import Result
from rs_solvers.solver import Solver
from rs_solvers.study.compare import compare
from rs_solvers.study.comparison import Comparison
from rs_solvers.study.optimize import optimize
from rs_solvers.targets import Best, Median, Ranking, Ranks, Span, Top

__all__ = [
    "SOLVERS",
    "Best",
    "BetaPrior",
    "Comparison",
    "Fitter",
    "Interval",
    "Lattice",
    "Median",
    "NormalPrior",
    "NormalWishartPrior",
    "Plan",
    "Ranking",
    "Ranks",
    "Result",
    "Solver",
    "Span",
    "Surface",
    "Top",
    "approximation_prior",
    "compare",
    "make_solver",
    "optimize",
    "voi",
]
