"""The commands."""

import csv as table
import dataclasses
import io
import json
import math
import re
import signal
import subprocess
import sys

import pytest
from known_answers import CASES, W

import capmodel as cm
from capmodel.cli import main
from capmodel.driver import loop


def csv(matrix):
    return "\n".join(",".join(map(str, row)) for row in matrix)


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, options="", command="solve"):
        path = tmp_path / "channel.csv"
        path.write_text(content, encoding="utf-8")
        status = main([command, str(path), *options.split()])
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
    assert (status, result["status"]) == (0, "optimal")
    assert "their intersection" in err if options == "--ball 0.1 --box 0.4" else not err
    assert list(result) == [x.name for x in dataclasses.fields(cm.Result) if x.name[0] != "_"]
    unit = math.log(2) if result["units"] == "nats" else 1
    assert result["value"] / unit == pytest.approx(CASES[case][1], abs=3e-8)


def test_text_output(run):
    _, out, _ = run(",dark,lit\noff,1,0\non,.5,.5")
    assert "0.321928" in out
    assert "off: 0.6000, on: 0.4000" in out
    assert re.search(r"2 inputs: off, on\n +2 outputs: dark, lit", out)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("90,10\n10,90", "", "--normalize"),
        ("1,.5\n0,.5", "", "columns sum to 1.*--transpose"),
        ("1,nan\n0,1", "", "Line 1, column 2"),
        ("1,0\n0,0", "", "Row 1.*sums to 0"),
        ("0,1,2\n9,1,4", "", "--header"),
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


STACK = json.dumps({"shots": 9, "cals": [[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]]})


@pytest.mark.parametrize(
    ("options", "bits"), [("--scenarios", 0.5310044), ("--hull", 0), ("--key cals/1", 0.5310044)]
)
def test_a_stack_of_matrices(run, options, bits):
    assert json.loads(run(STACK, f"{options} --json")[1])["value"] == pytest.approx(bits, abs=1e-7)


def test_a_sparse_result_as_json(run):
    _, out, _ = run(
        "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 1 1\n", "--json"
    )
    expected = {"shape": [2, 2], "rows": [0, 1], "columns": [1, 0], "values": [1, 1]}
    assert json.loads(out)["worst_case"] == expected


TOML = f"""
[channel]
matrix = {W.tolist()}
[set]
kind = "kl"
radius = 0.5
[[cost]]
per_input = [3, 1, 2, 0]
budget = 1.2
[solve]
engine = "scs"
"""


def test_options_take_the_place_of_a_problem_files(run, tmp_path, capsys):
    saved = tmp_path / "result.json"
    _, out, _ = run(TOML, f"--kl 0.02 --engine newton --json --save {saved}")
    problem, result = cm.load(saved)
    assert json.loads(out)["lower"] == result.lower
    assert (result.engine, problem.channels.radius[0]) == ("newton", 0.02)
    assert main(["solve", str(saved), "--json"]) == 0
    expected = pytest.approx(CASES["kl in bits, cost"][1], abs=3e-8)
    assert [json.loads(capsys.readouterr().out)["value"], result.value] == [expected] * 2


@pytest.mark.parametrize(
    ("target", "message"),
    [("channel.csv", "being read"), ("no/such.json", "folder"), ("", "folder")],
)
def test_a_bad_place_to_save_is_refused_before_the_run(run, tmp_path, target, message):
    status, out, err = run(csv(W), f"--save {tmp_path / target}")
    assert (status, out, (tmp_path / "channel.csv").read_text()) == (2, "", csv(W))
    assert message in err


def test_estimate(run):
    status, out, err = run("Day 3\n,a,b\nx,900,100\ny,200,800", "--json", "estimate")
    found, expected = json.loads(out), cm.estimate([[900, 100], [200, 800]])
    assert (status, err) == (0, "note: Skipped a title: line 1.\n")
    assert list(found) == [field.name for field in dataclasses.fields(cm.Estimate)]
    assert (found["lower"], found["upper"], found["inputs"]) == (
        expected.lower,
        expected.upper,
        ["x", "y"],
    )


def test_estimate_from_a_log(run):
    rows = [f"{kind},{x},{x + i / 99}" for kind in "abc" for x in (0, 5) for i in range(50)]
    options = "--input dose --output y --bins -inf,2,inf --where kind=a --where kind=c"
    _, out, _ = run("\n".join(["kind,dose,y", *rows]), options, "estimate")
    assert re.search(r"between 0.745 and 1.000 bits, with 95% confidence\nplug-in  1.000", out)
    assert "200; 100 an input" in out
    assert "binned channel" in out


def rows_of(text):
    return list(table.DictReader(io.StringIO(text)))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (csv(W), "--vary kl --values 0:0.02:3 --cost 3,1,2,0 --budget 1.2"),
        (csv(W), "--vary budget --values 0.5,1.2 --kl 0.02 --cost 3,1,2,0"),
        (
            csv(W),
            "--vary budget2 --values 1,1.2 --kl 0.02 --cost 1,1,1,1 --budget 1 --cost 3,1,2,0",
        ),
        (TOML, "--vary radius --values 0.1,0.02 --engine auto"),
        (TOML, "--vary radius --values 0.02 --engine auto --units nats"),
    ],
)
def test_sweep(run, content, options):
    status, out, _ = run(content, options, "sweep")
    last = rows_of(out)[-1]
    assert (status, last["status"]) == (0, "optimal")
    unit = math.log(2) if last["units"] == "nats" else 1
    assert float(last["lower"]) / unit == pytest.approx(CASES["kl in bits, cost"][1], abs=3e-8)


