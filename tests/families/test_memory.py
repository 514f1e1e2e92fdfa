"""Channels with memory, against published values, closed forms and independent sums."""

import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_memory import block_information, random_channel, random_words, simulated_rate
from scipy.special import entr

import capmodel as cm
from capmodel import memory
from capmodel.memory import capacity, feedback_capacity, information_rate, run_length

ERASURE = cm.channels.bec(0.1)
BURSTS = memory.gilbert_elliott(0.3, 0.3, 0.01, 0.1)
# The state is the last input, and the output is 1 after two zeros.
NOISELESS = memory.FiniteStateChannel(
    np.fromfunction(lambda s, x, y, t: (y == (s + x == 0)) & (t == x), (2, 2, 2, 2))
)
GOLDEN = math.log2((1 + math.sqrt(5)) / 2)
SEEDS = st.integers(0, 2**32 - 1)


def binary(p):
    return entr(p) + entr(1 - p)


def no_11(theta):
    return np.array([[1 - theta, theta], [1, 0]])


@pytest.mark.parametrize(
    ("channel", "forbidden", "order", "nats", "ones"),
    [
        (ERASURE, ["11"], 1, 0.4422386, 0.395485),
        (ERASURE, ["11"], 2, 0.4423308, None),
        (ERASURE, ["11"], 3, 0.4423310, None),
        (BURSTS, ["11"], 1, 0.3502892, 0.423772),
        (BURSTS, [], 0, 0.4802996, 0.5),
        (memory.post(0.01), ["11"], 1, 0.4657092, 0.377554),
        (memory.post(0.01), [], 2, 0.6652635, None),
        (NOISELESS, [], 0, 0.5463745, 1 - 0.653286),
        (NOISELESS, [], 1, 0.5480556, None),
        (NOISELESS, [], 2, 0.5623991, None),
    ],
)
def test_markov_capacities(channel, forbidden, order, nats, ones):
    result = capacity(channel, order=order, forbidden=forbidden, units="nats", memory=2)
    assert result.lower == pytest.approx(nats, abs=6e-8)
    assert result.transition_matrix.shape == (2**order, 2)
    assert ones is None or result.transition_matrix[0, 1] == pytest.approx(ones, abs=1e-6)
    for chain in (result, result.chain, result.transition_matrix):
        assert information_rate(channel, chain, units="nats").lower == pytest.approx(
            result.lower, abs=1e-8
        )


@pytest.mark.parametrize(
    ("k", "nats"), [(1, 0.4432300), (2, 0.4423448), (3, 0.4423312), (4, 0.4423310)]
)
def test_dual_bounds(k, nats):
    result = capacity(ERASURE, forbidden=["11"], memory=k, units="nats")
    assert (result.upper, result.bound, result.memory) == (pytest.approx(nats, abs=5e-8), "dual", k)
    assert result.status == "stationary"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "forbidden", "order", "nats"),
    [
        (ERASURE, ["11"], 3, None),
        (NOISELESS, [], 2, math.log(max(np.roots([1, -2, 1, -1]).real))),
        (memory.post(0.01), [], 2, math.log(1 + 0.99 * 0.01 ** (1 / 99))),
        (memory.post(0.3), [], 7, math.log(1 + 0.7 * 0.3 ** (3 / 7))),
        (memory.intersymbol([1, -1]), [], 0, math.log(2)),
    ],
)
def test_the_bracket_closes_on_the_shannon_capacity(channel, forbidden, order, nats):
    result = capacity(channel, order=order, forbidden=forbidden, units="nats", tol=1e-7)
    assert (result.status, result.gap <= 1e-7) == ("optimal", True)
    assert nats is None or result.lower <= nats <= result.upper


def test_the_dual_bound_closes_where_the_state_is_hidden():
    result = capacity(BURSTS, order=0, units="nats", memory=7, tol=1e-7)
    assert (result.status, round(result.upper, 7)) == ("optimal", 0.4802996)


