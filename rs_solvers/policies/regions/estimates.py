"""The estimates of every output of a search with limits or several objectives."""

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.local_surface import LocalSurface
from rs_solvers.engine.fresh import Fresh
from rs_solvers.inference.losses import Allowance
from rs_solvers.inference.means import Bar, margins, standard_errors
from rs_solvers.inference.sample import Sample
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.region import Region
from rs_solvers.policies.search.estimates import errors_of_unvaried, evidence_of, is_unvaried
from rs_solvers.policies.search.neighbours import Neighbours
from rs_solvers.surrogate.blocks import Block

_MANY = 30  # runs, with which a point needs no model


def surfaces_at(ground: Ground, leader: int, region: Region | None) -> list[list[LocalSurface]]:
    """For each output, the model of the whole lattice, and then that of the region if there is one."""
    earlier = region.surface.parts if region and region.surface else []
    found = [ground.surfaces(ground.whole(leader), earlier, coarse=True)]
    found += [ground.surfaces(region.shape.moved(ground.points[leader]), earlier)] if region else []
    return list(map(list, zip(*found)))


def clearly_breaking(slacks: Floats, errors: Floats, counts: Ints, alpha: float) -> Bools:
    """The points that are shown to break a limit. `slacks` and their `errors` have a column for each."""
    bar = Bar(alpha / max(slacks.shape[1], 1), alpha)
    return np.asarray((slacks + margins(evidence_of(errors, counts[:, None]), bar, Allowance(None)) < 0).any(axis=1))


def flattened(blocks: list[Block]) -> tuple[Ints, Floats]:
    """Each run's position and output."""
    positions = np.concatenate([np.repeat(block.positions, block.outputs.shape[1]) for block in blocks])
    return positions, np.concatenate([block.outputs.ravel() for block in blocks])


def by_output(ground: Ground, surfaces: list[list[LocalSurface]], fresh: Fresh | None) -> tuple[Floats, Floats]:
    """Each position's means and errors, in a column for each output.

    They are from its `fresh` runs, or else its plain averages. But where its runs are few and the output is noisy, they
    are from the last of the output's `surfaces` that is faithful there, within the range of all runs.
    """
    k, found, rare = len(ground.points), [], ground.view.settings.rare
    for column, (blocks, models) in enumerate(zip(ground.blocks(), surfaces)):
        positions, values = flattened(blocks)
        own = Sample.of_groups(positions, values, k)
        if is_unvaried(own):
            found.append((own.means, errors_of_unvaried(ground.view, column, own)))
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
                near = Neighbours.of(ground.view, column, position, models[-1] if models else None)
                means[position], errors[position] = near.mean_and_error(gains[:, column], rare)
        found.append((means, errors))
    means, errors = np.transpose(found, (1, 2, 0))
    return means, errors
