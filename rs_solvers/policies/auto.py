"""`auto`: the policy for a user who has read no paper.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 7, [3, 1, 2], direction="minimize", budget=60, seed=1).best
1
"""

from __future__ import annotations

import numbers
from collections.abc import Sized
from typing import Any, ClassVar

from rs_solvers.lattice import Lattice
from rs_solvers.policies.equal import Equal
from rs_solvers.policies.knowledge_gradient import RULES, CorrelatedKG, KGStar, PairKGStar
from rs_solvers.solver import Solver
from rs_solvers.targets import Best

_MOST_DENSE = 1000


class Auto(Solver):
    """Building it gives the subclass that suits the alternatives and the options."""

    name = "auto"
    honours = Equal.honours | PairKGStar.honours
    options: ClassVar[dict[str, Any]] = {"fitter": None, "start": None}

    def __new__(cls, alternatives: Any = None, **options: Any) -> Auto:
        return object.__new__(_choose(alternatives, options) if cls is Auto else cls)


class _OnLattice(CorrelatedKG, Auto):
    name, honours, options = Auto.name, PairKGStar.honours, Auto.options
    rule = RULES["ckg"]

    def _runs_for(self, best_beta: float) -> int:
        """Steps grow with the study, since a single run then changes little and every step takes time."""
        return 1 + self._spent // 100


class _Pairwise(PairKGStar, Auto):
    name, options = Auto.name, Auto.options


class _Independent(KGStar, Auto):
    name, options = Auto.name, {}


class _Even(Equal, Auto):
    name, options = Auto.name, {}


def _choose(alternatives: Any, options: dict[str, Any]) -> type[Auto]:
    if not isinstance(options.get("target"), Best | None):
        return _Even
    if isinstance(alternatives, Lattice):
        return _OnLattice
    if options.get("prior") is not None:
        return _Pairwise
    k = len(alternatives) if isinstance(alternatives, Sized) else alternatives
    budget = options.get("budget")
    if not isinstance(k, numbers.Integral):
        return _Pairwise
    if options.get("cost") is None and (not isinstance(budget, numbers.Real) or budget < 2 * k):
        return _Even
    return _Pairwise if k <= _MOST_DENSE else _Independent
