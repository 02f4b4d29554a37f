"""A race on common scenarios, which alternatives leave as their tier of the target becomes clear."""

import math

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.beliefs.normal import independent_posterior
from rs_solvers.targets import Best, Target
from rs_solvers.voi.sequential import LOOK_EVERY, guarded_variance, level_for, squared_boundary, squared_score

FEWEST_TO_SETTLE = 6  # scenarios, before a variance may be trusted at all
FEWEST_IF_CONSTANT = 20
_ALL_PAIRS = 128  # more runners than this are compared only with those near a cut between tiers
_NEAR_CUT = 16
_POOLED_SCENARIOS = 3.0
_OPTIMISM = 1.5  # standard errors by which a runner is given the benefit of the doubt
_DECAY = 1.3  # the field falls as scenarios ** -_DECAY. Successive rejects has 1; more suits skewed, uneven outputs


class Field:
    """`runners` are listed best first, as of `rounds` scenarios. `places` are the tiers that they have left to fill."""

    def __init__(self, active: Bools, target: Target, shuffled: Ints) -> None:
        self.runners = shuffled[active[shuffled]]  # ties keep this order, so the user's own must not favour anyone
        self.places = target.tiers(len(self.runners))
        self.rounds = 0
        sizes = np.bincount(self.places).astype(float)
        self._pairs = self._pairs_at_risk = max((sizes.sum() ** 2 - (sizes**2).sum()) / 2, 1)
        self._for_best = isinstance(target, Best)
        self.tier = np.zeros(len(active), dtype=np.int64)  # provisional, for those still running

    @property
    def over(self) -> bool:
        return bool(len(self.places) == 0 or self.places[0] == self.places[-1])

    @property
    def next_look(self) -> int:
        return self.rounds + 1 + self.rounds // LOOK_EVERY

    def look(self, ladder: Ladder, rounds: int) -> Floats:
        """Rank the runners on their first `rounds` scenarios. Returns their outputs, less a constant."""
        outputs = ladder.outputs(self.runners, rounds)
        outputs -= outputs[0, 0]
        order = np.argsort(-outputs.sum(axis=1), kind="stable")
        self.runners, self.rounds = self.runners[order], rounds
        self.tier[self.runners] = self.places
        return outputs[order]

    def settle(self, outputs: Floats, delta: float, alpha: float, width: float, known: Floats | None) -> None:
        """Let go those whose tier follows from the pairs that are settled.

        `known` is the sampling covariance if it was given, or one row of variances for separate seeds.
        """
        places, judges = self.places, np.ones(len(self.places), dtype=bool)
        if len(places) > _ALL_PAIRS:
            largest = np.flatnonzero(places == np.bincount(places).argmax())
            judges[
                largest[_NEAR_CUT * (largest[0] > 0) : len(largest) - _NEAR_CUT * (largest[-1] < len(places) - 1)]
            ] = 0
        variances = np.empty((0, 0)) if known is None else known
        # Rounded up to a few values, whose levels are cached.
        level = level_for(alpha / self._pairs * 1.2 ** int(math.log(self._pairs / self._pairs_at_risk, 1.2)))
        margin = _variance_margin(outputs, level, bounded=width > 0)
        above, below = _settled(outputs, judges, delta, level, margin, width, variances, self.runners)
        kept = places[above] != places[len(places) - 1 - below]
        if kept.all():
            return
        if self._for_best and known is None:
            harmless = _far_behind(outputs[0] - outputs[~kept], delta, width)
            self._pairs_at_risk = max(self._pairs_at_risk - harmless, min(self._pairs, 2.0))
        self._keep(kept)

    def weigh(self, outputs: Floats, prior_mean: Floats, prior_var: Floats) -> Floats:
        """Rank the runners by their posterior means. Returns their outputs, moved to have those means."""
        centred = outputs - outputs.mean(axis=0)
        means, prior_mean, prior_var = centred.mean(axis=1), prior_mean[self.runners], prior_var[self.runners]
        prior_mean = prior_mean - prior_mean.mean()
        noise = centred.var(axis=1, ddof=1).mean() if self.rounds > 1 else np.var(means - prior_mean)
        posterior, _ = independent_posterior(prior_mean, prior_var, means, np.full(len(means), noise / self.rounds))
        order = np.argsort(-posterior, kind="stable")
        self.runners = self.runners[order]
        self.tier[self.runners] = self.places
        return (centred + (posterior - means)[:, None])[order]

    def thin(self, outputs: Floats, size: int) -> None:
        """Keep the `size` runners whose tier is most in doubt. The others keep the tier that they now have."""
        if size >= len(self.runners) or self.over:
            return
        n, places = self.rounds, self.places
        doubt = np.full(len(places), -math.inf)
        for edge in (np.searchsorted(places, places) - 1, np.searchsorted(places, places, "right")):
            facing = (edge >= 0) & (edge < len(places))  # the nearest runner of the tier above, then below
            gaps = outputs[facing] - outputs[edge[facing]]
            means = gaps.mean(axis=1)
            squares = ((gaps - means[:, None]) ** 2).sum(axis=1)
            # Few scenarios say little about one pair, so its variance is pulled towards that of all pairs.
            variances = (squares + _POOLED_SCENARIOS * squares.mean() / max(n - 1, 1)) / (n - 1 + _POOLED_SCENARIOS)
            doubt[facing] = np.maximum(doubt[facing], _OPTIMISM * np.sqrt(variances / n) - np.abs(means))
        doubt = np.round(doubt / (np.abs(doubt).max() or 1.0), 9)  # so that units cannot reorder ties
        # The most doubtful runner needs someone to be compared with: the most doubtful of a neighbouring tier.
        tiers = np.unique(places, return_inverse=True)[1]
        doubt[doubt.argmax()] = math.inf
        doubt[np.where(np.abs(tiers - tiers[doubt.argmax()]) == 1, doubt, -math.inf).argmax()] = math.inf
        kept = np.zeros(len(places), dtype=bool)
        kept[np.argsort(-doubt, kind="stable")[:size]] = True
        self._keep(kept)

    def _keep(self, kept: Bools) -> None:
        self.runners, self.places = self.runners[kept], self.places[kept]


