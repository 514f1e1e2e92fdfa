"""Random problems: engines agree, and capacity obeys its invariants."""

import numpy as np
import pytest
import random_problems as rp
from hypothesis import given
from hypothesis import strategies as st

import capmodel as cm
from capmodel.engines import Conic, FirstOrder, MirrorProx

seeds = st.integers(0, 2**32)
shapes = st.tuples(st.integers(1, 6), st.integers(1, 6))
OTHERS = [Conic(form="primal"), Conic(form="dual"), MirrorProx(max_iterations=30)]


def overlap(*results):
    return max(r.lower for r in results) <= min(r.upper for r in results)


def agree(problem):
    exact = cm.solve(problem, engine="newton")
    assert exact.status == "optimal"
    rough = cm.solve(problem, engine=FirstOrder(max_iterations=2000))
    warm = cm.solve(problem, engine="newton", start=rough)
    assert (rough.status, rough.notes, warm.status) == ("optimal", (), "optimal")
    assert overlap(exact, rough, warm)
    assert overlap(exact, *(cm.solve(problem, engine=engine, tol=1e-6) for engine in OTHERS))
    for cost in problem.costs:
        p = exact.input_distribution
        assert p @ (cost.per_input - cost.budget) <= 1e-14 * np.abs(cost.per_input).max()


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
class TestEnginesAgree:
    @pytest.mark.slow
    @pytest.mark.parametrize("style", rp.STYLES)
    @pytest.mark.parametrize("kind", rp.KINDS)
    def test_on_every_kind_of_matrix(self, kind, style):
        agree(cm.Problem(rp.channels(np.random.default_rng(1), kind, (5, 4), style, 0.05)))

    @pytest.mark.slow
    @pytest.mark.parametrize("limits", rp.COSTS[1:])
    @pytest.mark.parametrize("kind", rp.KINDS)
    def test_under_every_kind_of_cost(self, kind, limits):
        rng = np.random.default_rng(2)
        known = rp.channels(rng, kind, (5, 4), size=0.01)
        agree(cm.Problem(known, costs=rp.costs(rng, 5, limits)))

    @pytest.mark.slow
    @pytest.mark.parametrize(("shape", "size"), [((1, 4), 0.1), ((4, 1), 0.1), ((3, 3), 0)])
    @pytest.mark.parametrize("kind", rp.KINDS)
    def test_on_degenerate_shapes(self, kind, shape, size):
        agree(cm.Problem(rp.channels(np.random.default_rng(3), kind, shape, size=size)))

    @pytest.mark.slow
    @given(seeds)
    def test_at_random(self, seed):
        agree(rp.problem(seed)[0])


@pytest.mark.parametrize(
    ("seed", "largest"),
    [
        *[(seed, 8) for seed in (56, 118, 1787, 1946)],  # a KL search whose slope is noise
        *[(seed, 8) for seed in (271, 438, 493, 683)],  # scenarios that barely differ
        (1461, 8),  # a budget just above the cheapest cost
        (3062, 8),  # an input whose repair ends just over budget
        (194, 60),
        (968, 60),
    ],
)
def test_hard_problem(seed, largest):
    assert cm.solve(rp.problem(seed, largest)[0], engine="newton").gap <= 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(900, 6), (6, 300)])
@pytest.mark.parametrize("kind", rp.KINDS)
def test_tall_and_wide_problems(kind, shape):
    """Tall ones use a working set of inputs, and wide ones the system on the input side."""
    rng = np.random.default_rng(4)
    known = rp.channels(rng, kind, shape, "peaked", 0.01)
    problem = cm.Problem(known, costs=rp.costs(rng, shape[0], "one"))
    exact = cm.solve(problem, engine="newton")
    assert exact.gap <= 1e-8
    assert overlap(exact, cm.solve(problem, engine="mirror-prox", tol=0.05))
    automatic = cm.solve(problem)
    assert automatic.gap <= 1e-8
    assert overlap(exact, automatic)


def newton(channels, **options):
    return cm.capacity(channels, engine="newton", **options)


@given(seeds, shapes, st.sampled_from(rp.STYLES))
def test_relabelling_changes_nothing(seed, shape, style):
    rng = np.random.default_rng(seed)
    matrix = rp.matrix(rng, shape, style)
    shuffled = rng.permutation(rng.permutation(matrix), axis=1)
    assert overlap(newton(cm.KLBall(matrix, 0.01)), newton(cm.KLBall(shuffled, 0.01)))


@given(seeds, shapes, shapes)
def test_capacities_of_parallel_channels_add(seed, first, second):
    rng = np.random.default_rng(seed)
    a, b = rp.matrix(rng, first, "zeros"), rp.matrix(rng, second, "peaked")
    both, apart = newton(np.kron(a, b)), [newton(a), newton(b)]
    assert sum(r.lower for r in apart) <= both.upper
    assert both.lower <= sum(r.upper for r in apart)


@given(seeds, shapes, st.floats(0, 0.5))
def test_a_larger_set_has_no_larger_capacity(seed, shape, radius):
    center = rp.matrix(np.random.default_rng(seed), shape, "zeros")
    nested = [
        center,
        cm.Ball(center, radius, norm=1),
        cm.Ball(center, radius),
        cm.Box.around(center, absolute=radius),
    ]
    results = [newton(channels) for channels in nested]
    assert all(results[i + 1].lower <= results[i].upper for i in range(3))


@given(seeds, shapes)
def test_scenarios_lie_between_their_hull_and_their_worst(seed, shape):
    rng = np.random.default_rng(seed)
    channels = [rp.matrix(rng, shape, "peaked") for _ in range(3)]
    result = newton(cm.Scenarios(channels))
    assert newton(cm.Hull(channels)).lower <= result.upper
    assert result.lower <= min(newton(channel).upper for channel in channels)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [1e-14, 1e-18, 1e-300, [0, 1e-9], [0, 0.01]])
@pytest.mark.parametrize("center", [[[0.6, 0.3, 0.1], [0.1, 0.2, 0.7]], np.eye(2)])
def test_a_box_cuts_a_tiny_ball(center, radius):
    box = cm.Box.around(center, absolute=max(np.max(radius) ** 0.5 / 4, 1e-12))
    ball = cm.KLBall(center, radius, reverse=True)
    problem = cm.Problem(box & ball)
    result = cm.solve(problem)
    assert (result.status, result.proven) == ("optimal", True)
    assert max(newton(box).lower, newton(ball).lower) <= result.upper
    assert cm.verify(problem, result, rigorous=True).ok


def test_a_box_cuts_a_tiny_ball_around_tiny_entries():
    assert cm.solve(rp.problem(8376, kind="boxed")[0], engine="newton").status == "optimal"
