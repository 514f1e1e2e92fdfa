"""The upper bound with memory: its two engines, its graphs, and ball arithmetic."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_memory import random_channel, random_words

import capmodel as cm
from capmodel import memory
from capmodel.driver.options import Options
from capmodel.families.memory import upper_search
from capmodel.families.memory.noise import is_additive
from capmodel.families.memory.output_graphs import support_graph
from capmodel.families.memory.word_laws import WordLaws


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_contractions_are_the_matrix(seed, length):
    rng = np.random.default_rng(seed)
    kernel = random_channel(rng).kernel
    states, inputs, outputs, _ = kernel.shape
    matrix = np.zeros((states, inputs**length, outputs**length))
    for i, xs in enumerate(itertools.product(range(inputs), repeat=length)):
        law = np.eye(states)[:, None]
        for x in xs:
            law = np.einsum("swt,tyu->swyu", law, kernel[:, x]).reshape(states, -1, states)
        matrix[:, i] = law.sum(axis=2)
    matrix, laws = matrix.reshape(-1, outputs**length), WordLaws(kernel, length)
    values, usage = rng.random((2, matrix.shape[1])), rng.random((2, len(matrix)))
    assert laws.means(values) == pytest.approx(values @ matrix.T, rel=1e-12)
    assert laws.mixed(usage) == pytest.approx(usage @ matrix, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "forbidden", "k"),
    [
        (memory.trapdoor(), [], 5),
        (memory.dicode_erasure(0.5), [], 3),
        (cm.channels.bec(0.9), ["11"], 5),
        (cm.channels.bsc(0.2), memory.run_length(1, 3), 5),
        (memory.gilbert_elliott(0.3, 0.3, 0.01, 0.1), ["11"], 4),
    ],
)
def test_the_two_engines_agree(channel, forbidden, k):
    problem = memory.Problem(channel, forbidden=forbidden, memory=k)
    check = cm.cross_check(problem)
    conic, first_order = (row.result for row in check.rows)
    assert check.ok
    assert first_order.upper == pytest.approx(conic.upper, abs=1e-7)
    assert (first_order.history[-1].engine, conic.history[-1].engine) == ("first-order", "dual")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_ball_arithmetic_bears_out_the_doubles(seed):
    rng = np.random.default_rng(seed)
    channel = random_channel(rng)
    problem = memory.Problem(
        channel, forbidden=random_words(rng, channel.shape[0]), memory=seed % 4
    )
    engine = ("clarabel", "first-order")[seed % 2]
    result = Options.of_family(engine, 1e-3, "nats").solved(problem)
    report = cm.verify(problem, result, rigorous=True)
    assert report.ok
    assert result.upper - 1e-10 <= report.upper <= result.upper


@pytest.mark.slow
def test_the_trapdoor_at_a_memory_of_11():
    result = memory.capacity(memory.trapdoor(), memory=11, tol=2e-6)
    assert (result.upper, result.memory) == (pytest.approx(0.5750085, abs=1.5e-6), 11)


@pytest.mark.slow
def test_the_dicode_channels_default_bound_beats_the_published_one():
    result = memory.capacity(channel := memory.dicode_erasure(0.1))
    assert 0.9818605920 < result.upper < 0.9819723895
    assert cm.verify(channel, result, rigorous=True).ok


def test_a_graph_is_kept_only_if_it_remembers_for_ever():
    assert len(support_graph(memory.dicode_erasure(0.5).kernel)) == 3
    for channel in (memory.post(0.3), memory.gilbert_elliott(0.1, 0.1, 0.1, 0.2)):
        assert len(support_graph(channel.kernel)) == 1


@pytest.mark.slow
def test_additive_noise_closes_the_bracket():
    channel = memory.gilbert_elliott(0.1, 0.01, 1e-3, 0.5)
    result, uniform = memory.capacity(channel), memory.information_rate(channel, [0.5, 0.5])
    assert result.gap < 1e-8
    assert max(result.lower, uniform.lower) <= min(result.upper, uniform.upper)
    assert cm.verify(channel, result, rigorous=True).ok


def test_noise_that_depends_on_the_input_is_not_additive():
    fading = np.array([[[1, 0], [0.1, 0.9]], [[1, 0], [0.6, 0.4]]])[..., None] * [0.5, 0.5]
    assert not is_additive(memory.FiniteStateChannel(fading))
    assert not is_additive(memory.trapdoor())


@pytest.mark.slow
def test_where_the_first_order_engine_stalls_the_conic_one_takes_over(monkeypatch):
    monkeypatch.setattr(upper_search, "_ASKED_WEIGHTS", 0)
    rng = np.random.default_rng(8)
    channel = random_channel(rng)
    results = {
        x: memory.capacity(channel, memory=2, engine=x, tol=1e-7)
        for x in ("auto", "clarabel", "first-order")
    }
    assert results["auto"].upper == results["clarabel"].upper < results["first-order"].upper - 1e-6
    assert "above the least" in results["first-order"].notes[-1]


def test_a_time_limit_and_ctrl_c_keep_the_bounds():
    def press(snapshot):
        if snapshot.engine == "first-order" and snapshot.iteration > 50:
            raise KeyboardInterrupt

    problem = memory.Problem(memory.trapdoor(), memory=14)
    with pytest.warns(cm.ConvergenceWarning, match="time_limit"):
        late = cm.solve(problem, time_limit=0.3, tol=1e-4)
    options = Options.of_family(tol=1e-4, progress=press)
    stopped = Options(**vars(options) | {"outlast_interrupt": True}).solved(problem)
    assert stopped.status == "interrupted"
    assert cm.verify(problem, late).ok
    assert cm.verify(problem, stopped).ok


def test_a_memory_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setenv("CAPMODEL_MEMORY", "100MB")
    with pytest.raises(cm.ModelError, match="A memory of 18 needs"):
        memory.capacity(memory.trapdoor(), memory=18)
