import itertools

import numpy as np
import pytest
from scipy import optimize, special

import rs_solvers as rs
from rs_solvers.beliefs.wishart import NormalWishart

SCALE = np.array([[2.0, 0.8, -0.3], [0.8, 1.0, 0.2], [-0.3, 0.2, 1.5]])
MEAN = np.array([0.2, -0.1, 0.4])


@pytest.mark.parametrize(
    "k, b, q, z, step", [(3, 5, 1, 1, 0.4695), (3, 5, 1, 3, 0.0059), (3, 30, 4, 0.2, 0.5037), (5, 7, 0.5, 2, 0.185)]
)
def test_minimising_step(k, b, q, z, step):
    assert NormalWishart(np.zeros(k), q, b, np.eye(k)).best_step(z**2 / (b - k + 1)) == pytest.approx(step, abs=5e-4)


def divergence(mean, q_new, b_new, scale, x, y, q=1.0, b=5.0, k=3):
    """The paper's Proposition 1 on whole matrices."""
    log_det, inverse = np.linalg.slogdet(scale / 2)[1], np.linalg.inv(scale)
    return (
        (b_new - b) / 2 * (special.digamma((b_new - np.arange(k)) / 2).sum() - log_det)
        + b_new / 2 * (np.trace(SCALE @ inverse) - k + log_det)
        - special.multigammaln(b_new / 2, k)
        + (k * np.log(q_new / q) + k * q / q_new + q * b_new * (MEAN - mean) @ inverse @ (MEAN - mean)) / 2
        + (np.log(scale[x, x]) - special.digamma((b_new - k + 1) / 2) + 1 / q_new) / 2
        + (y - mean[x]) ** 2 * (b_new - k + 1) / scale[x, x] / 2
    )


@pytest.mark.parametrize("minimise", [False, True])
def test_update_against_a_free_minimisation(minimise):
    def unpack(values):
        root = np.zeros((3, 3))
        root[np.tril_indices(3)] = values[5:]
        return values[:3], values[3], 5 + (values[4] if minimise else 1 / 3), root @ root.T

    start = [*MEAN, 1, 0.3, *np.linalg.cholesky(SCALE)[np.tril_indices(3)]]
    found = unpack(optimize.minimize(lambda values: divergence(*unpack(values), 1, 0.6), start, tol=1e-10).x)
    belief = NormalWishart(MEAN.copy(), 1.0, 5.0, SCALE.copy())
    belief.update(1, 0.6, minimise=minimise)
    for ours, theirs in zip((belief.mean, belief.q, belief.b, belief.scale), found):
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_plucks_value_is_the_expected_gain_of_its_update():
    from scipy import stats

    ts, gains = stats.t.ppf((np.arange(4000) + 0.5) / 4000, 7), np.zeros(3)
    for x, t in itertools.product(range(3), ts):
        belief = NormalWishart(MEAN.copy(), 1.0, 9.0, SCALE.copy())
        belief.update(x, MEAN[x] + t * np.sqrt(2 * SCALE[x, x] / 7), minimise=False)
        gains[x] += (belief.mean.max() - MEAN.max()) / len(ts)
    options = {"direction": "minimize", "prior": rs.NormalWishartPrior(-MEAN, 1, 9, SCALE)}
    assert rs.make_solver("pluck", 3, cost=0.97 * gains.max(), **options).ask().indices == (gains.argmax(),)
    assert rs.make_solver("pluck", 3, cost=1.03 * gains.max(), **options).ask() is None
    assert rs.make_solver("greedy", 3, budget=1, **options).ask().indices == (2,)


def test_a_prior_from_fewer_observations_than_alternatives():
    rows = np.random.default_rng(0).standard_normal((3, 10))
    prior = rs.NormalWishartPrior.from_observations(rows)
    assert np.linalg.eigvalsh(prior.scale).min() > 0 and prior.mean == pytest.approx(rows.mean(axis=0))
    assert np.diag(prior.scale) / (prior.b - 9) == pytest.approx(rows.var(axis=0, ddof=1))
    with pytest.raises(ValueError, match="b must be above"):
        rs.NormalWishartPrior(0, 1, 3, SCALE)


def test_ll_screens_and_then_spends_all_on_common_scenarios():
    prior = rs.NormalWishartPrior([0, -0.1, -50, -60], 4, 33, 30 * np.eye(4))
    solver = rs.make_solver("ll", 4, direction="maximize", prior=prior, budget=40)
    plan = solver.ask()
    assert (plan.indices, plan.beta) == ((0, 1), 20)
    solver.tell(plan, np.ones((2, 20)))
    assert solver.done and solver.result().means == pytest.approx([20 / 24, 19.6 / 24, -50, -60])
