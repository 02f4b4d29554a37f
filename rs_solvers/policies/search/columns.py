"""The estimates of every output of a search with limits or several objectives."""

from collections.abc import Sequence

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.engine.fresh import Fresh
from rs_solvers.inference.losses import Allowance
from rs_solvers.inference.means import Bar, margins, standard_errors
from rs_solvers.policies.search.estimates import errors_of_unvaried, evidence_of, is_unvaried
from rs_solvers.policies.search.neighbours import Estimator, Neighbours
from rs_solvers.policies.search.territory import Territory

_MANY = 30  # runs, with which a point needs no model


def clearly_breaking(slacks: Floats, errors: Floats, counts: Ints, alpha: float) -> Bools:
    """The points that are shown to break a limit. `slacks` and their `errors` have a column for each."""
    bar = Bar(alpha / max(slacks.shape[1], 1), alpha)
    return np.asarray((slacks + margins(evidence_of(errors, counts[:, None]), bar, Allowance(None)) < 0).any(axis=1))


def by_output(
    territory: Territory, models: Sequence[Sequence[Estimator]], fresh: Fresh | None
) -> tuple[Floats, Floats]:
    """Each position's mean gains and their errors, in a column for each output.

    They are from its `fresh` runs, or else its plain averages. But where its runs are few and the output is noisy, they
    are from the last of the output's `models` that is faithful there, within the range of all runs.
    """
    view = territory.view
    found = []
    for column, own_models in enumerate(models):
        own = territory.sample(column)
        if view.is_fixed(view.goal.expressions[column]):
            found.append((own.means, 0 * np.abs(own.means)))
            continue
        if is_unvaried(own):
            found.append((own.means, errors_of_unvaried(view, column, own)))
            continue
        values = territory.gains.outputs[:, column]
        means = own.means.copy()
        errors = standard_errors(own, view.settings.rare)
        for model in own_models:
            mean, error = model.each(territory.points[model.positions])
            faithful = model.is_faithful(mean) & (own.counts[model.positions] < _MANY)
            at = model.positions[faithful]
            means[at] = np.clip(mean, values.min(), values.max())[faithful]
            errors[at] = np.where(error > 0, error, errors[model.positions])[faithful]
        for position in fresh.positions.tolist() if fresh else ():
            if fresh and len(gains := fresh.gains(position)) > 1:
                near = Neighbours.of(view, column, position, own_models[-1] if own_models else None)
                means[position], errors[position] = near.mean_and_error(gains[:, column], view.settings.rare)
        found.append((means, errors))
    means, errors = np.transpose(found, (1, 2, 0))
    return means, errors
