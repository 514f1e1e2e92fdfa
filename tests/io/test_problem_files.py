"""TOML problems, and saved problems with their results."""

import contextlib
import io
import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import random_problems as rp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from known_answers import CASES, W
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import capmodel as cm

VERSION_1 = Path(__file__).parents[1] / "saved" / "version-1"
# tests/cli/test_estimates.py and tests/families/test_problems.py open the others.
PROBLEM_FILES = sorted(
    x for x in VERSION_1.parent.glob("*/*.json") if "estimate" not in x.name and x.name[:3] != "of-"
)
CHANNEL = f"[channel]\nmatrix = {W.tolist()}\n"
BSC = "[[0.9, 0.1], [0.1, 0.9]]"


def same(a, b):
    """Equal in every public attribute, bit for bit."""
    if sparse.issparse(a):
        return sparse.issparse(b) and same(a.toarray(), b.toarray()) and a.nnz == b.nnz
    if isinstance(a, np.ndarray):
        return a.shape == b.shape and a.tobytes() == b.tobytes()
    if isinstance(a, tuple):
        return isinstance(b, tuple) and len(a) == len(b) and all(map(same, a, b))
    if not hasattr(a, "__dict__"):
        return a == b and isinstance(a, type(b))
    names = [name for name in vars(a) if not name.startswith("_")]
    return type(a) is type(b) and all(same(getattr(a, n), getattr(b, n)) for n in names)


@pytest.fixture
def toml(tmp_path):
    def load(text):
        (tmp_path / "problem.toml").write_text(text, encoding="utf-8")
        problem, result = cm.load(tmp_path / "problem.toml")
        assert result is None
        return problem

    np.savetxt(tmp_path / "counts.csv", W.T * 100, delimiter=";")
    np.savez(
        tmp_path / "stack.npz",
        cals=[np.eye(2), np.eye(2)[::-1]],
        slopes=[[[-1, 1], [1, -1]]] * np.full((2, 1, 1), 0.01),
    )
    return load


@pytest.mark.parametrize(
    ("text", "case"),
    [
        (CHANNEL, "plain"),
        ('[channel]\nfile = "counts.csv"\ntranspose = true\nnormalize = true', "plain"),
        (CHANNEL + '[set]\nkind = "box"\nabsolute = "5%"', "box"),
        (
            f'[set]\nkind = "box"\nlower = {np.maximum(W - 0.05, 0).tolist()}\n'
            f"upper = {(W + 0.05).tolist()}",
            "box",
        ),
        (
            CHANNEL + '[[set]]\nkind = "ball"\nradius = 0.1\n[[set]]\nkind = "box"\nabsolute = 0.4',
            "l2",
        ),
        (CHANNEL + '[set]\nkind = "kl"\nradius = 0.02\nunits = "nats"', "kl"),
        (CHANNEL + "[cost]\nper_input = [3, 1, 2, 0]\nbudget = 1.2", "cost"),
    ],
    ids=range(7),
)
def test_toml(toml, text, case):
    assert cm.solve(toml(text)).value == pytest.approx(CASES[case][1], abs=3e-8)


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ('[set]\nkind = "scenarios"\nchannels = {file = "stack.npz", key = "cals"}', 1),
        (f'[set]\nkind = "hull"\nchannels = [{BSC}, [["1/1", 0], [0, 1]]]', 0.5310044),
        (
            'channel = [[0.92, 0.08], [0.08, 0.92]]\n[set]\nkind = "affine"\n'
            'directions = {file = "stack.npz", key = "slopes"}',
            0.5310044,
        ),
    ],
)
def test_toml_with_several_matrices(toml, text, bits):
    assert cm.solve(toml(text)).value == pytest.approx(bits, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHANNEL + "[[costs]]", "'costs' is unknown .did you mean 'cost'"),
        (CHANNEL + "normalise = true", r"\[channel\].*did you mean 'normalize'"),
        ('[channel]\npath = "counts.csv"', "did you mean 'file'"),
        (CHANNEL + '[set]\nkind = "kl"\nraduis = 1', r"\[set\].*did you mean 'radius'"),
        (CHANNEL + '[set]\nkind = "kl"\nradius = 1\nnorm = 1', "'norm' is unknown"),
        (CHANNEL + '[set]\nkind = "kl"', "'radius' is missing"),
        (CHANNEL + '[set]\nkind = "kl"\nradius = true', "where a number should"),
        (CHANNEL + '[set]\nkind = "balls"', "did you mean 'ball'"),
        (CHANNEL + '[set]\nkind = "box"', "lower and upper"),
        (CHANNEL + f'[set]\nkind = "hull"\nchannels = [{BSC}]', "would be ignored"),
        (
            CHANNEL + "[[cost]]\nper_input = [1]\nbudgt = 1",
            r"\[\[cost\]\] 1.*did you mean 'budget'",
        ),
        (CHANNEL + "[solve]\ntoll = 1", "did you mean 'tol'"),
        (CHANNEL + '[solve]\nengine = "newtn"', "did you mean 'newton'"),
        (CHANNEL + 'inputs = "abcd"', "list of names"),
        (CHANNEL + 'file = "counts.csv"', "either matrix or file"),
        ('[set]\nkind = "kl"\nradius = 1', "needs a centre"),
        ('channel = "absent.csv"', "Cannot read.*absent.csv"),
        ('channel = {file = "stack.npz", key = "cals"}', "2 matrices"),
        ('channel = "C:\\data"', "single quotes"),
        ("", "no channel"),
    ],
    ids=range(20),
)
def test_bad_toml(toml, text, message):
    with pytest.raises(cm.ModelError, match=message):
        toml(text)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "result.json"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([np.asarray, sparse.csr_array]))
