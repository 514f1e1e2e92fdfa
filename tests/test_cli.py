"""``capmodel solve``."""

import dataclasses
import json
import math
import re
import subprocess
import sys

import pytest
from known_answers import CASES, W

import capmodel as cm
from capmodel.cli import main


def csv(matrix):
    return "\n".join(",".join(map(str, row)) for row in matrix)


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, options=""):
        path = tmp_path / "channel.csv"
        path.write_text(content, encoding="utf-8")
        status = main(["solve", str(path), *options.split()])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("matrix", "options", "case"),
    [
        (W, "", "plain"),
        (W.T, "--transpose", "plain"),
        (W * [[20], [40], [60], [1e308]], "--normalize", "plain"),
        (W.T * [20, 40, 60, 10], "--normalize --transpose", "plain"),
        (W, "--box 0.05 --engine newton", "box"),
        (W, "--ball 0.1", "l2"),
        (W, "--ball 0.1 --box 0.4", "l2"),
        (W, "--kl 0.02 --units nats", "kl"),
        (W, "--kl 0.02 --cost 3,1,2,0 --budget 1.2", "kl in bits, cost"),
        (W, "--cost 3,1,2,0 --budget 1.2 --cost 0,-1,0,-1 --budget 0", "cost"),
    ],
)
def test_options(run, matrix, options, case):
    status, out, err = run(csv(matrix), f"{options} --json")
    result = json.loads(out)
    assert (status, err, result["status"]) == (0, "", "optimal")
    assert list(result) == [field.name for field in dataclasses.fields(cm.Result)]
    unit = math.log(2) if result["units"] == "nats" else 1
    assert result["value"] / unit == pytest.approx(CASES[case][1], abs=3e-8)


def test_text_output(run):
    _, out, _ = run(",dark,lit\noff,1,0\non,.5,.5")
    assert "0.321928" in out
    assert "off: 0.6000, on: 0.4000" in out


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("90,10\n10,90", "", "--normalize"),
        ("1,.5\n0,.5", "", "columns sum to 1.*--transpose"),
        ("1,nan\n0,1", "", "Line 1, column 2"),
        ("5,1\n0,0", "--normalize", "Row 1.*sums to 0"),
        ("0,1,2\n1,0,0", "", "--header"),
        ("1,0\n0,1", "--kl -1", "negative radius"),
        ("1,0\n0,1", "--box nan", "finite"),
        ("1,0\n0,1", "--box 0.1 --box 0.2", "one radius"),
        ("1,0\n0,1", "--cost 1,2", "pairs"),
        ("1,0\n0,1", "--cost 1,x --budget 1", "'x'"),
        ("1,0\n0,1", "--cost 1,2 --budget 0.5", "raise the budget"),
        ("1,0\n0,1", "--engine fast", "no engine"),
        ("1,0\n0,1", "--tol small", "--tol"),
        ("1,0\n0,1", "--normalise", "--normalize"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, content, options, message):
    status, out, err = run(content, options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.search(message, err)


@pytest.mark.parametrize("name", ["missing.csv", "."])
def test_an_unreadable_file_is_bad_input(tmp_path, capsys, name):
    assert main(["solve", str(tmp_path / name)]) == 2
    assert "Cannot read" in capsys.readouterr().err


def test_a_run_cut_short_warns_and_keeps_its_bounds(run):
    status, out, err = run(csv(W), "--time-limit 0 --json")
    assert (status, json.loads(out)["status"]) == (0, "time_limit")
    assert err.startswith("warning: ")


def test_as_a_process_on_standard_input():
    command = [sys.executable, "-m", "capmodel", "solve", "-", "--engine", "newton", "--json"]
    done = subprocess.run(command, input=b"1,0\n0,1\n", capture_output=True, check=True)
    assert json.loads(done.stdout)["value"] == pytest.approx(1)
