"""Boxes cut by norms and divergences, by row or with a shared radius."""

import cvxpy as cp
import numpy as np
import pytest
import structured_problems
import structured_problems as sp
from hypothesis import given
from hypothesis import strategies as st
from known_answers import ZEROS, holds
from scipy import sparse

import capmodel as cm
from capmodel import Ball, Box, DivergenceBall, KLBall
from capmodel.engines import Conic
from capmodel.model.separable import search

W = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]])
COST = cm.Cost([0, 1, 4], 0.7)

# In bits, from programs that were written apart from capmodel and solved by Clarabel and by SCS.
KNOWN = {
    "chi-square": (0.28728877, DivergenceBall(W, 0.02, "chi-square")),
    "hellinger": (0.23435712, DivergenceBall(W, 0.01, "hellinger")),
    "total variation": (0.30953011, DivergenceBall(W, 0.05, "total-variation")),
    "shared l2": (0.31633284, Ball(W, 0.1, shared=True)),
    "shared l2, cost": (0.26366256, Ball(W, 0.1, shared=True), COST),
    "shared l1": (0.30572154, Ball(W, 0.3, norm=1, shared=True)),
    "shared kl": (0.30535540, KLBall(W, 0.03, shared=True)),
    "likelihood": (0.20174345, KLBall(W, 3, reverse=True, units="nats", shared=[100, 50, 10])),
    "budget": (0.29740797, Box.around(W, relative=0.3) & Ball(W, 1.5, norm=1, scale=0.3 * W)),
    "box & kl": (0.31188377, Box.around(W, relative=0.2) & KLBall(W, 0.01)),
}
CHI_SQUARE = cm.Divergence(
    lambda Q, c: (Q - c) ** 2 / c,
    lambda Q, c: 2 * (Q - c) / c,
    lambda Q, c: 2 / c,
    lambda Q, c: cp.multiply(cp.square(Q - c), 1 / c),
)


def known(name):
    bits, channels, *costs = KNOWN[name]
    return cm.Problem(channels, costs=costs), bits


def overlap(*results):
    return max(result.lower for result in results) <= min(result.upper for result in results)


@pytest.mark.parametrize("name", KNOWN)
def test_newton_proves_the_known_value_and_ball_arithmetic_agrees(name):
    problem, bits = known(name)
    result = cm.solve(problem, engine="newton")
    assert (result.status, result.proven) == ("optimal", True)
    assert holds(result, bits)
    report = cm.verify(problem, result, rigorous=True)
    assert report.ok
    assert report.upper - report.lower < 2e-8


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("form", ["primal", "dual"])
def test_both_programs_prove_the_known_value(name, form):
    problem, bits = known(name)
    result = cm.solve(problem, engine=Conic(form=form), tol=1e-6)
    assert (result.status, result.proven) == ("optimal", True)
    assert holds(result, bits)
    program = getattr(cm, form)(problem)
    assert program.solve(solver="CLARABEL") / np.log(2) == pytest.approx(bits, abs=1e-6)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("engine", ["first-order", "mirror-prox"])
def test_first_order_engines_bracket_the_known_value(name, engine):
    problem, bits = known(name)
    result = cm.solve(problem, engine=engine, tol=1e-3, time_limit=20)
    assert result.status == "optimal"
    assert holds(result, bits)


@pytest.mark.parametrize("name", KNOWN)
def test_a_set_is_saved_whole_and_explains_itself(name, tmp_path):
    problem, _ = known(name)
    result, file = cm.solve(problem, engine="newton"), tmp_path / "a.json"
    cm.save(file, problem, result)
    again, loaded = cm.load(file)
    report, before = cm.verify(again, loaded), cm.verify(problem, result)
    assert (report.ok, report.lower, report.upper) == (True, before.lower, before.upper)
    assert cm.explain(again).text == cm.explain(problem).text
    assert "ρ" in cm.explain(problem).text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "values"),
    [
        (
            lambda W: Box.around(W, relative=0.2) & KLBall(W, 0.01),
            (2.20088926, 4.96502813, 2.02029978),
        ),
        (
            lambda W: Box.around(W, relative=0.2) & Ball(W, 0.02),
            (2.20415313, 4.96522286, 2.02843580),
        ),
        (lambda W: DivergenceBall(W, 0.01, "chi-square"), (2.18896210, 4.94722644, 2.00714266)),
        (lambda W: DivergenceBall(W, 0.01, "hellinger"), (2.08331464, 4.83132594, 1.90192812)),
        (lambda W: Ball(W, 0.05, shared=True), (1.98466403, 4.77793735, 1.89674229)),
        (lambda W: KLBall(W, 0.5, shared=True), (2.13448557, 4.92347752, 1.96060920)),
    ],
)
def test_channels_with_tiny_tails(build, values):
    channels = sp.gaussian(64, 128, 8), sp.flash(32, 96), sp.poisson(100, 100, 50)
    for channel, bits in zip(channels, values, strict=True):
        result = cm.capacity(build(channel))
        assert (result.status, result.proven) == ("optimal", True)
        assert holds(result, bits, 2e-8)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("engine", ["newton", "clarabel"])
