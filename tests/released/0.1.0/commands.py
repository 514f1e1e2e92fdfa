"""Every command, as a script would call it."""

import csv
import json
import subprocess
import sys
from pathlib import Path


def run(line, status=0, feed=None):
    command = [sys.executable, "-m", "capmodel", *line.split()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", input=feed)
    assert done.returncode == status, done.stderr
    return done.stdout


Path("counts.csv").write_text("sent,low,high\noff,900,100\non,200,800\n")
Path("stack.json").write_text("[[[0.9, 0.1], [0.1, 0.9]], [[0.1, 0.9], [0.9, 0.1]]]")
Path("problem.toml").write_text(
    '[channel]\nfile = "counts.csv"\nnormalize = true\n[set]\nkind = "kl"\nradius = 0.01\n'
    "[[cost]]\nper_input = [0, 1]\nbudget = 0.3\n"
)

flags = "--normalize --kl 0.01 --cost 0,1 --budget 0.3 --engine newton --tol 1e-8"
for line in (f"counts.csv {flags}", "problem.toml --save result.json"):
    result = json.loads(run(f"solve {line} --json"))
    assert abs(result["value"] - 0.259721833) < 1e-7
    assert (result["status"], result["inputs"]) == ("optimal", ["off", "on"])
assert json.loads(run("verify result.json --rigorous --json"))["ok"]
assert abs(json.loads(run("solve stack.json --scenarios --json"))["value"] - 0.5310044) < 1e-7
assert json.loads(run("cross-check counts.csv --normalize --json"))["ok"]
assert "\\" in run("explain problem.toml --latex")
assert "EXP" in run("export problem.toml --form dual")

table = run("sweep counts.csv --normalize --vary box --values 0:0.1:3")
rows = list(csv.DictReader(table.splitlines()))
assert [row["box"] for row in rows] == ["0.0", "0.05", "0.1"]
assert abs(float(rows[0]["lower"]) - 0.3977543) < 1e-7

log = "x,y\n" + "a,0\n" * 9 + "a,1\n" + "b,0\n" * 2 + "b,1\n" * 8
for found in (
    run("estimate counts.csv --json"),
    run("estimate - --input x --output y --json", 0, log),
):
    assert abs(json.loads(found)["value"] - 0.3977543) < 1e-6
run("solve counts.csv", status=2)