def test_a_sweep_keeps_its_rows_where_one_fails(run, tmp_path):
    options = f"--vary budget --values 0,1,2 --cost 1,2 -o {tmp_path / 'curve.csv'}"
    status, _, err = run("=1+1,1,0\n@b,0,1", options, "sweep")
    rows = rows_of((tmp_path / "curve.csv").read_text())
    assert (status, [row["status"] for row in rows]) == (2, ["error", "optimal", "optimal"])
    assert list(rows[0])[-2:] == ["p(=1+1)", "p(@b)"]
    assert "At budget 0: No input meets" in err


@pytest.mark.parametrize(
    ("command", "content", "options", "message"),
    [
        ("sweep", csv(W), "--vary size --values 1", "--vary"),
        ("sweep", csv(W), "--vary radius --values 1", "--vary kl"),
        ("sweep", csv(W), "--vary budget --values 1", "--cost"),
        ("sweep", csv(W), "--vary kl --values 0:1:1e9", "COUNT"),
        ("sweep", csv(W), "--vary kl --values -1,1", "negative"),
        ("solve", TOML, "--normalize", "whole problem"),
        ("solve", STACK, "", "--scenarios"),
        ("solve", STACK, "--hull --kl 1", "no one channel"),
        ("estimate", "9,1\n2,8", "--confidence 95", "0.95"),
        ("estimate", "9,1\n2,8", "--where time", "COL=VALUE"),
        ("estimate", "x,y\na,1", "--input x", "both --input and --output"),
    ],
)
def test_bad_input_to_the_other_commands(run, command, content, options, message):
    status, out, err = run(content, options, command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.fixture
def ctrl_c(monkeypatch):
    """Sends the signal after so many steps of the engines."""

    def after(steps):
        pulses = iter(range(steps, -(10**6), -1))
        monkeypatch.setattr(
            loop.Run, "pulse", lambda _: next(pulses) or signal.raise_signal(signal.SIGINT)
        )

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield after
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_prints_and_saves_the_bracket_so_far(run, ctrl_c, tmp_path):
    ctrl_c(3)
    status, out, _ = run(csv(W), f"--kl 0.02 --units nats --engine newton --save {tmp_path / 'r'}")
    _, result = cm.load(tmp_path / "r")
    assert (status, result.status, out.startswith(str(result))) == (130, "interrupted", True)
    assert 0 < result.lower < CASES["kl"][1] * math.log(2) < result.upper


@pytest.mark.parametrize("steps", range(20, 28))
def test_ctrl_c_keeps_a_sweeps_rows(run, ctrl_c, steps):
    ctrl_c(steps)
    status, out, _ = run(csv(W), "--vary kl --values 0:0.1:50", "sweep")
    *done, last = [row["status"] for row in rows_of(out)]
    assert (status, set(done)) == (130, {"optimal"})
    assert last in ("interrupted", "optimal")


@pytest.mark.parametrize("steps", [1, 6, 20])
def test_ctrl_c_widens_an_estimate(run, ctrl_c, steps):
    ctrl_c(steps)
    status, out, _ = run("900,100\n200,800", "--json", "estimate")
    found = json.loads(out)
    assert (status, "Ctrl-C" in found["notes"][-1]) == (130, True)
    assert found["lower"] <= 0.333916 < 0.462107 <= found["upper"]


@pytest.mark.parametrize("options", ["", "--rigorous"])
def test_verify_exits_with_1_on_a_tampered_file(run, tmp_path, capsys, options):
    run(TOML, f"--kl 0.02 --engine newton --save {tmp_path / 'r.json'}")
    saved = json.loads((tmp_path / "r.json").read_text())
    status, out, _ = run(json.dumps(saved), f"{options} --json", "verify")
    assert (status, json.loads(out)["ok"]) == (0, True)
    saved["problem"]["channels"]["radius"][0] = 0.03
    status, out, _ = run(json.dumps(saved), options, "verify")
    assert (status, "proves only" in out) == (1, True)
    assert run(TOML, options, "verify")[0] == 2


def test_cross_check(run):
    status, out, _ = run(csv(W), "--box 0.05 --json", "cross-check")
    check = json.loads(out)
    assert (status, check["ok"], check["lower"]) == (
        0,
        True,
        pytest.approx(CASES["box"][1], abs=1e-8),
    )
    assert run(csv(W), "--time-limit 0", "cross-check")[0] == 1


def test_explain_and_export(run, tmp_path):
    assert "(D) minimise" in run(TOML, "", "explain")[1]
    assert run(TOML, "--latex", "explain")[1].startswith("\\begin{aligned}")
    cm.export(tmp_path / "d.cbf", cm.load(io.StringIO(TOML))[0], form="dual")
    assert run(TOML, "--form dual", "export")[1] == (tmp_path / "d.cbf").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "options", "name", "mark"),
    [
        ("solve", "", "a.png", b"\x89PNG"),
        ("solve", "--kl 0.1", "a.pdf", b"%PDF"),
        ("sweep", "--vary kl --values 0,0.1", "a.svg", b"<?xml"),
        ("cross-check", "--kl 0.1", "a.PNG", b"\x89PNG"),
    ],
)
def test_plot(run, tmp_path, command, options, name, mark):
    assert run(csv(W), f"{options} --plot {tmp_path / name}", command)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(mark)
    assert run(csv(W), f"{options} --plot {tmp_path / 'a.txt'}", command)[:2] == (2, "")
