"""The registry of policies."""

from __future__ import annotations

from typing import Any

from rs_solvers.policies.auto import Auto
from rs_solvers.policies.classic.bayesrs import BayesRS
from rs_solvers.policies.classic.bernoulli_dp import BernoulliDP
from rs_solvers.policies.classic.equal import Equal
from rs_solvers.policies.classic.esp import ESP
from rs_solvers.policies.classic.kg_unknown import KGUnknown
from rs_solvers.policies.classic.kn import KN, KNPlusPlus
from rs_solvers.policies.classic.knowledge_gradient import KG, CorrelatedKG, KGStar, PairKG, PairKGStar
from rs_solvers.policies.classic.ll import LL
from rs_solvers.policies.classic.ocba import OCBA
from rs_solvers.policies.classic.pluck import PLUCK, Greedy
from rs_solvers.solver import Solver

_POLICIES: list[Any] = [Auto, Equal, KG, KGStar, CorrelatedKG, PairKG, PairKGStar]
_POLICIES += [KGUnknown, ESP, BernoulliDP, PLUCK, Greedy, LL, BayesRS, KN, KNPlusPlus, OCBA]
SOLVERS: dict[str, type[Solver]] = {policy.name: policy for policy in _POLICIES}


def make_solver(name: str, alternatives: Any, **options: Any) -> Solver:
    """The solver called `name` in `SOLVERS`."""
    if not isinstance(name, str) or name not in SOLVERS:
        raise ValueError(f"there is no solver {name!r}. The solvers are: {', '.join(SOLVERS)}")
    return SOLVERS[name](alternatives, **options)