@example(122203, np.asarray)  # The inputs that are left without the dust cannot meet the budgets.
def test_what_is_saved_comes_back_exactly(path, seed, held):
    problem, _ = rp.problem(seed, held=held)
    result = cm.solve(problem, engine="newton", tol=1e-3)
    cm.save(path, problem, result)
    assert same((problem, result), cm.load(path))


def test_so_do_labels_intersections_and_long_arrays(path):
    named = cm.Channel(W, inputs=["é\ud800", 2, (0.5, (None, True)), np.int64(7)])
    rounded = rp.matrix(np.random.default_rng(0), (60, 3000), "zeros").astype(np.float32)
    for channels in (
        cm.Box.around(named, absolute=0.1) & cm.Ball(W, 0.1),
        sparse.csr_array(rounded),
    ):
        problem = cm.Problem(channels)
        result = cm.solve(problem, tol=1e-3)
        cm.save(path, problem, result)
        cm.save(path, *(loaded := cm.load(path)))
        assert loaded[1].inputs == result.inputs
        assert same(result.certificate, loaded[1].certificate)
        assert same(loaded, cm.load(path))
    assert same(problem, loaded[0])
    assert "base64" in path.read_text()


@pytest.mark.parametrize("file", PROBLEM_FILES, ids=lambda file: "/".join(file.parts[-2:]))
def test_every_version_opens_whole(file, path):
    """These files never change: users have their like."""
    problem, result = cm.load(file)
    stored, again = json.loads(file.read_text())["result"], cm.solve(problem)
    assert (result.lower, result.upper) == (stored["lower"], stored["upper"])
    assert max(result.lower, again.lower) <= min(result.upper, again.upper)
    assert result.gap < 1e-7
    assert result.prices.tolist() == list(map(float, stored["prices"]))
    assert cm.verify(problem, result).ok
    cm.save(path, problem, result)
    assert same((problem, result), cm.load(path))


def stored():
    return json.loads((VERSION_1 / "kl.json").read_text())


def load(document):
    return cm.load(io.StringIO(json.dumps(document, sort_keys=True, indent=1)))


def test_a_newer_version_is_refused():
    with pytest.raises(cm.ModelError, match=r"version 3.*upgrade capmodel"):
        load({"format": "capmodel", "version": 3, "anything": "else"})


@settings(max_examples=200)
@given(st.data(), st.sampled_from([None, "x", -1, 1e400, [], [[1]], {}, {"rows": 1}, True]))
def test_a_damaged_file_gives_our_error_or_a_result_that_prints(data, junk):
    parent = document = stored()
    while True:
        key = data.draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not (
            parent[key] and isinstance(parent[key], dict | list) and data.draw(st.integers(0, 3))
        ):
            break
        parent = parent[key]
    parent[key] = junk
    with contextlib.suppress(cm.ModelError):
        assert "Problem" in repr(load(document))


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (lambda: cm.ConvexSet((2, 2), lambda Q: []), "ConvexSet is code"),
        (lambda: cm.Channel.from_operator(aslinearoperator(np.eye(2)), [0, 0]), "Operator"),
        (lambda: cm.Channel(np.eye(2), inputs=[frozenset(), 1]), "label frozenset"),
    ],
)
def test_what_no_file_can_hold_leaves_the_old_one(path, channels, message):
    path.write_text("old")
    with pytest.raises(cm.ModelError, match=message):
        cm.save(path, cm.Problem(channels()))
    assert path.read_text() == "old"


def test_another_problems_result_is_refused(path):
    with pytest.raises(cm.ModelError, match="result of this problem"):
        cm.save(path, cm.Problem(np.eye(2)), load(stored())[1])


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch, error):
    def fail(_):
        raise error

    (tmp_path / "r").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((cm.ModelError, KeyboardInterrupt)):
        cm.save(tmp_path / "r", cm.Problem(W))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@dataclass(frozen=True)
class Key:
    number: int


@pytest.mark.parametrize(
    "label", [Key, lambda k: np.datetime64(k, "ns"), lambda k: (np.timedelta64(k, "ns"), "a")]
)
def test_a_label_that_would_not_come_back_is_refused(label, tmp_path):
    with pytest.raises(cm.ModelError, match="cannot hold the label"):
        cm.save(tmp_path / "a.json", cm.Channel(np.eye(2), inputs=[label(1), label(2)]))


def test_memory_beside_a_set_is_refused():
    text = f'[set]\nkind = "scenarios"\nchannels = [{BSC}]\n[memory]\nforbidden = ["11"]\n'
    with pytest.raises(cm.ModelError, match="is for one known channel"):
        cm.load(io.StringIO(text))
