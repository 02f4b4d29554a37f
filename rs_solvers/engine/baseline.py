"""How much the choice gains over today's design.

The runs that made the choice flatter it. So a study with a baseline ends by running the two on fresh scenarios, which
no policy sees.
"""

import math
from typing import NamedTuple

import numpy as np

from rs_solvers.engine.requests import Request
from rs_solvers.engine.tally import Tally

_ENOUGH = 30  # scenarios for an interval that holds although the outputs are not normal
_SHARE = 20  # each of the two gets one in this many of a longer study's runs, and of a short one's twice that at most

Sample = dict[int, float]  # outputs by scenario, of which larger is better


class Gain(NamedTuple):
    """How much better the choice is than the baseline, with an interval."""

    estimate: float
    low: float
    high: float


class Baseline:
    """`samples` has the fresh runs of the baseline and of the `choice`, by position."""

    def __init__(self, position: int, budget: int | None) -> None:
        self.position, self.choice = position, position
        self.samples: dict[int, Sample] = {}
        self.counts: dict[int, int] = {}  # with those of earlier choices
        self.fit_to(budget)

    def fit_to(self, budget: int | None) -> None:
        self._each = None if budget is None else max(budget // _SHARE, min(_ENOUGH, 2 * budget // _SHARE), 2)
        self.reserve = 2 * (self._each or 0)

    def request(self, choice: int, n_runs: int, left: float, *, common: bool, exact: bool) -> Request | None:
        """The next fresh runs, if `left` allows. Unless seeds are `common`, the two take turns.

        Of an `exact` objective, one each is enough.
        """
        both = np.array([choice, self.position])
        made = [len(self.samples.get(i, ())) * (choice == self.choice) for i in both.tolist()]
        wanted = 1 if exact else self._each or max((n_runs - sum(self.counts.values())) // _SHARE, _ENOUGH)
        beta = int(min(wanted - min(made), left / 2 if common else (left + sum(made)) / 2 - min(made)))
        if choice == self.position or beta <= 0:
            return None
        return Request(both if common else both[[np.argmin(made)]], beta)

    def begin(self, choice: int) -> None:
        if choice != self.choice:
            self.choice, self.samples = choice, {}

    def add(self, position: int, scenario: int, output: float) -> None:
        self.samples.setdefault(position, {})[scenario] = output
        self.counts[position] = self.counts.get(position, 0) + 1

    def gain(self, choice: int, tally: Tally, alpha: float, *, exact: bool) -> tuple[Gain, int]:
        """With the number of fresh scenarios behind it. With none, it holds for every alternative at once."""
        if choice == self.position:
            return Gain(0.0, 0.0, 0.0), 0
        samples = [self.samples.get(i, {}) if choice == self.choice else {} for i in (choice, self.position)]
        if exact and all(samples):
            return Gain(*[max(samples[0].values()) - max(samples[1].values())] * 3), 0
        if (fresh := min(map(len, samples))) > 1:
            return gain_of(*samples, alpha=alpha, width=tally.width), fresh
        positions, scenarios, outputs = tally.runs()
        samples = [
            dict(zip(scenarios[positions == i].tolist(), outputs[positions == i])) for i in (choice, self.position)
        ]
        return gain_of(*samples, alpha=alpha / max(len(tally.counts) - 1, 1), width=tally.width), 0


def gain_of(choice: Sample, baseline: Sample, *, alpha: float, width: float = 0.0) -> Gain:
    """Student's interval on the shared scenarios, or Welch's if they are few. Outputs lie in a range of `width`."""
    from scipy import special

    shared = [scenario for scenario in choice if scenario in baseline]
    if len(shared) > 1 and 2 * len(shared) >= min(len(choice), len(baseline)):
        parts = [np.array([choice[scenario] - baseline[scenario] for scenario in shared])]
    else:
        parts = [np.array(list(choice.values())), -np.array(list(baseline.values()))]
    fewest = min(map(len, parts))
    estimate = float(sum(part.mean() for part in parts)) if fewest else math.nan
    if fewest < 2:
        return Gain(estimate, -math.inf, math.inf)
    errors = [float(part.var(ddof=1)) / len(part) for part in parts]
    df = sum(errors) ** 2 / (sum(e**2 / (len(part) - 1) for e, part in zip(errors, parts)) or 1.0) or 1.0
    half = max(-special.stdtrit(df, alpha / 2) * math.sqrt(sum(errors)), -math.log(alpha) * width / fewest)
    return Gain(estimate, estimate - float(half), estimate + float(half))
