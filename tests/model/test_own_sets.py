"""A user's own set, through every verb; and each way in which its methods can be wrong."""

import pickle
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_answers import POWER, ZEROS, W
from random_problems import matrix

import capmodel as cm
from capmodel.cli import main


class Contaminated(cm.UncertaintySet):
    """(1 − ε)·center + ε·(any channel), which is also a box."""

    def __init__(self, center, epsilon=0.1):
        channel = cm.Channel(center)
        super().__init__(channel.shape, inputs=channel.inputs, outputs=channel.outputs)
        self.center, self.epsilon = channel.matrix, epsilon
        self.floor = (1 - epsilon) * self.center

    def constraints(self, Q):
        return [self.floor <= Q]

    def repair(self, Q):
        spare = np.maximum(Q - self.floor, 0)
        return self.floor + self.epsilon * spare / spare.sum(axis=1, keepdims=True)

    def minimum(self, weights):
        return np.vdot(weights, self.floor) + self.epsilon * weights.min(axis=1).sum()

    def twin(self):
        return cm.Box(self.floor, np.ones(self.shape))


class Complete(
    Contaminated, kind="tests.complete", fields={"center": "channel", "epsilon": "numbers"}
):
    def support(self, V):
        return cp.sum(cp.multiply(self.floor, V)) + self.epsilon * cp.sum(cp.max(V, axis=1))

    def project(self, targets):
        scale = np.ones((len(targets), 1))
        for _ in range(self.shape[1]):
            free = scale * targets > self.floor
            left = 1 - (self.floor * ~free).sum(axis=1, keepdims=True)
            scale = left / (targets * free).sum(axis=1, keepdims=True)
        return np.maximum(scale * targets, self.floor)

    def formula(self):
        return "Q ≥ (1 − ε)·W", {"W": self.center, "ε": self.epsilon}


def agree(a, b):
    return a.proven and a.status == "optimal" and a.lower <= b.upper and b.lower <= a.upper


@pytest.mark.slow
@pytest.mark.parametrize("center", [W, ZEROS])
@pytest.mark.parametrize("costs", [(), POWER, cm.Cost([1, 1, 2, 4], 1)])
@pytest.mark.parametrize(
    ("kind", "engine"),
    [
        (Contaminated, "auto"),
        (Contaminated, "scs"),
        (Complete, cm.engines.Conic(form="primal")),
        (Complete, "first-order"),
    ],
)
def test_it_agrees_with_its_twin(center, costs, kind, engine):
    problem = cm.Problem(own := kind(center), costs=costs)
    result = cm.solve(problem, engine=engine)
    assert agree(result, cm.capacity(own.twin(), costs=costs, engine="newton"))
    checked = cm.verify(problem, result)
    assert checked.ok
    assert not checked.notes


@pytest.mark.filterwarnings("ignore::capmodel.ConvergenceWarning")
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["peaked", "zeros", "tiny", "smooth", "noiseless"]))
def test_its_bounds_hold_on_hard_centres(seed, style):
    rng = np.random.default_rng(seed)
    own = Contaminated(matrix(rng, (4, 5), style), 10 ** rng.uniform(-9, -0.3))
    result, twin = cm.capacity(own, engine="clarabel"), cm.capacity(own.twin(), engine="newton")
    assert result.proven
    assert max(result.lower, twin.lower) <= min(result.upper, twin.upper)
    assert result.gap < 1e-5


def test_a_large_one_goes_to_first_order():
    own = Complete(matrix(np.random.default_rng(0), (70, 60), "peaked"))
    result = cm.capacity(own)
    assert result.engine == "first-order"
    assert agree(result, cm.capacity(own.twin()))
    assert cm.check_input(cm.Problem(own.twin()), result, tol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Contaminated, Complete])