@pytest.mark.slow
def test_the_feedback_bound_stands_in_where_it_affords_more_memory():
    channel = random_channel(np.random.default_rng(1), unifilar=True)
    result = capacity(channel, order=0, engine="clarabel")
    assert result.bound == "feedback"
    assert result.upper == pytest.approx(
        feedback_capacity(channel, memory=result.memory).upper, abs=1e-7
    )


@settings(max_examples=10)
@given(SEEDS)
def test_one_state_agrees_with_the_memoryless_solver(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.dirichlet(np.full(3, 0.5), 4)
    plain = cm.capacity(matrix)
    # A state that has no effect takes the general route.
    idle = matrix[None, :, :, None] * rng.dirichlet([1, 1], 2)[:, None, None, :]
    for channel in (matrix, cm.Channel(matrix), idle):
        result = capacity(channel, tol=1e-7)
        assert result.status == "optimal"
        assert max(result.lower, plain.lower) <= min(result.upper, plain.upper)


@pytest.mark.slow
def test_a_symmetric_minimum_is_left():
    # The output tells whether the last three inputs are equal. Under fair coins, one in four is.
    kernel = np.fromfunction(
        lambda s, x, y, t: (y == (s == 3 * x)) & (t == (2 * s + x) % 4), (4, 2, 2, 4)
    )
    fair = information_rate(kernel, [0.5, 0.5]).upper
    assert capacity(kernel, order=0, memory=0).lower > fair + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["III.3", "IV.2", memory.PacedAscent(first=3, beta=0.8)])
def test_the_algorithms_of_wu_et_al_are_engines(engine):
    result = capacity(
        BURSTS, forbidden="11", engine=engine, units="nats", memory=0, start=no_11(0.2)
    )
    assert result.lower == pytest.approx(0.3502892, abs=5e-8)
    assert result.engine == getattr(engine, "name", engine)


@pytest.mark.parametrize("method", [memory.ConcaveAscent, memory.PacedAscent])
def test_they_climb_any_convergent_sequence(method):
    def functions(k, x):
        top = np.array([1, 2]) + 0.1**k
        return -((x - top) ** 2) @ [1, 3], -2 * (x - top) * [1, 3]

    *_, last = method(first=1).iterates(functions, [0.1, 0.1], lambda x: x.min() > 0)
    assert (last.k, last.point) == (101, pytest.approx([1, 2], abs=1e-7))


def test_the_first_algorithm_leaves_one_functions_maximum():
    def functions(k, x):
        return -((x - 1 + 0.5**k) ** 2), -2 * (x - 1 + 0.5**k)

    _, second = memory.ConcaveAscent(first=0, max_iterations=1, decay=0.5).iterates(functions, 0.0)
    assert second.point != 0


def test_a_lower_order_is_a_start_for_a_higher():
    first = capacity(memory.ising(), memory=0)
    assert capacity(memory.ising(), order=2, memory=0, start=first).lower > first.lower


@pytest.mark.parametrize("theta", [0.01, 0.4, 0.99])
def test_the_erasure_rate_is_li_and_hans_series(theta):
    later = [np.linalg.matrix_power(no_11(theta), gap + 1)[:, 1] for gap in range(30)]
    series = 0.81 * (binary(np.array(later)) @ [1, theta] / (1 + theta)) @ 0.1 ** np.arange(30)
    rate = information_rate(ERASURE, no_11(theta), units="nats", tol=1e-11)
    assert rate.lower <= series <= rate.upper <= rate.lower + 1e-11


