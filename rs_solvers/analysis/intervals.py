"""Simultaneous intervals for how far each alternative is behind the best: Edwards and Hsu (1983), with Bonferroni.

With probability 1 - alpha, the true best's differences from all the others lie in their Student intervals. It is then
one of those that nobody clearly beats, so bounds that hold for each of these hold for it.
"""

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.inference.losses import Allowance
from rs_solvers.inference.means import (
    Bar,
    Evidence,
    clear_depths,
    evidence_of,
    margins,
    runs_to_trust,
    squared_quantiles,
)
from rs_solvers.inference.sample import Sample
from rs_solvers.options import Settings

_JUDGES = 64  # the best few, who may rule others out. Fewer comparisons can only leave more in


class Differences:
    """Of sample means, where larger is better. `shared` is as in `Runs`, and may have either sign."""

    def __init__(self, outputs: list[Floats], shared: Floats | None, sign: float, settings: Settings) -> None:
        self.sample = Sample.of([sign * runs for runs in outputs])
        self.counts, self.means, means = self.sample.counts, self.sample.means, sign * self.sample.means
        self.variances = np.where(self.counts > 1, self.sample.variances, np.inf)
        self._bar = Bar(settings.alpha / 2 / max(len(outputs) - 1, 1), settings.alpha / 2)
        self._allowance = Allowance(settings.rare)
        self._centred = None if shared is None else np.nan_to_num(shared - means, copy=False)
        self._made = None if shared is None or not np.isnan(shared).any() else np.isfinite(shared).astype(float)

    def _overlap(self, rows: Ints) -> tuple[Floats, Floats]:
        """For each of `rows` and each alternative: their common scenarios, and their correlation on those."""
        x, made = self._centred, self._made
        if x is None:
            return np.zeros((1, 1)), np.zeros((1, 1))
        own = x[:, rows]
        if made is None:
            n, squares = np.full((1, 1), float(len(x))), np.einsum("ij,ij->j", x, x)
            products, scale = own.T @ x, squares[rows, None] * squares
        else:
            n = made[:, rows].T @ made
            left, right, over = own.T @ made, made[:, rows].T @ x, np.maximum(n, 1)
            products = own.T @ x - left * right / over
            scale = ((own**2).T @ made - left**2 / over) * (made[:, rows].T @ x**2 - right**2 / over)
        complete = (n == self.counts) & (n == self.counts[rows, None])
        usable = (scale > 0) & ((n > 3) | complete)
        return n, np.clip(products / np.sqrt(np.where(usable, scale, np.inf)), -1, 1)

    def errors(self, rows: Ints) -> tuple[Floats, Floats]:
        """The variance of each of `rows`' mean less each alternative's, and its degrees of freedom."""
        (n, correlation), counts = self._overlap(rows), self.counts.astype(float)
        each = np.where(counts > 1, self.variances, 0) / counts
        a, b, n_a = each[rows, None], each, counts[rows, None]
        variance = np.maximum(a + b - 2 * correlation * n * np.sqrt(a * b / n_a / counts), 0)
        fewer = np.minimum(n_a, counts) - 1
        welch = (a + b) ** 2 / np.maximum(a**2 / np.maximum(n_a - 1, 1) + b**2 / np.maximum(counts - 1, 1), 1e-300)
        return np.where(fewer > 0, variance, np.inf), np.maximum(np.where(n > 0, fewer, np.maximum(welch, fewer)), 1)

    def quantile(self, df: Floats) -> Floats:
        return np.sqrt(squared_quantiles(np.floor(df + 1e-9), self._bar.tail))

    def bounds(self, rows: Ints) -> tuple[Floats, Floats]:
        """For how far each alternative is behind each of `rows`, whose losses bear on the low ends."""
        (variance, df), counts, own = self.errors(rows), self.counts, evidence_of(self.sample, self._allowance)
        n, known = np.minimum(counts[rows, None], counts), np.isfinite(variance)
        seen, clear = (each * bool(self._allowance.rare) for each in (own.seen, clear_depths(self.sample)))
        # Shared noise can hide a loss among a design's own runs, but not one that is deeper than the worst of them.
        unseen = np.maximum(self.means - self.sample.lowest, own.unseen) * bool(self._allowance.rare)
        plain = Evidence(n, n * np.where(known, variance, 0), np.floor(df + 1e-9) * known, 0.0, 0.0, n)
        whiskers = []
        for at in ((rows, None), slice(None)):
            evidence = plain._replace(
                seen=seen[at] * n / counts[at], unseen=unseen[at], witnesses=counts[at], known=clear[at]
            )
            whiskers.append(margins(evidence, self._bar, self._allowance))
            whiskers[-1][np.arange(len(rows)), rows] = 0
        lead = self.means[rows, None] - self.means
        return lead - whiskers[0], lead + whiskers[1]

    def against_best(self) -> tuple[Bools, Floats]:
        """Who may be the best, and each one's interval as a row (low, high)."""
        judges = np.argsort(-self.means, kind="stable")[:_JUDGES]
        plausible = self.bounds(judges)[0].max(axis=0) <= 0
        low, high, members = np.full(len(plausible), np.inf), np.zeros(len(plausible)), np.flatnonzero(plausible)
        for start in range(0, len(members), 256):
            lows, highs = self.bounds(members[start : start + 256])
            low, high = np.minimum(low, lows.min(axis=0)), np.maximum(high, highs.max(axis=0))
        return plausible, np.column_stack([np.maximum(low, 0), high])

    def more_runs(self, best: int, plausible: Bools, delta: float) -> Ints:
        """For each, until `best` is clearly within delta of it, if the estimates stay as they are."""
        variance, df = (part[0] for part in self.errors(np.array([best])))
        room, fewer = delta + self.means[best] - self.means, np.minimum(self.counts, self.counts[best])
        unsettled = plausible & (self.bounds(np.array([best]))[0][0] < -delta) & (np.arange(len(room)) != best)
        ratio = np.where(np.isfinite(variance), variance * fewer / room**2, 0)
        low, high = fewer.astype(float), np.maximum(np.ceil(self.quantile(df) ** 2 * ratio), fewer + 1)
        while (high - low > np.maximum(1, 1e-6 * high)).any():  # more runs also narrow Student's t
            middle = np.ceil((low + high) / 2)
            enough = self.quantile(np.maximum(middle - 1, 1)) ** 2 * ratio <= middle
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        needed = np.where(np.isfinite(variance), np.minimum(high, 1e15), 5) * unsettled  # 5, to see a variance at all
        needed[best] = needed.max()
        if unsettled.any() and (self._allowance.rare or not variance[unsettled].all()):
            needed[best] = max(needed[best], runs_to_trust(self._allowance.rare))
        return np.maximum(needed - self.counts, 0).astype(np.int64)
