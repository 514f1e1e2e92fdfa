"""No proposal, however wrong, can make a bound false."""

import math

import numpy as np
import pytest
import random_problems as rp
from known_answers import ACCURACY, CASES
from scipy.special import rel_entr

import capmodel as cm
from capmodel.model.problem import model_of
from capmodel.model.proposal import Proposal
from capmodel.proof.certificate import certify, first_certificate


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_bounds_hold_for_any_proposal(case):
    problem, bits = CASES[case]
    model, rng = model_of(problem), np.random.default_rng(0)
    best = cm.solve(problem, engine="newton").certificate
    point = best.upper.channel if best.upper.parameters is None else best.upper.parameters

    for noise in np.repeat([1e-9, 1e-4, 1e-2, 1, 1e6, 1e300, np.nan], 3):

        def spoil(x, noise=noise):
            return x + noise * rng.normal(size=x.shape)

        proposal = Proposal(
            spoil(best.lower.input_distribution),
            spoil(best.upper.output_distribution),
            spoil((best.upper.prices * model.budgets.scale)[model.budgets.nonredundant]),
            spoil(point) if rng.random() < 0.7 else None,
            None if best.lower.scores is None else spoil(best.lower.scores),
        )
        with np.errstate(all="ignore"):
            found = certify(model, proposal, first_certificate(model))
        assert found.lower.nats / math.log(2) <= bits + ACCURACY
        assert found.upper.nats / math.log(2) >= bits - ACCURACY


@pytest.mark.parametrize("case", [case for case in CASES if "scenarios" not in case])
def test_a_results_own_numbers_give_its_bounds(case):
    problem, _ = CASES[case]
    result = cm.solve(problem, units="nats")
    p, channel = result.input_distribution, result.worst_case
    charges = sum(
        price * (cost.per_input - cost.budget)
        for price, cost in zip(result.prices, problem.costs, strict=True)
    )
    ceiling = np.max(rel_entr(channel, result.output_distribution).sum(axis=1) - charges)
    assert result.upper - 1e-12 <= ceiling <= result.upper
    assert result.lower <= rel_entr(p[:, None] * channel, np.outer(p, p @ channel)).sum() + 1e-15
    assert channel.sum(axis=1) == pytest.approx(1, abs=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["newton", "clarabel", "scs", "first-order", "mirror-prox"])
def test_the_worst_case_lies_in_the_set(engine):
    center = rp.matrix(np.random.default_rng(0), (4, 5), "zeros")
    distances = [
        (cm.Box.around(center, absolute=0.03), lambda q: np.abs(q - center)),
        (cm.Ball(center, 0.03, norm=1), lambda q: np.abs(q - center).sum(axis=1)),
        (cm.Ball(center, 0.03), lambda q: np.linalg.norm(q - center, axis=1)),
        (cm.KLBall(center, 0.03, units="nats"), lambda q: rel_entr(q, center).sum(axis=1)),
        (
            cm.KLBall(center, 0.03, units="nats", reverse=True),
            lambda q: rel_entr(center, q).sum(axis=1),
        ),
    ]
    for channels, distance in distances:
        worst = cm.capacity(channels, engine=engine, tol=1e-3).worst_case
        assert distance(worst).max() <= 0.03 + 1e-15
        assert worst.min() >= 0
