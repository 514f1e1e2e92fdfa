"""The figures of Sutter's §5.2."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import entr

import capmodel as cm
from capmodel.engines import Smoothing
from capmodel.engines.perturbed import Perturbed
from capmodel.model.geometry.singleton import Singleton

ERASURE = cm.Problem(cm.channels.bec(0.4))


def raised(matrix, epsilon):
    matrix = np.where(matrix > 0, matrix, epsilon)
    return matrix / matrix.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("tol", "iterations"), [(1, 27_797), (0.1, 273_447), (0.01, 2_729_860), (0.001, 27_294_000)]
)
def test_a_priori_counts_of_table_5_1(tol, iterations):
    """They depend on the shape and on the least entry alone, which Sutter gives to 5 digits."""
    matrix = np.full((10_000, 100), 0.01)
    matrix[0, :2] = 1.0742e-8, 0.02 - 1.0742e-8
    guarantee = Smoothing().guarantee(cm.Problem(matrix), tol=tol)
    assert guarantee.iterations == pytest.approx(iterations, rel=5e-5)
    assert (guarantee.perturbation, guarantee.perturbation_bound) == (0, 0)


@pytest.mark.parametrize(
    ("epsilon", "width"), [(1e-4, 0.0075), (1e-5, 9.2e-4), (1e-6, 1.1e-4), (1e-7, 1.2e-5)]
)
def test_perturbations_of_table_5_2(epsilon, width):
    engine = Smoothing(perturbation=epsilon)
    bound = engine.guarantee(ERASURE, tol=0.01).perturbation_bound
    moved = cm.capacity(raised(ERASURE.channels.matrix, epsilon), engine="newton", tol=1e-11)
    assert 0.6 - moved.lower <= bound
    assert 0.7 * width <= 2 * bound <= width
    result = cm.solve(ERASURE, engine=engine, tol=0.01)
    assert result.lower <= 0.6 <= result.upper
    assert f"{epsilon:.0e}" in result.notes[1]


def test_the_perturbation_bound_holds_with_many_outputs():
    """Here Sutter's own (5.33) gives less than the true change."""
    outputs, epsilon = 10_000, 2e-7
    matrix = np.kron(np.eye(2), np.full(outputs // 2, 2 / outputs))
    change = 1 - cm.capacity(raised(matrix, epsilon), engine="newton").lower
    norm = np.linalg.norm(raised(matrix, epsilon) - matrix, axis=1).max()
    assert 3 * norm * np.log2(outputs) - 2 * norm * np.log2(norm) < change
    guarantee = Smoothing(perturbation=epsilon).guarantee(cm.Problem(matrix))
    assert change <= guarantee.perturbation_bound


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
def test_it_stops_a_posteriori_before_its_a_priori_count(held):
    problem = cm.Problem(held(cm.channels.z(0.5).matrix))
    result = cm.solve(problem, engine="smoothing", tol=1e-3)
    count = Smoothing().guarantee(problem, tol=1e-3).iterations
    assert result.lower <= np.log2(1.25) <= result.upper
    assert result.iterations < count
    assert f"{count:,}" in result.notes[0]


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
def test_the_perturbed_channel_is_never_formed_but_acts_as_if(held):
    matrix, rng = cm.channels.typewriter(5, 0.3).matrix, np.random.default_rng(0)
    implicit, explicit = Perturbed(Singleton(held(matrix)), 0.01, 0), raised(matrix, 0.01)
    p, vector = rng.dirichlet(np.ones(5)), rng.normal(size=5)
    assert implicit.output(p) == pytest.approx(p @ explicit)
    assert implicit.scores(vector) == pytest.approx(explicit @ vector - entr(explicit).sum(axis=1))
    assert implicit.least == pytest.approx(explicit.min())


@pytest.mark.parametrize("perturbation", [0, -1, 1, np.nan, "small"])
def test_a_bad_perturbation_is_refused(perturbation):
    with pytest.raises(cm.ModelError, match="perturbation"):
        Smoothing(perturbation=perturbation)
