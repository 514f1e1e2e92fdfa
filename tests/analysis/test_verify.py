"""``verify``, in floating point and in ball arithmetic."""

import re
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import random_problems as rp
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st
from known_answers import CASES, MOVES, POWER, ZEROS, W, holds, touching
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import entr

import capmodel as cm
from capmodel.driver import loop
from capmodel.numerics import conic_solvers
from capmodel.proof import exact
from capmodel.proof.rigorous import prove

both = pytest.mark.parametrize("rigorous", [False, True])
BOX, KL = cm.Box.around(W, absolute=0.05), cm.KLBall(W, 0.01)
MIXED = {
    "box and ball": BOX & cm.Ball(W, 0.06),
    "box and reverse kl": BOX & cm.KLBall(W, 0.012, reverse=True),
    "reverse kl and box": cm.KLBall(W, 0.012, reverse=True) & BOX,
    "three": KL & BOX & cm.Ball(W, 0.09, norm=1),
    "affine and kl": cm.Affine(W, MOVES, domain="ball") & KL,
    "fixed entries": cm.Box.around(ZEROS, absolute=0.1 * np.eye(4) + 0.1 * np.eye(4, k=1))
    & cm.Ball(ZEROS, 0.1),
    "sparse": cm.KLBall(sparse.csr_array(ZEROS), 0.02) & cm.Box.around(ZEROS, absolute=0.05),
}


def forbid_engines(monkeypatch):
    monkeypatch.setattr(loop.Run, "solve", None)
    monkeypatch.setattr(conic_solvers, "run", None)


@pytest.mark.slow
@both
@pytest.mark.parametrize("case", CASES)
def test_known_answers_are_proven_with_no_engine(case, rigorous, monkeypatch):
    problem, bits = CASES[case]
    results = [cm.solve(problem, engine=engine) for engine in ("newton", "clarabel")]
    forbid_engines(monkeypatch)
    for result in results:
        report = cm.verify(problem, result, rigorous=rigorous)
        assert (report.ok, report.reasons, report.notes) == (True, (), ())
        assert holds(report, bits)
        assert report.upper - report.lower < 1.01e-8


