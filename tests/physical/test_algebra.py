"""Cascades, products, sums and looks, of channels and of sets."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_answers import MOVES, W, holds
from scipy import sparse

import capmodel as cm
from capmodel import Between, Channel
from capmodel.channels import awgn, bec, bsc, direct_sum, looks, product, z


def some(rng, inputs, outputs):
    matrix = rng.random((inputs, outputs)) * (rng.random((inputs, outputs)) < 0.6) + np.eye(
        inputs, outputs
    )
    matrix[:, 0] += matrix.sum(axis=1) == 0
    return matrix / matrix.sum(axis=1, keepdims=True)


@given(st.integers(0, 2**32))
def test_sparse_parts_give_the_same_sparse_channel(seed):
    rng = np.random.default_rng(seed)
    parts = [some(rng, 3, outputs) for outputs in (3, 2, 4)]
    held = [Channel(sparse.csr_array(part)) for part in parts]
    for join in (product, direct_sum, looks, lambda a, b, _: Channel(a) @ Channel(b)):
        assert sparse.issparse(join(*held).matrix)
        assert isinstance(join(*parts).matrix, np.ndarray)
        assert np.allclose(join(*held), join(*parts), atol=1e-15)
        assert np.allclose(join(parts[0], *held[1:]), join(*parts), atol=1e-15)


def test_capacities_add_as_the_textbooks_say():
    a, b = cm.capacity(W).value, cm.capacity(z(0.3)).value
    assert holds(cm.capacity(product(W, z(0.3), W)), 2 * a + b, 1e-7)
    assert holds(cm.capacity(direct_sum(W, z(0.3))), np.log2(2**a + 2**b), 1e-7)
    assert holds(cm.capacity(looks(bec(0.5), bec(0.4), bec(0.1))), 0.98, 0)
    assert np.allclose(bsc(0.1) @ bsc(0.2), bsc(0.26))


def test_labels():
    a = Channel([[0.9, 0.1], [0, 1]], inputs="xy", outputs="uv")
    assert product(a, bec(0.1)).outputs[2:4] == (("u", "?"), ("v", 0))
    assert product(a, bec(0.1)).inputs[1] == ("x", 1)
    assert direct_sum(a, bsc(0.1)).inputs == ((0, "x"), (0, "y"), (1, 0), (1, 1))
    assert (looks(bsc(0.1), a).inputs, looks(bsc(0.1), a).outputs[1]) == (("x", "y"), (0, "v"))
    for first in (a, cm.KLBall(a, 0.1), cm.Hull([a]), cm.Affine(a, [[[-0.1, 0.1], [0, 0]]])):
        assert ((first @ bec(0.1)).inputs, (first @ bec(0.1)).outputs) == (("x", "y"), (0, 1, "?"))
        with pytest.raises(cm.ModelError, match="labels disagree"):
            first @ a


def test_with_an_array_the_product_is_still_an_array():
    channel = bsc(0.1)
    for found in (np.array([0.5, 0.5]) @ channel, channel @ np.ones(2), channel @ np.eye(2)):
        assert type(found) is np.ndarray
    assert isinstance([[1, 0]] @ channel @ [[1], [1]], Channel)


RNG = np.random.default_rng(4)
BEFORE, AFTER = (
    0.8 * np.eye(3, 4) + 0.2 * some(RNG, 3, 4),
    np.hstack([0.9 * np.eye(3), 0.1 * some(RNG, 3, 2)]),
)
OTHER = 0.7 * W + 0.3 * some(RNG, 4, 3)
SETS = {
    "box": cm.Box.around(W, absolute=0.05),
    "sparse box": cm.Box.around(sparse.csr_array(some(RNG, 4, 3)), relative=0.1),
    "l1": cm.Ball(W, 0.1, norm=1),
    "l2": cm.Ball(W, 0.07),
    "kl": cm.KLBall(W, 0.02),
    "shared": cm.DivergenceBall(W, 0.05, "chi-square", shared=True),
    "both": cm.Box.around(W, absolute=0.05) & cm.KLBall(W, 0.01),
    "hull": cm.Hull([W, OTHER]),
    "by row": cm.Hull([W, OTHER], by_row=True),
    "cut hull": cm.Hull([W, OTHER]) & cm.Ball(W, 0.05),
    "affine": cm.Affine(W, MOVES, domain="ball"),
    "written": cm.ConvexSet(W.shape, lambda Q: [cp.abs(Q - W) <= 0.05]),
}


@pytest.mark.parametrize("side", ["before", "after", "both"])
@pytest.mark.parametrize("name", SETS)
def test_the_cascade_of_a_set_is_the_set_of_cascades(name, side):
    inner = SETS[name]
    before, after = (np.eye(4), BEFORE)[side != "after"], (np.eye(3), AFTER)[side != "before"]
    cascade = {"before": lambda: before @ inner, "after": lambda: inner @ after}.get(
        side, lambda: Channel(before) @ inner @ Channel(after)
    )()
    result = cm.solve(problem := cm.Problem(cascade))
    assert (result.status, result.proven, cm.verify(problem, result).ok) == ("optimal", True, True)

    if name != "written":
        assert cm.verify(problem, result, rigorous=True)

    middle, q = cp.Variable(W.shape, nonneg=True), cp.Variable((1, after.shape[1]))
    divergences = cp.sum(
        cp.rel_entr(before @ middle @ after, np.ones((len(before), 1)) @ q), axis=1
    )
    constraints = [*inner.constraints(middle), cp.sum(middle, axis=1) == 1, cp.sum(q) == 1]
    nats = cp.Problem(cp.Minimize(cp.max(divergences)), constraints).solve("CLARABEL")
    assert holds(result, nats / np.log(2), 1e-6)
    assert cm.primal(problem).solve("CLARABEL") == pytest.approx(nats, abs=1e-5)


def test_a_cascade_is_a_set_like_any_other(tmp_path):
    cascade = BEFORE @ SETS["kl"] @ AFTER
    problem = cm.Problem(cascade, costs=cm.Cost([0, 1, 2], 0.6))
    cm.save(tmp_path / "a.json", problem, result := cm.solve(problem))
    assert cm.verify(*cm.load(tmp_path / "a.json"))
    assert "Q = A·R·B for a channel R in the KLBall" in cm.explain(problem).text
    assert cm.check_input(problem, result, tol=1e-5)
    assert cm.verify(problem, result, rigorous=True)
    assert len(cm.plot.worst_case(problem, result)) == 3
    both = cm.capacity(cascade & cm.Box.around(BEFORE @ W @ AFTER, absolute=0.01))
    assert cm.capacity(cascade).upper < both.lower < cm.capacity(BEFORE @ W @ AFTER).lower


def test_lists_and_families_stay_what_they_are():
    listed = cm.Scenarios([bsc(0.1), bsc(0.9)]) @ bec(0.5)
    assert isinstance(listed, cm.Scenarios)
    assert holds(cm.capacity(listed), cm.capacity(bsc(0.1)).value / 2, 1e-8)
    twice = bsc(Between(0, 0.1)) @ bsc(Between(0.1, 0.2))
    result = cm.capacity(twice)
    assert result.worst_parameters == {"p_0": 0.1, "p_1": 0.2}
    assert holds(result, cm.capacity(bsc(0.26)).value, 1e-8)
    assert holds(cm.capacity(product(bec(Between(0, 0.3)), bec(Between(0.2, 0.5)))), 1.2, 0)


def test_what_is_made_of_a_real_outputs_lattice_is_no_proof():
    one, double = (awgn([-1, 1], sigma=sigma) for sigma in (1, 0.5**0.5))
    result = cm.capacity(looks(one, one))
    assert holds(result, cm.capacity(double).value, 1e-7)
    assert (result.proven, "lattice" in result.notes[-1]) == (False, True)
    assert not cm.capacity(cm.KLBall(one, 0.01) & cm.Ball(one, 0.1), tol=1e-4).proven
    flips = cm.Affine(bsc(0.1), [[[-0.05, 0.05], [0.05, -0.05]]])
    for own in (flips @ one, cm.Box.around(one, relative=0.01), cm.Affine(one, [0 * one.matrix])):
        assert not cm.capacity(own, engine="newton").proven
    assert cm.capacity(one.matrix).proven
    family = awgn([-1, 1], sigma=Between(0.5, 1))
    assert not cm.capacity(family.scenarios(cm.capacity(family))).proven


def test_lattices_of_one_shape_are_not_mixed():
    for build in (
        lambda: cm.Hull([awgn([-1, 1], sigma=1), awgn([1, 3], sigma=1)]),
        lambda: cm.Scenarios([awgn([-1, 1], snr_db=x) for x in (0, 5)]),
        lambda: cm.Family(lambda x: awgn([-1, 1], sigma=1, gain=x), {"x": (1, 1.001)}),
    ):
        with pytest.raises(cm.ModelError, match="lattice of its own; give awgn thresholds"):
            build()


def test_a_frame_in_another_order_is_refused():
    pandas = pytest.importorskip("pandas")
    with pytest.raises(cm.ModelError, match="labels disagree"):
        Channel(np.eye(2), outputs="xy") @ pandas.DataFrame(np.eye(2), index=["y", "x"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bec(0.1) @ bsc(0.1), "3 outputs and the second has 2"),
        (lambda: bec(Between(0, 1)) @ bsc(0.1), "3 outputs and the second has 2"),
        (lambda: bec(0.1) @ SETS["kl"], "3 outputs and the second has 4"),
        (lambda: SETS["kl"] @ cm.KLBall(np.eye(3), 0.1), "two sets"),
        (lambda: product(), "at least one"),
        (lambda: product([bsc(0.1), bsc(0.1)]), "one by one"),
        (lambda: product(SETS["kl"], bsc(0.1)), "not a KLBall"),
        (lambda: product(*[bsc(0.1)] * 40), "GiB"),
        (lambda: looks(*[bsc(0.1)] * 2000), "GiB"),
        (lambda: looks(bsc(0.1), W), "2 and 4 inputs"),
        (lambda: looks(awgn([0, 1], sigma=Between(1, 2)), bsc(0.1)), "give awgn thresholds"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(cm.ModelError, match=words):
        call()