@pytest.mark.parametrize("other", [cm.Ball(W, 0.05), cm.Hull([W, W[::-1]]), Contaminated(W, 0.2)])
def test_it_intersects(kind, other):
    own = kind(W)
    for both in (own & other, other & own):
        problem = cm.Problem(both)
        result = cm.solve(problem, tol=1e-6)
        assert agree(result, cm.capacity(own.twin() & other, tol=1e-6))
        assert cm.verify(problem, result).ok


def test_the_other_verbs():
    own = Contaminated(cm.Channel(W, inputs="abcd"))
    problem = pickle.loads(pickle.dumps(cm.Problem(own)))
    result = cm.solve(problem)
    assert result.inputs == tuple("abcd")
    assert cm.check_input(problem, result).ok
    assert cm.special.uniform_bound(own) == pytest.approx(
        cm.special.uniform_bound(own.twin()), 1e-4
    )
    assert cm.plot.worst_case(problem, result)[0].images[0].get_array().data == pytest.approx(W)
    assert agree(cm.sweep(lambda x: Complete(W, x), [0.05, 0.1])[1], result)


def test_a_frozen_dataclass_made_from_a_built_in_set():
    @dataclass(frozen=True)
    class Swapped(cm.UncertaintySet):
        inner: cm.UncertaintySet
        shape = (4, 3)

        def constraints(self, Q):
            return self.inner.constraints(Q[::-1])

        def repair(self, Q):
            return self.inner.repair(Q[::-1])[::-1]

        def minimum(self, weights):
            return self.inner.minimum(weights[::-1])

    problem = cm.Problem(Swapped(cm.KLBall(W, 0.02)))
    result = cm.solve(problem)
    assert agree(result, cm.capacity(cm.KLBall(W, 0.02)))
    assert len(cm.plot.worst_case(problem, result)) == 3


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (cm.primal, "Contaminated, which has no method support"),
        (lambda p: cm.primal(cm.Problem(p.channels & cm.Ball(W, 1))), "no method support"),
        (lambda p: cm.solve(p, engine=cm.engines.Conic(form="primal")), "no method support"),
        (lambda p: cm.solve(p, engine="first-order"), "no method project"),
        (lambda p: cm.solve(p, engine="newton"), "second derivatives"),
        (lambda p: cm.verify(p, cm.solve(p), rigorous=True), "no form in exact arithmetic"),
        (lambda p: cm.save("never.json", p), "kind and fields"),
    ],
)
def test_what_it_lacks_is_named(use, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cm.ModelError, match=message):
        use(cm.Problem(Contaminated(W)))


def test_a_required_method_is_asked_for():
    with pytest.raises(TypeError, match="minimum"):
        type("Empty", (cm.UncertaintySet,), {})((2, 2))


def test_explain():
    assert "which the Contaminated lacks" in cm.explain(cm.Problem(Contaminated(W))).text
    explained = cm.explain(cm.Problem(Complete(W)))
    assert all(x in explained.text for x in ("Q ≥ (1 − ε)·W", "ε = 0.1", "δ*(V) = max"))
    odd = changed(formula=lambda self: ('Q < $5 "a_b} $$ <b>" \\input', {}))
    latex = cm.explain(cm.Problem(odd)).latex
    assert not any(x in latex.replace("\\$", "") for x in ("$", "<", "\\input"))


def changed(**methods):
    return type("Changed", (Complete,), methods)(W)