@given(SEEDS, st.integers(0, 2))
def test_windows_narrow_from_both_sides_with_exact_gradients(seed, order):
    rng = np.random.default_rng(seed)
    kernel = rng.dirichlet(np.ones(6), (2, 2)).reshape(2, 2, 3, 2)
    matrix = rng.dirichlet([3, 3], 2**order)
    rates = [information_rate(kernel, matrix, depth=depth) for depth in range(4)]
    for wide, narrow in itertools.pairwise(rates):
        assert wide.lower - 1e-12 <= narrow.lower <= narrow.upper <= wide.upper + 1e-12
    step = 1e-6 * rng.standard_normal((len(matrix), 1)) * [1, -1]
    ahead, behind = (information_rate(kernel, matrix + way * step, depth=3) for way in (1, -1))
    assert ahead.upper - behind.upper == pytest.approx(
        2 * np.sum(rates[3].upper_gradient * step), abs=1e-13
    )
    assert ahead.lower - behind.lower == pytest.approx(
        2 * np.sum(rates[3].gradient * step), abs=1e-13
    )


def test_sparse_windows_agree_with_dense_ones():
    matrix = np.array([[0.7, 0.3], [0.45, 0.55]])
    short, long = (information_rate(BURSTS, np.tile(matrix, (n, 1)), tol=1e-7) for n in (1, 32))
    assert max(short.lower, long.lower) <= min(short.upper, long.upper)
    assert long.gradient.reshape(32, 2, 2).sum(axis=0) == pytest.approx(short.gradient, abs=1e-5)


def test_the_rate_is_the_growth_of_block_information():
    matrix = np.array([[0.7, 0.3], [0.45, 0.55]])
    growth = np.diff([block_information(BURSTS.kernel, matrix, n) for n in (8, 9)])[0]
    assert information_rate(BURSTS, matrix, units="nats").value == pytest.approx(growth, abs=2e-8)


@pytest.mark.parametrize(
    ("channel", "depth"),
    [(BURSTS, 1), (memory.trapdoor(), 3), (memory.intersymbol([1, 0.5], sigma=1), 0)],
)
def test_a_simulated_rate_falls_inside_the_bracket(channel, depth):
    matrix = no_11(0.42) if channel is BURSTS else np.array([[0.7, 0.3], [0.4, 0.6]])
    mean, error = simulated_rate(channel.kernel, matrix, np.random.default_rng(1))
    wide = information_rate(channel, matrix, units="nats", depth=depth)
    assert wide.lower < mean < wide.upper
    assert abs(information_rate(channel, matrix, units="nats", tol=1e-5).value - mean) < 3 * error


@pytest.mark.slow
@settings(max_examples=12)
@given(SEEDS)
def test_no_input_beats_an_upper_bound(seed):
    rng = np.random.default_rng(seed)
    channel = random_channel(rng)
    options = {"forbidden": random_words(rng, channel.shape[0]), "tol": 1e-3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.ConvergenceWarning)
        results = [capacity(channel, order=k, memory=k, **options) for k in range(3)]
        ceiling = feedback_capacity(channel, memory=2, **options).upper if channel.unifilar else 9
    assert max(r.lower for r in results) <= min(ceiling, *(r.upper for r in results))


@pytest.mark.slow
def test_feedback_closes_on_the_published_capacities():
    p = np.linspace(0.3, 0.5, 200_001)
    ising = (2 * binary(p) / (3 + p)).max() / math.log(2)
    erasure = (0.9 * binary(p) / (1 + 0.9 * p)).max() / math.log(2)
    assert (round(ising, 6), round(erasure * math.log(2), 7)) == (0.575522, 0.4455023)
    for channel, forbidden, bits in (
        (memory.trapdoor(), [], GOLDEN),
        (memory.ising(), [], ising),
        (ERASURE, ["11"], erasure),
        (cm.channels.z(0.5), [], math.log2(1.25)),
    ):
        result = feedback_capacity(channel, forbidden=forbidden)
        assert result.status == "optimal"
        # The grid's maximum is at most 1e-12 too low.
        assert result.lower - 1e-12 <= bits <= result.upper
        again = feedback_capacity(channel, forbidden=forbidden, graph=result.graph)
        assert again.upper == pytest.approx(result.upper, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "k", "upper", "lower"),
    [
        (memory.trapdoor(), 4, 0.700628, 0.694242),
        (memory.trapdoor(), 8, 0.694723, 0.694242),
        (memory.ising(), 4, 0.579682, 0.575522),
        (memory.ising(), 8, 0.576359, 0.575522),
    ],
)
def test_q_graph_bounds(channel, k, upper, lower):
    result = feedback_capacity(channel, memory=k)
    assert (result.lower, result.upper) == pytest.approx((lower, upper), abs=6e-7)
    assert (result.graph.shape, result.status) == ((2**k, 2), "stationary")


