"""Sparse channels give the dense answers, and stay sparse."""

import pickle

import numpy as np
import pytest
import random_problems as rp
from allocations import peak_bytes
from hypothesis import given
from hypothesis import strategies as st
from known_answers import POWER, ZEROS
from scipy import sparse

import capmodel as cm
from capmodel.engines import Conic, FirstOrder, MirrorProx

csr = sparse.csr_array
ENGINES = [
    ("newton", 1e-8),
    ("first-order", 1e-4),
    (Conic(form="primal"), 1e-5),
    (Conic(form="dual"), 1e-5),
    ("mirror-prox", 1e-2),
]


def overlap(a, b):
    return max(a.lower, b.lower) <= min(a.upper, b.upper)


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["none", "one", "cheapest"])
@pytest.mark.parametrize("kind", rp.KINDS)
def test_every_engine_gives_the_dense_answer(kind, limits):
    def problem(held):
        rng = np.random.default_rng(0)
        channels = rp.channels(rng, kind, (7, 12), "zeros", 0.02, held)
        return cm.Problem(channels, costs=rp.costs(rng, 7, limits))

    exact = cm.solve(problem(np.asarray), engine="newton")
    for engine, tol in ENGINES:
        assert overlap(exact, cm.solve(problem(csr), engine=engine, tol=tol))


@pytest.mark.slow
@given(st.integers(0, 2**32))
def test_at_random(seed):
    dense, held = (rp.problem(seed, 12, held=held)[0] for held in (np.asarray, csr))
    assert overlap(cm.solve(dense, engine="first-order"), cm.solve(held, engine="first-order"))


def test_a_simplex_whose_vertices_all_cancel_an_entry_of_the_centre():
    problem, _ = rp.problem(1064, 100, held=csr)
    assert cm.solve(problem, engine="newton").gap <= 1e-8


