import subprocess
import sys

import numpy as np
import pytest

import rs_solvers as rs
from support import normal_simulator, solve


def test_optimize_is_the_loop_with_a_progress_bar(capsys):
    simulate = normal_simulator([0, 1, 0.5])
    result = rs.optimize(simulate, 3, direction="maximize", budget=60, seed=1, labels=["a", "b", "c"], progress=True)
    assert result.means.tolist() == solve("auto", 3, simulate, budget=60).means.tolist()
    assert "60/60" in capsys.readouterr().err and "Best (highest): b" in str(result)


@pytest.mark.parametrize(
    "target, pairs",
    [
        (rs.Best(), "01 02 03"),
        (rs.Top(2), "02 03 12 13"),
        (rs.Ranking(2), "01 02 03 12 13"),
        (rs.Median(), "01 02 03 12 13"),
        (rs.Span(), "01 02 03 13 23"),
        (rs.Ranks([4, 3]), "02 03 12 13"),
    ],
)
def test_the_pairs_that_a_target_orders(target, pairs):
    assert [f"{a}{b}" for a, b in zip(*target._pairs(np.arange(4)))] == pairs.split()


def test_slow_libraries_wait_until_they_are_used():
    slow = "{'sklearn', 'matplotlib', 'scipy.stats', 'rs_adapters'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys; from rs_solvers import *; assert not {slow} & set(sys.modules)"],
        check=True,
    )