@both
@pytest.mark.parametrize("name", MIXED)
def test_intersections(name, rigorous, monkeypatch, tmp_path):
    problem = cm.Problem(MIXED[name], costs=POWER)
    cm.save(tmp_path / "r", problem, cm.solve(problem, tol=1e-7))
    problem, result = cm.load(tmp_path / "r")
    forbid_engines(monkeypatch)
    report = cm.verify(problem, result, rigorous=rigorous)
    assert (report.reasons, report.notes) == ((), ())
    assert (report.lower, report.upper) == pytest.approx((result.lower, result.upper), abs=1e-10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@settings(max_examples=100)
@given(
    st.integers(0, 10**6),
    st.sampled_from([np.asarray, sparse.csr_array]),
    st.sampled_from([1, 500]),
)
def test_every_result_verifies_however_it_ended(seed, held, steps):
    problem, _ = rp.problem(seed, held=held)
    result = cm.solve(problem, engine=cm.engines.Newton(max_iterations=steps), units="nats")
    assert cm.verify(problem, result).reasons == ()
    assert cm.verify(problem, result, rigorous=True).reasons == ()


@pytest.mark.parametrize(
    ("channels", "flip"),
    [
        (cm.channels.bsc(0.125), 0.125),
        (cm.Box.around(cm.channels.bsc(0.125), absolute=0.125), 0.25),
        (cm.Ball(cm.channels.bsc(0.125), 0.25, norm=1), 0.25),
        (cm.Affine(cm.channels.bsc(0.125), [[[-0.125, 0.125], [0.125, -0.125]]]), 0.25),
        (cm.Scenarios([cm.channels.bsc(0.125), cm.channels.bsc(0.75)]), 0.25),
    ],
)
def test_the_theorem_holds_to_the_last_digit(channels, flip):
    problem = cm.Problem(channels)
    report = cm.verify(problem, cm.solve(problem, engine="newton", tol=1e-13), rigorous=True)
    with ctx.workprec(200):
        bits = 1 + sum(x * arb(x).log() for x in (flip, 1 - flip)) / arb(2).log()
        assert arb(report.lower) < bits < arb(report.upper)
    assert report.upper - report.lower < 1e-13


def jittered(result, rng, size):
    """The certificate's data, all moved at random."""

    def moved(x):
        return None if x is None else x * np.exp(size * rng.normal(size=x.shape))

    below, above = result.certificate.lower, result.certificate.upper
    scores = (
        None
        if below.scores is None
        else below.scores + size * rng.normal(size=below.scores.shape) + size
    )
    below = replace(
        below,
        scores=scores,
        split=tuple(map(moved, below.split)),
        input_distribution=moved(below.input_distribution),
    )
    parts = ("channel", "parameters", "output_distribution", "prices")
    above = replace(above, **{name: moved(getattr(above, name)) for name in parts})
    return replace(result, certificate=replace(result.certificate, lower=below, upper=above))


@pytest.mark.parametrize("case", CASES)
def test_no_certificate_proves_what_is_false(case):
    (problem, bits), rng = CASES[case], np.random.default_rng(0)
    result = cm.solve(problem, engine="newton")
    for size in (1e-4, 1e-4, 1e-2, 1e-2, 1):
        forged = jittered(result, rng, size)
        lower, upper, _ = prove(problem, forged)
        assert lower - 1e-8 <= bits <= upper + 1e-8
        assert holds(cm.verify(problem, forged), bits)


@pytest.mark.parametrize("channels", [KL, *MIXED.values()])
def test_no_split_of_the_scores_proves_what_is_false(channels):
    problem, rng = cm.Problem(channels), np.random.default_rng(0)
    result = cm.solve(problem, tol=1e-6)
    parts = len(getattr(channels, "parts", [channels]))
    for count in (1, parts, parts):
        split = tuple(rng.random(problem.shape) * [[0], [0], [1], [1]] for _ in range(count))
        forged = with_side(
            result, "lower", input_distribution=np.array([0.5, 0.5, 0, 0]), split=split
        )
        assert prove(problem, forged)[0] <= result.upper
        assert cm.verify(problem, forged).lower <= result.upper


@pytest.mark.parametrize("radius", [1e-6, 1e-4, 0.1])
def test_a_thin_intersection_verifies_as_far_as_it_claims(radius):
    first = [[0.9, 0.1], [0.2, 0.8]]
    problem = cm.Problem(
        cm.Hull([first, [[0.7, 0.3], [0.1, 0.9]]]) & cm.KLBall(first, radius, reverse=True)
    )
    result = cm.solve(problem, tol=1e-6)
    assert cm.verify(problem, result).reasons == ()
    assert result.notes or cm.verify(problem, result, rigorous=True)


def with_side(result, side, **changes):
    own = replace(getattr(result.certificate, side), **changes)
    return replace(result, certificate=replace(result.certificate, **{side: own}))


def consistently(result, side, shift):
    """A forgery in which the result and its certificate tell the same lie."""
    forged = with_side(result, side, nats=getattr(result, side) + shift)
    lower, upper = forged.certificate.lower.nats, forged.certificate.upper.nats
    return replace(forged, value=lower, lower=lower, upper=upper, gap=upper - lower)


DEAR, FAR = np.array([0.7, 0.1, 0.1, 0.1]), np.full((4, 3), 1 / 3)
FORGERIES = {
    "lower is 0": lambda r: replace(r, lower=r.lower + 1e-6),
    "lower is not": lambda r: replace(r, lower=r.lower - 0.1),
    "upper is 0": lambda r: replace(r, upper=r.upper - 1e-6),
    "lower is nan": lambda r: replace(r, lower=np.nan),
    "lower is .* proves only": lambda r: consistently(r, "lower", 1e-9),
    "upper is .* proves only": lambda r: consistently(r, "upper", -1e-9),
    "value is not": lambda r: replace(r, value=1.0),
    "gap is not": lambda r: replace(r, gap=0.1),
    "prices is not": lambda r: replace(r, prices=2 * r.prices),
    "input_distribution is over budget": lambda r: replace(r, input_distribution=DEAR),
    "input is over budget": lambda r: with_side(r, "lower", input_distribution=DEAR),
    "no distribution": lambda r: with_side(r, "lower", input_distribution=2 * DEAR),
    "worst_case is not": lambda r: replace(r, worst_case=FAR),
    "not in the problem's set": lambda r: with_side(r, "upper", channel=FAR),
    "negative price": lambda r: with_side(r, "upper", prices=-r.prices),
    "no array of doubles": lambda r: with_side(
        r, "upper", output_distribution=r.output_distribution.astype("f4")
    ),
    "CSR": lambda r: with_side(r, "lower", scores=sparse.csc_array(r.certificate.lower.scores)),
    "split has shape": lambda r: with_side(r, "lower", split=(None,)),
    "no certificate": lambda r: replace(r, certificate=None),
    "no double": lambda r: replace(r, lower="a"),
    "not finite": lambda r: with_side(r, "upper", output_distribution=np.full(3, np.nan)),
    "is not the certificate's": lambda r: replace(r, units="bits"),
}


@both
@pytest.mark.parametrize("reason", FORGERIES)
def test_forgeries(reason, rigorous):
    problem = cm.Problem(KL, costs=POWER)
    result = cm.solve(problem, engine="newton", units="nats")
    report = cm.verify(problem, FORGERIES[reason](result), rigorous=rigorous)
    assert not report
    assert re.search(reason, " ".join(report.reasons))
    assert "FAILED" in str(report)


@both
def test_no_result_passes_for_a_problem_with_another_capacity(rigorous):
    results = {case: cm.solve(problem, engine="newton") for case, (problem, _) in CASES.items()}
    for problem, bits in CASES.values():
        for result in results.values():
            report = cm.verify(problem, result, rigorous=rigorous)
            assert holds(report, bits)
            assert holds(result, bits) or not report.ok


@pytest.mark.parametrize("seed", range(20))
def test_an_input_is_moved_exactly_within_opposite_budgets(seed):
    rng = np.random.default_rng(seed)
    a, b, p = rng.random(5), rng.random(5), rng.dirichlet(np.ones(5))
    costs = [cm.Cost(a, a @ p), cm.Cost(-a, -(a @ p)), cm.Cost(b, b @ p)]
    moved = [Fraction(str(x)) for x in exact.affordable(p, exact.excesses(costs)).values()]
    assert (sum(moved), list(map(float, moved))) == (1, pytest.approx(p, abs=1e-13))
    for cost in costs:
        assert (
            sum(x * Fraction(c) for x, c in zip(moved, cost.per_input, strict=True)) <= cost.budget
        )


def test_what_rests_on_trust_is_named_and_is_no_theorem():
    operator = cm.Channel.from_operator(aslinearoperator(W), entr(W).sum(axis=1), units="nats")
    for problem in map(cm.Problem, (touching(), operator)):
        result = cm.solve(problem, tol=0.2)
        report = cm.verify(problem, result)
        assert (report.reasons, bool(report.notes)) == ((), True)
        assert not cm.verify(problem, replace(result, worst_case=np.eye(*problem.shape)))
        with pytest.raises(cm.ModelError):
            cm.verify(problem, result, rigorous=True)


def test_a_memory_map(tmp_path):
    np.save(tmp_path / "W.npy", W)
    problem = cm.Problem(np.load(tmp_path / "W.npy", mmap_mode="r"))
    assert cm.verify(problem, cm.solve(problem), rigorous=True)


def test_affine_sets_that_meet_only_up_to_rounding_have_no_exact_member():
    problem = cm.Problem(cm.Affine(W, MOVES / 2) & cm.Affine(W, MOVES / 3))
    report = cm.verify(problem, cm.solve(problem, tol=1e-6), rigorous=True)
    assert "do not meet as they do up to rounding" in report.reasons[0]
    assert report.upper == pytest.approx(np.log2(3))


def test_without_flint(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(cm.CapmodelError, match=r"pip install '\.\[rigorous\]'"):
        cm.verify(cm.Problem(W), cm.capacity(W), rigorous=True)
