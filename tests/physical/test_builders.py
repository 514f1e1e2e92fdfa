"""Constellations, Gaussian noise, quantisers and privacy mechanisms, all of known numbers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_answers import holds
from scipy import integrate, special, stats

import capmodel as cm
from capmodel.channels import awgn, geometric, quantized, randomized_response
from capmodel.model.physical import lattice
from capmodel.modulation import bit_metric_rate, pam, psk, qam, shannon_limit

# Equally likely, the capacity, that with a mean power of 0.7, and the bit-metric rate.
REAL_OUTPUTS = {
    "16-QAM": (qam(16), 10, 3.1639432, 3.1813413, 2.9001829, 3.1635789),
    "64-QAM": (qam(64), 15, 4.6814329, 4.7067656, 4.4270282, 4.6779970),
    "8-PAM": (pam(8), 15, 2.3407164, 2.3533828, 2.2135141, None),
    "8-PSK": (psk(8), 6, 2.0428010, 2.0428010, None, None),
}


@pytest.mark.parametrize("name", REAL_OUTPUTS)
def test_real_outputs_by_gauss_hermite_quadrature(name):
    points, snr_db, uniform, free, limited, bitwise = REAL_OUTPUTS[name]
    link = awgn(points, snr_db=snr_db)
    assert cm.mutual_information(link) == pytest.approx(uniform, abs=6e-8)
    for bits, costs in (free, ()), (limited, cm.Cost(abs(points) ** 2, 0.7)):
        if bits is not None:
            result = cm.solve(problem := cm.Problem(link, costs=costs))
            assert (result.status, result.proven, result.worst_parameters) == (
                "optimal",
                True,
                None,
            )
            assert holds(result, bits, 6e-8)
            assert result.gap <= 1e-8
            assert cm.verify(problem, result)
    if bitwise is not None:
        assert bit_metric_rate(link) == pytest.approx(bitwise, abs=6e-8)


@pytest.mark.parametrize(
    ("points", "rate", "snr_db"),
    [(pam(2), 0.5, 0.18706), (psk(8), 2, 5.76096), (qam(16), 3, 9.30404)],
)
def test_shannon_limits(points, rate, snr_db):
    assert shannon_limit(points, rate) == pytest.approx(snr_db, abs=6e-6)
    assert shannon_limit(7 * points, rate * math.log(2), units="nats") == pytest.approx(
        snr_db, abs=6e-6
    )


@pytest.mark.parametrize("rate", [1e-6, 1.999999])
def test_the_shannon_limit_inverts_the_rate_near_its_ends(rate):
    link = awgn(pam(4), snr_db=shannon_limit(pam(4), rate))
    assert cm.mutual_information(link) == pytest.approx(rate, abs=1e-12)


def by_quadrature(points, p):
    """I in nats at σ = 1, adaptively."""

    def integrand(y):
        return special.entr(p @ stats.norm.pdf(y - points))

    cuts = np.arange(points.min() - 12, points.max() + 13)
    parts = (integrate.quad(integrand, a, b, epsabs=1e-15)[0] for a, b in itertools.pairwise(cuts))
    return math.fsum(parts) - math.log(2 * math.pi * math.e) / 2


@pytest.mark.parametrize("distance", [0.5, 3, 5.4, 7.3, 11])
def test_the_bracket_is_that_of_the_real_output(distance):
    """At these distances a lattice of σ/2 alone is off by up to 1e-6."""
    points = np.array([0.11, 0.11 + distance])
    nats = by_quadrature(points, np.array([0.9, 0.1]))
    for x in (points, points * 1j, points * np.exp(0.7j)):
        result = cm.capacity(awgn(x, sigma=1), costs=cm.Cost([0, 1], 0.1), units="nats", tol=1e-9)
        assert result.status == "optimal"
        assert holds(result, nats, 1e-14)


@pytest.mark.parametrize("step", [1 / 8, 1 / 4, 1 / 3])
def test_the_bound_on_quadrature_holds_where_the_error_shows(step, monkeypatch):
    monkeypatch.setattr(lattice, "FINE_STEP", step)
    for distance, share in itertools.product([4, 6, 8], [0.5, 1e-3]):
        points, p = np.array([0.0, distance]), np.array([1 - share, share])
        found = cm.mutual_information(link := awgn(points, sigma=1), p, units="nats")
        assert abs(found - by_quadrature(points, p)) <= link._surface.quadrature_error


@pytest.mark.parametrize("engine", ["clarabel", "first-order", "blahut-arimoto"])
def test_a_real_output_takes_other_engines(engine):
    problem = cm.Problem(awgn(pam(8), snr_db=15))
    result = cm.solve(problem, engine=engine, tol=1e-6)
    assert (result.status, holds(result, 2.3533828, 6e-8)) == ("optimal", True)
    assert cm.verify(problem, result)


def test_a_real_output_with_a_least_entropy():
    import cvxpy as cp

    link = awgn(qam(16), snr_db=3)
    problem = cm.Problem(link, constraints=lambda p: [cp.sum(cp.entr(p)) >= 2.7])
    result = cm.solve(problem)
    assert (result.status, result.proven) == ("optimal", True)
    assert cm.mutual_information(link) < result.lower < cm.capacity(link).lower
    assert cm.verify(problem, result)


def test_gain_and_phase_of_a_real_output():
    plain = cm.mutual_information(awgn(qam(16), sigma=0.2))
    assert cm.mutual_information(awgn(qam(16), sigma=0.1, gain=-0.5, phase=2)) == pytest.approx(
        plain
    )
    assert cm.capacity(awgn(qam(16), sigma=1, gain=0)).upper < 1e-9


def test_fine_thresholds_approach_the_real_output_from_below():
    real = cm.mutual_information(awgn(psk(8), snr_db=6))
    coarse, fine = (
        cm.mutual_information(awgn(psk(8), snr_db=6, thresholds=np.linspace(-3, 3, count)))
        for count in (31, 241)
    )
    assert coarse < fine < real < fine + 1e-3


def test_quantised_tails_keep_their_digits():
    for channel in (
        awgn([-1, 1], sigma=0.1, thresholds=[-2.5, 0, 2.5]),
        quantized([stats.norm(-1, 0.1), stats.norm(loc=1, scale=0.1)], [-2.5, 0, 2.5]),
    ):
        tails = stats.norm.sf([15, 10, 35])
        assert channel.matrix[0, [0, 2, 3]] == pytest.approx(tails, rel=1e-12, abs=0)
        assert channel.matrix[1, [3, 1, 0]] == pytest.approx(tails, rel=1e-12, abs=0)


def test_complex_outputs_are_pairs_of_cells():
    link = awgn([1 - 1j], sigma=0.01, thresholds=[0], phase=np.pi / 2, gain=2)
    assert link.outputs[link.matrix.argmax()] == (1, 1)
    assert awgn([1 - 1j], sigma=0.01, thresholds=0).matrix[0].round().tolist() == [0, 0, 1, 0]


def test_any_of_scipys_distributions():
    channel = quantized([stats.poisson(2), stats.Normal(mu=1, sigma=2)], [1, 3])
    assert channel.matrix[:, 0] == pytest.approx([3 * math.exp(-2), 0.5])


@pytest.mark.parametrize(
    ("make", "order"), [(pam, 2), (pam, 16), (qam, 4), (qam, 64), (psk, 2), (psk, 16)]
)
def test_neighbours_differ_in_one_bit(make, order):
    points = make(order)
    distances = abs(points[:, None] - points) + 9 * np.eye(order)
    pairs = np.argwhere(distances < distances.min() + 1e-9)
    assert {int(a ^ b).bit_count() for a, b in pairs} == {1}
    assert np.mean(abs(points) ** 2) == pytest.approx(1, abs=1e-15)


@given(st.integers(0, 2**32))
def test_a_bitwise_decoder_does_no_better(seed):
    rng = np.random.default_rng(seed)
    channel, p = rng.dirichlet(np.full(5, 0.2), 8), rng.dirichlet(np.ones(8))
    assert 0 <= bit_metric_rate(channel, p) <= cm.mutual_information(channel, p) + 1e-12
    pair = channel[:2] / channel[:2].sum(axis=1, keepdims=True)
    assert bit_metric_rate(pair) == pytest.approx(cm.mutual_information(pair), abs=1e-12)


@pytest.mark.slow
def test_randomised_response_as_in_the_attribution_reporting_api():
    assert holds(cm.capacity(randomized_response(2925, 14)), 11.461727965, 1e-9)


@given(st.integers(2, 9), st.floats(0, 30))
def test_the_mechanisms_have_their_epsilon(size, epsilon):
    logs = np.log(randomized_response(size, epsilon).matrix)
    assert np.ptp(logs, axis=0) == pytest.approx(np.full(size, epsilon), abs=1e-12)
    matrix = geometric(size, epsilon).matrix
    assert (matrix[1:] <= matrix[:-1] * math.exp(epsilon) * (1 + 1e-12)).all()
    assert matrix[1, -1] == pytest.approx(matrix[0, -1] * math.exp(epsilon))


def test_a_mechanism_with_no_privacy():
    for build in (geometric, randomized_response):
        assert np.array_equal(build(3, 1e308), np.eye(3))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: awgn([-1, 1]), "Neither snr_db nor sigma"),
        (lambda: awgn([-1, 1], snr_db=3, sigma=1), "Both"),
        (lambda: awgn([-1, 1], sigma=0), "positive"),
        (lambda: awgn([-1, 1], snr_db=np.nan), "NaN"),
        (lambda: awgn([-1, 1], snr_db=1e6), "in dB"),
        (lambda: awgn([0, 0], snr_db=1), "power is 0"),
        (lambda: awgn([], sigma=1), "empty"),
        (lambda: awgn("qam", sigma=1), "points"),
        (lambda: awgn([[1, 0], [0, 1]], sigma=1), "list of numbers"),
        (lambda: awgn([1j, np.inf], sigma=1), "finite"),
        (lambda: awgn([-1, 1], sigma=1, phase=0.1), "make them complex"),
        (lambda: awgn([-1, 1], sigma=1, thresholds=[1, 0]), "out of order"),
        (lambda: awgn([-1, 1], sigma=1, thresholds=[0, 0]), "out of order"),
        (lambda: awgn([-1, 1], sigma=1e-9), "too far for a lattice"),
        (lambda: awgn(psk(2**14), snr_db=90), "GiB"),
        (lambda: awgn(qam(2**20), snr_db=20), "GiB"),
        (lambda: awgn(qam(4), snr_db=9, thresholds=np.arange(1e6)), "GiB"),
        (lambda: quantized([stats.norm()], [1, 0]), "out of order"),
        (lambda: quantized([stats.norm(0, -1)], [0]), "gives no probabilities"),
        (lambda: quantized([0.5], [0]), "gives no probabilities"),
        (lambda: quantized(stats.norm(), [0]), "give a list"),
        (lambda: awgn([1j], sigma=1, gain=1j), "phase=np.angle"),
        (lambda: awgn([1], snr_db=(5, 8)), "a range as Between"),
        (lambda: awgn([1], sigma=1, thresholds=[-np.inf, 0]), "leave it out"),
        (lambda: qam(8), "power of 4"),
        (lambda: pam(3), "power of 2"),
        (lambda: psk(1), "power of 2"),
        (lambda: psk(2**40), "up to"),
        (lambda: qam(16.0), "whole number"),
        (lambda: shannon_limit(qam(4), 2), "strictly within"),
        (lambda: shannon_limit([1, 1], 0.5), "between 0 and 0 bits"),
        (lambda: bit_metric_rate(np.eye(3)), "power of 2"),
        (lambda: bit_metric_rate(cm.KLBall(np.eye(2), 0.1)), "one channel"),
        (lambda: geometric(3, -1), "negative"),
        (lambda: randomized_response(1, 1), "2 or more"),
    ],
)
def test_bad_input(call, words, monkeypatch):
    monkeypatch.setenv("CAPMODEL_MEMORY", "4GiB")
    with pytest.raises(cm.ModelError, match=words):
        call()
