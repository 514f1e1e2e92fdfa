"""The allowances for rounding, with no tolerance of the tests' own.

Each bracket must hold a value that is known in ball arithmetic. Each is also run with its
allowance taken away, and must then miss that value somewhere, or the test could not see its loss.
"""

import warnings

import numpy as np
import pytest
import random_problems as rp
from flint import arb, ctx

import capmodel as cm
from capmodel.families.distortion import model as distortion_model
from capmodel.families.distortion import tilting
from capmodel.families.maxent import proof as maxent_proof
from capmodel.families.memory import noiseless, source, windows
from capmodel.families.power import network
from capmodel.families.quantum import holevo
from capmodel.proof import certificate, row_sums
from capmodel.proof.rigorous import prove

# So that 1 − x is exact.
SHARES = [k / 128 for k in range(1, 60, 3)]
TIGHT = {"tol": 1e-15, "units": "nats"}


@pytest.fixture(autouse=True)
def _precise_and_quiet():
    with ctx.workprec(200), warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.ConvergenceWarning)
        yield


def entropy(x):
    x = arb(x)
    return -x * x.log() - (1 - x) * (1 - x).log()


def bsc(x):
    return arb(2).log() - entropy(x)


def channel(x):
    return cm.capacity(cm.channels.bsc(x), engine="blahut-arimoto", time_limit=0.01, **TIGHT), bsc(
        x
    )


def box(x):
    near = cm.Box.around(cm.channels.bsc(x), absolute=1 / 256)
    return cm.capacity(near, engine=cm.engines.FirstOrder(max_iterations=3), **TIGHT), bsc(
        x + 1 / 256
    )


def cost(x):
    limit = cm.Cost([1000, 1001], 1000 + x)
    return cm.capacity(np.eye(2), costs=limit, engine="newton", **TIGHT), entropy(x)


def rate_distortion(x):
    return cm.rate_distortion([0.5, 0.5], 1 - np.eye(2), x, **TIGHT), bsc(x)


def quantum(x):
    states = [[[0.5, 0.5 - x], [0.5 - x, 0.5]], [[0.5, x - 0.5], [x - 0.5, 0.5]]]
    return cm.quantum.capacity(states, **TIGHT), bsc(x)


def maxent(x):
    return cm.maxent.solve([x], support=[0, 1], **TIGHT), bsc(x)


def constraint(x):
    size = round(128 * x) + 1
    return cm.memory.noiseless_capacity([], inputs=size, **TIGHT), arb(size).log()


def markov(x):
    return cm.memory.information_rate(np.eye(2), [[1 - x, x], [x, 1 - x]], **TIGHT), entropy(x)


def water_filling(x):
    return cm.power.water_filling([x, x], budget=2, **TIGHT), 2 * arb(1 + x).log()


def continuous(x):
    """One trial is a noiseless bit, on which the mean sets the share of ones."""
    channel, mean = cm.continuous.Binomial(1), cm.continuous.Moment(1, x)
    return cm.continuous.capacity(channel, costs=[mean], tol=5e-11, units="nats"), entropy(x)


FAMILIES = {
    channel: [certificate],
    box: [certificate],
    rate_distortion: [tilting, distortion_model],
    quantum: [holevo],
    maxent: [maxent_proof],
    constraint: [noiseless],
    markov: [source, windows],
    water_filling: [network],
}


def holds(case, x):
    try:
        result, truth = case(x)
    except cm.CapmodelError:
        return False
    assert result.gap < 1e-10
    return bool(arb(result.lower) < truth < arb(result.upper))


@pytest.mark.parametrize("case", [*FAMILIES, cost, continuous])
def test_a_bracket_at_rounding_holds_the_exact_value(case):
    assert all(holds(case, x) for x in SHARES)


@pytest.mark.parametrize("case", FAMILIES)
def test_it_would_not_without_its_allowance(case, monkeypatch):
    for module in FAMILIES[case]:
        monkeypatch.setattr(module, "EPS", 1e-30)
    assert not all(holds(case, x) for x in SHARES)


def excesses(seed, kind):
    """By how much each bound in doubles claims more than its own certificate proves exactly."""
    problem, _ = rp.problem(seed, kind=kind)
    result = cm.solve(problem, engine="auto" if kind == "boxed" else "newton", units="nats")
    lower, upper, reasons = prove(problem, result)
    assert not reasons
    return result.lower - lower, upper - result.upper


@pytest.mark.parametrize("kind", [*rp.KINDS, "boxed"])
def test_doubles_claim_no_more_than_ball_arithmetic_proves(kind):
    assert np.max([excesses(seed, kind) for seed in range(6)]) <= 0


def test_each_side_would_without_its_allowance(monkeypatch):
    for module in (certificate, row_sums):
        monkeypatch.setattr(module, "EPS", 0.0)
    for kind in ("channel", "box"):
        assert np.max([excesses(seed, kind) for seed in range(6)], axis=0).min() > 0
