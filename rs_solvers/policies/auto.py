"""`auto`: the policy for a user who has read no paper.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 7, [3, 1, 2], direction="minimize", budget=60, seed=1).best
1
"""

from __future__ import annotations

import numbers
from collections.abc import Sized
from typing import Any, ClassVar

import numpy as np

from rs_solvers.engine.alternatives import count_if_few
from rs_solvers.lattice import Lattice
from rs_solvers.policies.classic.knowledge_gradient import RULES, CorrelatedKG, KGStar, PairKGStar
from rs_solvers.policies.race.policy import RacePolicy
from rs_solvers.policies.search.policy import SearchPolicy
from rs_solvers.priors import Prior
from rs_solvers.solver import Solver
from rs_solvers.targets import Best

_MOST_DENSE = 1000


class Auto(Solver):
    """Building it gives the subclass that suits the alternatives and the options."""

    name = "auto"
    honours = RacePolicy.honours | PairKGStar.honours
    options: ClassVar[dict[str, Any]] = SearchPolicy.options

    def __new__(cls, alternatives: Any = None, **options: Any) -> Auto:
        return object.__new__(_choose(alternatives, options) if cls is Auto else cls)


class _OnLattice(CorrelatedKG, Auto):
    name, honours, options = Auto.name, PairKGStar.honours, {"fitter": None, "start": None}
    rule = RULES["ckg"]

    def _runs_for(self, best_beta: float) -> int:
        """Steps grow with the study, since a single run then changes little and every step takes time."""
        return 1 + self._spent // 100


class _Searched(SearchPolicy, Auto):
    name, honours, options = Auto.name, SearchPolicy.honours, Auto.options


class _Pairwise(PairKGStar, Auto):
    name, options = Auto.name, {}


class _Independent(KGStar, Auto):
    name, options = Auto.name, {}


class _Raced(RacePolicy, Auto):
    name, options = Auto.name, {}


def _choose(alternatives: Any, options: dict[str, Any]) -> type[Auto]:
    best_only = isinstance(options.get("target"), Best | None)
    if isinstance(alternatives, Lattice) and best_only:
        if options.get("prior") is not None or any(np.ndim(options.get(name, 0)) for name in ("cost", "noise")):
            return _OnLattice
        if any(options.get(name) is not None for name in Auto.options) or not _few_enough(alternatives, options):
            return _Searched
    only_prior = options.get("prior") is not None and options.get("delta") is None
    if not best_only or (options.get("cost") is None and not only_prior):
        return _Raced
    k = len(alternatives) if isinstance(alternatives, Sized) else alternatives
    prior = options.get("prior")
    correlated = isinstance(prior, Prior) and "a correlated prior" in prior.features()
    return _Independent if isinstance(k, numbers.Integral) and int(k) > _MOST_DENSE and not correlated else _Pairwise


def _few_enough(lattice: Lattice, options: dict[str, Any]) -> bool:
    """Whether to treat its points as a list. That needs runs of each, but a guarantee then covers them all."""
    k, budget, sure = count_if_few(lattice), options.get("budget"), options.get("delta") is not None
    affordable = not isinstance(budget, numbers.Integral) or int(budget) >= (20 if sure else 4) * k or k <= 4
    return affordable and k <= (200 if sure else 32)
