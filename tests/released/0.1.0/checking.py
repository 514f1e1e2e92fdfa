"""Checks, programs, closed forms, plots and saved results."""

from pathlib import Path

import capmodel as cm

problem = cm.Problem(cm.KLBall([[0.9, 0.1], [0.2, 0.8]], 0.01), costs=[cm.Cost([0, 1], 0.3)])
result = cm.solve(problem)
assert cm.verify(problem, result).ok
assert cm.verify(problem, result, rigorous=True)
assert cm.check_input(problem, [0.7, 0.3]).ok
assert cm.check_input(problem, [0.8, 0.2]).shortfall > 0.01

solvers = {
    "number": lambda problem: 0.2597218,
    "bracket": lambda problem: (0.2597218, 0.2597219),
    "input": lambda problem: [0.7, 0.3],
    "result": cm.solve,
    "wrong": lambda problem: 0.27,
}
check = cm.cross_check(problem, solvers)
assert not check.ok
assert [row.name for row in check.rows if row.agrees is False] == ["wrong"]

for program in (cm.primal(problem), cm.dual(problem)):
    assert abs(program.solve(solver="CLARABEL") - 0.180025456) < 1e-6
assert "(P)" in cm.explain(problem).text
assert "\\" in cm.explain(problem).latex
cm.export("problem.cbf", problem, form="dual")
assert "EXP" in Path("problem.cbf").read_text()

cm.save("result.json", problem, result)
again, loaded = cm.load("result.json")
assert (loaded.lower, loaded.upper) == (result.lower, result.upper)
assert cm.verify(again, loaded).ok

assert abs(cm.special.weakly_symmetric(cm.channels.bsc(0.11)) - 0.500084) < 1e-6
assert abs(cm.special.robust_bsc(0.05, 0.11) - 0.500084) < 1e-6
assert cm.plot.inputs(problem, result).get_ylabel() == "probability"
assert len(cm.plot.worst_case(problem, result)) == 3
assert cm.plot.convergence(check).lines
