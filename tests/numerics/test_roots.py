"""Scalar equations and line searches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capmodel.numerics.line_search import backtrack, max_step
from capmodel.numerics.roots import increasing_root, trust_region


@pytest.mark.parametrize("slope", [1, 1e300, 1e-300, 0, np.nan, -1])
def test_a_wrong_slope_does_not_end_a_root_search(slope):
    def evaluate(x, rows):
        return x - 2, (2 - x) / slope

    assert increasing_root(evaluate, np.zeros(1), -5.0, 5.0, 1e-12) == pytest.approx(2, abs=1e-3)


@given(st.integers(0, 10**6))
def test_the_trust_region_step_meets_its_conditions(seed):
    rng = np.random.default_rng(seed)
    gradient, curvatures = rng.normal(size=5), 10.0 ** rng.uniform(-12, 4, 5)
    radius = 10.0 ** rng.uniform(-6, 14)
    x = trust_region(gradient, curvatures, radius)
    ridge = (gradient - curvatures * x) @ x / (x @ x)
    assert (curvatures + ridge) * x == pytest.approx(gradient, rel=1e-6)
    assert np.linalg.norm(x) == pytest.approx(min(radius, np.linalg.norm(gradient / curvatures)))


def test_a_step_stops_short_of_the_nearest_boundary():
    assert max_step(0.9, np.array([-3.0, 5.0]), np.array([-9.0]), np.zeros(0)) == pytest.approx(0.1)
    assert max_step(0.9, np.array([-0.5, 5.0])) == 1


@pytest.mark.parametrize(("shrink", "expected"), [(0.5, 0.25), (None, 0.2)])
def test_backtracking_on_a_parabola(shrink, expected):
    found = backtrack(lambda t: (-t, 2.5 * t * t - t), -1.0, 1.0, 1e-9, shrink=shrink)
    assert found == pytest.approx((-expected, expected))


@pytest.mark.parametrize("rise", [np.nan, np.inf, 1.0])
@pytest.mark.parametrize("shrink", [0.5, None])
def test_backtracking_gives_up(rise, shrink):
    assert backtrack(lambda t: (t, rise), -1.0, 1.0, 1e-9, shrink=shrink) is None
