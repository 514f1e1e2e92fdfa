"""Families: their capacities, the proof between grid points, and what users may get wrong."""

import pickle
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_answers import holds
from scipy import stats

import capmodel as cm
from capmodel import Between, Family, channels
from capmodel.channels import awgn, bsc, quantized
from capmodel.driver.worst import rates_at
from capmodel.model.physical.surface import whole
from capmodel.modulation import pam, psk, qam
from capmodel.proof.cells import evaluated

READS, X = [0.5, 1.5, 2.5], {"x": (0, 1)}
LINK = awgn(
    qam(16),
    snr_db=Between(13, 15),
    phase=Between(-0.1, 0.1),
    thresholds=np.array([-2, 0, 2]) / 10**0.5,
)
POWER = cm.Cost(abs(qam(16)) ** 2, 0.8)


def flash(drift, sigma):
    return quantized([stats.norm(level * (1 - drift), sigma) for level in range(4)], READS)


def entropy(p):
    return float(stats.entropy([p, 1 - p], base=2))


# The capacity, the problem, and the worst parameters up to their signs.
KNOWN = {
    "bsc": (1 - entropy(0.45), cm.Problem(bsc(Between(0.15, 0.45))), [0.45]),
    "useless": (0, cm.Problem(bsc(Between(0.4, 0.7))), [0.5]),
    "phase": (
        0.9999247,
        cm.Problem(awgn(qam(4), snr_db=10, thresholds=[0], phase=Between(0, 1.2))),
        [np.pi / 4],
    ),
    "link": (3.4097735, cm.Problem(LINK), [13, 0.1]),
    "link, power": (3.3036171, cm.Problem(LINK, costs=POWER), [13, 0.1]),
    "gain": (
        1.1655983,
        cm.Problem(awgn([-3, -1, 1, 3], sigma=0.5, thresholds=[-2, 0, 2], gain=Between(0.7, 1.4))),
        [0.7],
    ),
    "flash": (
        1.5462991,
        cm.Problem(
            awgn(range(4), sigma=Between(0.15, 0.25), thresholds=READS, gain=Between(0.9, 1))
        ),
        [0.25, 0.9],
    ),
    "own flash": (
        1.5462991,
        cm.Problem(
            Family(
                flash,
                {"drift": (0, 0.1), "sigma": Between(0.15, 0.25)},
                curvature={"drift": 0.968 * (np.arange(4) / 0.15) ** 2, "sigma": 2.219 / 0.15**2},
            )
        ),
        [0.1, 0.25],
    ),
    "flat": (
        1.4673417,
        cm.Problem(awgn([0, Between(1, 2.5), 2, 3], sigma=0.25, thresholds=READS)),
        None,
    ),
    "flat, by distributions": (
        1.4673417,
        cm.Problem(quantized([stats.norm(x, 0.25) for x in (0, Between(1, 2.5), 2, 3)], READS)),
        None,
    ),
    "real output": (
        3.1813413,
        cm.Problem(
            awgn(qam(16) / 2, snr_db=Between(10, 30), gain=Between(1, 2), phase=Between(0, 1))
        ),
        [10, 1, 0],
    ),
    "erasure": (0.7, cm.Problem(channels.bec(Between(0, 0.3))), [0.3]),
    "z": (np.log2(1.25), cm.Problem(channels.z(Between(0, 0.5))), [0.5]),
    "typewriter": (np.log2(2.5), cm.Problem(channels.typewriter(5, Between(0.1, 0.8))), [0.5]),
    "response": (
        1 - entropy(0.25),
        cm.Problem(channels.randomized_response(2, Between(np.log(3), 4))),
        [np.log(3)],
    ),
    "one value": (1 - entropy(0.1), cm.Problem(bsc(Between(0.1, 0.1))), [0.1]),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_capacities(name):
    bits, problem, worst = KNOWN[name]
    result = cm.solve(problem)
    assert (result.status, result.proven, result.notes) == ("optimal", True, ())
    assert holds(result, bits, 6e-8)
    assert result.gap <= 1e-6
    if worst:
        assert np.abs(list(result.worst_parameters.values())) == pytest.approx(worst, abs=1e-3)
    report = cm.verify(problem, result)
    assert (report.ok, report.notes) == (True, ())
    member = problem.channels.at(**result.worst_parameters)
    assert holds(result, cm.mutual_information(member, result), 1e-6)
    assert holds(result, cm.mutual_information(problem.channels, result), 1e-6)
    scenarios = cm.capacity(problem.channels.scenarios(result), costs=problem.costs)
    assert holds(result, scenarios.value, 1e-6)


def test_the_two_ends_alone_promise_too_much():
    family = KNOWN["phase"][1].channels
    assert holds(cm.capacity(cm.Scenarios(family.at(phase=x) for x in (0, 1.2))), 1.776886, 6e-7)


@pytest.mark.parametrize("width", [1e-2, 1e-3, pytest.param(1e-4, marks=pytest.mark.slow)])
def test_a_narrow_dip_between_grid_points_is_found(width):
    place = 1 / np.pi

    def dipping(x):
        return bsc(0.05 + 0.02 * x + 0.3 * np.exp(-(((x - place) / width) ** 2) / 2))

    result = cm.capacity(Family(dipping, {"x": (0, 1)}, curvature={"x": 0.6 / width**2}), tol=1e-5)
    assert (result.status, result.proven) == ("optimal", True)
    assert holds(result, 1 - entropy(0.35 + 0.02 * place), 1e-7)
    assert result.worst_parameters["x"] == pytest.approx(place, abs=width / 10)


def test_a_narrow_dip_of_a_built_in_family_is_found():
    """Only while both points are nearer to 0.3 than the thresholds are they confused."""
    link = awgn([Between(-9, 10), 0.3], sigma=1e-3, thresholds=[0.299, 0.301])
    result = cm.capacity(link)
    assert (result.status, result.upper < 1e-6) == ("optimal", True)


def test_no_curvature_is_no_proof():
    def cell(sigma):
        return awgn(0.9 * np.arange(4), sigma=sigma, thresholds=READS)

    problem = cm.Problem(Family(cell, {"sigma": (0.15, 0.25)}))
    result = cm.solve(problem)
    assert (
        result.status,
        result.proven,
        holds(result, cm.capacity(flash(0.1, 0.25)).value, 1e-8),
    ) == (
        "optimal",
        False,
        True,
    )
    assert "not a proof" in str(result)
    assert "not a proof" in cm.verify(problem, result).notes[0]
    assert not cm.verify(problem, replace(result, proven=True))
    assert not cm.check_input(problem, result).proven


def test_other_distributions_than_the_normal_have_no_curvature():
    family = quantized([stats.laplace(0, 0.2), stats.laplace(Between(0.8, 1), 0.2)], [0.5])
    result, known = cm.capacity(family), cm.capacity(family.at(**{"loc[1]": 0.8}))
    assert (result.proven, holds(result, known.value, 1e-8)) == (False, True)


def test_a_false_curvature_is_refused():
    with pytest.raises(
        cm.ModelError, match=r"curvature of x is given as 1, but row 0 has at least"
    ):
        Family(lambda x: bsc(0.3 + 0.2 * np.sin(3 * x)), {"x": (0, 1)}, curvature={"x": 1})

    def hidden(x):
        return bsc(0.2 + 0.01 * np.exp(-(((x - 0.5**7) / 1e-6) ** 2)))

    family = Family(hidden, {"x": (0, 1)}, curvature={"x": 1})
    with pytest.raises(cm.ModelError, match="curvature of x"):
        cm.capacity(family)
    with pytest.raises(cm.ModelError, match="curvature of x"):
        Family(lambda x: bsc(0.2 + 0.01 * np.sin(32 * np.pi * x) ** 2), X, curvature={"x": 1})


FAMILIES = {
    "all of a link": lambda: awgn(
        psk(8) * np.linspace(0.5, 1.5, 8),
        snr_db=Between(0, 30),
        gain=Between(-0.5, 1.4),
        phase=Between(-1, 2),
        thresholds=[-0.7, Between(-0.2, 0.3), 0.8],
    ),
    "points": lambda: awgn(
        [Between(-2, 1), 0.4, Between(1, 2)],
        sigma=Between(0.05, 1),
        gain=Between(1, 2),
        thresholds=[0, 1],
    ),
    "fine bins": lambda: awgn(
        qam(4), sigma=Between(0.1, 1), phase=Between(0, 1), thresholds=np.linspace(-1, 1, 21)
    ),
    "distributions": lambda: quantized(
        [stats.norm(Between(0, 1), 0.1), stats.norm(1, Between(0.05, 0.4))], [Between(0.3, 0.7)]
    ),
    "real output": lambda: awgn([Between(-2, 2), 0.4], sigma=0.3, gain=1.5),
    "response": lambda: channels.randomized_response(5, Between(0, 9)),
    "geometric": lambda: channels.geometric(7, Between(0, 4)),
    "cascade": lambda: (
        [[0.2, 0.8], [1, 0], [0.5, 0.5]]
        @ channels.geometric(2, Between(0, 3))
        @ awgn(pam(2), sigma=Between(0.2, 1), thresholds=[-0.5, 0.5])
    ),
    "product": lambda: channels.product(
        bsc(0.1), awgn([0, Between(0, 2)], sigma=0.3, thresholds=0.5), bsc(0.2)
    ),
    "sum": lambda: channels.direct_sum(
        bsc(0.1), awgn([0, Between(0, 2)], sigma=0.3, thresholds=0.5)
    ),
    "looks": lambda: channels.looks(
        *[awgn(pam(2), sigma=Between(0.3, 1), thresholds=[-1.5, -0.5, 0.5])] * 2
    ),
}


def some_cell(surface, rng):
    widths = 10 ** rng.uniform(-2.5, 0, len(surface.names))
    low = rng.random(len(widths)) * (1 - widths)
    return low, low + widths


@pytest.mark.parametrize("name", FAMILIES)
def test_a_built_in_curvature_bounds_second_differences(name):
    surface, rng, tightest = FAMILIES[name]()._surface, np.random.default_rng(1), 0
    layout = (1, surface.sizes[0], -1, surface.sizes[-1])
    for _ in range(100):
        low, high = some_cell(surface, rng)
        ends = surface.at(low[None]), surface.at(high[None])
        for axis in surface.free:
            step = np.eye(len(low))[axis] * (high - low) / 10
            middle = low + step + rng.random(len(low)) * (high - low - 2 * step)
            thetas = surface.at(np.array([middle - step, middle, middle + step]))
            found = abs(np.diff(whole(surface.factors(thetas)), 2, axis=0)[0])
            squared = np.ptp(thetas[:, axis]) ** 2 / 4
            bounds = surface.curvature(*ends)[0, axis] * squared
            assert (found.sum(axis=1) <= bounds + 1e-14).all()
            tightest = max(tightest, (found.sum(axis=1) / (bounds + 1e-12)).max())
            one = np.eye(found.shape[1])[rng.integers(found.shape[1], size=len(found))]
            bounds = surface.bends(*ends, one.reshape(layout), np.zeros(layout[:2]))[0, axis]
            assert ((found * one).sum(axis=1) <= bounds * squared + 1e-14).all()
    assert tightest > 0.3


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_a_cell_bounds_the_rate_of_each_member_in_it(name, seed):
    family, rng = FAMILIES[name](), np.random.default_rng(seed)
    surface, p = family._surface, rng.dirichlet(np.full(family.shape[0], 0.5))
    low, high = some_cell(surface, rng)
    thetas = surface.at(low + (high - low) * rng.beta(0.5, 0.5, (100, len(low))))
    rates = rates_at(surface, p, thetas)
    assert evaluated(surface, p, low[None], high[None]).bounds[0] <= rates.min()
    member = family.at(**surface.named(thetas[0]))
    assert rates[0] == pytest.approx(cm.mutual_information(member, p, units="nats"), abs=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_no_grid_of_members_is_worse_than_the_bracket(name):
    family, rng = FAMILIES[name](), np.random.default_rng(0)
    result = cm.solve(problem := cm.Problem(family))
    assert (result.status, cm.verify(problem, result).ok) == ("optimal", True)
    for _ in range(30):
        member = family.at(**{x: rng.uniform(*ends) for x, ends in family.ranges.items()})
        assert cm.mutual_information(member, result) >= result.lower


def test_six_parameters_and_no_more():
    reads = [Between(x - 0.05, x + 0.05) for x in READS]
    numbers = {"sigma": Between(0.15, 0.2), "gain": Between(0.95, 1), "thresholds": reads}
    result = cm.capacity(awgn([Between(0, 0.1), 1, 2, 3], **numbers))
    assert (result.status, len(result.worst_parameters)) == ("optimal", 6)
    with pytest.raises(cm.ModelError, match="7 ranges, and a Family takes up to 6"):
        awgn([Between(0, 0.1), Between(1, 1.1), 2, 3], **numbers)


@pytest.mark.parametrize("thresholds", [0, np.linspace(-1.5, 1.5, 15)])
def test_a_saturated_rate_needs_few_cells(thresholds):
    ranges = {"snr_db": Between(25, 30), "phase": Between(-0.1, 0.1), "gain": Between(1, 1.2)}
    link = awgn(qam(4), thresholds=thresholds, **ranges)
    result = cm.capacity(link)
    assert (result.status, holds(result, 2, 1e-9)) == ("optimal", True)
    assert len(result.certificate.lower.cells) < 200


@pytest.mark.parametrize(
    "constraints", [lambda p: [p >= 0.06], lambda p: [cp.sum(cp.entr(p)) >= 2.77]]
)
def test_constraints_on_the_input(constraints):
    problem = cm.Problem(
        awgn(qam(16), snr_db=Between(4, 6), thresholds=[-0.6, 0, 0.6]), constraints=constraints
    )
    result = cm.solve(problem)
    worst = cm.capacity(problem.channels.at(snr_db=4), constraints=constraints)
    assert (result.status, result.proven, holds(result, worst.value, 1e-6)) == (
        "optimal",
        True,
        True,
    )
    assert result.upper < cm.capacity(problem.channels).lower
    assert cm.verify(problem, result)


def test_the_price_is_the_slope():
    results = cm.cost_curve(LINK, POWER.per_input, [0.79, 0.8, 0.81])
    assert results[1].prices[0] == pytest.approx(
        (results[2].value - results[0].value) / 0.02, rel=2e-3
    )
    corner = cm.solve(problem := cm.Problem(LINK, costs=cm.Cost(POWER.per_input, 0.2)))
    assert cm.verify(problem, corner)


@pytest.mark.parametrize(
    ("noise", "worst"),
    [
        ({"snr_db": Between(10, 140)}, {"snr_db": 10}),
        ({"sigma": Between(1e-9, 0.2)}, {"sigma": 0.2}),
    ],
)
def test_a_range_that_reaches_almost_no_noise(noise, worst):
    result = cm.capacity(link := awgn(pam(4), thresholds=[-0.9, 0, 0.9], **noise))
    assert (result.status, result.worst_parameters) == ("optimal", worst)
    assert holds(result, cm.capacity(link.at(**worst)).value, 1e-8)


def test_a_range_takes_no_arithmetic():
    with pytest.raises(TypeError, match="awgn's gain"):
        pam(4) * Between(0.9, 1.1)


def test_a_tighter_gap_and_other_units():
    result = cm.capacity(LINK, tol=1e-9, units="nats")
    ends = cm.Scenarios(LINK.at(snr_db=13, phase=x) for x in (-0.1, 0.1))
    assert result.gap <= 1e-9
    assert holds(result, cm.capacity(ends, tol=1e-11, units="nats").value, 1e-11)


def test_every_engine_agrees():
    check = cm.cross_check(KNOWN["gain"][1], {"mine": lambda problem: 1.1655983})
    assert check.ok
    assert sum(row.status == "optimal" for row in check.rows) >= 6


def test_another_input_is_judged_over_the_whole_ranges():
    problem = KNOWN["gain"][1]
    check = cm.check_input(problem, np.full(4, 0.25))
    rates = [cm.mutual_information(problem.channels.at(gain=x)) for x in np.linspace(0.7, 1.4, 29)]
    assert (check.ok, check.proven) == (False, True)
    assert check.lower <= min(rates) <= check.upper <= check.lower + 1e-6
    assert cm.check_input(problem, cm.solve(problem, tol=1e-8))
    assert cm.special.uniform_bound(problem.channels) >= 1.1655983


def test_a_run_that_is_cut_short_still_holds():
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        result = cm.capacity(LINK, time_limit=0)
    assert holds(result, 3.4097735, 0)
    assert cm.verify(cm.Problem(LINK), result)


def test_a_proof_that_runs_out_of_cells_says_so(monkeypatch):
    monkeypatch.setattr("capmodel.driver.exchange.MOST_CELLS", 500)
    flat = Family(lambda a, b: bsc(0.1), {"a": (0, 1), "b": (0, 1)}, curvature={"a": 1, "b": 1})
    with pytest.warns(cm.ConvergenceWarning):
        result = cm.capacity(flat)
    assert "nearly flat" in result.notes[0]
    assert (holds(result, 1 - entropy(0.1), 0), result.gap < 0.01) == (True, True)


def test_progress_and_a_sweep():
    seen = []
    assert cm.capacity(LINK, progress=seen.append).history == tuple(seen)
    results = cm.sweep(lambda x: bsc(Between(0.01, x)), [0.1, 0.2])
    assert [x.worst_parameters for x in results] == [{"p": 0.1}, {"p": 0.2}]


def tampered(result, side, **changes):
    own = replace(getattr(result.certificate, side), **changes)
    return replace(result, certificate=replace(result.certificate, **{side: own}))


def test_a_tampered_certificate_fails():
    result = cm.solve(problem := KNOWN["phase"][1])
    cells, thetas = result.certificate.lower.cells, result.certificate.upper.scenarios
    for wrong, words in [
        (tampered(result, "lower", cells=None), "do not cover"),
        (tampered(result, "lower", cells=cells[:-1]), "do not cover"),
        (tampered(result, "lower", cells=np.append(cells, -1)), "do not cover"),
        (tampered(result, "lower", cells=cells + 1), "do not cover"),
        (tampered(result, "lower", cells=np.array([-1.0])), "proves only"),
        (tampered(result, "upper", scenarios=thetas + 2), "not within"),
        (tampered(result, "upper", scenarios=None), "not within"),
        (tampered(result, "upper", scenarios=thetas * 0.9), "not in the problem's set"),
        (replace(result, worst_parameters={"phase": 0.0}), "worst_parameters"),
    ]:
        assert words in " ".join(cm.verify(problem, wrong).reasons)


def test_the_result_of_narrower_ranges_does_not_verify():
    narrow, wide = (cm.Problem(bsc(Between(0.1, high))) for high in (0.2, 0.3))
    report = cm.verify(wide, cm.solve(narrow))
    assert (report.ok, report.lower <= 1 - entropy(0.3)) == (False, True)


def test_a_real_outputs_mixture_is_checked():
    result = cm.solve(problem := cm.Problem(awgn(pam(4), snr_db=5)))
    assert (
        "proves only"
        in cm.verify(problem, tampered(result, "upper", mixtures=np.ones((1, 4)))).reasons[0]
    )
    assert (
        "lacks a mixture" in cm.verify(problem, tampered(result, "upper", mixtures=None)).reasons[0]
    )


def test_it_explains_itself_as_the_scenarios_that_matter():
    text = cm.explain(cm.Problem(LINK)).text
    assert "snr_db is fixed, and lies in [13, 15]" in text
    assert "snr_db = 13, phase = -0.1, with weight 0.5" in text
    assert "snr_db = 15" not in text
    assert "real-valued" in cm.explain(cm.Problem(awgn(pam(2), sigma=1))).text
    assert "worst at snr_db = 13, phase = " in str(cm.capacity(LINK))


@pytest.mark.slow
def test_a_family_goes_to_a_fresh_process():
    code = "import pickle, sys, capmodel as cm; print(cm.capacity(pickle.load(sys.stdin.buffer)))"
    sent = pickle.dumps(channels.bec(Between(0, 0.3)) @ np.eye(3))
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    assert float(done.stdout.split()[1]) == pytest.approx(0.7, abs=1e-6)


def test_later_changes_do_not_reach_it():
    points, reads = np.array([-1.0, 1]), [0.0]
    family = awgn(points, sigma=Between(0.5, 1), thresholds=reads)
    points[0], reads[0], family.ranges["sigma"] = 1, 5, (1, 9)
    assert holds(cm.capacity(family), 1 - entropy(stats.norm.sf(1)), 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Between(2, 1), "reversed"),
        (lambda: Between(0, np.inf), "finite"),
        (lambda: Between("a", 1), "real numbers"),
        (lambda: bsc(Between(-3, 0.5)), "p is -3"),
        (lambda: bsc(Between(0.5, 1.5)), "p is 1.5"),
        (lambda: channels.symmetric(Between(2, 3), 0.1), "whole number"),
        (lambda: awgn([-1, 1], sigma=Between(0, 1)), "positive"),
        (lambda: awgn([-1, 1], sigma=1, thresholds=[Between(0, 1), 0.5]), "out of order"),
        (lambda: awgn([Between(0, 1), 2], snr_db=3), "give sigma"),
        (lambda: awgn([Between(0, 1), 2j], sigma=3), "all of them real"),
        (lambda: quantized([stats.norm(0, Between(0, 1))], [0]), "scale is 0"),
        (lambda: cm.KLBall(np.eye(2), Between(0, 1)), "real numbers"),
        (lambda: Family(bsc, {"p": (0.5, 0.1)}), "reversed"),
        (lambda: Family(bsc, {"p": 0.5}), r"give \(low, high\)"),
        (lambda: Family(bsc, {}), "give a dict"),
        (lambda: Family(None, X), "give a function"),
        (lambda: Family(bsc, X), "unexpected keyword argument 'x'"),
        (lambda: Family(lambda x: None, X), "returned no channel"),
        (lambda: Family(lambda x: [[x, 0.5]], X), "returned no channel at x = 0"),
        (lambda: Family(lambda x: np.eye(2 + (x > 0.7)), X), "changes its shape"),
        (
            lambda: cm.capacity(Family(lambda x: np.eye(2 + (0.2 < x < 0.3)), X)),
            "changes its shape",
        ),
        (lambda: Family(lambda x: bsc(x), X, curvature={"y": 1}), "a bound for each of x"),
        (lambda: Family(lambda x: bsc(x), X, curvature={"x": -1}), "negative"),
        (lambda: Family(lambda x: bsc(x), X, curvature={"x": [1, 1, 1]}), "one per row"),
        (lambda: LINK.at(snr_db=13), "'phase' is missing"),
        (lambda: LINK.at(snr=13, phase=0), "did you mean 'snr_db'"),
        (lambda: LINK.scenarios(cm.capacity(np.eye(2))), "not this Family's"),
        (lambda: LINK & cm.KLBall(np.eye(16), 1), "not convex"),
        (lambda: cm.KLBall(LINK, 0.1), "is a Family"),
        (lambda: cm.Hull([LINK]), "is a Family"),
        (lambda: cm.primal(cm.Problem(LINK)), r"family.scenarios\(result\)"),
        (lambda: cm.dual(cm.Problem(LINK)), r"family.scenarios\(result\)"),
        (lambda: cm.verify(cm.Problem(LINK), cm.capacity(LINK), rigorous=True), "without rigorous"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(cm.ModelError, match=words):
        call()


def test_a_low_snr_at_which_many_inputs_give_nearly_one_output():
    cost = cm.Cost(abs(qam(64)) ** 2, 0.6684903344340859)
    result = cm.capacity(awgn(qam(64), snr_db=Between(-6.43969, 2.7)), costs=cost)
    shannon = np.log2(1 + cost.budget * 10**-0.643969)
    assert (result.status, shannon - 1e-5 < result.lower <= shannon) == ("optimal", True)


def test_a_run_that_is_late_leaves_the_dense_grid():
    calls = []

    def member(p):
        calls.append(p)
        return bsc(p)

    with pytest.warns(cm.ConvergenceWarning):
        result = cm.capacity(Family(member, {"p": (0.1, 0.2)}), time_limit=0)
    assert len(calls) < 200
    assert result.lower <= cm.special.robust_bsc(0.1, 0.2) <= result.upper + 1e-12
