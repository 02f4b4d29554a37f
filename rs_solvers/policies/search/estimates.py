"""The table of a search, in which every point is estimated against the answer.

A plain average of a few runs may be luck, and is from other scenarios than the answer's. So a point's gap comes from
the model of the answer's region, or else from that of the whole lattice. A point keeps its plain average if it is too
far behind for either to model it faithfully, or is outside the region and has runs enough to speak for itself. The gap
that is shown is its expectation if the answer is indeed the better of the two.
"""

import math

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.formatting import with_error
from rs_solvers.beliefs import confidence
from rs_solvers.beliefs.blocks import Block
from rs_solvers.beliefs.local_surface import LocalSurface
from rs_solvers.engine.protocol import Selection
from rs_solvers.policies.search.fresh import Fresh
from rs_solvers.policies.search.ground import Ground
from rs_solvers.policies.search.region import Region

_MANY = 30  # runs, with which a point needs no model
_SURE = 3.0  # standard errors
_ENOUGH = 6  # runs, for a point's own standard error


def surfaces_at(ground: Ground, leader: int, region: Region | None) -> list[list[LocalSurface]]:
    """For each output, the model of the whole lattice, and then that of the region if there is one."""
    earlier = region.surface.parts if region and region.surface else []
    found = [ground.surfaces(ground.whole(leader), earlier, coarse=True)]
    found += [ground.surfaces(region.shape.moved(ground.points[leader]), earlier)] if region else []
    return list(map(list, zip(*found)))


def selection(
    ground: Ground,
    leader: int,
    region: Region | None,
    runs: Fresh | None,
    surfaces: list[LocalSurface] | None = None,
) -> Selection:
    """Under constraints, other points may well have a better objective than the answer."""
    from scipy import special

    view, tally, points = ground.view, ground.view.tally, ground.points
    surfaces, fresh = surfaces or surfaces_at(ground, leader, region)[0], runs.gains(leader)[:, 0] if runs else ()
    plain = np.sqrt(view.variances(own=True) / np.where(tally.counts, tally.counts, np.nan))
    few = tally.counts < _ENOUGH
    level, error = surfaces[-1].at(points[leader]) if region or few[leader] else (tally.means[leader], plain[leader])
    if len(fresh) > 1:
        level, error = float(np.mean(fresh)), float(np.std(fresh, ddof=1)) / math.sqrt(len(fresh))

    gaps, errors, modelled = level - tally.means, np.hypot(plain, error), np.zeros(len(points), dtype=bool)
    exact = tally.counts[leader] > 0 and is_exact(*flattened(ground.blocks()[0]))
    if exact:
        level, error = tally.means[leader], 0.0
        gaps, errors, plain = level - tally.means, 0 * tally.means, 0 * tally.means
    for surface in [] if exact else surfaces:
        known = surface.positions if surface is not surfaces[0] else np.flatnonzero(tally.counts * few)
        mean, spread = surface.against_first(points[np.r_[leader, known]])
        behind = surface.unit * (mean[0] - mean[1:])
        faithful = (np.abs(behind) < surface.knee) & ~(
            np.abs(gaps[known]) - _SURE * np.nan_to_num(errors[known]) > surface.knee
        )
        at = known[faithful]
        gaps[at], errors[at], modelled[at] = (
            behind[faithful],
            surface.unit * spread[1:][faithful] * (not surface.flat),
            True,
        )
    gaps[leader] = errors[leader] = 0

    means = level - (gaps if view.goal.constraints else _if_positive(gaps, np.nan_to_num(errors)))
    stderr = np.where(modelled, np.hypot(errors, error), plain)
    stderr[leader] = error
    keys = np.where(view.active, np.fmax(means, -np.finfo(float).max), -np.inf)
    keys[leader] = np.inf
    order = np.argsort(-keys, kind="stable")[: np.count_nonzero(view.active)]
    rivals, behind = order[1:], np.tile([-np.inf, np.inf], (len(means), 1))
    df = np.where(modelled[rivals], math.inf, max(tally.counts.sum() - np.count_nonzero(tally.counts), 1))
    behind[rivals], behind[leader] = (
        confidence.joint_intervals(gaps[rivals], errors[rivals], df, view.settings.alpha),
        0,
    )

    notes = []
    if len(fresh) > 1 and error > 1e-12 * abs(level):
        mean, half = view.goal.signed(level), special.stdtrit(len(fresh) - 1, 1 - view.settings.alpha / 2) * error
        notes.append(
            f"The best one's mean is from {len(fresh):,} fresh runs made after choosing it. Its "
            f"{100 * (1 - view.settings.alpha):.10g}% interval is {with_error(mean - half, error)[0]} to "
            f"{with_error(mean + half, error)[0]}. The other means are estimated against it."
        )
    return Selection(order, means, stderr, behind, order[behind[order, 0] <= 0], notes)


def flattened(blocks: list[Block]) -> tuple[Ints, Floats]:
    """Each run's position and output."""
    positions = np.concatenate([np.repeat(block.positions, block.outputs.shape[1]) for block in blocks])
    return positions, np.concatenate([block.outputs.ravel() for block in blocks])


def is_exact(positions: Ints, values: Floats) -> bool:
    """Whether an output differs between points, but never between a point's runs, as a fixed cost does."""
    first, inverse = np.unique(positions, return_index=True, return_inverse=True)[1:]
    return (
        len(values) - len(first) >= _ENOUGH and len(np.unique(values)) > 2 and (values == values[first][inverse]).all()
    )


def _if_positive(means: Floats, errors: Floats) -> Floats:
    """The expectations of normal variables, given that they are above 0."""
    from scipy import special

    scores = np.divide(means, errors, out=np.zeros(len(means)), where=errors > 0)
    return np.maximum(
        means + errors * math.sqrt(2 / math.pi) / special.erfcx(-np.minimum(scores, 30) / math.sqrt(2)), 0
    )


def by_output(ground: Ground, surfaces: list[list[LocalSurface]], fresh: Fresh | None) -> tuple[Floats, Floats]:
    """Each position's means and errors, in a column for each output.

    They are from its `fresh` runs, or else its plain averages. But where its runs are few and the output is noisy, they
    are from the last of the output's `surfaces` that is faithful there, within the range of all runs.
    """
    k, found = len(ground.points), []
    for blocks, models in zip(ground.blocks(), surfaces):
        positions, values = flattened(blocks)
        exact = is_exact(positions, values)
        with np.errstate(invalid="ignore", divide="ignore"):
            counts = np.bincount(positions, minlength=k)
            means = np.bincount(positions, values, k) / counts
            errors = np.sqrt(np.bincount(positions, (values - means[positions]) ** 2, k) / (counts - 1) / counts)
        errors = 0 * means if exact else errors
        for model in [] if exact else models:
            mean, error = model.each(ground.points[model.positions])
            faithful = model.is_faithful(mean) & (counts[model.positions] < _MANY)
            mean = np.clip(mean, values.min(), values.max())
            means[model.positions[faithful]], errors[model.positions[faithful]] = mean[faithful], error[faithful]
        found.append((means, errors))
    means, errors = np.transpose(found, (1, 2, 0))
    for position in fresh.positions.tolist() if fresh else ():
        if fresh and len(gains := fresh.gains(position)) > 1:
            means[position], errors[position] = (
                gains.mean(axis=0),
                (gains - gains[0]).std(axis=0, ddof=1) / len(gains) ** 0.5,
            )
    return means, errors
