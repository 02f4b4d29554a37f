"""The table of a search, in which every point is estimated against the answer.

A plain average of a few runs may be luck, and is from other scenarios than the answer's. So a point's gap comes from
the model of the answer's region, or else from that of the whole lattice. A point keeps its plain average if it is too
far behind for either to model it faithfully, or is outside the region and has runs enough to speak for itself. The gap
that is shown is its expectation if the answer is indeed the better of the two.
"""

import math

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.base.formatting import with_interval
from rs_solvers.beliefs.blocks import Block
from rs_solvers.beliefs.local_surface import LocalSurface
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Selection
from rs_solvers.inference.losses import Allowance
from rs_solvers.inference.means import Bar, Evidence, is_exact, margins, standard_errors
from rs_solvers.inference.sample import Sample
from rs_solvers.policies.search.ground import Ground
from rs_solvers.policies.search.neighbours import Neighbours
from rs_solvers.policies.search.region import Region

_MANY = 30  # runs, with which a point needs no model
_FEWEST_TO_JUDGE = 3  # runs of its own, before a point can be ruled out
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
    view, tally, points, rare = ground.view, ground.view.tally, ground.points, ground.view.settings.rare
    surfaces, fresh = surfaces or surfaces_at(ground, leader, region)[0], runs.gains(leader)[:, 0] if runs else ()
    own = Sample.of_groups(*flattened(ground.blocks()[0]), len(points))
    plain = standard_errors(own, rare, np.sqrt(view.variances(own=True) / np.where(tally.counts, tally.counts, np.nan)))
    few, near = tally.counts < _ENOUGH, Neighbours.of(ground, 0, leader, surfaces[-1])
    level, error = surfaces[-1].at(points[leader]) if region or few[leader] else (tally.means[leader], plain[leader])
    if len(fresh) > 1:
        level, error = near.mean_and_error(np.asarray(fresh), rare)

    gaps, errors, modelled = level - tally.means, np.hypot(plain, error), np.zeros(len(points), dtype=bool)
    exact = tally.counts[leader] > 0 and _is_unvaried(own)
    if exact:
        plain = _errors_of_unvaried(ground, 0, own)
        level, error = tally.means[leader], plain[leader]
        gaps, errors = level - tally.means, 0 * tally.means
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
    n, allowance, alpha = np.maximum(tally.counts[rivals], 1), view.allowance, view.settings.alpha
    worst, clear = (0.0, 0.0) if exact else (near.worst, near.depths[0])
    evidence = evidence_of(errors[rivals], n)._replace(unseen=worst, known=clear, witnesses=near.scenarios)
    tail, long_enough = alpha / 2 / max(len(rivals), 1), int((n >= allowance.fewest(alpha / 2)).sum()) or 1
    behind[rivals, 0] = gaps[rivals] - margins(evidence, Bar(tail, alpha / 2), allowance)
    behind[rivals, 1] = gaps[rivals] + margins(
        evidence._replace(witnesses=n), Bar(tail, alpha / 2 / long_enough), allowance
    )
    behind[np.isnan(behind).any(axis=1)] = -np.inf, np.inf
    behind[leader] = 0

    notes = []
    if len(fresh) > 1 and not (exact or error <= 1e-12 * abs(level)):
        ends = sorted(view.goal.signed(near.interval(np.asarray(fresh), alpha, allowance)))
        notes.append(
            f"The best one's mean is from {len(fresh):,} fresh runs made after choosing it. Its "
            f"{100 * (1 - alpha):.10g}% interval is {with_interval(view.goal.signed(level), *ends)[1]}. "
            "The other means are estimated against it."
        )
        if math.isinf(ends[1] - ends[0]) and rare:
            notes.append(
                f"That interval is open, and the standard error may be too small: {near.scenarios:,} scenarios are too "
                f"few to show a loss on {100 * rare:.3g}% of them. If there can be none, give rare=None."
            )
    return Selection(order, means, stderr, behind, order[behind[order, 0] <= 0], notes)


def evidence_of(errors: Floats, counts: Ints) -> Evidence:
    """For estimates with these standard errors. A model may have taken a point's one bad run for its mean."""
    df = np.where((counts >= _FEWEST_TO_JUDGE) & ~np.isnan(errors), counts - 1, 0)
    return Evidence(counts, counts * np.nan_to_num(errors) ** 2, df, 0.0, 0.0, counts)


def clearly_breaking(slacks: Floats, errors: Floats, counts: Ints, alpha: float) -> Bools:
    """The points that are shown to break a limit. `slacks` and their `errors` have a column for each."""
    bar = Bar(alpha / max(slacks.shape[1], 1), alpha)
    return np.asarray((slacks + margins(evidence_of(errors, counts[:, None]), bar, Allowance(None)) < 0).any(axis=1))


def flattened(blocks: list[Block]) -> tuple[Ints, Floats]:
    """Each run's position and output."""
    positions = np.concatenate([np.repeat(block.positions, block.outputs.shape[1]) for block in blocks])
    return positions, np.concatenate([block.outputs.ravel() for block in blocks])


def _is_unvaried(own: Sample) -> bool:
    """Whether an output differs between points, but so far never between a point's runs, as a fixed cost does."""
    repeats = np.maximum(own.counts - 1, 0).sum()
    return bool(repeats >= _ENOUGH and len(np.unique(own.means[own.counts > 0])) > 2 and not own.squares.any())


def _errors_of_unvaried(ground: Ground, column: int, own: Sample) -> Floats:
    """0 if it is made of the variables, or once points were run again on enough scenarios. Until then, not known."""
    positions, scenarios, _ = ground.view.tally.runs()
    repeated = len(np.unique(scenarios[own.counts[positions] > 1]))
    exact = (column == 0 and ground.view.objective_is_fixed) or is_exact(
        own.squares, repeated, ground.view.settings.rare
    )
    return np.where((own.counts > 0) & exact, 0.0, np.nan)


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
    k, found, rare = len(ground.points), [], ground.view.settings.rare
    for column, (blocks, models) in enumerate(zip(ground.blocks(), surfaces)):
        positions, values = flattened(blocks)
        own = Sample.of_groups(positions, values, k)
        if _is_unvaried(own):
            found.append((own.means, _errors_of_unvaried(ground, column, own)))
            continue
        means, errors = own.means.copy(), standard_errors(own, rare)
        for model in models:
            mean, error = model.each(ground.points[model.positions])
            faithful = model.is_faithful(mean) & (own.counts[model.positions] < _MANY)
            at = model.positions[faithful]
            means[at] = np.clip(mean, values.min(), values.max())[faithful]
            errors[at] = np.where(error > 0, error, errors[model.positions])[faithful]
        for position in fresh.positions.tolist() if fresh else ():
            if fresh and len(gains := fresh.gains(position)) > 1:
                near = Neighbours.of(ground, column, position, models[-1] if models else None)
                means[position], errors[position] = near.mean_and_error(gains[:, column], rare)
        found.append((means, errors))
    means, errors = np.transpose(found, (1, 2, 0))
    return means, errors
