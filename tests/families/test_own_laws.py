"""Users' own laws and costs on an interval."""

import math

import numpy as np
import pytest
from known_answers import holds

from capmodel.continuous import Binomial, Cost, Gaussian, Law, Moment, QuantizedGaussian, capacity

THREE = QuantizedGaussian([-2, 0, 2], 3)


def binomial_law(x):
    return [(1 - x) ** 2, 2 * x * (1 - x), x**2]


@pytest.mark.parametrize("constant", [{"curvature": 4}, {}], ids=str)
def test_a_users_law_is_proven_only_with_its_constant(constant):
    result = capacity(Law(binomial_law, 0, 1, **constant))
    assert holds(result, math.log2(17 / 8), 0)
    assert (result.proven, "not proven" in str(result)) == (bool(constant), not constant)


@pytest.mark.parametrize("constant", [{"curvature": 2}, {}], ids=str)
def test_so_is_a_users_cost(constant):
    result = capacity(THREE, costs=[Cost(lambda x: x * x, 2, **constant)])
    assert (holds(result, 0.6577050, 5e-8), result.proven) == (True, bool(constant))


def test_a_budget_that_only_an_input_between_the_grids_points_meets():
    result = capacity(
        Gaussian(2), costs=Cost(lambda x: (x - 0.31) ** 2, 1e-6, curvature=2), units="nats"
    )
    assert holds(result, math.log1p(1e-6) / 2, 1e-12)


def test_a_law_may_return_the_same_array_each_time():
    row = np.zeros(2)

    def law(x):
        row[:] = 1 - x, x
        return row

    assert holds(capacity(Law(law, 0, 1, curvature=0)), 1, 0)


def test_a_true_constant_is_accepted_far_from_zero():
    law = Law(lambda x: [1 - (x - 1000) * 9, (x - 1000) * 9], 1000, 1000.1, curvature=0)
    assert capacity(law).proven


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize(
    ("channel", "costs", "least"),
    [
        (Binomial(5), [Cost(lambda x: -x, -0.3, curvature=0), Moment(2, 0.09001)], 1e-4),
        (Gaussian(3), Cost(lambda x: min(1, abs(x + 1), 200 * abs(x - 1.02) - 0.5), -0.1), 0.48),
        (Gaussian(3), Cost(lambda x: (x * x - 1) ** 2, 0, curvature=104), 0.4859441),
    ],
)
def test_budgets_that_few_inputs_meet(channel, costs, least):
    assert capacity(channel, costs=costs, time_limit=5).lower > least
