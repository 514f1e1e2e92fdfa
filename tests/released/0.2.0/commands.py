"""The commands and flags that came with 0.2, as a script would call them."""

import json
import subprocess
import sys
from pathlib import Path


def run(line, status=0):
    command = [sys.executable, "-m", "capmodel", *line.split(), "--json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


Path("pairs.csv").write_text("sent,heard,n\na,a,90\na,b,10\nb,a,10\nb,b,90\n")
Path("bsc.csv").write_text("0.9,0.1\n0.1,0.9\n")
Path("run.csv").write_text("p0,p1\n0.9,0.1\n0.6,0.4\n0.5,0.5\n")
Path("range.toml").write_text('[channel]\nkind = "bsc"\np = { between = [0.05, 0.15] }\n')
Path("peak.toml").write_text('[channel]\nkind = "gaussian"\npeak = 1\n')

columns = "--input sent --output heard --count n"
# The worst member of each is the BSC of 0.15.
for line in (
    f"pairs.csv {columns} --normalize --total-variation 0.1 --shared",
    "range.toml --save result.json",
):
    assert abs(run(f"solve {line}")["value"] - 0.3901597) < 1e-6
assert run("verify result.json")["ok"]
assert run("check bsc.csv run.csv --chi-square 0.01")["ok"]
assert not run("check bsc.csv run.csv --cost 0,1 --budget 0.3", status=1)["ok"]
assert run("explain bsc.csv --hellinger 0.01 --form dual")

(row,) = run("sweep peak.toml --vary peak --values 1")
assert (row["peak"], round(row["lower"], 5)) == (1, 0.48594)
interval = run(f"estimate pairs.csv {columns} --method sharp --save interval.json")
assert interval["lower"] < 0.531 < interval["upper"]