def test_a_users_divergence_equals_the_built_in_one(shared, engine):
    own, built_in = (
        DivergenceBall(W, 0.02, f, shared=shared) & Box.around(W, absolute=0.05)
        for f in (CHI_SQUARE, "chi-square")
    )
    result = cm.capacity(own, engine=engine, tol=1e-7)
    assert result.status == "optimal"
    assert overlap(result, cm.capacity(built_in))


def test_a_users_divergence_is_not_saved(tmp_path):
    with pytest.raises(cm.ModelError, match="Divergence"):
        cm.save(tmp_path / "a.json", cm.Problem(DivergenceBall(W, 0.02, CHI_SQUARE)))


def relative_entropy(value):
    return cm.Divergence(value, lambda Q, c: np.log(Q / c), lambda Q, c: 1 / Q, cp.kl_div)


KL = relative_entropy(lambda Q, c: Q * np.log(Q / c) - Q + c)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("center", [W, [[0.7, 0.3, 0], [1e-30, 0.2, 0.8]]])
@pytest.mark.parametrize("own", [CHI_SQUARE, KL])
def test_a_users_divergence_in_ball_arithmetic(own, center, shared):
    problem = cm.Problem(DivergenceBall(center, 0.02, own, shared=shared))
    exact = cm.verify(problem, cm.solve(problem), rigorous=True)
    assert (exact.ok, exact.upper - exact.lower < 2e-8) == (True, True)


def test_a_divergence_that_takes_doubles_alone_is_refused_by_ball_arithmetic():
    from scipy.special import kl_div

    problem = cm.Problem(DivergenceBall(W, 0.02, relative_entropy(kl_div)))
    with pytest.raises(cm.ModelError, match="cannot be evaluated in ball arithmetic"):
        cm.verify(problem, cm.solve(problem), rigorous=True)


@pytest.mark.parametrize("wrong", ["value", "derivative", "second_derivative", "expression"])
def test_a_divergence_whose_parts_disagree_is_refused(wrong):
    parts = vars(CHI_SQUARE)
    doubled = cm.Divergence(**parts | {wrong: lambda Q, c: 2 * parts[wrong](Q, c)})
    with pytest.raises(cm.ModelError, match=wrong):
        DivergenceBall(W, 0.02, doubled)


def test_a_hull_by_row_is_the_hull_of_all_choices_of_rows():
    other = np.array([[0.5, 0.3, 0.2], [0.3, 0.6, 0.1], [0.05, 0.15, 0.8]])
    choices = [np.where(np.array(pick)[:, None], W, other) for pick in np.ndindex(2, 2, 2)]
    problem = cm.Problem(cm.Hull([W, other], by_row=True))
    results = [cm.solve(problem, engine=engine) for engine in ("newton", "first-order", "clarabel")]
    assert overlap(*results, cm.capacity(cm.Hull(choices)))
    assert cm.verify(problem, results[0], rigorous=True).ok
    assert results[0].upper < cm.capacity(cm.Hull([W, other])).lower


def test_a_scale_of_zero_fixes_its_entry():
    scale = np.ones((3, 3))
    scale[0], scale[1, 2] = 0, 0
    result = cm.capacity(Ball(W, 0.1, scale=scale), engine="newton")
    assert result.status == "optimal"
    assert result.worst_case[scale == 0] == pytest.approx(W[scale == 0], abs=1e-15)
    assert np.linalg.norm(result.worst_case[1] - W[1]) == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
def test_chi_square_keeps_zeros_and_hellinger_lets_them_grow(held):
    kept = cm.capacity(DivergenceBall(held(ZEROS), 0.01, "chi-square"))
    assert not sparse.csr_array(kept.worst_case).toarray()[ZEROS == 0].any()
    assert cm.capacity(DivergenceBall(held(ZEROS), 0.01, "hellinger")).worst_case.min() > 0


