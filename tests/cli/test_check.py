"""``capmodel check``, and the flags for teaching."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import capmodel as cm
from capmodel.cli import commands, main

W = np.array([[0.8, 0.15, 0.05], [0.1, 0.6, 0.3]])
BEST = cm.solve(cm.KLBall(W, 0.02), engine="newton", tol=1e-11)
SHARES = 0.5 ** np.arange(1, 31)
P = BEST.input_distribution + np.outer(SHARES, [0.4, -0.4])
Q = BEST.worst_case + np.multiply.outer(SHARES, W - BEST.worst_case)
ROWS = np.hstack([P, Q.reshape(30, -1)])
NAMES = ["p1", "p2", *(f"Q{n}{m}" for n in (1, 2) for m in (1, 2, 3))]


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("w.csv", W, delimiter=",")
    return lambda line: (main(line.split()), *capsys.readouterr())


def frame():
    return pd.DataFrame(ROWS, columns=NAMES)


WRITERS = {
    "plain.csv": lambda f: np.savetxt(f, ROWS, delimiter=","),
    "spaces.txt": lambda f: np.savetxt(f, ROWS, header="my run"),
    "columns.csv": lambda f: np.savetxt(f, ROWS.T, delimiter=","),
    "indexed.csv": lambda f: frame().to_csv(f),
    "unnamed.csv": lambda f: pd.DataFrame(ROWS).to_csv(f),
    "german.csv": lambda f: frame().to_csv(f, sep=";", decimal=",", index=False),
    "extra.csv": lambda f: frame().assign(status="ok", gap=0.1).to_csv(f, index_label="iter"),
    "run.xlsx": lambda f: frame().to_excel(f, index=False),
    "rows.npy": lambda f: np.save(f, ROWS),
    "named.npz": lambda f: np.savez(f, p=P, Q=Q, q=P @ W),
    "last.npz": lambda f: np.savez(f, p=P.T, Q=np.moveaxis(Q, 0, 2)),
    "matlab.mat": lambda f: savemat(f, {"P": P.T, "Q": np.moveaxis(Q, 0, 2), "step": 0.1}),
    "python.mat": lambda f: savemat(f, {"p": P, "Q": Q}),
    "suffix.mat": lambda f: savemat(f, {"p_hist": P, "Q_hist": Q}),
    "comment.txt": lambda f: np.savetxt(f, np.c_[ROWS, SHARES], header=" ".join([*NAMES, "gap"])),
    "one.mat": lambda f: savemat(f, {"history": ROWS}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_file_gives_the_same_bounds(run, name):
    WRITERS[name](name)
    status, out, err = run(f"check w.csv {name} --kl 0.02 --json")
    assert status == 0, err
    expected = cm.check_iterates(cm.KLBall(W, 0.02), zip(P, Q, strict=True))
    assert json.loads(out)["upper"] == pytest.approx(expected.upper, abs=1e-12)


@pytest.mark.parametrize(
    ("rows", "status", "words"),
    [
        (P, 0, "reaches capacity"),
        (P[-1:], 0, "1 input,"),
        (P[-1], 0, "1 input,"),
        (P[:5], 1, "more iterations"),
        (np.vstack([P, [np.nan, np.nan]]), 1, "Iterate 30 is the first that is infeasible"),
        (np.vstack([P, [1.5, -0.5]]), 1, "negative"),
        (np.hstack([P, Q.swapaxes(1, 2).reshape(30, -1)]), 1, "flattened by columns"),
        (P @ W, 2, "transposed"),
    ],
)
def test_the_exit_status(run, rows, status, words):
    np.savetxt("run.csv", rows, delimiter=",")
    found, out, err = run("check w.csv run.csv --kl 0.02")
    assert (found, words in out + err) == (status, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,0.5\n0.5,0.5\n0.5", "Line 3"),
        ("0.5,0.5\n0.5,oops", "Line 2, column 2"),
        ("p0,p1", "no numbers"),
    ],
)
def test_a_damaged_file(run, tmp_path, text, message):
    (tmp_path / "run.csv").write_text(text)
    status, _, err = run("check w.csv run.csv")
    assert (status, message in err) == (2, True)


@pytest.mark.slow
def test_the_plot(run, tmp_path):
    np.save("run.npy", P)
    assert run("check w.csv run.npy --kl 0.02 --plot run.svg")[0] == 0
    assert all(name in (tmp_path / "run.svg").read_text() for name in ("your solver", "newton"))


@pytest.mark.parametrize(
    ("flags", "widths"),
    [
        ("--relative 0.2", {"relative": 0.2}),
        ("--box 0.2 --relative", {"relative": 0.2}),
        ("--relative --box=0.2", {"relative": 0.2}),
        ("--box 0.01 --relative 0.2", {"absolute": 0.01, "relative": 0.2}),
    ],
)
def test_a_relative_box(run, flags, widths):
    value = json.loads(run(f"solve w.csv {flags} --json")[1])["value"]
    assert value == pytest.approx(cm.capacity(cm.Box.around(W, **widths)).value, abs=2e-8)


def test_json_of_a_sweep_and_of_an_explanation(run):
    status, out, _ = run("sweep w.csv --cost 1,2 --vary budget --values 0.5,1.2 --json")
    failed, solved = json.loads(out)
    assert (status, failed["status"], solved["budget"]) == (2, "error", 1.2)
    assert solved["input_distribution"] == pytest.approx([0.8, 0.2], abs=1e-6)
    explained = json.loads(run("explain w.csv --kl 0.02 --json")[1])
    assert explained["dual"]["symbols"]["ρ"] == "radius"
    assert (
        run("explain w.csv --kl 0.02 --form dual --latex")[1] == explained["dual"]["latex"] + "\n"
    )


def test_no_summary_is_cut_short(run):
    out = run("--help")[1]
    assert all(command.short_help in out for command in commands.commands.values())


def test_variables_by_name(run):
    savemat("run.mat", {"a": P, "b": np.tile(W[:, :, None], 30)})
    assert "with --variable." in run("check w.csv run.mat --kl 0.02")[2]
    status, _, err = run("check w.csv run.mat --kl 0.02 --variable a")
    assert (status, "left out b" in err) == (0, True)
    assert "no worst case" in run("check w.csv run.mat --kl 0.02 --variable a --variable b")[1]


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_square_channels_may_be_stacked_along_either_end(run, count, last, suffix):
    np.savetxt("square.csv", square := [[0.9, 0.1], [0.3, 0.7]], delimiter=",")
    best = cm.capacity(cm.KLBall(square, 0.01))
    stack = np.stack([best.worst_case] * count, axis=-1 if last else 0)
    arrays = {"p": np.tile(best.input_distribution, (count, 1)), "Q": stack}
    savemat("run.mat", arrays)
    np.savez("run.npz", **arrays)
    assert run(f"check square.csv run.{suffix} --kl 0.01")[0] == 0
