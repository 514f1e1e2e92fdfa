"""The flags and TOML keys of divergences, shared radii, scales and hulls by row."""

import json

import numpy as np
import pytest

import capmodel as cm
from capmodel.cli import main

W = np.array([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0.15, 0.25, 0.6]])
OTHER = np.array([[0.5, 0.3, 0.2], [0.3, 0.6, 0.1], [0.05, 0.15, 0.8]])


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, matrix in {"w": W, "other": OTHER, "scale": 0.3 * W}.items():
        np.savetxt(f"{name}.csv", matrix, delimiter=",")

    def run(command, sets=None):
        if sets:
            (tmp_path / "a.toml").write_text(f'channel = "w.csv"\n{sets}', encoding="utf-8")
        return main(command.split()), *capsys.readouterr()

    return run


def value(run, *arguments):
    status, out, _ = run(*arguments)
    assert status == 0
    return json.loads(out)["value"]


@pytest.mark.parametrize(
    ("flags", "bits"),
    [
        ("--chi-square 0.02", 0.28728877),
        ("--hellinger 0.01", 0.23435712),
        ("--total-variation 0.05", 0.30953011),
        ("--ball 0.1 --shared", 0.31633284),
        ("--total-variation 0.15 --shared", 0.30572154),
        ("--kl 0.03 --shared", 0.30535540),
        ("--chi-square 0.02 --hellinger 0.5", 0.28728877),
    ],
)
def test_flags(run, flags, bits):
    assert value(run, f"solve w.csv --json {flags}") == pytest.approx(bits, abs=2e-8)


def test_a_scale_and_a_hull_by_row(run):
    scaled = value(run, "solve w.csv --json --ball 0.5 --scale scale.csv")
    assert scaled == pytest.approx(cm.capacity(cm.Ball(W, 0.5, scale=0.3 * W)).value, abs=2e-8)
    mixed = value(run, "solve w.csv other.csv --json --hull --by-row")
    assert mixed == pytest.approx(cm.capacity(cm.Hull([W, OTHER], by_row=True)).value, abs=2e-8)


@pytest.mark.parametrize(
    ("sets", "flags", "bits"),
    [
        ('set = {kind="divergence", divergence="hellinger", radius=0.01}', "", 0.23435712),
        (
            'set = {kind="divergence", divergence="hellinger", radius=0.3}',
            "--hellinger 0.01",
            0.23435712,
        ),
        (
            'set = {kind="kl", radius=3, reverse=true, units="nats", shared=[100, 50, 10]}',
            "",
            0.20174345,
        ),
        (
            'set = [{kind="box", relative=0.3},\n'
            '{kind="ball", radius=1.5, norm=1, scale="scale.csv"}]',
            "",
            0.29740797,
        ),
    ],
)
def test_toml(run, sets, flags, bits):
    assert value(run, f"solve a.toml --json {flags}", sets) == pytest.approx(bits, abs=2e-8)


def test_a_sweep_keeps_the_radius_shared(run):
    _, out, _ = run("sweep w.csv --vary total-variation --shared --values 0.05,0.15")
    assert float(out.splitlines()[-1].split(",")[1]) == pytest.approx(0.30572154, abs=2e-8)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--box 0.1 --shared", "--shared has no set to act on; add --ball or"),
        ("--kl 0.1 --scale scale.csv", "add --ball,"),
        ("--scenarios --by-row", "add --hull,"),
        ("--chi-square -1", "--chi-square is -1"),
    ],
)
def test_a_flag_that_would_be_ignored_is_refused(run, flags, words):
    status, _, err = run(f"solve w.csv {flags}")
    assert status == 2
    assert words in err


def test_a_swept_budget_counts_the_costs_of_the_file(run):
    filed = "[[cost]]\nper_input = [0, 1, 0]\nbudget = 0.9\n"
    line = "sweep a.toml --cost 0,0,1 --cost 1,0,0 --budget 0.8 --values 0.05,0.1 --json --vary"
    costs = map(cm.Cost, np.eye(3)[[1, 2, 0]], [0.9, 0.05, 0.8])
    first = json.loads(run(f"{line} budget2", filed)[1])[0]
    assert first["value"] == pytest.approx(cm.capacity(W, costs=costs).value, abs=1e-7)
    status, _, err = run(f"{line} budget", filed)
    assert (status, "--vary budget2" in err) == (2, True)


@pytest.mark.parametrize(
    "line",
    [
        "solve a.toml --save w.csv",
        "export a.toml -o w.csv",
        "sweep a.toml --vary kl --values 0.1 -o w.csv",
        "solve w.csv --ball 0.1 --scale scale.csv --save scale.csv",
        "solve w.csv --save o.png --plot ./o.png",
        "estimate w.csv --save o.png --plot o.png",
    ],
)
def test_an_output_spares_the_other_files(run, line, tmp_path):
    status, _, err = run(line, "\n")
    assert (status, "being read" in err or "the same file" in err) == (2, True)
    assert np.array_equal(np.loadtxt("w.csv", delimiter=","), W)
    assert not (tmp_path / "o.png").exists()
