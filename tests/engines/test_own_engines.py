"""A user's own engine only yields inputs, and the run proves the rest."""

import itertools

import numpy as np
import pytest
from known_answers import CASES, W, holds
from scipy import sparse
from scipy.special import rel_entr, softmax

import capmodel as cm


class Given(cm.engines.Engine):
    def __init__(self, *inputs):
        self.inputs = inputs

    def iterates(self, problem, context):
        return self.inputs


class Ascent(cm.engines.Engine):
    name, default_tol = "ascent", 1e-5

    def check(self, problem):
        if problem.costs:
            raise cm.ModelError("ascent takes no costs; drop them.")

    def iterates(self, problem, context):
        p = np.full(problem.shape[0], 1 / problem.shape[0])
        while True:
            yield p
            Q = context.worst_case(p)
            Q = Q.toarray() if sparse.issparse(Q) else Q
            p = softmax(np.log(p) + 3 * rel_entr(Q, p @ Q).sum(axis=1))


@pytest.mark.parametrize("case", CASES)
def test_an_optimal_input_is_enough_for_both_bounds(case):
    problem, bits = CASES[case]
    best = cm.solve(problem, engine="newton", tol=1e-11).input_distribution
    result = cm.solve(problem, engine=Given(best), tol=1e-5)
    assert (result.engine, result.iterations, result.proven) == ("Given", 1, True)
    assert holds(result, bits)
    assert cm.verify(problem, result).ok


@pytest.mark.slow
@pytest.mark.parametrize(
    "channels", [W, sparse.csr_array(W), cm.KLBall(W, 0.02), cm.Ball(W, 0.1) & cm.KLBall(W, 0.02)]
)
def test_an_endless_method_is_stopped(channels):
    result = cm.capacity(channels, engine=Ascent())
    assert (result.status, result.engine) == ("optimal", "ascent")
    assert result.gap <= 1e-5
    assert holds(result, cm.capacity(channels, tol=1e-7).value, 1e-7)


def test_it_joins_a_cross_check():
    solvers = {"ascent": Ascent(), "uniform": Given([0.25] * 4), "broken": Given("junk")}
    check = cm.cross_check(cm.Problem(W), solvers, time_limit=0.5)
    assert [row.agrees for row in check.rows[-3:]] == [True, None, None]
    assert check.reasons == ("uniform failed.", "broken failed.")


@pytest.mark.parametrize("junk", [[0.5, 0.5], [np.nan] * 4, [0] * 4, None, W])
def test_a_bad_iterate_ends_it_with_the_bounds_so_far(junk):
    with pytest.warns(cm.ConvergenceWarning):
        result = cm.capacity(W, engine=Given([0.25] * 4, junk))
    assert result.status == "engine_failed"
    assert "iterate 2" in result.notes[0]
    assert 0.2 < result.lower <= CASES["plain"][1] <= result.upper


def test_its_limits_and_its_refusals():
    class Stuck(cm.engines.Engine):
        max_iterations = 30

        def iterates(self, problem, context):
            context.note("stuck")
            return itertools.repeat([0.25] * 4)

    with pytest.warns(cm.ConvergenceWarning):
        result = cm.capacity(W, engine=Stuck())
    assert (result.status, result.iterations, result.notes) == ("iteration_limit", 30, ("stuck",))
    with pytest.raises(cm.ModelError, match="takes no costs"):
        cm.solve(CASES["cost"][0], engine=Ascent())
    with pytest.raises(cm.ModelError, match="call it"):
        cm.capacity(W, engine=Ascent)


def test_it_can_go_on_with_one_of_ours():
    class Counting(cm.engines.Newton):
        def iterates(self, problem, context):
            context.note("mine")
            yield from super().iterates(problem, context)

    result = cm.capacity(cm.Ball(W, 0.1), engine=Counting(), tol=1e-6)
    assert result.notes == ("mine",)
    assert holds(result, CASES["l2"][1])
