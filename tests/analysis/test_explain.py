"""``explain`` and ``export``."""

import re

import numpy as np
import pytest
from known_answers import CASES, POWER, ZEROS, W
from matplotlib.mathtext import MathTextParser
from scipy import sparse

import capmodel as cm
from capmodel.programs import formulas

CUSTOM = cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.3])
PROBLEMS = {case: problem for case, (problem, _) in CASES.items()} | {
    "intersection": cm.Problem(cm.Ball(W, 0.1) & cm.KLBall(W, 0.02) & W, costs=POWER),
    "box and reverse kl": cm.Problem(
        cm.Box.around(W, absolute=0.05) & cm.KLBall(W, 0.02, reverse=True)
    ),
    "sparse": cm.Problem(cm.KLBall(sparse.csr_array(ZEROS), 0.02)),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", PROBLEMS)
def test_the_explanation_is_this_models(case):
    problem = PROBLEMS[case]
    explanation = cm.explain(problem)
    assert explanation.engine == cm.solve(problem, tol=1e-6).history[0].engine
    assert ("a_kn" in explanation.text) == bool(problem.costs)
    assert explanation.latex.isascii()
    assert explanation.latex.count("{") == explanation.latex.count("}")


def test_every_formula_is_latex():
    lines = {
        line
        for p in PROBLEMS.values()
        for line, _ in formulas.primal_lines(p) + formulas.dual_lines(p)
    }
    assert all(MathTextParser("path").parse(f"${formulas.as_latex(line)}$").width for line in lines)


def test_an_explanation():
    explanation = cm.explain(cm.Problem(cm.KLBall(ZEROS, 0.02, units="nats"), costs=POWER))
    for part in (
        "log(Q_nm/W_nm) ≤ ρ_n",
        "ρ = 0.02 for each n",
        "a_1 = 3 1 2 0",
        "16 exponential cones",
    ):
        assert part in str(explanation)
    assert [cones["exponential"] for cones in explanation.cones.values()] == [16, 16]
    assert explanation._repr_latex_().startswith("$$\\begin{aligned}")


def test_a_large_or_custom_model_is_explained_as_far_as_it_can_be():
    large = cm.explain(cm.Problem(cm.KLBall(np.full((300, 300), 1 / 300), 0.01)))
    assert (large.cones, large.latex.isascii()) == ({}, True)
    assert "a matrix of 300 by 300" in large.text
    assert list(cm.explain(cm.Problem(CUSTOM)).cones) == ["primal", "dual"]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("case", [case for case in PROBLEMS if case != "intersection"])
def test_mosek_reads_the_file_and_finds_our_solution_feasible(case, form, tmp_path):
    mosek = pytest.importorskip("mosek", reason="the extra [mosek] is not installed")
    problem, path = PROBLEMS[case], tmp_path / "program.cbf"
    cm.export(path, problem, form=form)
    program = getattr(cm, form)(problem)
    data, chain, _ = program.get_problem_data("CLARABEL")
    x = np.array(chain.solve_via_data(program, data).x)
    with mosek.Task() as task:
        task.readdata(str(path))
        interior = mosek.soltype.itr

        def violation(point):
            task.putxx(interior, point)
            rows = [task.evaluateacc(interior, k) for k in range(task.getnumacc())]
            cones = task.getpviolacc(interior, list(range(len(rows))))
            return max([*cones, *task.getpviolvar(interior, list(range(len(x))))])

        assert violation(x + 0.01) > 1e-3
        assert violation(x) < 1e-6
        assert task.getnumcon() == 0
        assert task.getprimalobj(interior) == pytest.approx(
            cm.solve(problem, units="nats").value, abs=1e-6
        )
        assert (task.getobjsense() == mosek.objsense.maximize) == (form == "primal")
    name = "input" if form == "primal" else "output"
    start, end = map(
        int,
        re.search(rf"# {name}_distribution: variables (\d+) to (\d+)", path.read_text()).groups(),
    )
    assert x[start : end + 1].sum() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("channels", "form", "message"),
    [
        (W, "both", "form"),
        (cm.ConvexSet((2, 2), lambda Q: [Q >> 0]), "dual", "semidefinite"),
    ],
)
def test_what_cannot_be_exported(channels, form, message, tmp_path):
    with pytest.raises(cm.ModelError, match=message):
        cm.export(tmp_path / "program.cbf", cm.Problem(channels), form=form)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("case", PROBLEMS)
def test_each_program_fits_a_slide_and_names_its_letters(case):
    explanation = cm.explain(PROBLEMS[case])
    for program in (explanation.primal, explanation.dual):
        lines = program.text.splitlines()
        assert len(lines) <= 20
        assert max(map(len, lines)) <= 90
        formulas = re.sub(
            r"\b(min|max)(?=_)|_\w+|\^\w+|\b[a-z]{2,}\b|\([PD]\)",
            "",
            program.text.split("symbols")[0],
        )
        assert set(filter(str.isalpha, formulas)) - {"Σ"} <= {x[0] for x in program.symbols}
        assert set(program.variables) <= set(program.symbols)
    assert ("p" in explanation.primal.variables, "p" in explanation.dual.variables) == (True, False)
