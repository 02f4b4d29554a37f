"""Which variables matter at a lattice's best point, and how far each can move at little loss."""

from typing import Any, NamedTuple

import numpy as np

from rs_solvers.engine.findings import Findings
from rs_solvers.report.landscape import Landscape

_LITTLE = 0.01  # of the choice's mean
_STEPS = 150


class Leeway(NamedTuple):
    """The `values` that a variable may take while the others stay. An ordered one's are the two ends of a range.

    `share` is how much of the values that were tried they make up, so the variable with the least matters most.
    """

    name: str
    values: list[Any]
    share: float


def little_loss(result: Findings) -> float:
    """`delta`, or else 1% of the choice's mean, or what its nearest rivals are uncertain by if that is more."""
    rivals = list(result.order[1:10])
    widths = 2 * (np.abs(result.means[rivals] - result.means[result.order[0]]) - result.behind[rivals, 0])
    doubt = float(np.median(widths[np.isfinite(widths)])) / 4 if np.isfinite(widths).any() else 0.0
    return result.delta or max(_LITTLE * abs(result.means[result.best_index]), doubt)


def _as_good(result: Findings) -> list[int]:
    """The choice, and the points that lose little against it and are clearly within the limits."""
    losses = (result.means - result.means[result.best_index]) * (1 if result.direction == "minimize" else -1)
    good = (losses <= little_loss(result)) & (result.counts > 0)
    for limit in result.constraints:
        own = result.outputs[limit.expression]
        good &= (limit.limit - own.means) * (1 if limit.is_upper else -1) >= 2 * own.stderr
    return [i for i in result.order if good[i] or i == result.best_index]


def leeways(result: Findings, landscape: Landscape) -> list[Leeway]:
    """Those that matter most come first. A value counts if the fit finds it good, and good points span it."""
    geometry, best, found = landscape.geometry, landscape.points[0], []
    tried = np.array([geometry.coordinates(result.alternatives[i]) for i in result.order if result.counts[i]])
    proven = np.array([geometry.coordinates(result.alternatives[i]) for i in _as_good(result)])
    limits = [(each, Landscape(result, each.expression)) for each in result.constraints]
    for name in landscape.varying:
        at = landscape.column(name)
        rows = np.tile(best, (_STEPS + 1, 1))
        rows[1:, at] = np.linspace(proven[:, at].min(), proven[:, at].max(), _STEPS)
        if not geometry.ordered[at]:
            rows[1:, at] = np.resize(np.unique(proven[:, at]), _STEPS)
        rows = np.unique(geometry.snap(rows), axis=0)
        fitted, own = landscape.fitted(rows), int(np.abs(rows[:, at] - best[at]).argmin())
        losses = (fitted - fitted.data[own]) * (1 if result.direction == "minimize" else -1)
        good = (losses <= little_loss(result)).filled(False)
        for limit, model in limits:
            values = model.fitted(rows)
            values = values - values.data[own] + limit.estimate
            good &= (values <= limit.limit if limit.is_upper else values >= limit.limit).filled(False)
        good[own] = True
        if not geometry.ordered[at]:
            kept, share = np.flatnonzero(good), good.sum() / (geometry.high[at] + 1)
        else:
            bad = np.flatnonzero(~good)
            kept = np.array([bad[bad < own].max(initial=-1) + 1, bad[bad > own].min(initial=len(rows)) - 1])
            step = geometry.spacing(best)[at]
            share = (np.ptp(rows[kept, at]) + step) / (np.ptp(tried[:, at]) + step)
        found.append(Leeway(name, [geometry.point(rows[i])[name] for i in dict.fromkeys(kept.tolist())], float(share)))
    return sorted(found, key=lambda each: each.share)


def mattering_most(result: Findings, landscape: Landscape) -> list[str]:
    """The two axes on which to draw a surface, in the lattice's order."""
    if len(landscape.varying) <= 2:
        return landscape.varying
    return sorted((each.name for each in leeways(result, landscape)[:2]), key=landscape.column)
