"""Knowledge-gradient policies: run whatever most raises the expected best mean, for its cost.

>>> import rs_solvers as rs
>>> prior = rs.NormalPrior([0, 0], 1e8)
>>> solver = rs.make_solver("pair-kg", 2, direction="maximize", prior=prior, noise=[[1e10, 9e9], [9e9, 1e10]], cost=10)
>>> solver.ask().alternatives
(0, 1)

Equation numbers are those of Frazier, Xie and Chick (2011).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints, OptionError, checks
from rs_solvers.beliefs import confidence
from rs_solvers.engine.protocol import Capabilities, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.classic.lattice_models import LatticeModel, SearchedModel
from rs_solvers.policies.classic.normal_models import CorrelatedModel, IndependentModel
from rs_solvers.policies.classic.piloted import Pilot
from rs_solvers.priors import NormalPrior
from rs_solvers.voi import pruning, rates

_MOST_SIMULATED = 200  # contenders in the simulation behind `pcs`


class Rule(NamedTuple):
    """How runs are valued: with pairs or not, at the best β or a fixed one, over all means or the leaders'."""

    pairs: bool = False
    star: bool = False
    exact: bool = False


RULES = {
    "kg": Rule(),
    "kg-star": Rule(star=True),
    "ckg": Rule(exact=True),
    "pair-kg": Rule(pairs=True),
    "pair-kg-star": Rule(pairs=True, star=True),
}


class Factors(NamedTuple):
    """Log value for each unit of cost, and the β that attains it: first of single alternatives, then of `pairs`."""

    values: Floats
    betas: Floats
    pairs: Ints


@dataclass(frozen=True)
class Options(Pilot):
    beta: int = 1
    batch: bool | None = None
    stopping: str | None = None
    beta_max: int = 1000
    beta_steps: int = 30


@dataclass(frozen=True)
class CorrelatedOptions(Options):
    fitter: Any = None
    start: Any = None


@dataclass(frozen=True)
class PairOptions(CorrelatedOptions):
    pairs: bool = True
    k1: int = 5
    k2: int = 50


