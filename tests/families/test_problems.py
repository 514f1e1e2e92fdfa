"""The further families as ``Problem`` values: one set of verbs, certificates and files."""

import copy
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import capmodel as cm
from capmodel import continuous, memory, quantum
from capmodel.cli import main

SAVED = Path(__file__).parent.parent / "saved" / "version-2"
ROOT = 0.5**0.5


def toml(*lines):
    """With the first table's heading, and several keys to a line."""
    return "\n".join(["[channel]"] * (lines[0][0] != "[") + list(lines)).replace("; ", "\n")


HAMMING = 'kind = "rate_distortion"; distortion = "hamming"'
TOML = {
    "poisson": toml(
        'kind = "poisson"; peak = 10; dark_current = 1', "[[cost]]; order = 1; budget = 3"
    ),
    "gaussians": toml(
        *(f'[[channel]]; kind = "gaussian"; peak = 1; sigma = {x}' for x in (1, 0.5))
    ),
    "binomial": toml('kind = "binomial"; trials = 2'),
    "one bit": toml('kind = "quantized_gaussian"; thresholds = [0]; peak = 1'),
    "trapdoor": toml('kind = "trapdoor"', "[memory]; order = 2; memory = 3", "[solve]; tol = 1e-4"),
    "dicode": toml('kind = "dicode_erasure"; epsilon = 0.1', "[memory]; memory = 2"),
    "bursts": toml(
        'kind = "gilbert_elliott"', "p_good = 0.3; p_bad = 0.3; error_good = 0.01; error_bad = 0.1"
    ),
    "no 11": toml('kind = "bec"; p = 0.1', '[memory]; forbidden = ["11"]; order = 3; memory = 4'),
    "run length": toml("matrix = [[1, 0], [0, 1]]", "[memory]; run_length = [1, 3]"),
    "memoryless": toml("matrix = [[1, 0], [0.5, 0.5]]", "[memory]"),
    "quantum": toml(
        f'kind = "quantum"; states = [[1, 0], [{ROOT}, "{ROOT}j"]]; inputs = ["0", "i"]',
        "[[cost]]; per_input = [0, 1]; budget = 0.3",
    ),
    "hamming": toml(HAMMING, 'source = ["1/2", "1/2"]; limit = 0.11'),
    "erasures": toml(
        'kind = "rate_distortion"; source = [0.5, 0.5]; limit = 0.25',
        'distortion = [[0, inf, 1], [inf, 0, 1]]; outputs = ["0", "1", "?"]',
    ),
    "lossless": toml(HAMMING, "source = [0.25, 0.75, 0]; limit = 0"),
}
BITS = {
    "binomial": math.log2(17 / 8),
    "one bit": 0.368917232594,
    "bursts": 0.4802996 / math.log(2),
    "no 11": 0.442331 / math.log(2),
    "run length": 0.551463,
    "memoryless": math.log2(1.25),
    "hamming": 0.500084,
    "erasures": 0.75,
    "lossless": 0.811278,
}
IN_BALLS = [*TOML][4:10] + [*TOML][11:]


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, text=None):
        if text is not None:
            Path("p.toml").write_text(text)
        return main(line.split()), *capsys.readouterr()

    return run


@pytest.mark.parametrize("name", TOML)
def test_from_toml_through_a_saved_file_to_verify(run, name):
    status, out, err = run("solve p.toml --save r.json --json", TOML[name])
    assert (status, err) == (0, "")
    problem, result = cm.load("r.json")
    assert (json.loads(out)["upper"], isinstance(result, cm.Bracket)) == (result.upper, True)
    assert result.value == pytest.approx(BITS.get(name, result.value), abs=2e-6)
    assert run("verify r.json")[0] == 0
    status, out, err = run("verify r.json --rigorous")
    assert status == (0 if name in IN_BALLS else 2)
    assert ("ball arithmetic" in out) or ("does not cover" in err)
    assert ("lower was evaluated in floating point" in out) == isinstance(problem, memory.Problem)
    cm.save("again.json", problem, result)
    assert Path("again.json").read_text() == Path("r.json").read_text()
    assert problem._words() in run("solve r.json")[1]


