"""One suite of known answers, run on every engine."""

import itertools
import math

import numpy as np
import pytest
from known_answers import CASES, EISENBERG, POWER, W, holds, neighbours
from scipy import sparse

import capmodel as cm
from capmodel import channels
from capmodel.engines import Conic

ENGINES = {
    "auto": ("auto", 1e-8),
    "newton": ("newton", 1e-8),
    "clarabel primal": (Conic("clarabel", form="primal"), 1e-6),
    "clarabel dual": (Conic("clarabel", form="dual"), 1e-6),
    "scs primal": (Conic("scs", form="primal"), 1e-4),
    "scs dual": (Conic("scs", form="dual"), 1e-4),
    "first-order": ("first-order", 1e-4),
    "mirror-prox": ("mirror-prox", 1e-4),
}


def h(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)


@pytest.mark.parametrize("name", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_reference_case(case, name):
    (problem, bits), (engine, gap) = CASES[case], ENGINES[name]
    result = cm.solve(problem, engine=engine)
    assert result.status == "optimal"
    assert 0 <= result.gap <= gap
    assert all(holds(moment, bits) for moment in result.history)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ENGINES if "scs" not in name])
@pytest.mark.parametrize(
    ("rows", "bits"), [(0, 4.72600), (10, 4.92669), (20, 5.05830), (25, 5.07361), (50, 4.72600)]
)
def test_noise_that_moves_to_neighbours(rows, bits, name):
    engine, gap = ENGINES[name]
    result = cm.capacity(neighbours(rows), engine=engine, tol=gap)
    assert result.gap <= gap
    assert holds(result, bits, accuracy=5e-6)


@pytest.mark.parametrize(
    ("channel", "bits"),
    [
        (channels.bsc(0.11), 1 - h(0.11)),
        (channels.bec(0.3), 0.7),
        (channels.z(0.2), math.log2(1 + 0.8 * 0.2 ** (0.2 / 0.8))),
        (channels.symmetric(5, 0.1), math.log2(5) - h(0.1) - 0.1 * 2),
        (channels.erasure(8, 0.25), 2.25),
        (channels.noiseless(7), math.log2(7)),
        (channels.typewriter(26), math.log2(13)),
        (channels.deletion(4, 4), 4),
        (channels.deletion(4, 0), 0),
        (cm.Box.around(channels.bsc(0.1), absolute=0.05), 1 - h(0.15)),
        (cm.Ball(channels.bsc(0.1), 0.1, norm=1), 1 - h(0.15)),
        (cm.Ball(channels.bsc(0.1), 0.05 * math.sqrt(2)), 1 - h(0.15)),
        (cm.KLBall(channels.bsc(0.2), math.log2(5) - h(0.3) - 1.4), 1 - h(0.3)),
        (
            cm.KLBall(
                channels.bsc(0.2),
                -0.2 * math.log2(0.3) - 0.8 * math.log2(0.7) - h(0.2),
                reverse=True,
            ),
            1 - h(0.3),
        ),
    ],
)
@pytest.mark.parametrize("engine", ["newton", "clarabel"])
def test_closed_form(channel, bits, engine):
    assert holds(cm.capacity(channel, engine=engine), bits, accuracy=1e-14)


@pytest.mark.parametrize(
    ("length", "kept", "bits"), [(3, 2, 1.4697820), (7, 4, 2.2233895), (10, 6, 3.0521308)]
)
def test_deletion_channel(length, kept, bits):
    assert holds(cm.capacity(channels.deletion(length, kept)), bits, accuracy=5e-8)


def test_eisenbergs_third_input_is_unused():
    result = cm.capacity(EISENBERG, units="nats", tol=1e-13, engine="newton")
    assert result.value == pytest.approx(0.01436394, abs=5e-9)
    assert result.input_distribution == pytest.approx([0.495151, 0.504849, 0], abs=1e-6)


@pytest.mark.parametrize("engine", ["newton", "clarabel"])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_price_is_the_slope_of_capacity_in_the_budget(engine, scale):
    result = cm.capacity(np.eye(2), costs=cm.Cost([0, scale], 0.2 * scale), engine=engine)
    assert holds(result, h(0.2), accuracy=1e-14)
    assert result.prices[0] * scale == pytest.approx(math.log2(0.8 / 0.2), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("program", [cm.primal, cm.dual])
def test_programs_give_the_capacity_in_nats(case, program):
    problem, bits = CASES[case]
    assert program(problem).solve(solver="CLARABEL") == pytest.approx(bits * math.log(2), abs=1e-6)


def test_worst_case_has_the_robust_capacity():
    robust = cm.capacity(cm.KLBall(W, 0.02), costs=POWER)
    assert cm.capacity(robust.worst_case, costs=POWER).value == pytest.approx(
        robust.value, abs=2e-8
    )


@pytest.mark.parametrize(
    ("length", "kept", "is_sparse"), [(6, 4, False), (10, 3, False), (9, 6, True)]
)
def test_a_deletion_channel_is_sparse_where_that_is_smaller(length, kept, is_sparse):
    channel, counts = channels.deletion(length, kept), np.zeros((2**length, 2**kept))
    for x, word in enumerate(channel.inputs):
        for own in itertools.combinations(word, kept):
            counts[x, int("".join(own), 2)] += 1
    assert sparse.issparse(channel.matrix) == is_sparse
    assert np.allclose(channel, counts / counts.sum(axis=1, keepdims=True), rtol=1e-14, atol=0)