def banded(size, seed):
    """Rows of 2 to 6 entries."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(size), 2 + np.arange(size) % 5)
    columns = (rows + np.arange(len(rows)) % 6) % size
    weights = csr((0.2 + rng.random(len(rows)), (rows, columns)), shape=(size, size))
    return csr(weights / weights.sum(axis=1)[:, None])


SETS = {
    "channel": lambda a, b: a,
    "kl": lambda a, b: cm.KLBall(a, 0.01),
    "ball of radius 0": lambda a, b: cm.Ball(a, 0),
    "relative box": lambda a, b: cm.Box.around(a, relative=0.1),
    "box with a sparse width": lambda a, b: cm.Box.around(a, absolute=0.05 * b),
    "box": lambda a, b: cm.Box(0.9 * a, 1.1 * a),
    "affine": lambda a, b: cm.Affine(a, [b - a], nonnegative=True),
    "affine simplex": lambda a, b: cm.Affine(a, [b - a, 0.5 * (b - a)], domain="simplex"),
    "hull": lambda a, b: cm.Hull([a, b]),
    "scenarios": lambda a, b: cm.Scenarios([a, b]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SETS)
def test_a_large_sparse_model_is_never_dense(kind):
    """Even a mask of booleans would take 400 MB."""
    a, b = banded(20_000, 0), banded(20_000, 1)
    peak, result = peak_bytes(lambda: cm.capacity(SETS[kind](a, b), tol=0.1))
    assert peak < 30e6
    assert sparse.issparse(result.worst_case)
    assert result.worst_case.sum(axis=1) == pytest.approx(1, abs=1e-12)


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@pytest.mark.parametrize("engine", [MirrorProx(max_iterations=2), "blahut-arimoto", "smoothing"])
def test_no_first_order_engine_makes_it_dense(engine):
    channel = banded(20_000, 0)
    assert peak_bytes(lambda: cm.capacity(channel, engine=engine, time_limit=0.1))[0] < 30e6


@pytest.mark.parametrize("kind", ["channel", "kl", "hull", "scenarios"])
def test_nor_do_the_conic_programs(kind):
    problem = cm.Problem(SETS[kind](banded(10_000, 0), banded(10_000, 1)))
    cm.dual(cm.Problem([[1.0]]))
    assert peak_bytes(lambda: (cm.primal(problem), cm.dual(problem)))[0] < 40e6


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*SETS, "intersection"])
def test_it_can_be_sent_to_another_process(kind):
    """At this size, NumPy unpickles arrays that do not own their memory."""
    a, b = banded(80, 0), banded(80, 1)
    channels = SETS[kind](a, b) if kind in SETS else cm.Hull([a, b]) & cm.KLBall(a, 0.05)
    problem = cm.Problem(channels)
    before = cm.solve(problem, engine="clarabel", tol=1e-4)
    sent = pickle.loads(pickle.dumps(problem))
    for engine in ("auto", "clarabel"):
        after = cm.solve(sent, engine=engine, tol=1e-4)
        assert (overlap(before, after), after.notes) == (True, before.notes)


@pytest.mark.parametrize("held", [(csr, csr), (csr, np.asarray), (np.asarray, csr)])
def test_intersections(held):
    def both(first, second):
        box = cm.Box.around(first(ZEROS), relative=0.1)
        return cm.capacity(box & cm.KLBall(second(ZEROS), 0.005), tol=1e-6)

    result = both(*held)
    assert sparse.issparse(result.worst_case)
    assert result.notes == ()
    assert overlap(result, both(np.asarray, np.asarray))


@pytest.mark.parametrize("domain", ["box", "ball", "simplex"])
@pytest.mark.parametrize("form", ["dense centre", "dense directions", "one array"])
def test_centre_and_directions_may_each_be_sparse(form, domain):
    center = rp.matrix(np.random.default_rng(0), (4, 5), "dense")
    moves = np.zeros((2, 4, 5))
    moves[0, 0, :2], moves[1, 2, 3:] = [1e-3, -1e-3], [-2e-3, 2e-3]
    arguments = {
        "dense centre": (center, [csr(moves[0]), moves[1]]),
        "dense directions": (csr(center), moves),
        "one array": (csr(center), None),
    }[form]
    if arguments[1] is None:
        try:
            arguments = arguments[0], sparse.coo_array(moves)
        except (TypeError, ValueError):
            pytest.skip("this SciPy has no sparse arrays of three dimensions")
    results = [
        cm.capacity(cm.Affine(*given, domain=domain), costs=POWER, engine="newton")
        for given in (arguments, (center, moves))
    ]
    assert overlap(*results)


@pytest.mark.parametrize("form", ["coo", "csc", "csr", "lil", "dok", "dia", "bsr"])
def test_every_format_is_copied_and_left_alone(form):
    given = sparse.coo_matrix(ZEROS.astype(np.float32)).asformat(form)
    before = given.toarray()
    channel = pickle.loads(pickle.dumps(cm.Channel(given)))
    assert np.array_equal(given.toarray(), before)
    assert np.asarray(channel) == pytest.approx(ZEROS, abs=1e-7)
    assert channel.matrix.sum(axis=1) == pytest.approx(1, abs=1e-15)
    with pytest.raises(ValueError, match="read-only"):
        channel.matrix.data[0] = 0


def test_repeated_unsorted_and_zero_entries_count_as_scipy_counts_them():
    given = csr(([0.5, 0.25, 0.25, 0.0, 1.0], [1, 0, 0, 0, 1], [0, 3, 5]), shape=(2, 2))
    result = cm.capacity(cm.KLBall(given, 0), engine=FirstOrder(), tol=1e-9)
    assert result.lower <= np.log2(1.25) <= result.upper
    assert given.nnz == 5


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: cm.Channel(csr([[1, 0], [0, np.nan]])), "NaN at row 1, column 1"),
        (lambda: cm.Channel(csr([[1, 0], [2, -1]])), "negative value -1 at row 1, column 1"),
        (lambda: cm.Channel(csr([[1, 0], [0, 0]])), "Row 1.*fill in the row"),
        (lambda: cm.Channel(csr([[1, 0.5], [0, 0.5]])), "columns sum to 1"),
        (lambda: cm.Channel(csr([[9, 1], [0, 9]])), "counts"),
        (lambda: cm.Channel(csr([[1j, 0]])), "complex.*real numbers"),
        (lambda: cm.Channel(csr((0, 3))), "empty"),
        (lambda: cm.Channel(sparse.coo_array((10**12, 10**12))), "GiB"),
        (lambda: cm.Box(csr([[0.5, 0.5]]), csr([[1, 0]])), "empty.*row 0, column 1"),
        (lambda: cm.Box(csr((2, 2)), csr([[1, 0], [0, 0]])), "empty.*row 1"),
        (lambda: cm.Affine(csr([[1, 0]]), [csr([[-0.1, 0.1]])]), "column 1 falls to -0.1"),
        (lambda: cm.Affine(csr([[1, 0]]), [csr([[0, 0.1]])]), "row 0 of direction 0 sums"),
        (lambda: cm.Affine(csr([[1, 0]]), [csr([[0, 0, 0]])]), "shape of direction 0"),
        (lambda: cm.Affine(csr([[1, 0]]), csr([[0, 0]])), "put it in a list"),
        (lambda: cm.Affine(csr((2, 2)), [csr((2, 2))], domain="simplex"), "sums to 0"),
        (lambda: cm.Hull(csr([[1, 0]])), "put yours in a list"),
        (lambda: cm.Ball(sparse.eye_array(10**6), 0.1), "lets zeros grow.*KLBall"),
        (lambda: cm.Box.around(sparse.eye_array(10**6), absolute=0.1), "lets zeros grow"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(cm.ModelError, match=words):
        build()