@pytest.mark.parametrize("path", sorted(SAVED.glob("of-*.json")), ids=lambda path: path.name)
def test_stored_files_open_whole_and_verify(path, tmp_path):
    problem, result = cm.load(path)
    assert cm.verify(problem, result).ok
    again = cm.solve(problem, tol=1e-4)
    assert max(again.lower, result.lower) <= min(again.upper, result.upper)
    cm.save(tmp_path / "again.json", problem, result)
    before, after = (json.loads(x.read_text()) for x in (path, tmp_path / "again.json"))
    assert (before["problem"], before["result"]) == (after["problem"], after["result"])


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else {0, len(value) - 1} if value else ():
            yield from leaves(value[key], (*path, key))
    elif type(value) in (int, float):
        yield path


@pytest.mark.slow
@pytest.mark.parametrize("name", TOML)
def test_no_tampering_proves_more(run, name):
    """Whatever is done to one number, the report's bounds still hold the optimum."""
    run("solve p.toml --save r.json", TOML[name])
    document, (_, honest) = json.loads(Path("r.json").read_text()), cm.load("r.json")
    best = (
        honest
        if honest.gap < 1e-5
        else cm.solve(memory.Problem(cm.load("r.json")[0].channel, order=4, memory=5), tol=1e-5)
    )
    failed = 0
    for path in leaves(document["result"]["certificate"], ("result", "certificate")):
        for change in (lambda x: x * 0.5 - 1, lambda x: x + 1, lambda x: x * 0):
            part = tampered = copy.deepcopy(document)
            for key in path[:-1]:
                part = part[key]
            part[path[-1]] = type(part[path[-1]])(change(part[path[-1]]))
            Path("t.json").write_text(json.dumps(tampered))
            try:
                loaded = cm.load("t.json")
            except cm.ModelError:
                continue
            for rigorous in {False, name in IN_BALLS}:
                report = cm.verify(*loaded, rigorous=rigorous)
                assert report.lower <= best.upper + 1e-12, path
                assert report.upper >= best.lower - 1e-12, path
            failed += not report.ok
    assert failed > 5


@pytest.mark.parametrize("name", TOML)
@pytest.mark.parametrize(("side", "step"), [("lower", 1e-5), ("upper", -1e-5)])
def test_a_claim_beyond_the_certificate_fails(run, name, side, step):
    run("solve p.toml --save r.json", TOML[name])
    document = json.loads(Path("r.json").read_text())
    result = document["result"]
    result[side] += step / math.log(2)
    if result["certificate"][side]:
        result["certificate"][side]["nats"] += step
    result["gap"] = result["upper"] - result["lower"]
    result["value"] = result["upper" if "limit" in result else "lower"]
    Path("r.json").write_text(json.dumps(document))
    status, out, _ = run("verify r.json")
    assert (status, "the certificate proves only" in out) == (1, True)


def test_a_result_fails_on_another_problem():
    pairs = [
        (
            continuous.Problem(continuous.Poisson(5)),
            continuous.Problem(continuous.Poisson(5), costs=continuous.Moment(1, 1)),
        ),
        (continuous.Problem(continuous.Poisson(5)), continuous.Problem(continuous.Poisson(6))),
        (memory.Problem(memory.ising(), memory=2), memory.Problem(memory.ising(), forbidden="111")),
        (memory.Problem(memory.ising(), memory=2), memory.Problem(memory.trapdoor())),
        (quantum.Problem([[1, 0], [ROOT, ROOT]]), quantum.Problem([[1, 0], [0, 1]])),
        (
            cm.RateDistortionProblem([0.5, 0.5], 1 - np.eye(2), 0.2),
            cm.RateDistortionProblem([0.5, 0.5], 1 - np.eye(2), 0.1),
        ),
        (quantum.Problem([[1, 0], [0, 1]]), continuous.Problem(continuous.Binomial(1))),
    ]
    for solved, other in pairs:
        assert cm.verify(solved, result := cm.solve(solved)).ok
        assert not cm.verify(other, result).ok


