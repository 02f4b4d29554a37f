"""The belief about individuals of any kind, of which each stands alone.

An output is the individual's mean, plus an effect of its scenario, plus noise. A survivor starts from its record, and
a newcomer from the spread of newcomers, which pulls a lucky first run back.
"""

from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.population.memory import Fading, Memory


class Fit(NamedTuple):
    mean: Floats
    weight: Floats
    level: float  # how far the generation's scenarios say that all the estimates are off
    noise: Fading
    shared: Fading
    spread: Fading


def unrelated(memory: Memory, old_mean: Floats, old_weight: Floats, outputs: Floats, counts: Ints, crn: bool) -> Fit:
    """Row i of `outputs` has the generation's first `counts[i]` scenarios."""
    made, new = np.arange(outputs.shape[1]) < counts[:, None], old_weight == 0
    if not made.any():
        return Fit(old_mean, old_weight, 0.0, memory.noise, memory.shared, memory.spread)
    origin = float(np.median(outputs[made]))
    outputs, old_mean = (outputs - origin) * made, np.where(new, 0, old_mean - origin)

    # The noise comes from a fit that takes nothing on trust. Wild rows are capped, or they would set it for all.
    mean, effects = _two_way(outputs, made, old_mean, old_weight, 1e-9 if crn else 1e12)
    squares = (((outputs - mean[:, None] - effects) * made) ** 2).sum(axis=1) + old_weight * (mean - old_mean) ** 2
    dfs = np.maximum(counts - new, 0)
    if dfs.any() and (usual := np.quantile((squares / np.maximum(dfs, 1))[dfs > 0], 0.75)) > 0:
        squares = np.minimum(squares, 20 * usual * dfs)
    linked = bool(made[~new].any())
    df = int(dfs.sum()) - crn * (made.shape[1] - (not linked))
    noise = memory.noise.with_(float(squares.sum()), df) if df > 0 else memory.noise
    if not noise.value > 0:
        return Fit(origin + mean, old_weight + counts, 0.0, noise, memory.shared, memory.spread)

    runs, shared = made.sum(axis=0), memory.shared
    if crn and (linked or len(runs) > 1):
        effects, link = (effects, 1 / np.count_nonzero(made[~new, 0])) if linked else (effects - effects.mean(), 0.0)
        shared = shared.with_(float(runs @ (effects**2 - noise.value * (link + 1 / runs))), float(runs.sum()), 0.9)
    ridge = 1e12 if not crn else noise.value / max(shared.value, 0.01 * noise.value) if shared.weight else 1e-9
    mean, effects = _two_way(outputs, made, old_mean, old_weight, max(ridge, 1e-9))

    weight, spread, fresh = old_weight + counts, memory.spread, new & made[:, 0]
    if fresh.sum() > 3:
        # Only the first scenario is of all newcomers alike, and only their better half matters.
        middle, upper = np.quantile(outputs[fresh, 0] - effects[0], [0.5, 0.84])
        spread = spread.with_((upper - middle) ** 2 - noise.value, 1)
        pull = noise.value / max(spread.value, (upper - middle) ** 2 - 3 * noise.value, noise.value / 4)
        weight = weight + pull * fresh
        mean = np.where(fresh, mean + pull * (middle - mean) / np.maximum(weight, 1), mean)
    return Fit(origin + mean, weight, 0.1 * float(runs @ effects / runs.sum()), noise, shared, spread)


def _two_way(outputs: Floats, made: Any, old_mean: Floats, old_weight: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Least-squares means of the rows and effects of the columns. Records count as runs; `ridge` shrinks effects."""
    weight = np.maximum(old_weight + made.sum(axis=1), 1e-9)
    if made.shape[1] > 2 * len(made):  # solve on the shorter side
        plain, share = outputs.sum(axis=0) / (made.sum(axis=0) + ridge), made / (made.sum(axis=0) + ridge)
        mean = np.linalg.solve(
            np.diag(weight) - share @ made.T, outputs.sum(axis=1) + old_weight * old_mean - made @ plain
        )
        return mean, plain - mean @ share
    plain, share = (outputs.sum(axis=1) + old_weight * old_mean) / weight, made / weight[:, None]
    system = np.diag(made.sum(axis=0) + ridge) - share.T @ made
    effects = np.linalg.solve(system, outputs.sum(axis=0) - plain @ made)
    return plain - share @ effects, effects
