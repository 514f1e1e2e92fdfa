"""MOSEK: all that runs without a licence, and the known answers where there is one."""

import sys

import pytest
from known_answers import CASES, holds

import capmodel as cm
from capmodel.numerics import conic_solvers

PROBLEM, BITS = CASES["box, cost"]


@pytest.fixture(scope="module")
def mosek():
    return pytest.importorskip("mosek", reason="the extra [mosek] is not installed")


@pytest.fixture(scope="module")
def licensed(mosek):
    try:
        conic_solvers.require_mosek()
    except cm.EngineError:
        return False
    return True


def test_a_missing_package_gives_an_install_hint(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(cm.EngineError, match=r"pip install.*\[mosek\]"):
        cm.solve(PROBLEM, engine="mosek")


def test_a_missing_licence_is_named_and_disturbs_no_other_engine(licensed):
    if licensed:
        pytest.skip("MOSEK has a licence here")
    with pytest.raises(cm.EngineError, match="no valid licence"):
        cm.solve(PROBLEM, engine="mosek")
    for engine in ("auto", "clarabel", "scs", "newton"):
        assert holds(cm.solve(PROBLEM, engine=engine), BITS)


@pytest.mark.parametrize("case", ["two costs", "kl", "l2", "affine ball", "scenarios of z and s"])
@pytest.mark.parametrize("build", [cm.primal, cm.dual])
def test_mosek_takes_our_programs_and_settings_up_to_its_licence_check(licensed, build, case):
    if licensed:
        pytest.skip("MOSEK has a licence here")
    with pytest.raises(cm.EngineError, match="no valid licence"):
        conic_solvers.run(build(CASES[case][0]), "mosek", conic_solvers.Settings(seconds=5))


def test_mosek_knows_our_parameters(mosek):
    with mosek.Task() as task:
        for name, value in conic_solvers.mosek_parameters(conic_solvers.Settings(1e-9)).items():
            task.putparam(name, str(value))
        assert task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap) == 1e-9


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_known_answers(licensed, form):
    if not licensed:
        pytest.skip("MOSEK has no licence here")
    for problem, bits in CASES.values():
        assert holds(cm.solve(problem, engine=cm.engines.Conic("mosek", form=form), tol=1e-6), bits)