def test_windows_that_count_twice_are_refused():
    problem = memory.Problem(memory.trapdoor(), memory=1)
    result = cm.solve(problem, tol=1e-4)
    below = result.certificate.lower
    twice = replace(below.windows[0], batches=(*below.windows[0].batches, np.array([0])))
    forged = replace(result.certificate, lower=replace(below, windows=(twice, below.windows[1])))
    assert "no tree" in cm.verify(problem, replace(result, certificate=forged)).reasons[0]


def test_the_released_calls_are_shortcuts():
    channel, cost = continuous.Poisson(3), continuous.Moment(1, 1)
    results = {
        continuous.Problem(channel, costs=cost): continuous.capacity(channel, costs=cost),
        memory.Problem(memory.post(0.3), memory=1): memory.capacity(memory.post(0.3), memory=1),
        quantum.Problem([[1, 0], [ROOT, ROOT]]): quantum.capacity([[1, 0], [ROOT, ROOT]]),
        cm.RateDistortionProblem([0.3, 0.7], 1 - np.eye(2), 0.1): cm.rate_distortion(
            [0.3, 0.7], 1 - np.eye(2), 0.1
        ),
    }
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            *solved, plain = cm.solve_many([*results, [[1, 0], [0, 1]]], executor=executor)
            assert [x.lower for x in solved] == [x.lower for x in results.values()]
            assert plain.value == pytest.approx(1)
    for problem, result in results.items():
        assert cm.verify(*pickle.loads(pickle.dumps((problem, result)))).ok
        assert not cm.cross_check(problem, [lambda _, x=result: x.value * math.log(2)]).ok
    assert cm.solve(channel).lower == continuous.capacity(channel).lower


def test_a_whole_number_may_be_written_as_text(run):
    status, out, _ = run("solve p.toml --json", '[channel]\nkind = "binomial"\ntrials = "2"\n')
    assert status == 0
    assert json.loads(out)["value"] == pytest.approx(BITS["binomial"], abs=1e-6)


def test_sweeps(run):
    curve = cm.sweep(lambda trials: continuous.Problem(continuous.Binomial(trials)), [1, 2])
    assert curve.to_frame().value.tolist() == pytest.approx([1, BITS["binomial"]], abs=1e-6)
    for name, vary in (("poisson", "peak"), ("poisson", "budget"), ("trapdoor", "order")):
        status, out, _ = run(f"sweep p.toml --vary {vary} --values 1,2", TOML[name])
        first, second = (float(line.split(",")[1]) for line in out.splitlines()[1:])
        assert (status, first < second) == (0, True)
        assert out.splitlines()[1].startswith("1," if vary == "order" else "1.0,")
    assert "dark_current" in run("sweep p.toml --vary dark --values 1", TOML["poisson"])[2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["poisson", "trapdoor", "quantum", "hamming"])
