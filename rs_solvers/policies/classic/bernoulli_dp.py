"""The Bayes-optimal policy for outputs of 0 and 1, by dynamic programming over every posterior.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x == 1, 3, solver="bernoulli-dp", direction="maximize", budget=10).best
1
"""

import math
from collections.abc import Sequence

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.engine.protocol import Capabilities, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.policies.base import BasePolicy
from rs_solvers.priors import BetaPrior

_MOST_STATES = 20_000_000


class BernoulliDP(BasePolicy):
    """Maximises the expected best posterior mean at the end, less the cost of the runs."""

    name = "bernoulli-dp"
    can = Capabilities(Stop.BUDGET | Stop.COST, Stop.BUDGET, priors=(BetaPrior,), binary_only=True)

    def setup(self) -> None:
        k, budget, prior = len(self.view.space), int(self.view.remaining), self.settings.prior
        digits = (math.lgamma(budget + 2 * k + 1) - math.lgamma(budget + 1) - math.lgamma(2 * k + 1)) / math.log(10)
        if digits > math.log10(_MOST_STATES) and not self.view.decided:
            states = f"{math.comb(budget + 2 * k, budget):,}" if digits < 18 else f"about 1e{digits:.0f}"
            raise ValueError(
                f"{k} alternatives with budget={budget} are too large for 'bernoulli-dp': it would need {states} "
                f"states of 8 bytes, and takes at most {_MOST_STATES:,}. Lower the budget, or use 'auto'"
            )
        prior = prior if isinstance(prior, BetaPrior) else BetaPrior(1, 1)
        ones_and_zeros = np.column_stack([np.full(k, prior.a), np.full(k, prior.b)])
        self._sign = self.view.goal.signed(1.0)
        self._tallies = ones_and_zeros[:, :: int(self._sign)].copy()  # of good and of bad outputs
        self._table: Floats | None = None

    def learn(self, batch: Batch) -> None:
        good = 1 if self._sign > 0 else 0
        self._tallies[batch.indices] += np.column_stack([(batch.outputs == y).sum(axis=1) for y in (good, good - 1)])
        if batch.observed:
            self._table = None

    def dropped(self, position: int) -> None:
        self._table = None

    def _gains(self) -> Floats:
        """How much better than stopping it is to run each alternative next and then act optimally."""
        tallies, left = self._tallies[self.view.active].ravel(), int(self.view.remaining) + len(self.view.pending)
        cost = np.full(len(self.view.space), 0.0 if self.settings.cost is None else self.settings.cost)[
            self.view.active
        ]
        if self._table is None:
            self._root = tallies
            self._ways = np.array([[math.comb(n + j, j + 1) for n in range(left + 2)] for j in range(len(tallies))])
            self._table = _solve(self._root, cost, self._ways, math.comb(left + len(tallies), left))
        gains = np.empty(len(cost))
        sums = np.cumsum(np.rint(tallies - self._root)).astype(np.int64)
        stop = _choices(sums, self._root, cost, self._ways, self._table, gains)
        return gains - stop

    def propose(self) -> Sequence[Request]:
        if self.view.pending:
            return []
        return [Request(np.flatnonzero(self.view.active)[[self.argmax(self._gains())]])]

    def stop(self) -> str | None:
        if self.view.remaining <= 0 or self.view.pending or self._gains().max() > 1e-12:
            return None
        return "complete" if self.settings.cost is None else "cost"  # the rest of the budget cannot change the choice

    def means(self) -> Floats:
        return self._tallies[:, 0] / self._tallies.sum(axis=1) - (self._sign < 0)

    def stderr(self) -> Floats:
        total = self._tallies.sum(axis=1)
        return np.sqrt(self._tallies.prod(axis=1) / (total + 1)) / total

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        return np.hypot(self.stderr()[a], self.stderr()[b]), math.inf

    def pcs(self) -> float | None:
        from scipy import special

        (good, bad), rivals = self._tallies[self.order()[0]], self._tallies[self.order()[1:]]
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
