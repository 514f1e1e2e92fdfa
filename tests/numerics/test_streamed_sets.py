"""Sets around a memory map or a Dask array, which are built a block of rows at a time."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import random_problems as rp
from allocations import peak_bytes
from scipy import sparse

import capmodel as cm
from capmodel.numerics.matrices import streamed

MATRIX = rp.matrix(np.random.default_rng(0), (24, 5), "zeros")
RADII = 0.01 * (np.arange(24) % 5) * (np.arange(24) >= 8)
COST = cm.Cost(np.arange(24), 9)
SETS = {
    "box": lambda center: cm.Box.around(center, absolute=0.01, relative=0.1),
    "kl": lambda center: cm.KLBall(center, RADII),
    "reverse kl": lambda center: cm.KLBall(center, 0.01, reverse=True, units="nats"),
    "one norm": lambda center: cm.Ball(center, RADII, norm=1),
    "two norm": lambda center: cm.Ball(center, RADII, scale=0.5),
    "chi-square": lambda center: cm.DivergenceBall(center, 0.02, "chi-square"),
}


@pytest.fixture
def on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(streamed, "_MAPPED_BLOCK_ENTRIES", 40)
    np.save(tmp_path / "channel.npy", MATRIX)
    return np.load(tmp_path / "channel.npy", mmap_mode="r")


def in_dask(blocks=np.asarray):
    return pytest.importorskip("dask.array").from_array(MATRIX, chunks=(8, 5)).map_blocks(blocks)


def meet(a, b):
    return max(a.lower, b.lower) <= min(a.upper, b.upper)


@pytest.mark.slow
@pytest.mark.parametrize("held", ["map", "dask"])
@pytest.mark.parametrize("name", SETS)
def test_the_answer_is_that_of_the_array(on_disk, name, held):
    problem = cm.Problem(SETS[name](on_disk if held == "map" else in_dask()), costs=COST)
    here = cm.Problem(SETS[name](MATRIX), costs=COST)
    result = cm.solve(problem, tol=None if held == "map" else 2e-3)
    assert meet(result, cm.solve(here, engine="newton"))
    assert cm.verify(problem, result).ok
    assert cm.verify(here, result).ok
    worst = np.asarray(result.worst_case)
    assert np.abs(here.channels.repair(worst) - worst).max() < 1e-12
    assert "loaded" not in vars(problem.channels._geometry)
    for side in ("lower", "upper"):
        bound = getattr(result.certificate, side)
        moved = replace(bound, nats=bound.nats + (0.01 if side == "lower" else -0.01))
        forged = {
            side: moved.nats / np.log(2),
            "certificate": replace(result.certificate, **{side: moved}),
        }
        assert any(
            "proves only" in x for x in cm.verify(problem, replace(result, **forged)).reasons
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["box", "kl", "two norm"])
def test_all_that_a_set_does_works_around_a_map(on_disk, tmp_path, name):
    channels, here = SETS[name](on_disk), SETS[name](MATRIX)
    problem, exact = cm.Problem(channels), cm.capacity(here, engine="newton")
    for engine in ("clarabel", "mirror-prox", "first-order", "newton"):
        result = cm.solve(problem, engine=engine, tol=1e-2, start=None)
        assert meet(result, exact)
        assert cm.verify(problem, result).ok
    result = cm.solve(problem, start=result)
    assert cm.verify(problem, result, rigorous=True).ok
    assert cm.verify(*pickle.loads(pickle.dumps((problem, result)))).ok
    cm.save(tmp_path / "r.json", problem, result)
    assert cm.verify(*cm.load(tmp_path / "r.json")).ok
    assert cm.check_input(problem, result.input_distribution).lower == pytest.approx(
        exact.value, abs=1e-6
    )
    assert cm.sensitivity(problem, result).entries.shape == MATRIX.shape
    assert cm.plot.worst_case(problem, result) is not None
    assert "ρ" in str(cm.explain(problem)) or name == "box"
    for other in (cm.Ball(MATRIX, 0.03, norm=1), cm.Hull([MATRIX, MATRIX[::-1]])):
        assert meet(*(cm.capacity(own & other, tol=1e-4) for own in (channels, here)))
    shut = cm.Cost(np.arange(24) // 12, 0)
    slopes = [cm.capacity(own, costs=shut).prices for own in (channels, here)]
    assert slopes[0] == pytest.approx(slopes[1], rel=1e-3)


def test_a_deferred_matrix_acts_as_an_array(on_disk):
    lower, right = SETS["box"](on_disk).lower, SETS["box"](MATRIX).lower
    for use in (
        *(lambda x, i=i: x[i] for i in (3, -1, (2, 4), slice(2, 9, 3), slice(0), ([1, 5], [0, 1]))),
        lambda x: x[:, 1],
        lambda x: x @ np.arange(5),
        lambda x: np.arange(24) @ x,
        lambda x: x.T @ x,
        lambda x: 2 * x - MATRIX,
        lambda x: np.sum(x, axis=1),
        lambda x: x.tolist(),
        lambda x: list(x),
    ):
        np.testing.assert_allclose(use(lower), use(right), atol=1e-14, strict=True)
    with pytest.raises(ValueError, match="read-only"):
        lower += 1


def test_nothing_is_computed_from_a_map_that_has_changed(on_disk, tmp_path):
    problem = cm.Problem(SETS["box"](on_disk))
    result, writable = cm.solve(problem, tol=0.1), np.load(on_disk.filename, mmap_mode="r+")
    writable[3] = writable[4]
    for use in (
        lambda: np.asarray(result.worst_case),
        lambda: result.worst_case[3],
        lambda: problem.channels.lower @ np.ones(5),
        lambda: cm.save(tmp_path / "r.json", problem, result),
    ):
        with pytest.raises(cm.ModelError, match="has changed"):
            use()


def test_a_ragged_width_is_named():
    with pytest.raises(cm.ModelError, match="absolute is ragged"):
        cm.Box.around(MATRIX, absolute=[[1], [1, 2]])
    with pytest.raises(cm.ModelError, match="scale is ragged"):
        cm.Ball(MATRIX, 0.1, scale=[[1], [1, 2]])


def test_what_couples_a_maps_rows_loads_it(on_disk):
    for build in (
        lambda center: cm.KLBall(center, 0.05, shared=True),
        lambda center: cm.Box.around(center, absolute=MATRIX / 9),
        lambda center: cm.Ball(center, 0.05, scale=MATRIX),
    ):
        assert meet(*(cm.capacity(build(center), tol=1e-3) for center in (on_disk, MATRIX)))
        with pytest.raises(cm.ModelError, match=r"Dask array, and a set with .* array.compute"):
            build(in_dask())


@pytest.mark.slow
def test_around_a_dask_array_nothing_comes_here(tmp_path):
    problem = cm.Problem(ball := cm.KLBall(in_dask(sparse.csr_array), 0.01))
    result = cm.solve(problem, tol=1e-2)
    here = cm.KLBall(MATRIX, 0.01)
    assert meet(result, cm.capacity(here))
    assert hasattr(result.worst_case, "dask")
    assert cm.verify(problem, result).ok
    assert cm.mutual_information(ball) == pytest.approx(cm.mutual_information(here), abs=1e-7)
    assert (
        "may not be the slope"
        in cm.capacity(ball, costs=cm.Cost(np.arange(24) // 12, 0), tol=1e-2).notes[0]
    )
    for channels in (ball, cm.Box.around(in_dask(), relative=0.1)):
        problem = cm.Problem(channels)
        assert "first-order" in str(cm.explain(problem))
        for refused in (
            *(partial(cm.solve, problem, engine=e) for e in ("newton", "clarabel", "mirror-prox")),
            partial(channels.__and__, here),
            partial(channels.__matmul__, np.eye(5)),
            partial(cm.save, tmp_path / "p.json", problem),
            partial(cm.verify, problem, result, rigorous=True),
        ):
            with pytest.raises(cm.ModelError, match="Dask array"):
                refused()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["box", "one norm"])
def test_a_map_is_streamed(tmp_path, name):
    matrix = rp.matrix(np.random.default_rng(0), (50_000, 200), "peaked")
    np.save(tmp_path / "large.npy", matrix.astype(np.float32))
    large = np.load(tmp_path / "large.npy", mmap_mode="r")
    build = SETS["box"] if name == "box" else lambda center: cm.Ball(center, 0.05, norm=1)
    cm.capacity(build(large[:500]), tol=0.1)
    peak, result = peak_bytes(lambda: cm.capacity(build(large), engine="first-order", tol=0.2))
    assert peak < matrix.nbytes / 2
    assert result.worst_case[7].sum() == pytest.approx(1)