def test_the_other_commands(run, name):
    assert run("solve p.toml --plot p.png", TOML[name])[0] == 0
    assert Path("p.png").stat().st_size
    assert run("cross-check p.toml")[0] == (name in ("poisson", "quantum"))
    for line in ("explain p.toml", "export p.toml", "solve p.toml --kl 0.1"):
        status, _, err = run(line)
        assert (status, "discrete memoryless" in err) == (2, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[channel]\nkind = "poison"\npeak = 1', "did you mean 'poisson'"),
        ('[channel]\nkind = "poisson"', "'peak' is missing"),
        ('[channel]\nkind = "poisson"\npeak = 1\ndark = 1', r"In \[channel\].*'dark' is unknown"),
        ('[channel]\nkind = "poisson"\npeak = true', "true stands where"),
        (TOML["binomial"] + '\n[set]\nkind = "kl"', r"no use for \[set\]"),
        (TOML["binomial"] + "\n[[cost]]\nper_input = [1]\nbudget = 1", "'per_input' is unknown"),
        (TOML["trapdoor"] + "\n[[cost]]\nbudget = 1", r"no use for \[cost\]"),
        ('[channel]\nkind = "trapdoor"\n[memory]\nforbidden = ["12"]', "no input"),
        ('[channel]\nkind = "trapdoor"\n[memory]\nrun_length = 1', r"\[d, k\]"),
        ('[[channel]]\nkind = "ising"\n[[channel]]\nkind = "ising"', "give one"),
        (
            '[[channel]]\nkind = "binomial"\ntrials = 1\n[[channel]]\nkind = "ising"',
            "must be one of",
        ),
        ('[channel]\nkind = "cascade"\nparts = [{kind = "ising"}]', "declare it alone"),
        ('[channel]\nkind = "quantum"\nstates = [["one", 0]]', "no number"),
        (
            '[channel]\nkind = "rate_distortion"\nsource = [1]\ndistortion = [[1]]\nlimit = 0',
            "below the least",
        ),
    ],
)
def test_a_bad_declaration_is_named(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(cm.ModelError, match=message):
        cm.load(tmp_path / "p.toml")


def test_code_is_verified_and_not_saved(tmp_path):
    for curvature in (2, None):
        law = continuous.Law(lambda x: [1 - x * x, x * x], 0.1, 0.9, curvature=curvature)
        problem = continuous.Problem(law, costs=continuous.Cost(lambda x: x, 0.3, curvature=0))
        report = cm.verify(problem, result := cm.solve(problem))
        assert (report.ok, bool(report.notes)) == (True, curvature is None)
    with pytest.raises(cm.ModelError, match="is code"):
        cm.save(tmp_path / "r.json", problem, result)
    with pytest.raises(cm.ModelError, match="its own family"):
        cm.save(tmp_path / "r.json", [[1, 0], [0, 1]], result)
    with pytest.raises(cm.ModelError, match="no engine 'exchange'"):
        cm.solve([[1, 0], [0, 1]], engine="exchange")


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel", [continuous.Poisson(3, 1), continuous.QuantizedGaussian([-1, 1], 2)]
)
def test_the_smoothing_scheme_has_a_certificate(channel):
    assert cm.verify(channel, cm.solve(channel, engine="smoothing", tol=0.05)).ok


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-9, 0.01, 0.3, 2]))
def test_rate_distortion_in_ball_arithmetic(seed, share):
    rng = np.random.default_rng(seed)
    source = rng.dirichlet(np.full(4, 0.3)) * [1, 1, 1, seed % 2]
    distortion = (rng.random((4, 3)) ** 3 - seed % 3) * 10.0 ** rng.integers(-5, 5)
    distortion[rng.integers(4), 0] = np.inf
    source /= source.sum()
    least = source @ distortion.min(axis=1)
    limit = least + share * (source @ distortion[:, 1] - least)
    problem = cm.RateDistortionProblem(source, distortion, limit)
    result = problem._solve(cm.driver.options.Options.of_family(), None)
    for rigorous in (False, True):
        report = cm.verify(problem, result, rigorous=rigorous)
        assert report.ok, report
    assert result.lower <= report.upper
    assert report.lower <= result.upper


