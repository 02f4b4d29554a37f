"""What each point has of its own, beyond a smooth model.

A kink or a narrow dip looks like noise to a regression. But where seeds are common, a point that beats its neighbours
on a scenario has done so for a reason. Points that were run again show how much of a residual is noise, and adaptive
shrinkage keeps the rest.
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.surrogate.links import Kind
from rs_solvers.surrogate.regression import Regression, shrinking_variances
from rs_solvers.surrogate.runs import Runs

_ROUNDS = 10  # in which the scenarios' effects and the points' are estimated in turn
_POOLED_RUNS = 2.0  # with which a point's variance leans to the pooled one
_LEAST_SLOPE = 0.1  # of the link, against that at its level, by which a residual is divided
_RUNS_FOR_EACH_TILT = 4  # that a scenario needs, before its effect may change along so many directions


class Remainders(NamedTuple):
    """For each position, in the output's units. Those that were not among the runs have 0."""

    means: Floats
    errors: Floats


def remainders(model: Regression, runs: Runs, directions: Floats, k: int) -> Remainders:
    """For k positions. Each row has its place along the `directions` in which a scenario may tilt, likeliest first."""
    found = Remainders(np.zeros(k), np.zeros(k))
    if model.flat:
        return found
    link = model.link
    fitted = link.means(model.fitted)
    scales = np.hypot(link.slopes(fitted), _LEAST_SLOPE * link.slopes(np.array(link.level)))
    residuals = (runs.outputs - fitted[runs.rows]) / scales[runs.rows]
    positions, firsts, owners = np.unique(runs.positions, return_index=True, return_inverse=True)
    owners = owners[runs.rows]
    directions = (directions - directions.mean(axis=0)) / np.maximum(directions.std(axis=0), 1e-9)
    scenarios = [(own, _trend(directions[runs.rows[own]])) for own in _groups(runs.scenarios) if len(own) > 1]
    effects = np.zeros(len(positions))
    strengths = np.ones(len(residuals))
    for _ in range(_ROUNDS):
        own_parts = residuals.copy()
        for own, trend in scenarios:
            shared = trend @ (residuals[own] - strengths[own] * effects[owners[own]])
            own_parts[own] -= shared
            if link.kind is Kind.LOG:  # a scenario that doubles every output doubles each point's lead too
                strengths[own] = max(1 + shared.mean(), 1e-3)
        effects, variances = _shrunk(owners, np.round(own_parts, 7), np.round(strengths, 7))
    found.means[positions] = effects * scales[firsts]
    found.errors[positions] = np.sqrt(variances) * scales[firsts]
    return found


def _groups(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _trend(directions: Floats) -> Floats:
    """The matrix that fits a scenario's runs, by ridge regression on as many of the directions as they can bear."""
    columns = directions[:, : len(directions) // _RUNS_FOR_EACH_TILT]
    columns = columns - columns.mean(axis=0)
    return 1 / len(columns) + columns @ np.linalg.solve(columns.T @ columns + np.eye(columns.shape[1]), columns.T)


def _shrunk(owners: Ints, values: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """Each point's posterior mean and variance, from runs that show it with these strengths.

    Until some have been run again, all of a residual counts as noise.
    """
    repeats = np.bincount(owners) - 1
    information = np.bincount(owners, strengths**2)
    means = np.bincount(owners, strengths * values) / information
    squares = np.bincount(owners, (values - strengths * means[owners]) ** 2)
    pooled = squares.sum() / repeats.sum() if repeats.any() else (values**2).mean()
    variances = np.maximum((squares + _POOLED_RUNS * pooled) / (repeats + _POOLED_RUNS), pooled)
    errors = variances / information + 1e-14
    priors = shrinking_variances(means, errors)
    kept = priors / (priors + errors)
    return kept * means, kept * errors