def _variance_margin(outputs: Floats, level: float, *, bounded: bool) -> float:
    """An estimated variance is raised by this over its degrees of freedom. The three terms were set by simulation.

    Student's t allows for the estimate at one look, but many looks give more chances to underestimate it. In the
    first few scenarios, t's far tail leans wholly on normality. And under skew, a sample that has missed the long tail
    looks both worse and steadier than it is; bounded outputs have a guard of their own for that.
    """
    skew = 0.0 if bounded else min(_squared_skewness(outputs), 0.4)
    return 3 + 4 * level / outputs.shape[1] + 40 * skew


def affordable(runners: int, rounds: int, budget: float, fewest: int) -> int:
    """How many may go on, so that the budget lasts while their number then decays down to `fewest`."""
    low, high = min(fewest, runners), runners
    while low < high:
        size = (low + high + 1) // 2
        cost = size + (rounds + 1) * size * (1 - (size / fewest) ** (1 / _DECAY - 1)) / (_DECAY - 1)
        low, high = (size, high) if cost <= budget else (low, size - 1)
    return low


@kernel(fastmath={"reassoc"})
def _settled(
    outputs: Floats,
    judges: Bools,
    delta: float,
    level: float,
    margin: float,
    width: float,
    known: Floats,
    runners: Ints,
) -> tuple[Ints, Ints]:
    """For runners listed best first: how many are settled as above each, and how many as below."""
    size, n = outputs.shape
    means = outputs.sum(axis=1) / n
    above, below = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    for judge in np.flatnonzero(judges):
        for other in range(size):
            if judges[other] and other <= judge:
                continue
            a, b = min(judge, other), max(judge, other)
            gap, df = means[a] - means[b], n - 1.0
            if len(known):
                i, j, df = runners[a], runners[b], math.inf
                variance = known[i, i] + known[j, j] - 2 * known[i, j] if len(known) > 1 else known[0, i] + known[0, j]
            else:
                variance = 0.0
                for r in range(n):
                    variance += (outputs[a, r] - outputs[b, r] - gap) ** 2
                variance = guarded_variance(variance / df * (1 + margin / df), gap + delta, width)
                if variance <= (1e-9 * (gap + delta)) ** 2 and n < FEWEST_IF_CONSTANT:
                    continue
            if variance > 0 and n * (gap + delta) ** 2 < level * variance:  # the usual case, without logarithms
                continue
            if variance <= 0 or squared_score(gap + delta, variance, n, df) >= squared_boundary(
                n * delta**2 / variance, level
            ):
                above[b] += 1
                below[a] += 1
    return above, below


@kernel(fastmath={"reassoc"})
def _squared_skewness(outputs: Floats) -> float:
    """The square of the rows' average skewness, less what one normal row would show by chance."""
    total, n = 0.0, outputs.shape[1]
    for row in outputs:
        mean, second, third = row.mean(), 0.0, 0.0
        for value in row:
            second += (value - mean) ** 2 / n
            third += (value - mean) ** 3 / n
        if second > (1e-12 * mean) ** 2:
            total += third / second**1.5 / len(outputs)
    return max(total**2 - 6 * (n - 2) / ((n + 1) * (n + 3)), 0.0)


@kernel()
def _far_behind(gaps: Floats, delta: float, width: float) -> float:
    """About how many rows of `gaps` are clearly more than delta on average.

    A pair's share of alpha is for a rival just delta behind. One much further behind had next to no chance of beating
    the best, so its share can go to the others.
    """
    count, n = 0.0, gaps.shape[1]
    for row in gaps:
        excess = row.mean() - delta
        if excess > 0:
            score = squared_score(excess, guarded_variance(row.var() * n / (n - 1), excess, width), n, n - 1.0)
            count += 1 - math.exp(min(1 - score, 0.0) / 2)
    return count
