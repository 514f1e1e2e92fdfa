"""Channels that are not copied into memory: memory maps and operators."""

import numpy as np
import pytest
import random_problems as rp
from allocations import peak_bytes
from known_answers import CASES, POWER, W, holds
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.stats import entropy

import capmodel as cm
from capmodel.numerics.matrices import streamed

ENGINES = [
    "auto",
    "first-order",
    "blahut-arimoto",
    "mirror-prox",
    "newton",
    "clarabel",
    "smoothing",
]
BITS = entropy(W, base=2, axis=1)


@pytest.fixture
def mapped(tmp_path):
    def write(matrix, mode="r"):
        np.save(tmp_path / "channel.npy", matrix)
        return np.load(tmp_path / "channel.npy", mmap_mode=mode)

    return write


@pytest.fixture
def one_row_a_block(monkeypatch):
    monkeypatch.setattr(streamed, "_MAPPED_BLOCK_ENTRIES", 1)


@pytest.mark.usefixtures("one_row_a_block")
@pytest.mark.parametrize("costs", [(), POWER, [cm.Cost([0, 1, 0, 0], 0)]])
@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_gives_the_answer_of_the_array(mapped, engine, costs):
    exact = cm.capacity(W, costs=costs, engine="newton")
    for channel in (mapped(W), cm.Channel.from_operator(aslinearoperator(W), BITS)):
        result = cm.capacity(channel, costs=costs, engine=engine, tol=1e-2)
        assert max(result.lower, exact.lower) <= min(result.upper, exact.upper)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32, ">f8"])
def test_a_memory_map_is_read_in_blocks(mapped, dtype):
    matrix = rp.matrix(np.random.default_rng(0), (40_000, 200)).astype(dtype)
    on_disk = mapped(matrix)
    peak, result = peak_bytes(lambda: cm.capacity(on_disk))
    assert peak < 8 * matrix.size / 4
    assert result.value == pytest.approx(cm.capacity(matrix).value, abs=1e-8)
    assert np.shares_memory(result.worst_case, on_disk)


def test_a_set_loads_a_small_memory_map(mapped):
    assert holds(cm.capacity(cm.Ball(mapped(W), 0.1)), CASES["l2"][1])


def test_a_map_that_changes_is_refused_and_is_never_written(mapped):
    on_disk = mapped(W.astype(np.float32), "r+")
    problem = cm.Problem(on_disk)
    cm.solve(problem)
    assert np.array_equal(on_disk, W.astype(np.float32))

    def swap(_=None):
        on_disk[0] = np.roll(on_disk[0], 1)

    with pytest.raises(cm.ModelError, match="has changed"):
        cm.solve(cm.Problem(on_disk), progress=lambda _: on_disk.__setitem__(0, on_disk[1]))
    swap()
    with pytest.raises(cm.ModelError, match="has changed"):
        cm.solve(problem)


@pytest.mark.usefixtures("one_row_a_block")
@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0], [0, np.inf]], "inf at row 1, column 1"),
        ([[1, 0], [2, -1]], "negative value -1 at row 1, column 1"),
        ([[1, 0], [0, 0]], "Row 1.*fill in the row"),
        ([[1, 0.5], [0, 0.5]], "columns sum to 1"),
        ([[9, 1], [0, 9]], "counts"),
        ([[1j, 0]], "real numbers"),
        ([["a", "b"]], "real numbers"),
        ([0.5, 0.5], "give a matrix"),
    ],
)
def test_a_bad_memory_map(mapped, matrix, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.Channel(mapped(np.array(matrix)))


@pytest.mark.slow
def test_an_operator_too_large_to_store():
    """Noise added modulo 2¹⁷ has the capacity 17 − H(noise); a cost makes the answer uneven."""
    size = 2**17
    noise = np.zeros(size)
    noise[:4] = 0.5, 0.25, 0.125, 0.125
    spectrum = np.fft.rfft(noise)
    operator = LinearOperator(
        (size, size),
        matvec=lambda v: np.fft.irfft(np.fft.rfft(v) * spectrum.conj()),
        rmatvec=lambda p: np.fft.irfft(np.fft.rfft(p) * spectrum),
        dtype=float,
    )
    channel = cm.Channel.from_operator(operator, np.full(size, 1.75))
    free = cm.capacity(channel)
    assert free.lower <= 17 - 1.75 <= free.upper
    assert "on trust" in free.notes[0]
    # But for the few inputs at their edges, the two halves are parallel channels.
    held = cm.capacity(channel, costs=cm.Cost(np.arange(size) >= size / 2, 0.25), tol=1e-3)
    assert held.value == pytest.approx(16 - 1.75 + entropy([1, 3], base=2), abs=1.1e-3)


def operator(matrix, transpose=None):
    matrix = np.array(matrix, float)
    transpose = matrix.T if transpose is None else transpose
    return LinearOperator(matrix.shape, matrix.dot, transpose.dot, dtype=float)


@pytest.mark.parametrize(
    ("given", "entropies", "words"),
    [
        (W, BITS, "LinearOperator"),
        (operator(W), BITS * np.log(2), "Row 0.*check the units"),
        (operator(W), BITS.round(6), "double precision"),
        (operator(W), BITS[1:], "3 row entropies for 4 inputs"),
        (operator(W), -BITS, "negative"),
        (operator(2 * W), BITS, "Row 0 of the operator sums to 2"),
        (operator(W, W[::-1].T), BITS, "not the transpose"),
        (operator([[np.nan, 1]]), [0], "not finite"),
        (operator([[1.5, -0.5]]), [0], "negative value -0.5"),
        (LinearOperator(W.shape, W.dot, dtype=float), BITS, "an rmatvec"),
    ],
)
def test_a_bad_operator(given, entropies, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.Channel.from_operator(given, entropies)


def test_an_operator_needs_its_entropies_and_takes_no_set():
    with pytest.raises(cm.ModelError, match="from_operator"):
        cm.capacity(operator(W))
    channel = cm.Channel.from_operator(operator(W), BITS * np.log(2), units="nats")
    with pytest.raises(cm.ModelError, match="entries in memory"):
        cm.KLBall(channel, 0.01)
    with pytest.raises(cm.ModelError, match="entries in memory"):
        cm.KLBall(W, 0.01) & channel