def test_balls_around_different_centres():
    both = KLBall(W, 0.05) & Ball(0.8 * W + 0.2 / 3, 0.05)
    result = cm.capacity(both, engine="newton")
    assert result.status == "optimal"
    assert overlap(result, cm.capacity(both, engine="clarabel", tol=1e-6))
    with pytest.raises(cm.ModelError, match="empty"):
        KLBall(W, 0.01) & Ball(W[::-1], 0.05)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: DivergenceBall(W, 0.1, "chi2"), "chi-square"),
        (lambda: Ball(W, [0.1, 0.2, 0.3], shared=True), "one number"),
        (lambda: Ball(W, 0.1, shared=[1, 2]), "2 weights for 3 inputs"),
        (lambda: KLBall(W, 0.1, shared=[1, -2, 1]), "zero or more"),
        (lambda: KLBall(W, 0.1, shared="yes"), "True, False"),
        (lambda: Ball(W, 0.1, scale=-W), "zero or more"),
        (lambda: Ball(W, 0.1, scale=W[:2]), "scale"),
        (lambda: cm.Divergence(1, 2, 3, 4), "give a function"),
    ],
)
def test_bad_arguments_name_the_remedy(build, words):
    with pytest.raises(cm.ModelError, match=words):
        build()


@pytest.mark.slow
@pytest.mark.parametrize("kind", sp.SEPARABLE)
def test_the_compiled_search_equals_numpys(kind, monkeypatch):
    def solved(lost):
        monkeypatch.setattr(search._WORK, "lost", lost)
        rng, at = np.random.default_rng(0), lambda drift: sp.gaussian(6, 8, 4)
        both = sp.channels(rng, kind, at, size=0.05) & Box.around(at(0), relative=0.5)
        return cm.capacity(both, engine="newton")

    plain, compiled = solved(-np.inf), solved(np.inf)
    assert (plain.status, compiled.status) == ("optimal", "optimal")
    assert overlap(plain, compiled)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from(sp.SEPARABLE), st.sampled_from(sp.SEPARABLE))
def test_cutting_a_set_never_lowers_its_capacity(seed, first, second):
    rng = np.random.default_rng(seed)
    at = sp.family(rng, rng.choice(sp.CHANNELS), 6)
    a, b = (sp.channels(rng, kind, at) for kind in (first, second))
    whole, cut, centre = (cm.capacity(x, engine="newton", tol=1e-6) for x in (a, a & b, at(0.0)))
    assert whole.lower <= cut.upper
    assert cut.lower <= centre.upper
    assert cm.verify(cm.Problem(a & b), cut).ok


@pytest.mark.parametrize("radius", [1e-300, 1e-60])
@pytest.mark.parametrize("center", [W, np.array([[1, 1e-300], [1e-300, 1]])])
def test_a_box_narrower_than_rounding_still_holds_the_centre(center, radius):
    both = Box.around(center, absolute=radius**0.5) & KLBall(center, radius, reverse=True)
    assert overlap(cm.capacity(both, engine="newton"), cm.capacity(center))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(3145, id="zeros on the verge of growing"),
        pytest.param(3422, id="subnormal tails"),
    ],
)
def test_structured_problems_at_the_edge_of_rounding_verify(seed):
    problem, _ = structured_problems.problem(seed)
    assert cm.verify(problem, cm.solve(problem, time_limit=20))


@pytest.mark.parametrize("radius", [1e-6, 0.01, 0.2])
def test_a_ball_holds_its_centre_though_its_room_is_within_rounding(radius):
    for tail in np.geomspace(0.1, 10, 12) * 1e-32 / radius:
        ball = cm.DivergenceBall(np.eye(2) + tail, radius, "chi-square")
        assert cm.capacity(ball, engine="newton").value == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("weight", [1e-12, 1e-40, 1e-250])
def test_a_tiny_weight_in_a_shared_radius_nearly_frees_its_row(weight):
    for ball in (
        lambda w: KLBall(W, 0.1, shared=[1, 1, w], units="nats"),
        lambda w: DivergenceBall(W, 0.1, "hellinger", shared=[1, 1, w]),
    ):
        light, free = cm.capacity(ball(weight), tol=1e-10), cm.capacity(ball(0), tol=1e-10)
        assert light.lower <= free.upper + 1e-11
        assert cm.verify(ball(weight), light, rigorous=True).ok
