"""Structured problems with kinks, tight budgets, steep costs and many vertices."""

import numpy as np
import pytest
import random_continuous
import structured_problems as sp
from known_answers import holds
from scipy import stats

import capmodel as cm

pytestmark = pytest.mark.slow


def boxed(W, kind, *arguments, **options):
    return cm.Problem(cm.Box.around(W, relative=0.2) & kind(W, *arguments, **options))


def priced(channels, cost, budget):
    costs = cost(np.linspace(0, 2, channels.shape[0]))
    return cm.Problem(channels, costs=[cm.Cost(costs, budget)])


def binomial():
    return sp.stochastic(stats.binom.pmf(np.arange(31), 30, np.linspace(0, 1, 41)[:, None]))


def drifting():
    return [sp.gaussian(20, 24, 8, drift) for drift in np.linspace(-1, 1, 1000)]


CASES = {
    "box & kl": lambda: boxed(sp.gaussian(8, 12, 4), cm.KLBall, 0.01),
    "box & box": lambda: boxed(sp.flash(32, 96), cm.Box.around, absolute=0.01),
    "zeros": lambda: boxed(binomial(), cm.KLBall, 0.01, reverse=True),
    "kinks": lambda: cm.Problem(cm.Box.around(sp.flash(32, 128), relative=0.2)),
    "tight budget": lambda: priced(cm.Ball(sp.gaussian(256, 256, 60), 0.05), lambda x: x, 1e-6),
    "steep cost": lambda: priced(
        cm.KLBall(sp.poisson(240, 240, 150), 1, reverse=True), lambda x: np.exp(20 * x), 100
    ),
    "scenarios": lambda: cm.Problem(cm.Scenarios(drifting())),
}


@pytest.mark.parametrize("name", CASES)
def test_newton_closes_it_alone(name):
    problem = CASES[name]()
    result = cm.solve(problem, engine="newton")
    assert (result.status, result.proven) == ("optimal", True)
    assert cm.verify(problem, result).ok


def test_an_output_far_below_its_share_does_not_block_the_steps():
    (channel,), costs = random_continuous.problem(134)
    x = np.linspace(channel.low, channel.high, 105)
    limits = [cm.Cost(np.abs(x) ** cost.order, cost.budget) for cost in costs]
    matrix = cm.continuous.discretize(channel, x)
    assert cm.capacity(matrix, costs=limits, engine="newton").status == "optimal"


def test_auto_works_on_a_few_of_many_vertices():
    result = cm.capacity(cm.Hull(drifting()))
    assert (result.status, result.engine) == ("optimal", "newton")
    assert holds(result, 2.11944502)
