"""An analytic approximation as the prior on a list."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rs_solvers.base import checks
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.scenarios import Scenarios
from rs_solvers.priors import NormalPrior


def approximation_prior(
    approximate: Callable[[Any], float],
    simulate: Callable[[Any, int], float],
    alternatives: Any,
    *,
    sample: int = 10,
    runs: int = 5,
    seed: int | None = None,
) -> NormalPrior:
    """A prior centred on `approximate(x)` plus its average error, with the variance of that error (Frazier, 2012).

    It runs `sample` random alternatives `runs` times each, which no solver's budget counts.
    """
    items, rng = Space(alternatives).items, np.random.default_rng(seed)
    sample, runs = min(checks.whole("sample", sample, 2), len(items)), checks.whole("runs", runs, 2)
    guesses = checks.per_alternative("the approximation", [approximate(x) for x in items], len(items))
    chosen, scenarios = rng.choice(len(items), sample, replace=False), Scenarios(rng)
    outputs = checks.finite(
        "the outputs", [[simulate(items[i], scenarios.seeds[s]) for s in scenarios.fresh(runs)] for i in chosen]
    )
    errors, sampling = outputs.mean(axis=1) - guesses[chosen], outputs.var(axis=1, ddof=1).mean() / runs
    # The difference can come out negative. It is then too small to see, which is not the same as 0.
    variance = max(errors.var(ddof=int(sample > 1)) - sampling, sampling * np.sqrt(2 / sample))
    return NormalPrior(guesses + errors.mean(), variance)
