"""The belief by which near individuals share their runs: its algebra against brute force, and what it gains."""

import numpy as np
import pytest
from scipy import linalg, stats

from rs_solvers.population.evidence import Evidence, Runs
from rs_solvers.population.kin import Kin, Pairs, points_of
from rs_solvers.population.memory import key_of
from rs_solvers.population.patterns import Patterns

COUNTS = np.array([4, 4, 2, 1, 1])
CELLS = np.nonzero((np.arange(4) < COUNTS[:, None]).T)[::-1]  # rows and columns, a scenario at a time


def covariance(rng, n):
    return (root := rng.standard_normal((n, n))) @ root.T + np.eye(n)


def least_squares(design, values, noise):
    errors = np.linalg.inv(design.T @ np.linalg.solve(noise, design))
    return errors @ design.T @ np.linalg.solve(noise, values), errors


def of_cells(noise):
    return noise[np.ix_(CELLS[0], CELLS[0])] * np.equal.outer(CELLS[1], CELLS[1])


def test_evidence_is_generalised_least_squares():
    rng = np.random.default_rng(0)
    outputs, noise = rng.standard_normal((5, 4)), covariance(rng, 5)
    old = Evidence(list("xdyb"), rng.standard_normal(4), covariance(rng, 4))
    both = old.joined(Runs(outputs, COUNTS, noise).evidence(list("abcde")))
    design = np.equal.outer([*"xdyb", *np.array(list("abcde"))[CELLS[0]]], both.keys).astype(float)
    means, errors = least_squares(
        design, np.r_[old.means, outputs[CELLS]], linalg.block_diag(old.errors, of_cells(noise))
    )
    assert both.keys == list("xyabcde") and both.means == pytest.approx(means) and both.errors == pytest.approx(errors)


def test_the_noises_misfit_is_the_slope_of_the_likelihood():
    rng = np.random.default_rng(1)
    outputs, (noise, prior, change) = rng.standard_normal((5, 4)), (covariance(rng, 5) for _ in range(3))

    def likelihood(step):
        total = prior[np.ix_(CELLS[0], CELLS[0])] + of_cells(noise + step * change)
        return stats.multivariate_normal(cov=total).logpdf(outputs[CELLS])

    runs = Runs(outputs, COUNTS, noise)
    gain = np.linalg.solve(prior + (found := runs.evidence(list("abcde"))).errors, prior)
    seen, expected = runs.misfit(found.means @ gain, prior - prior @ gain)
    assert np.sum((seen - expected) * change) / 2 == pytest.approx((likelihood(1e-5) - likelihood(-1e-5)) / 2e-5)


def test_pooling_loses_the_slope_that_is_kept_apart():
    rng, rows = np.random.default_rng(2), np.arange(12)
    kin = Kin.of(list(rows), rng.standard_normal((12, 3)), 0)
    evidence, patterns = Evidence(kin.keys, 3 * rng.standard_normal(12), covariance(rng, 12) / 12), Patterns(kin, 4)
    sizes, pairs = patterns.first_sizes(evidence.means, 1.0), Pairs(np.array([5, 9]), np.array([7, 6]), np.full(2, 0.5))
    misfit = patterns.improved(sizes, evidence, rows)[1]
    parts = np.array([*misfit.shared, *map(np.diag, misfit.own)])
    pool = np.delete(np.eye(12), pairs.second, axis=0)
    pool[[5, 7]] = (np.eye(12)[pairs.first] + np.eye(12)[pairs.second]) / 2

    def likelihood(variances, mix):
        mix = linalg.null_space(np.ones((1, len(mix)))).T @ mix
        total = mix @ (np.tensordot(variances, parts, 1) + evidence.errors) @ mix.T
        return stats.multivariate_normal(cov=total).logpdf(mix @ evidence.means)

    def lost(step):
        return likelihood(sizes.variances + step, np.eye(12)) - likelihood(sizes.variances + step, pool)

    slopes = [(lost(step) - lost(-step)) / 1e-5 for step in 1e-5 * np.eye(len(parts))]
    assert misfit.slope_lost(pairs) == pytest.approx(slopes, abs=1e-5)
    fewer, pooled = kin.pooled(evidence, pairs)
    assert pooled.errors == pytest.approx(pool @ evidence.errors @ pool.T)
    assert fewer.points**2 + fewer.blur == pytest.approx(pool @ kin.points**2)


@pytest.mark.parametrize(
    "population, points",
    [
        ([[1, 2.5], np.array([3, 4])], [[1, 2.5], [3, 4]]),
        ([{"b": 1, "a": np.float32(2)}, {"a": True, "b": 4}], [[2, 1], [1, 4]]),
        ([np.eye(2), np.ones((2, 2))], [[1, 0, 0, 1], [1, 1, 1, 1]]),
        ([3, 4.5], [[3], [4.5]]),
        *((odd, None) for odd in ([(1,), (1, 2)], ["1", "2"], [(1, None)], [np.inf, 1], [10**400], [()], [{1, 2}])),
    ],
)
def test_which_individuals_are_points(population, points):
    found = points_of(list(map(key_of, population)))
    assert (None if found is None else found.tolist()) == points


def test_an_axis_that_selection_has_left_wide_counts_for_little_in_distances():
    rng = np.random.default_rng(0)
    early, late = rng.normal(size=(2, 200, 4)) * [[[1, 1, 1, 1]], [[0.1, 0.1, 1, 1]]]
    kin = Kin.of(list(range(200)), late, 50).before(Kin.of(list(range(200, 400)), early, 0))
    spreads = kin.scaled(200)[0][:200].var(axis=0)
    assert spreads[:2].min() > 5 * spreads[2:].max() and 0.5 < spreads.sum() < 1