def test_it_saves_and_is_declared_in_toml(tmp_path, capsys):
    problem = cm.Problem(Complete(cm.Channel(W, inputs="abcd"), 0.2) & cm.Ball(W, 0.2))
    cm.save(path := tmp_path / "own.json", problem, result := cm.solve(problem, tol=1e-6))
    loaded, stored = cm.load(path)
    assert (loaded.channels.parts[0].epsilon, loaded.channels.inputs) == (0.2, tuple("abcd"))
    assert cm.verify(loaded, stored).upper == pytest.approx(result.upper, abs=1e-12)

    path.write_text(path.read_text().replace("tests.complete", "os.system"))
    with pytest.raises(cm.ModelError, match="class is not defined here"):
        cm.load(path)
    with pytest.raises(cm.ModelError, match="kind and fields"):
        cm.save(path, cm.Problem(changed()))

    head = f'[channel]\nmatrix = {W.tolist()}\n[set]\nkind = "tests.complete"\n'
    (path := tmp_path / "own.toml").write_text(head + 'epsilon = "1/5"')
    assert cm.load(path)[0].channels.epsilon == 0.2
    path.write_text(head + "epsilom = 0.2")
    assert main(["solve", str(path)]) == 2
    assert "did you mean 'epsilon'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "box", "fields": {}}, "with a dot"),
        ({"fields": {}}, "with a dot"),
        ({"kind": "a.b"}, "give a dict"),
        ({"kind": "a.b", "fields": {"x": float}}, "give a dict"),
        ({"kind": "a.b", "fields": {"kind": "setting"}}, "told apart"),
    ],
)
def test_a_bad_declaration(keywords, message):
    with pytest.raises(cm.ModelError, match=message):
        type("Bad", (Contaminated,), {}, **keywords)


def shifted(change):
    return lambda self, weights: Complete.minimum(self, weights) + change


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (
            {"repair": lambda self, Q: np.full_like(Q, 1 / 3)},
            "repair returned .* misses constraint 0",
        ),
        ({"repair": lambda self, Q: self.floor}, r"Changed\.repair: .* from a channel"),
        ({"repair": lambda self, Q: self.center.T}, r"Changed\.repair: The shape"),
        ({"repair": lambda self, Q: self.center}, "repair moved a channel that meets"),
        ({"repair": lambda self, Q: None}, r"Changed\.repair"),
        ({"minimum": shifted(1e-5)}, r"Changed\.minimum returned"),
        ({"minimum": shifted(np.nan)}, r"Changed\.minimum: .*NaN"),
        ({"minimum": lambda self, weights: 1 / 0}, r"Changed\.minimum: ZeroDivisionError"),
        ({"constraints": lambda self, Q: [True]}, r"Changed\.constraints"),
        ({"constraints": lambda self, Q: [cp.square(Q) >= 0.001]}, "not convex"),
        ({"project": lambda self, targets: 2 * targets}, r"Changed\.project"),
    ],
)
def test_a_faulty_method_is_named_and_gives_no_answer(methods, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.capacity(changed(**methods))
    with pytest.raises(AssertionError, match="has faults"):
        cm.testing.check_set(changed(**methods), trials=1)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"repair": lambda self, Q: self.center}, "repair moved a"),
        ({"minimum": shifted(-1e-4)}, "minimum is 1.0e-04 too low"),
        ({"minimum": shifted(1e-4)}, "minimum is 1.0e-04 too high"),
        ({"support": lambda self, V: Complete.support(self, V) + 0.01}, "support is 1.0e-02"),
        ({"support": lambda self, V: 0.0}, "return one convex CVXPY expression"),
        ({"project": lambda self, targets: self.center}, "project returned rows .* further"),
        ({"project": lambda self, targets: targets}, "project returned .* outside"),
    ],
)
def test_the_checks_find_what_a_solve_may_not(methods, message):
    with pytest.raises(AssertionError, match=message):
        cm.testing.check_set(changed(**methods), trials=1)


def test_the_checks_pass_a_sound_set_and_see_a_missing_field(tmp_path):
    assert cm.testing.check_set(Contaminated(ZEROS), trials=2) == ("repair", "minimum")
    forgetful = type("Forgetful", (Complete,), {}, kind="a.c", fields={"center": "channel"})
    with pytest.raises(AssertionError, match="fields make another set"):
        cm.testing.check_set(forgetful(W, 0.3), trials=1)
    with pytest.raises(cm.ModelError, match="fields make another set"):
        cm.save(tmp_path / "never.json", cm.Problem(forgetful(W, 0.3)))


def test_a_set_needs_a_shape():
    with pytest.raises(cm.ModelError, match="has no shape"):
        cm.Problem(changed(__init__=lambda self, center: None))
