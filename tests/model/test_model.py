"""Models and results as values."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from known_answers import CASES, MOVES, POWER, W, Z, holds
from scipy import sparse

import capmodel as cm
from capmodel.base.display import proven_digits


@pytest.mark.parametrize(
    "convert",
    [np.asfortranarray, np.ndarray.tolist, sparse.coo_matrix, sparse.csr_array, pd.DataFrame],
)
def test_any_kind_of_matrix_is_a_channel(convert):
    assert holds(cm.capacity(convert(W)), CASES["plain"][1])
    assert holds(cm.capacity(cm.Ball(convert(W), 0.1)), CASES["l2"][1])


def test_fractions_and_float32_rounding_are_accepted():
    assert cm.Channel([[Fraction(1, 4), Fraction(3, 4)]]).matrix.tolist() == [[0.25, 0.75]]
    assert cm.Channel(W.astype(np.float32)).matrix.sum(axis=1) == pytest.approx(1, abs=1e-15)


def test_labels_reach_the_result():
    frame = pd.DataFrame(Z, index=["off", "on"], columns=["dark", "lit"])
    for known in (frame, cm.KLBall(frame, 0.01), cm.Box.around(frame), cm.Hull([frame, Z])):
        result = cm.capacity(known)
        assert (result.inputs, result.outputs) == (("off", "on"), ("dark", "lit"))


def test_labels_in_another_order_are_refused():
    frame = pd.DataFrame(Z, index=["off", "on"], columns=["dark", "lit"])
    numbers = pd.Series({"on": 0.1, "off": 0.0})
    for build in (
        lambda given: cm.Problem(frame, costs=cm.Cost(given, 0.05)),
        lambda given: cm.KLBall(frame, given),
        lambda given: cm.Ball(frame, given),
        lambda given: cm.Box.around(frame, absolute=pd.DataFrame({"dark": given, "lit": given})),
    ):
        with pytest.raises(cm.ModelError, match="'on' where the channel has the input 'off'"):
            build(numbers)
        assert build(numbers[::-1]).shape == build(pd.Series([0.0, 0.1])).shape == (2, 2)


def test_users_arrays_and_models_are_independent():
    center, moves, prices = W.copy(), MOVES.copy(), np.array([3.0, 1, 2, 0])
    problem = cm.Problem(cm.Affine(center, moves, domain="ball"), costs=[cm.Cost(prices, 1.2)])
    before = cm.solve(problem)
    assert np.array_equal(center, W)
    assert np.array_equal(moves, MOVES)
    center[:], moves[:], prices[:] = 0, 0, 0
    assert cm.solve(problem).value == before.value


def test_models_and_results_cannot_be_changed():
    problem = cm.Problem(W, costs=POWER)
    result = cm.solve(problem)
    with pytest.raises(AttributeError):
        problem.costs = ()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 1
    for array in (problem.channels.matrix, result.worst_case, result.input_distribution):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("case", ["two costs", "kl", "affine ball", "scenarios of z and s"])
def test_problems_and_results_can_be_sent_to_other_processes(case):
    problem, bits = CASES[case]
    result = cm.solve(pickle.loads(pickle.dumps(problem)))
    assert holds(pickle.loads(pickle.dumps(result)), bits)


def test_units_apply_to_every_field():
    bits, nats = (cm.capacity(W, costs=POWER, units=units) for units in ("bits", "nats"))
    assert float(nats) == pytest.approx(float(bits) * np.log(2), abs=1e-8)
    assert nats.prices == pytest.approx(bits.prices * np.log(2), rel=1e-3)
    assert nats.history[-1].upper == nats.upper


@pytest.mark.parametrize(
    ("lower", "upper", "shown"),
    [
        (0.12341, 0.12344, "0.1234"),
        (0.99999, 1.00001, "1.0000"),
        (0.2, 0.9, None),
        (0.567, 0.584, None),
    ],
)
def test_only_proven_digits_are_shown(lower, upper, shown):
    value, low, high = proven_digits(lower, upper)
    assert value == shown
    assert float(low) <= lower
    assert float(high) >= upper


def test_labels_stay_text():
    result = cm.capacity(cm.Channel(Z, inputs=["<script>", "\x1b[2J"]))
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert "\x1b" not in repr(result)
