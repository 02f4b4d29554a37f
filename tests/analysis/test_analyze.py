import numpy as np
import pytest
from scipy import stats

import rs_solvers as rs
from rs_solvers.report.as_json import as_json


def outputs(rng, means, n):
    return np.add(
        means, 3 * rng.standard_normal((n, 1)) + np.linspace(0.5, 2, len(means)) * rng.standard_normal((n, len(means)))
    )


@pytest.mark.parametrize("common", [True, False])
def test_two_alternatives_give_students_interval(common):
    a, b = outputs(np.random.default_rng(0), [0, 9], 12).T
    test = stats.ttest_rel(b, a) if common else stats.ttest_ind(b, a[:7], equal_var=False)
    result = rs.analyze({"a": a if common else a[:7], "b": b}, direction="maximize")
    assert result.common_scenarios == common and result.plausible == ("b",) and result.behind[1].tolist() == [0, 0]
    assert result.behind[0] == pytest.approx(test.confidence_interval(), rel=1e-9 if common else 0.01)


def test_the_runs_that_it_asks_for_just_settle_it():
    def data(n):
        spread = np.resize([1.0, -1.0], n)
        return {"a": np.zeros(n), "b": 0.05 + spread / spread.std(ddof=1), "c": np.full(n, 9.0)}

    more = rs.analyze(data(10), direction="minimize", delta=0.2).more_runs
    n = 10 + more["b"] + more["b"] % 2
    assert list(more) == ["a", "b"] and not rs.analyze(data(n), direction="minimize", delta=0.2).more_runs
    assert "more runs would settle it" in str(rs.analyze(data(n - 2), direction="minimize", delta=0.2))


def test_single_runs_and_constants():
    result = rs.analyze({"a": [1.0], "b": [0.1] * 6, "c": [0.1] * 6, "d": [5, 5]}, direction="minimize", delta=1)
    assert result.plausible == ("b", "c", "a") and result.more_runs["a"] == 4 and as_json(result)["stderr"]["a"] is None


@pytest.mark.parametrize(
    "data, options, cause",
    [
        ([1, 2], {}, "shape"),
        ({"a": [1]}, {}, "two or more"),
        ([[1, np.inf]], {}, "finite"),
        ([[1, 2]], {"direction": ""}, "direction"),
        ([[1, 2]], {"detla": 1}, "detla"),
    ],
)
def test_bad_data(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        rs.analyze(data, **{"direction": "minimize", **options})
