"""The Bayes-optimal policy for outputs of 0 and 1, by dynamic programming over every posterior.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x == 1, 3, solver="bernoulli-dp", direction="maximize", budget=10).best
1
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rs_solvers.base.checks import Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.priors import BetaPrior
from rs_solvers.solver import Solver

_MOST_STATES = 20_000_000


class BernoulliDP(Solver):
    """Maximises the expected best posterior mean at the end, less the cost of the runs."""

    name = "bernoulli-dp"
    honours = frozenset({"budget", "cost", "BetaPrior"})
    needs = ("budget",)
    binary_only = True

    def _setup(self) -> None:
        k, budget, prior = len(self._space), int(self._remaining), self._settings.prior
        digits = (math.lgamma(budget + 2 * k + 1) - math.lgamma(budget + 1) - math.lgamma(2 * k + 1)) / math.log(10)
        if digits > math.log10(_MOST_STATES) and not self._decided:
            states = f"{math.comb(budget + 2 * k, budget):,}" if digits < 18 else f"about 1e{digits:.0f}"
            raise ValueError(
                f"{k} alternatives with budget={budget} are too large for 'bernoulli-dp': it would need {states} "
                f"states of 8 bytes, and takes at most {_MOST_STATES:,}. Lower the budget, or use 'auto'"
            )
        prior = prior if isinstance(prior, BetaPrior) else BetaPrior(1, 1)
        ones_and_zeros = np.column_stack([np.full(k, prior.a), np.full(k, prior.b)])
        self._tallies = ones_and_zeros[:, :: int(self._sign)].copy()  # of good and of bad outputs
        self._table: Floats | None = None

    def _learn(self, batch: Batch) -> None:
        good = 1 if self._sign > 0 else 0
        self._tallies[batch.indices] += np.column_stack([(batch.outputs == y).sum(axis=1) for y in (good, good - 1)])
        if batch.observed:
            self._table = None

    def _dropped(self, position: int) -> None:
        self._table = None

    def _gains(self) -> Floats:
        """How much better than stopping it is to run each alternative next and then act optimally."""
        tallies, left = self._tallies[self._active].ravel(), int(self._remaining) + len(self._tickets.pending)
        cost = np.full(len(self._space), 0.0 if self._settings.cost is None else self._settings.cost)[self._active]
        if self._table is None:
            self._root = tallies
            self._ways = np.array([[math.comb(n + j, j + 1) for n in range(left + 2)] for j in range(len(tallies))])
            self._table = _solve(self._root, cost, self._ways, math.comb(left + len(tallies), left))
        gains = np.empty(len(cost))
        sums = np.cumsum(np.rint(tallies - self._root)).astype(np.int64)
        stop = _choices(sums, self._root, cost, self._ways, self._table, gains)
        return gains - stop

    def _propose(self) -> Sequence[Request]:
        if self._tickets.pending:
            return []
        return [Request(np.flatnonzero(self._active)[[self._argmax(self._gains())]])]

    def _stop(self) -> str | None:
        if self._remaining <= 0 or self._tickets.pending or self._gains().max() > 1e-12:
            return None
        return "complete" if self._settings.cost is None else "cost"  # the rest of the budget cannot change the choice

    def _means(self) -> Floats:
        return self._tallies[:, 0] / self._tallies.sum(axis=1) - (self._sign < 0)

    def _stderr(self) -> Floats:
        total = self._tallies.sum(axis=1)
        return np.sqrt(self._tallies.prod(axis=1) / (total + 1)) / total

    def _gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        return np.hypot(self._stderr()[a], self._stderr()[b]), math.inf

    def _pcs(self) -> float | None:
        from scipy import special

        (good, bad), rivals = self._tallies[self._order()[0]], self._tallies[self._order()[1:]]
        quantiles = special.betaincinv(good, bad, (np.arange(400) + 0.5) / 400)
        return float(special.betainc(rivals[:, :1], rivals[:, 1:], quantiles).prod(axis=0).mean())


@kernel()
def _choices(sums: Ints, root: Floats, cost: Floats, ways: Ints, table: Floats, values: Floats) -> float:
    """Fill in the value of running each alternative, and return that of stopping.

    A state is the running sums of the good and bad outputs since `root`. Its place in the table is the sum of
    ways[j, sums[j]], the combinatorial number system, which puts every state before its successors.
    """
    place, stop = 0, 0.0
    for j in range(len(sums)):
        place += ways[j, sums[j]]
    going_on = sums[-1] < ways.shape[1] - 2
    for x in range(len(cost) - 1, -1, -1):
        after_bad = place + ways[2 * x + 1, sums[2 * x + 1] + 1] - ways[2 * x + 1, sums[2 * x + 1]]
        place = after_bad + ways[2 * x, sums[2 * x] + 1] - ways[2 * x, sums[2 * x]]
        good = root[2 * x] + sums[2 * x] - (sums[2 * x - 1] if x else 0)
        chance = good / (good + root[2 * x + 1] + sums[2 * x + 1] - sums[2 * x])
        values[x] = chance * table[place] + (1 - chance) * table[after_bad] - cost[x] if going_on else 0.0
        stop = max(stop, chance)
    return stop


@kernel()
def _solve(root: Floats, cost: Floats, ways: Ints, n_states: int) -> Floats:
    table, values = np.empty(n_states), np.empty(len(cost))
    sums = np.full(len(root), ways.shape[1] - 2)
    for place in range(n_states - 1, -1, -1):
        stop = _choices(sums, root, cost, ways, table, values)
        table[place] = max(stop, values.max())
        for j in range(len(sums)):  # step to the state before
            if sums[j]:
                sums[: j + 1] = sums[j] - 1
                break
    return table
