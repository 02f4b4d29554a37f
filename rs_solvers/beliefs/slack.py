"""What the runs say about constraints. A slack is how far an output is on the right side of its limit."""

import math
from collections.abc import Sequence

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.engine.requests import Batch
from rs_solvers.goal import Constraint

_DEFAULT_MARGIN = 0.1  # of a run's standard deviation
_POOLED_RUNS = 2.0  # with which a variance leans to the typical one, where runs are shared out by it


class Slacks:
    """Sample moments, with a row for each constraint and a column for each alternative.

    A constraint is `binary` while all its outputs are 0 or 1, and its limit lies between those.
    """

    def __init__(self, constraints: Sequence[Constraint], k: int) -> None:
        self.constraints, self.counts = constraints, np.zeros(k, dtype=np.int64)
        self.means, self.squares, self.cubes, self.worst = np.zeros((4, len(constraints), k))
        self._signs, self._limits = np.array([[(c.sign, c.limit) for c in constraints]]).T
        self._given = np.array([[c.margin or math.nan] for c in constraints])
        self.binary: Bools = (self._limits > 0) & (self._limits < 1)

    def learn(self, batch: Batch) -> None:
        for position, values in zip(batch.indices.tolist(), () if batch.measures is None else batch.measures):
            if (made := ~np.isnan(values[:, 0])).any():
                self.add(position, values[made, -len(self.constraints) :].T)

    def add(self, position: int, values: Floats) -> None:
        """`values` has a column of the constraints' expressions for each new run."""
        self.binary = self.binary & ((values == 0) | (values == 1)).all(axis=1, keepdims=True)
        slacks, old, new = self._signs * (self._limits - values), int(self.counts[position]), values.shape[1]
        slacks[np.abs(slacks) <= 1e-13 * np.abs(self._limits)] = 0  # a mean of 0.1 + 0.2 meets a limit of 0.3
        mean = slacks[:, 0] + (slacks - slacks[:, :1]).mean(axis=1)
        squares, cubes = (((slacks - mean[:, None]) ** power).sum(axis=1) for power in (2, 3))
        shift, n, before = mean - self.means[:, position], old + new, self.squares[:, position]
        self.cubes[:, position] += cubes + shift**3 * old * new * (old - new) / n**2
        self.cubes[:, position] += 3 * shift * (old * squares - new * before) / n
        self.squares[:, position] += squares + shift**2 * old * new / n
        self.means[:, position] = self.means[:, position] + shift * new / n if old else mean
        self.worst[:, position] = np.minimum(self.worst[:, position] if old else np.inf, slacks.min(axis=1))
        self.counts[position] = n

    @property
    def variances(self) -> Floats:
        return self.squares / np.maximum(self.counts - 1, 1)

    @property
    def margins(self) -> Floats:
        """The given ones, or else a tenth of each one's standard deviation.

        For 0 or 1 that depends on the rate, so it is solved for the rate that meets the limit with just that to spare.
        """
        c, limits = _DEFAULT_MARGIN, np.clip(self._limits, 0, 1)
        of_rate = c * (np.sqrt(limits * (1 - limits) + c**2 / 4) + self._signs * c * (limits - 0.5)) / (1 + c**2)
        return np.where(np.isnan(self._given), np.where(self.binary, of_rate, c * np.sqrt(self.variances)), self._given)

    def values(self, slacks: Floats) -> Floats:
        """Back in the units of the constraints' expressions."""
        return self._limits - self._signs * slacks

    def scores(self, above: Floats | float, extra: Floats | float = 0.0) -> Floats:
        """How clearly each mean slack is `above` that, as a normal deviate. `extra` is added to a run's variance.

        For outputs of 0 or 1 it is the root of the likelihood ratio, and otherwise from Student's t.
        """
        from scipy import special

        n, lead = self.counts, self.means - above
        df = np.maximum(n - 1, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            squared = (df - 0.5) * np.log1p(n * lead**2 / (self.variances + extra) / df)
            if self.binary.any():
                seen, null = (np.clip(self.values(x), 0, 1) for x in (self.means, above + 0 * self.means))
                ratio = 2 * n * (special.rel_entr(seen, null) + special.rel_entr(1 - seen, 1 - null))
                squared = np.where(self.binary, ratio, squared)
            # One that never varied and sits exactly on the line is on the right side of it.
            scores = np.where(np.isnan(squared), np.inf, np.sqrt(np.abs(squared))) * np.where(lead >= 0, 1, -1)
        return np.where(n > 1, scores, 0.0)

    def hopes(self, above: Floats | float) -> Floats:
        """As `scores`, for sharing out runs: from the first run on, and never quite sure on a few that were equal."""
        n, known = np.maximum(self.counts, 1), self.counts > 1
        typical = np.array(
            [[np.median(row[known]) or row[known].mean() if known.any() else 0.0] for row in self.variances]
        )
        typical = typical if known.any() else self.means.var(axis=1, keepdims=True)
        variances = (self.squares + _POOLED_RUNS * typical) / (n - 1 + _POOLED_RUNS)
        variances = np.where(self.binary, np.maximum(self.variances, self._limits * (1 - self._limits)), variances)
        lead, df = self.means - above, n + _POOLED_RUNS
        with np.errstate(divide="ignore", invalid="ignore"):
            squared = np.nan_to_num(df * np.log1p(n * lead**2 / variances / df), nan=1e3, posinf=1e3)
        return np.sqrt(squared) * np.where(lead >= 0, 1, -1) * (self.counts > 0)

    def guard(self, rare: float | None) -> Floats:
        """The variance to add to a run's, if bad outputs that came too seldom were to make up for each slack.

        Their depth is that which the skew shows, or that of the worst run if it is not too rare.
        """
        lead, variances = np.maximum(self.means, 0), self.variances
        seen = np.maximum(-self.cubes, 0) / np.where(self.squares > 0, self.squares, np.inf)
        if not rare:
            return lead * seen / 2
        deepest = (lead + np.sqrt(lead**2 + 4 * rare * variances)) / (2 * rare)
        return np.maximum(lead * seen, (lead * np.minimum(self.means - self.worst, deepest) - variances) / 2)

    def intervals(self, position: int, alpha: float) -> Floats:
        """For each constraint, (low, high) for one alternative's mean: Clopper and Pearson's, or Student's with
        `guard`.
        """
        from scipy import stats

        n, means = int(self.counts[position]), self.values(self.means)[:, position]
        if n < 2:
            return np.tile([-np.inf, np.inf], (len(means), 1))
        # Student's quantile by the same approximation as in `scores`, so that an interval and a verdict agree.
        t_squared = (n - 1) * math.expm1(stats.norm.isf(alpha / 2) ** 2 / (n - 1.5))
        away = np.sqrt(t_squared * self.variances[:, position] / n)
        to_limit = np.sqrt(away**2 + t_squared * self.guard(None)[:, position] / n)
        found = np.sort(np.column_stack([means - self._signs[:, 0] * away, means + self._signs[:, 0] * to_limit]))
        for row in np.flatnonzero(self.binary):
            found[row] = stats.binomtest(round(means[row] * n), n).proportion_ci(1 - alpha)
        return found

    def nearest_miss(self, members: Ints) -> Ints:
        """The members, by their worst slack in typical deviations, the least bad first."""
        spreads = np.sqrt(np.median(self.variances[:, members], axis=1, keepdims=True))
        units = np.where(spreads > 0, spreads, np.maximum(np.abs(self._limits), 1e-300))
        worst = np.where(self.counts[members] > 0, (self.means[:, members] / units).min(axis=0), -np.inf)
        return members[np.argsort(-worst, kind="stable")]