def test_the_policy_achieves_its_rate():
    channel = memory.ising()
    result, rng = feedback_capacity(channel), np.random.default_rng(0)
    policy, graph = result.policy[0], result.policy_graph
    s, node = np.argwhere(policy.sum(axis=2) > 0)[0]
    belief, total, uses = np.eye(2)[s], 0.0, 20_000
    for u, v in rng.random((uses, 2)):
        x = int(u < policy[s, node, 1])
        y = int(v < channel.kernel[s, x, 1].sum())
        belief = np.einsum("s,sx,sxt->t", belief, policy[:, node], channel.kernel[:, :, y])
        total += math.log2(channel.kernel[s, x, y].sum() / belief.sum())
        belief, s, node = belief / belief.sum(), channel.kernel[s, x, y].argmax(), graph[node, y]
    assert total / uses == pytest.approx(result.lower, abs=0.015)


@pytest.mark.parametrize(
    ("d", "k", "bits"), [(1, None, 0.694242), (1, 3, 0.551463), (2, 7, 0.517370), (3, 3, 0.0)]
)
def test_run_length_limits(d, k, bits):
    result = memory.noiseless_capacity(run_length(d, k))
    assert (result.value, result.gap < 1e-13) == (pytest.approx(bits, abs=5e-7), True)
    rate = information_rate(np.eye(2), result.transition_matrix, tol=1e-11)
    assert rate.value == pytest.approx(result.value, abs=1e-11)
    noisy = capacity(cm.channels.bsc(0), forbidden=run_length(d, k), order=0)
    assert noisy.value == pytest.approx(result.value, abs=1e-8)
    assert noisy.notes == (f"The constraint needs an input of order {result.chain.order}.",)