class KG(BasePolicy):
    """KG_β on independent beliefs, each run on a seed of its own."""

    name = "kg"
    rule = RULES[name]
    can = Capabilities(Stop.ANY, noise=True, priors=(NormalPrior,), options=Options)

    def setup(self) -> None:
        options = PairOptions(**vars(self.options))
        pairs = checks.one_of("pairs", options.pairs, (True, False))
        stop_by = checks.one_of("stopping", options.stopping, (None, *RULES))
        if stop_by and self.settings.cost is None:
            raise OptionError("stopping= chooses the rule that weighs runs against their cost, so it needs cost=")
        self._allocation = self.rule._replace(pairs=self.rule.pairs and pairs)
        self._stopping = RULES[stop_by] if stop_by else self._allocation
        self._beta = checks.whole("beta", options.beta, 1)
        if self._beta != 1 and self._allocation.star and self._stopping.star:
            raise OptionError(f"{self.name!r} chooses beta itself, up to beta_max. These fix it: kg, ckg, pair-kg")
        self._beta_max = checks.whole("beta_max", options.beta_max, 1)
        self._grid = np.linspace(0, 1, checks.whole("beta_steps", options.beta_steps, 1) + 1)
        batch = checks.one_of("batch", options.batch, (None, True, False))
        self._batch = not self._allocation.star if batch is None else batch
        self._k1, self._k2 = checks.whole("k1", options.k1, 1), checks.whole("k2", options.k2, 1)
        self._factors: dict[Rule, Factors] = {}
        self.model = self._make_model(options)

    def _make_model(self, options: PairOptions) -> IndependentModel:
        view, fitter, start = self.view, options.fitter, options.start
        if self.can.searches and view.space.lattice is not None and self.settings.prior is None:
            kind = SearchedModel if view.space.open else LatticeModel
            return kind(view, self.rng, options.n0, view.space.lattice, fitter, start)
        if fitter is not None or start is not None:
            raise OptionError("fitter= and start= are for a Lattice with no prior=, whose prior is then fitted")
        dense = self.can.searches or self._stopping.pairs or self._stopping.exact
        return (CorrelatedModel if dense else IndependentModel)(view, self.rng, options.n0)

    def propose(self) -> Sequence[Request]:
        if not self.model.ready:
            return self.model.pilot()
        pending = self.view.pending
        values, betas, pairs = self.value(self._allocation, pending) if pending else self._current(self._allocation)
        if pending and not values.max() > (-math.inf if self.settings.cost is None else 0):
            return []
        choice, singles = self.argmax(values), len(values) - len(pairs)
        slots = [choice] if choice < singles else pairs[choice - singles].tolist()
        beta = self.runs_for(betas[choice])
        if isinstance(self.model, SearchedModel):
            # Only a point that was run can be the answer, so a candidate that looks best is tried first.
            leader = int(self.eligible(self.model.belief()[0]).argmax())
            slots = [leader] if leader >= len(self.view.space) else slots
            slots = [self.model.position(slot) for slot in sorted(slots)]
        indices = np.array(slots)
        if len(slots) == 2 and self.model.noise.between(indices[:1], indices[1:])[0] < 0:
            return [Request(indices[:1], beta), Request(indices[1:], beta)]  # Lemma 1
        return [Request(indices, beta)]

    def runs_for(self, best_beta: float) -> int:
        return round(best_beta) if self._batch else 1

    def issued(self, request: Request) -> None:
        self._factors.clear()

    def learn(self, batch: Batch) -> None:
        self._factors.clear()
        self.model.learn(batch)

    def dropped(self, position: int) -> None:
        self._factors.clear()
        self.model.dropped()

    def stop(self) -> str | None:
        if not self.model.ready:
            return None
        if self.confident():
            return "confidence"
        if self.settings.cost is not None and self._current(self._stopping).values.max() < 0:
            return "cost"
        return "complete" if self._current(self._allocation).values.max() == -math.inf else None

    def _current(self, rule: Rule) -> Factors:
        if rule not in self._factors:
            self._factors[rule] = self.value(rule, ())
        return self._factors[rule]

    def eligible(self, mean: Floats) -> Floats:
        mean = mean.copy()
        mean[: len(self.view.active)][~self.view.active] = -math.inf
        return mean

    def _betas(self, rule: Rule, together: int) -> Floats:
        """The β to try: the paper's B(b, β̄) of section 4.3, within what is left of the budget."""
        if not rule.star:
            return np.array([float(self._beta)])
        return (
            max(min(self._beta_max, (self.settings.budget or math.inf) - self.view.n_runs) / together, 1) ** self._grid
        )

    def value(self, rule: Rule, pending: Sequence[Request]) -> Factors:
        mean, variance, cov = self.model.belief(pending)
        mean, noise, everyone = self.eligible(mean), self.model.noise, np.arange(len(mean))
        cost = np.full(len(mean), 1.0 if self.settings.cost is None else self.settings.cost)
        if rule.exact and cov is not None:  # (5)
            scale = rates.slope_scale(variance, noise.variances / self._beta) * np.isfinite(mean)
            values = pruning.best_gain(mean, cov, scale, -np.log(cost * self._beta), math.inf)
            betas = np.full(len(mean), float(self._beta))
        else:  # (8) and (10)
            rival = rates.rivals(mean)
            slope = variance if cov is None else variance - cov[rival, everyone]
            gap = np.abs(mean - mean[rival])
            values, betas = rates.single_rates(gap, slope, variance, noise.variances, self._betas(rule, 1))
            values -= np.log(cost)
        if not rule.pairs or cov is None or (self.settings.budget or math.inf) - self.view.n_runs < 2:
            return Factors(values, betas, np.empty((0, 2), dtype=np.int64))

        pairs = rates.leading_pairs(values, mean, self._k1, self._k2)  # (9) and (11)
        a, b = pairs[:, 0].copy(), pairs[:, 1].copy()
        shared = np.maximum(noise.between(a, b), 0) if self.view.crn else 0
        of_difference = np.maximum(noise.variances[a] + noise.variances[b] - 2 * shared, 0)
        pair_values, pair_betas = rates.pair_rates(mean, cov, a, b, of_difference, self._betas(rule, 2))
        pair_values -= np.log(cost[a] + cost[b])
        return Factors(np.concatenate([values, pair_values]), np.concatenate([betas, pair_betas]), pairs)

    def means(self) -> Floats:
        return self.model.belief()[0][: len(self.view.space)]

    def stderr(self) -> Floats:
        return np.where(np.isnan(self.means()), np.nan, self.model.stderr())

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        _, variance, cov = self.model.belief()
        error = np.sqrt(np.maximum(variance[a] + variance[b] - (0 if cov is None else 2 * cov[a, b]), 0))
        return error, self.model.degrees_of_freedom(a, b)

    def _chances_wrong(self) -> tuple[Ints, Floats]:
        """The leader and then its rivals, candidates included, with each rival's chance of being better by delta."""
        mean, leader = self.eligible(self.model.belief()[0]), self.leader()
        rivals = np.flatnonzero((mean != -math.inf) & (np.arange(len(mean)) != leader))
        lead = mean[leader] - mean[rivals] + (self.settings.delta or 0.0)
        chances = confidence.chance_wrong(lead, *self.gap_error(np.full(len(rivals), leader), rivals))
        return np.append(leader, rivals), chances

    def error_bound(self) -> float:
        return float(self._chances_wrong()[1].sum())

    def pcs(self) -> float | None:
        """Bonferroni's bound, or a simulation of the closest contenders where that bound is loose."""
        if self.view.space.open and self.settings.delta is None:
            return None  # being the exact best cannot be judged from a sample of the points
        bound = super().pcs()
        if bound is None or not self.model.ready or bound > 0.99 or len(self.view.space) <= 2:
            return bound
        slots, chances = self._chances_wrong()
        closest = np.argsort(-chances, kind="stable")
        slots = np.append(slots[0], slots[1:][closest[:_MOST_SIMULATED]])
        mean, variance, cov = self.model.belief()
        cov = np.diag(variance[slots]) if cov is None else cov[np.ix_(slots, slots)]
        df = float(np.min(self.model.degrees_of_freedom(slots[:1], slots[1:2])))
        chance = confidence.chance_first_is_good(mean[slots], cov, df, self.settings.delta or 0.0, self.settings.seed)
        return max(bound, chance - float(chances[closest[_MOST_SIMULATED:]].sum()))

    def notes(self) -> list[str]:
        searched = ["The lattice was searched: this compares the points that were run and a sample of others."]
        return super().notes() + searched * self.view.space.open


class KGStar(KG):
    """KG_*: each alternative is valued at its most favourable number of runs."""

    name = "kg-star"
    rule = RULES[name]


class CorrelatedKG(KG):
    """The exact knowledge gradient under a correlated prior, each run on a seed of its own."""

    name = "ckg"
    rule = RULES[name]
    can = replace(KG.can, correlated_prior=True, searches=True, options=CorrelatedOptions)


class PairKG(CorrelatedKG):
    """KG²_β: single alternatives, or pairs on a common seed."""

    name = "pair-kg"
    rule = RULES[name]
    can = replace(CorrelatedKG.can, crn=True, options=PairOptions)


class PairKGStar(PairKG):
    """KG²_*: single alternatives or pairs, each valued at its most favourable number of runs."""

    name = "pair-kg-star"
    rule = RULES[name]
