"""The table of a search, in which every point is estimated against the answer.

A plain average of a few runs may be luck, and is from other scenarios than the answer's. So a point's gap comes from
the model of the answer's region, or else from that of the whole lattice. A point keeps its plain average if it is too
far behind for either to model it faithfully, or is outside the region and has runs enough to speak for itself. The gap
that is shown is its expectation if the answer is indeed the better of the two.
"""

import math
from collections.abc import Sequence

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.formatting import with_interval
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Selection
from rs_solvers.engine.view import View
from rs_solvers.inference.means import Bar, Evidence, is_exact, margins, standard_errors
from rs_solvers.inference.sample import Sample
from rs_solvers.policies.race.notes import TAKEN_AS_EXACT
from rs_solvers.policies.search.neighbours import Neighbours
from rs_solvers.surrogate.surface import Surface

_FEWEST_TO_JUDGE = 3  # runs of its own, before a point can be ruled out
_SURE = 3.0  # standard errors
_ENOUGH = 6  # runs, for a point's own standard error


def selection(view: View, leader: int, surfaces: Sequence[Surface], runs: Fresh | None, *, is_local: bool) -> Selection:
    """The first of the `surfaces` is of the whole lattice, and the last `is_local` to the answer if there was a climb.

    Under constraints, other points may well have a better objective than the answer.
    """
    tally = view.tally
    points = view.space.coordinates()
    rare = view.settings.rare
    fresh = runs.gains(leader)[:, 0] if runs else ()
    positions, _, outputs = tally.runs()
    own = Sample.of_groups(positions, outputs, len(points))
    plain = standard_errors(own, rare, np.sqrt(view.variances(own=True) / np.where(tally.counts, tally.counts, np.nan)))
    few = tally.counts < _ENOUGH
    near = Neighbours.of(view, 0, leader, surfaces[-1])
    level, error = surfaces[-1].at(points[leader]) if is_local or few[leader] else (tally.means[leader], plain[leader])
    if len(fresh) > 1:
        level, error = near.mean_and_error(np.asarray(fresh), rare)

    gaps = level - tally.means
    errors = np.hypot(plain, error)
    modelled = np.zeros(len(points), dtype=bool)
    exact = tally.counts[leader] > 0 and is_unvaried(own)
    if exact:
        plain = errors_of_unvaried(view, 0, own)
        level = tally.means[leader]
        error = plain[leader]
        gaps = level - tally.means
        errors = 0 * tally.means
    for surface in [] if exact else surfaces:
        known = surface.positions if surface is not surfaces[0] else np.flatnonzero(tally.counts * few)
        mean, spread = surface.against_first(points[np.r_[leader, known]])
        behind = surface.unit * (mean[0] - mean[1:])
        faithful = (np.abs(behind) < surface.knee) & ~(
            np.abs(gaps[known]) - _SURE * np.nan_to_num(errors[known]) > surface.knee
        )
        at = known[faithful]
        gaps[at] = behind[faithful]
        errors[at] = surface.unit * spread[1:][faithful] * (not surface.flat)
        modelled[at] = True
    gaps[leader] = errors[leader] = 0

    means = level - (gaps if view.goal.constraints else _if_positive(gaps, np.nan_to_num(errors)))
    stderr = np.where(modelled, np.hypot(errors, error), plain)
    stderr[leader] = error
    keys = np.where(view.active, np.fmax(means, -np.finfo(float).max), -np.inf)
    keys[leader] = np.inf
    order = np.argsort(-keys, kind="stable")[: np.count_nonzero(view.active)]
    rivals = order[1:]
    behind = np.tile([-np.inf, np.inf], (len(means), 1))
    n = np.maximum(tally.counts[rivals], 1)
    allowance = view.allowance
    alpha = view.settings.alpha
    worst, clear = (0.0, 0.0) if exact else (near.worst, near.depths[0])
    evidence = evidence_of(errors[rivals], n)._replace(unseen=worst, known=clear, witnesses=near.scenarios)
    tail = alpha / 2 / max(len(rivals), 1)
    long_enough = int((n >= allowance.fewest(alpha / 2)).sum()) or 1
    behind[rivals, 0] = gaps[rivals] - margins(evidence, Bar(tail, alpha / 2), allowance)
    behind[rivals, 1] = gaps[rivals] + margins(
        evidence._replace(witnesses=n), Bar(tail, alpha / 2 / long_enough), allowance
    )
    notes = []
    if exact and error == 0:
        behind[rivals] = gaps[rivals, None]
        if not view.objective_is_fixed:
            notes.append(TAKEN_AS_EXACT)
    behind[np.isnan(behind).any(axis=1)] = -np.inf, np.inf
    behind[leader] = 0

    if len(fresh) > 1 and not (exact or error <= 1e-12 * abs(level)):
        ends = sorted(view.goal.signed(near.interval(np.asarray(fresh), alpha, allowance)))
        notes.append(
            f"The best one's mean is from {len(fresh):,} fresh runs made after choosing it. Its "
            f"{100 * (1 - alpha):.10g}% interval is {with_interval(view.goal.signed(level), *ends)[1]}. "
            "The other means are estimated against it."
        )
        if math.isinf(ends[1] - ends[0]) and rare:
            advice = " If there can be none, give rare=None." if view.goal.tail == 1 else ""
            notes.append(
                f"That interval is open, and the standard error may be too small: {near.scenarios:,} scenarios are too "
                f"few to show a loss on {100 * rare:.3g}% of them.{advice}"
            )
    return Selection(order, means, stderr, behind, order[behind[order, 0] <= 0], notes)


def evidence_of(errors: Floats, counts: Ints) -> Evidence:
    """For estimates with these standard errors. A model may have taken a point's one bad run for its mean."""
    df = np.where((counts >= _FEWEST_TO_JUDGE) & ~np.isnan(errors), counts - 1, 0)
    return Evidence(counts, counts * np.nan_to_num(errors) ** 2, df, 0.0, 0.0, counts)


def is_unvaried(own: Sample) -> bool:
    """Whether an output differs between points, but so far never between a point's runs, as a fixed cost does."""
    repeats = np.maximum(own.counts - 1, 0).sum()
    return bool(repeats >= _ENOUGH and len(np.unique(own.means[own.counts > 0])) > 2 and not own.squares.any())


def errors_of_unvaried(view: View, column: int, own: Sample) -> Floats:
    """0 if it is made of the variables, or once points were run again on enough scenarios. Until then, not known."""
    positions, scenarios, _ = view.tally.runs()
    repeated = len(np.unique(scenarios[own.counts[positions] > 1]))
    exact = (column == 0 and view.objective_is_fixed) or is_exact(own.squares, repeated, view.settings.rare)
    return np.where((own.counts > 0) & exact, 0.0, np.nan)


def _if_positive(means: Floats, errors: Floats) -> Floats:
    """The expectations of normal variables, given that they are above 0."""
    from scipy import special

    scores = np.divide(means, errors, out=np.zeros(len(means)), where=errors > 0)
    return np.maximum(
        means + errors * math.sqrt(2 / math.pi) / special.erfcx(-np.minimum(scores, 30) / math.sqrt(2)), 0
    )