@given(SEEDS)
def test_the_noiseless_capacity_is_the_radius_of_the_graph_of_words(seed):
    rng = np.random.default_rng(seed)
    words = {"".join(map(str, rng.integers(2, size=rng.integers(2, 5)))) for _ in range(4)}
    graph = np.zeros((8, 8))
    for number in range(16):
        graph[number // 2, number % 8] = not any(word in f"{number:04b}" for word in words)
    if not np.linalg.matrix_power(graph, 8).any():
        with pytest.raises(cm.ModelError, match="no infinite sequence"):
            memory.noiseless_capacity(words)
        return
    result = memory.noiseless_capacity(words)
    # Equal parts in a row make the eigenvalue defective, and so inexact.
    assert 2**result.value == pytest.approx(abs(np.linalg.eigvals(graph)).max(), abs=1e-4)
    assert information_rate(np.eye(2), result.transition_matrix).value == pytest.approx(
        result.value, abs=1e-8
    )


def test_words_may_use_labels():
    channel = cm.Channel(np.eye(2), inputs=["off", "on"])
    for forbidden in ([("on", "on")], ["11"], "11", [(1, 1)], np.ones((1, 2), int), run_length(1)):
        result = capacity(channel, forbidden=forbidden)
        assert result.value == pytest.approx(GOLDEN, abs=1e-8)
    assert "after on → off: 1.0000" in str(result)
    ternary = memory.noiseless_capacity(["aa", "bb", "cc"], inputs="abc")
    assert ternary.value == pytest.approx(1)


def test_intersymbol_interference():
    channel = memory.intersymbol([1, 0.5, 0.25], sigma=2, thresholds=[0.1], levels=[0, 1, 4])
    # The state 5 is the inputs 1 and then 2.
    below = 0.5 * math.erfc((1 + 0.5 * 4 + 0.25 * 1 - 0.1) / 2 / math.sqrt(2))
    assert channel.kernel[5, 1, 0, 7] == pytest.approx(below)
    assert (channel.states, channel.unifilar, BURSTS.unifilar) == (9, True, False)
    assert len(memory.intersymbol([0.1, 0.2, 0.3]).outputs) == 7
    hard = memory.intersymbol([1], sigma=1, thresholds=0)
    flip = 0.5 * math.erfc(1 / math.sqrt(2))
    assert capacity(hard, units="nats").value == pytest.approx(math.log(2) - binary(flip), abs=1e-8)


@pytest.mark.slow
def test_runs_that_stop_short_warn_and_still_hold():
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        result = capacity(ERASURE, forbidden="11", units="nats", time_limit=0)
    assert 0.4 < result.lower <= 0.442331 <= result.upper
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        result = feedback_capacity(memory.trapdoor(), time_limit=0)
    assert result.lower <= GOLDEN <= result.upper
    with pytest.warns(cm.ConvergenceWarning, match="size_limit"):
        slow = information_rate(memory.gilbert_elliott(1e-3, 1e-3, 0.1, 0.2), [0.5, 0.5])
    assert slow.gap < 0.05
    with pytest.warns(cm.ConvergenceWarning, match="iteration_limit"):
        capacity(BURSTS, forbidden="11", engine=memory.PacedAscent(max_iterations=1), memory=0)


def test_feedback_is_within_the_noiseless_bound():
    result = feedback_capacity(memory.intersymbol([1, 0.5, 0.2], sigma=0.2), tol=1e-2)
    assert (result.upper < 1 + 1e-14, result.bound, result.graph) == (True, "noiseless", None)


def jammed(recovery):
    kernel = np.zeros((2, 3, 2, 2))
    kernel[0, 0, 0, 0] = kernel[0, 1, 1, 0] = kernel[0, 2, 0, 1] = 1
    kernel[1, :, 0, 1], kernel[1, :, 1, 0] = 1 - recovery, recovery
    return kernel


def test_an_input_that_jams_the_channel_is_avoided():
    assert capacity(jammed(1e-7), tol=1e-4).value == pytest.approx(1, abs=1e-4)
    assert "first state" in capacity(jammed(0), memory=1).notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("forbidden", [["011"], run_length(2, 7)])
def test_a_result_is_a_start(forbidden):
    options = {"forbidden": forbidden, "memory": 0}
    first = capacity(cm.channels.bsc(0.1), **options)
    for start in (first, first.transition_matrix):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cm.ConvergenceWarning)
            still = memory.PacedAscent(max_iterations=0)
            again = capacity(cm.channels.bsc(0.1), start=start, engine=still, **options)
        assert again.lower == pytest.approx(first.lower, abs=1e-7)


def test_progress_sees_the_history():
    seen = []
    result = capacity(ERASURE, forbidden="11", order=3, tol=1e-6, progress=seen.append)
    assert tuple(seen) == result.history
    assert np.all(np.diff([snapshot.gap for snapshot in seen]) <= 0)


