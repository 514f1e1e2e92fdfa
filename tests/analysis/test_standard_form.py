"""``standard_form``, and ``export`` as arrays."""

import numpy as np
import pytest
import scs
from known_answers import CASES, holds
from scipy import io, sparse

import capmodel as cm


def solved(A, b, c, cones):
    data = {"A": sparse.csc_matrix(A), "b": np.ravel(b), "c": np.ravel(c)}
    return scs.solve(data, cones, eps_abs=1e-8, eps_rel=1e-8, max_iters=50_000, verbose=False)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("case", ["plain", "cost", "box", "l2", "kl in bits, cost"])
def test_a_solvers_point_leads_back_to_a_proof(case, form):
    problem, bits = CASES[case]
    program = cm.standard_form(problem, form)
    found = solved(program.A, program.b, program.c, program.cones)
    assert program.sign * program.c @ found["x"] / np.log(2) == pytest.approx(bits, abs=1e-5)
    result = program.certify(found["x"], found["y"], tol=1e-4)
    assert (result.status, cm.verify(problem, result).ok) == ("optimal", True)
    alone = program.certify(found["x"][:, None])
    assert (alone.lower if form == "primal" else alone.upper) == pytest.approx(bits, abs=1e-4)
    noise = np.random.default_rng(0).normal(size=len(program.c) + len(program.b))
    for own in (result, alone, program.certify(*np.split(noise, [len(program.c)]))):
        assert holds(own, bits, 3e-8)
    with pytest.raises(cm.ModelError, match="x has shape"):
        program.certify(found["x"][1:])


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".MAT"])
def test_the_files_hold_the_program(suffix, tmp_path):
    problem, bits = CASES["l2"]
    cm.export(path := tmp_path / f"program{suffix}", problem)
    if suffix == ".npz":
        with np.load(path) as file:
            A, own = sparse.load_npz(path), dict(file)
        cones, at = own, own["at_input_distribution"]
    else:
        own = io.loadmat(path, simplify_cells=True, spmatrix=False)
        A, cones, at = own["A"], own["cones"], own["variables"]["input_distribution"] - 1
    sizes = {name: np.array(cones[name], int).tolist() for name in ("z", "l", "q", "ep")}
    x = solved(A, own["b"], own["c"], sizes)["x"]
    assert own["sign"] * own["c"] @ x / np.log(2) == pytest.approx(bits, abs=1e-5)
    assert cm.check_input(problem, x[at.astype(int)], tol=1e-5).ok