@pytest.mark.parametrize("offset", [0, 1e3, 1e6, 1e9, 1e12])
def test_shrunk_rows_do_not_hide_a_distortion_over_the_limit(offset):
    problem = cm.RateDistortionProblem([0.5, 0.5], offset + 1 - np.eye(2), offset + 0.125)
    result = cm.solve(problem, tol=0.01)
    assert cm.verify(problem, result).ok
    forged = cm.channels.bsc(min(0.125 + 1e-9 + 8e-13 * offset, 0.5)).matrix * (1 - 9e-13)
    upper = replace(result.certificate.upper, test_channel=forged)
    report = cm.verify(
        problem, replace(result, certificate=replace(result.certificate, upper=upper))
    )
    assert report.upper == pytest.approx(1)
    assert "above the limit" in report.reasons[0]


@pytest.mark.parametrize("offset", [1e14, 1e15])
def test_distortions_that_rounding_blurs_are_not_called_proven(offset):
    problem = cm.RateDistortionProblem([0.5, 0.5], offset + 1 - np.eye(2), offset + 0.25)
    result = cm.solve(problem)
    assert not result.proven
    assert "counts as rounding" in result.notes[0]
    assert cm.verify(problem, result, rigorous=True).notes == result.notes


@pytest.mark.parametrize(
    ("problem", "changes"),
    [
        (quantum.Problem({"a": [1, 0], "b": [0, 1]}), {"inputs": ("b", "a")}),
        (quantum.Problem([[1, 0], [0, 1]], costs=cm.Cost([0, 1], 0.1)), {"prices": np.ones(2)}),
        (memory.Problem(np.eye(2), forbidden=["11"]), {"inputs": ()}),
        (cm.RateDistortionProblem([0.5, 0.5], 1 - np.eye(2), 0.1), {"outputs": ("x", "y")}),
        (continuous.Problem(continuous.Poisson(2)), {"weights": np.ones(2)}),
    ],
)
def test_false_labels_prices_and_weights_fail(problem, changes):
    report = cm.verify(problem, replace(cm.solve(problem), **changes))
    assert [next(iter(changes)) in reason for reason in report.reasons] == [True]


def test_a_graph_beside_the_noiseless_bound_fails():
    result = cm.solve(problem := memory.Problem(np.eye(2), forbidden=["11"]))
    upper = replace(result.certificate.upper, graph=np.zeros(0, dtype=int))
    assert not cm.verify(
        problem, replace(result, certificate=replace(result.certificate, upper=upper))
    )


def test_a_forbidden_word_names_labels_by_their_value():
    rows = [[1, 0, 0], [0, 0.9, 0.1], [0.3, 0.3, 0.4]]
    for labels in [1, 2, 3], [1.0, 2.0, 3.0], np.float32([1, 2, 3]):
        channel = cm.Channel(rows, inputs=labels)
        for word in (1, 1), "11", (1.0, 1.0):
            assert memory.Problem(channel, forbidden=[word]).forbidden == ((0, 0),)


def test_a_wide_channel_with_no_memory_verifies():
    problem = memory.Problem(np.random.default_rng(0).dirichlet(np.ones(3000), 3))
    assert cm.verify(problem, cm.solve(problem)).ok


def test_a_channel_with_no_memory_runs_the_engine_that_is_named():
    result = cm.solve(memory.Problem(cm.channels.bec(0.1)), engine="clarabel", tol=1e-6)
    assert result.engine != "newton"
    assert result.lower <= 0.9 <= result.upper


def test_negative_weights_do_not_verify():
    problem = continuous.Problem([continuous.Poisson(3), continuous.Poisson(3, 1)])
    assert not cm.verify(problem, replace(cm.solve(problem), weights=np.full(2, -0.5))).ok


def test_a_distortion_keeps_the_labels_of_its_file(run):
    Path("d.csv").write_text("source,x,y\na,0,1\nb,1,0\n")
    text = '[channel]\nkind = "rate_distortion"\nsource = [0.5, 0.5]\nlimit = 0.1\n'
    found = json.loads(run("solve p.toml --json", text + 'distortion = "d.csv"')[1])
    assert (found["inputs"], found["outputs"]) == (["a", "b"], ["x", "y"])
