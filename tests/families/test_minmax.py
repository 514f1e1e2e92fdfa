"""The general min–max methods, on problems whose stationary points are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import capmodel as cm
from capmodel.minmax import alternating, onto_simplex, perturbed


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
@pytest.mark.parametrize(("bend", "coupling"), [(1, 1), (0, 30), (-0.5, 1), (-3, 2), (-50, 10)])
def test_a_quadratic_needs_no_constants(scale, bend, coupling):
    """f = bend·x²/2 + coupling·x·y − y²/2 − x, where plain descent and ascent may spiral out."""
    point = alternating(
        lambda x, y: scale * (bend * x + coupling * y - 1),
        lambda x, y: scale * (coupling * x - y),
        [3.0],
        [-2.0],
        stationarity=1e-8 * scale,
    )
    x = 1 / (bend + coupling**2)
    assert (*point.x, *point.y) == pytest.approx((x, coupling * x), abs=1e-6)


def test_blocks_have_their_own_sets():
    point = alternating(
        lambda x, y: x - 2 + y,
        lambda x, y: x.sum() - 100 * y,
        np.zeros((2, 2)),
        [0.0],
        project_x=[onto_simplex, lambda row: np.clip(row, -1, 1)],
    )
    assert point.x == pytest.approx(np.array([[0.5, 0.5], [1, 1]]), abs=1e-5)
    assert (point.y, point.status) == (pytest.approx([0.03], abs=1e-5), "stationary")
    assert "residual" in str(point)


@given(st.integers(0, 10**6))
def test_the_smallest_circle_around_points(seed):
    points = np.random.default_rng(seed).normal(size=(6, 2))
    found = perturbed(
        lambda x, y: 2 * y @ (x - points),
        lambda x: ((x - points) ** 2).sum(axis=1),
        [0.0, 0.0],
        np.full(6, 1 / 6),
        project_y=onto_simplex,
    )
    variance = found.y @ ((points - found.y @ points) ** 2).sum(axis=1)
    assert ((found.x - points) ** 2).sum(axis=1).max() == pytest.approx(variance, abs=1e-5)


def test_a_bilinear_game():
    payoff = np.array([[0, 1, -2], [-1, 0, 3], [2, -3, 0.0]])
    sets = {"project_x": onto_simplex, "project_y": onto_simplex}
    point = perturbed(lambda x, y: payoff @ y, lambda x: x @ payoff, [1, 0, 0], [0, 1, 0], **sets)
    assert point.x == pytest.approx([1 / 2, 1 / 3, 1 / 6], abs=1e-5)


def test_a_run_that_stops_short_warns():
    with pytest.warns(cm.ConvergenceWarning, match="max_iterations"):
        point = alternating(lambda x, y: x, lambda x, y: -y, [1.0], [1.0], max_iterations=1)
    assert (point.status, point.iterations) == ("iteration_limit", 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gradient_x": None}, "give a function"),
        ({"gradient_x": lambda x, y: [1, 2]}, "shape"),
        ({"gradient_y": lambda x, y: [np.nan]}, "NaN"),
        ({"project_x": [np.abs, np.abs]}, "one for each"),
        ({"stationarity": 0}, "stationarity"),
        ({"gradient_x": lambda x, y: -x}, "infinity"),
        ({"gradient_x": lambda x, y: 1 + 0 * x}, "infinity"),
    ],
)
def test_bad_input(change, words):
    good = {"gradient_x": lambda x, y: x, "gradient_y": lambda x, y: -y, "x": [1.0], "y": [1.0]}
    with pytest.raises(cm.ModelError, match=words):
        alternating(**good | change)
