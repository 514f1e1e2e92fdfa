"""A fault in a proof, an engine or a claim must not pass for an answer."""

from dataclasses import dataclass

import numpy as np
import pytest
from known_answers import CASES, W, holds
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator

import capmodel as cm
from capmodel.engines.base import BuiltInEngine, Step
from capmodel.model.proposal import Proposal

PROBLEM, BITS = CASES["plain"]


@pytest.mark.parametrize("engine", ["auto", "newton", "first-order", "clarabel"])
def test_proven_bounds_that_cross_are_an_error(monkeypatch, engine):
    problem = cm.Problem(cm.Box.around(W, absolute=0.05))
    kind = type(problem.channels._geometry)
    true = kind.row_minima
    monkeypatch.setattr(kind, "row_minima", lambda *given: (true(*given)[0] + 1e-2, None))
    with pytest.raises(cm.CapmodelError, match=r"proven bounds cross.*bug"):
        cm.solve(problem, engine=engine)
    with pytest.raises(cm.CapmodelError, match="proven bounds cross"):
        cm.cross_check(problem)


@dataclass
class Broken(BuiltInEngine):
    work: object
    name = "broken"
    default_tol = 1e-8

    def require(self, model):
        pass

    def steps(self, model, context):
        return self.work()


def no_steps():
    yield from ()
    return "optimal"


def no_proposals():
    yield Step(list, True)
    return "optimal"


def proposals_that_raise():
    yield Step(lambda: 1 / 0, True)
    return "optimal"


def junk():
    yield "a step"


def no_reason():
    yield Step(lambda: [Proposal(np.full(4, 1 / 4), np.full(3, 1 / 3), np.zeros(0))], True)


@pytest.mark.parametrize(
    "work", [lambda: None, no_steps, no_proposals, proposals_that_raise, junk, no_reason]
)
def test_a_broken_engine_has_failed(work):
    with pytest.warns(cm.ConvergenceWarning):
        result = cm.solve(PROBLEM, engine=Broken(work))
    assert result.status == "engine_failed"
    assert result.notes[0].startswith("broken failed")
    assert holds(result, BITS)


def test_an_engine_cannot_declare_itself_optimal():
    def boast():
        yield from no_reason()
        return "optimal"

    with pytest.warns(cm.ConvergenceWarning):
        assert cm.solve(PROBLEM, engine=Broken(boast)).status == "stalled"


def verdict(answer):
    require = cm.cross_check(PROBLEM, {"mine": lambda problem: answer})
    return require.ok, require.rows[-1].agrees, require.rows[-1].reason


def test_a_claim_must_be_narrow_to_agree():
    assert verdict((BITS - 2e-6, BITS + 2e-6))[:2] == (True, True)
    for wide in ((0, 100), (BITS - 1e-4, BITS), cm.solve(PROBLEM, engine="first-order", tol=0.1)):
        ok, agrees, reason = verdict(wide)
        assert (ok, agrees, "too wide" in reason) == (False, False, True)


@pytest.mark.slow
@pytest.mark.parametrize("answer", [None, "0.4", True, [0.5, 0.5], {"capacity": 0.4}, (0.7, 0.3)])
def test_an_answer_in_the_wrong_form_is_no_disagreement(answer):
    ok, agrees, reason = verdict(answer)
    assert (ok, agrees, "wrong form" in reason) == (False, None, True)


def band(size):
    offsets = np.arange(-3, 4)
    weights = [
        np.exp(-abs(k) * (0.7 + np.arange(max(-k, 0), size - max(k, 0)) / size)) for k in offsets
    ]
    matrix = sparse.diags_array(weights, offsets=offsets)
    return sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix


def test_auto_goes_on_where_that_is_cheap():
    result = cm.capacity(band(1200))
    assert (result.gap <= 1e-8, result.notes) == (True, ())


def test_a_wider_default_is_noted_and_a_chosen_tol_is_not():
    matrix = band(8000)
    entropies = special.entr(matrix.tocsr().data)
    rows = np.add.reduceat(entropies, matrix.tocsr().indptr[:-1])
    channel = cm.Channel.from_operator(aslinearoperator(matrix), rows, units="nats")
    assert "default tol" in cm.capacity(channel).notes[-1]
    assert not any("default tol" in note for note in cm.capacity(channel, tol=1e-4).notes)