STUCK = memory.gilbert_elliott(0, 0, 0.01, 0.1)
FROZEN = np.einsum("xy,st->sxyt", np.eye(2), np.eye(2))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: memory.FiniteStateChannel(np.full((2, 2, 2, 2), 0.5)),
            r"kernel\[0, 0\] sums to 2",
        ),
        (lambda: memory.FiniteStateChannel(np.ones((2, 2, 1, 1))), "first and last axes"),
        (lambda: memory.FiniteStateChannel(np.eye(2)), "four axes"),
        (lambda: memory.FiniteStateChannel(-FROZEN), r"negative value -1 at \[0, 0, 0, 0\]"),
        (lambda: memory.FiniteStateChannel(np.nan * FROZEN), "NaN"),
        (lambda: memory.gilbert_elliott(0.1, 2, 0, 0), "p_bad is 2"),
        (lambda: memory.intersymbol(np.ones(40)), "1,024 states"),
        (lambda: memory.intersymbol([1], thresholds=[1, 0]), "not sorted"),
        (lambda: memory.intersymbol([1e308, 1e308]), "overflow"),
        (lambda: memory.noiseless_capacity([], inputs=10**9), "merge some"),
        (lambda: information_rate(ERASURE, [[1, 1e-320], [1e-320, 1]]), "too rare"),
        (lambda: run_length(3, 2), "k is 2"),
        (lambda: run_length(0, 10**9), "too long"),
        (lambda: capacity(BURSTS, forbidden=["00", "11", "010"]), "no infinite sequence"),
        (lambda: capacity(BURSTS, forbidden=["12"]), "'2', which is no input"),
        (lambda: capacity(BURSTS, forbidden=[11]), "as text or as a list"),
        (lambda: capacity(BURSTS, forbidden=[""]), "as text or as a list"),
        (lambda: capacity(BURSTS, forbidden=11), "list of words"),
        (lambda: capacity(cm.Channel(np.eye(2), inputs=[1, 2]), forbidden="00"), "no input"),
        (lambda: capacity(BURSTS, order=10), "past the limit"),
        (lambda: capacity(BURSTS, order=10**9), "past the limit"),
        (lambda: capacity(ERASURE, order=10**9), "past the limit"),
        (lambda: capacity(BURSTS, order=-1), "whole number"),
        (lambda: capacity(BURSTS, memory=12, engine="clarabel"), "past the limit"),
        (lambda: capacity(BURSTS, memory=24), "past the limit.*at most 23"),
        (lambda: capacity(BURSTS, memory=10**9), "past the limit"),
        (lambda: capacity(BURSTS, engine="newton"), "no engine 'newton'"),
        (lambda: capacity(BURSTS, forbidden="11", start=[0.5, 0.5]), "forbidden word"),
        (lambda: capacity(BURSTS, order=0, start=no_11(0.5)), "raise order"),
        (lambda: capacity(STUCK), "never forgets"),
        (lambda: capacity(cm.KLBall(ERASURE, 0.1)), "uncertainty set"),
        (lambda: cm.capacity(BURSTS), "memory.capacity"),
        (lambda: information_rate(STUCK, [0.5, 0.5]), "never forgets"),
        (lambda: information_rate(BURSTS, np.eye(2)), "depends on how it starts"),
        (lambda: information_rate(BURSTS, [[0.5, 0.5]] * 3), "a row for each word"),
        (lambda: information_rate(BURSTS, np.full((4, 4), 0.25)), "4 columns"),
        (lambda: information_rate(BURSTS, [[0.6, 1], [0.4, 0]]), "transpose"),
        (lambda: information_rate(memory.trapdoor(), [0.5, 0.5], depth=99), "use at most"),
        (lambda: feedback_capacity(BURSTS), "not unifilar"),
        (lambda: feedback_capacity(FROZEN), "never forgets"),
        (lambda: feedback_capacity(memory.ising(), memory=30), "past the limit"),
        (lambda: feedback_capacity(memory.ising(), graph=[[0, 1]]), r"graph\[0, 1\] is 1"),
        (lambda: feedback_capacity(memory.ising(), graph=[[0, 0, 0]]), "2 outputs"),
        (lambda: feedback_capacity(memory.ising(), graph=[[0, 0]], memory=1), "one of them"),
        (lambda: memory.noiseless_capacity(run_length(1, 60)).transition_matrix, "contexts"),
        (lambda: memory.PacedAscent(alpha=0.5), "between 0 and 0.5"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(cm.ModelError, match=words):
        call()
