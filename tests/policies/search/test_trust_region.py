import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rs_solvers as rs
from rs_solvers.engine.sampler import Sampler
from rs_solvers.policies.search.ascent import ascend
from rs_solvers.policies.search.probes import orthogonal_design
from rs_solvers.policies.search.shape import within_limits
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.frame import Frame
from support import bowl, solve


@given(st.integers(1, 40), st.integers(0, 99))
def test_a_design_is_orthogonal_and_bounded(d, seed):
    design = np.c_[np.ones(d + 1), orthogonal_design(d, np.random.default_rng(seed))]
    assert np.allclose(design.T @ design, (d + 1) * np.eye(d + 1)) and np.abs(design).max() <= 2**0.5 + 1e-9


@pytest.mark.parametrize(
    "top, expected",
    [((1.25, 2, 1), (1.25, 2, 1)), ((8, -8, 0), (3, 0, 0))],
    ids=["within reach", "beyond the radius and a bound"],
)
def test_the_ascent_finds_the_top_within_its_radius(top, expected):
    lattice = rs.Lattice(a=rs.Interval(-9, 9), b=range(9), rule=["x", "y"])
    frame = Frame.upright(lattice.geometry, np.array([0.0, 1, 0]), np.ones(3))
    sampler = Sampler(lattice, None, np.random.default_rng(0))
    found = ascend(lambda x: -((x - top) ** 2).sum(axis=1), frame, np.full(2, 3.0), sampler.feasible, sampler)
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_region_stays_between_a_step_and_a_share_of_its_axes():
    geometry = rs.Lattice(a=range(101), b=rs.Interval(0, 100)).geometry
    frame = Frame.upright(geometry, np.full(2, 50.0), np.array([0.01, 90]))
    assert within_limits(frame, np.full(2, 100.0), 0.1, Tuning(least_spacing=0.5)).spread == pytest.approx([0.5, 10])


def test_too_many_axes_are_refused_at_once():
    with pytest.raises(ValueError, match="at most 500 axes, and this lattice has 501"):
        rs.make_solver("auto", rs.Lattice({f"x{i}": range(9) for i in range(501)}), direction="minimize", budget=9)


def test_the_phases_are_logged(caplog):
    with caplog.at_level(logging.INFO, "rs_solvers"):
        solve("auto", rs.Lattice(a=range(99), b=range(99)), bowl, direction="minimize", budget=40)
    assert "climb" in caplog.messages[0] and "new scenarios" in caplog.messages[1]
