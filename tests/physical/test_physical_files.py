"""Families and built channels in saved files, in TOML, at the command, and in plots."""

import json

import numpy as np
import pytest
from known_answers import holds
from scipy import stats

import capmodel as cm
from capmodel import Between, channels
from capmodel.channels import awgn, bsc, quantized
from capmodel.cli import main
from capmodel.modulation import pam, qam

LINK = """
[channel]
kind = "awgn"
points = {qam = 16}
snr_db = {between = [13, 15]}
phase = {between = [-0.1, 0.1]}
thresholds = [-0.6324555320336759, 0, 0.6324555320336759]

[[cost]]
per_input = "power"
budget = 0.8
"""
MODELS = {
    "bsc": bsc(Between(0.15, 0.45)),
    "link": awgn(qam(4), snr_db=10, thresholds=[Between(0, 0.1)], phase=Between(0, 1.2)),
    "real output": awgn(qam(4), snr_db=3, phase=0.2),
    "real family": awgn([-1, Between(0, 1)], sigma=Between(0.5, 1)),
    "normal": quantized([stats.norm(), stats.norm(Between(2, 3), 0.5)], [1]),
    "gamma": quantized([stats.gamma(2), stats.gamma(2, scale=Between(2, 3))], [3]),
    "privacy": channels.geometric(4, Between(1, 2)),
    "joined": channels.looks(
        bsc(Between(0.1, 0.2)) @ channels.bec(0.3), channels.z(Between(0, 0.2))
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_loads_and_verifies(name, tmp_path):
    result = cm.solve(problem := cm.Problem(MODELS[name]))
    cm.save(tmp_path / "a.json", problem, result)
    loaded, again = cm.load(tmp_path / "a.json")
    assert (repr(loaded), str(again), again.proven) == (repr(problem), str(result), result.proven)
    assert again.worst_parameters == result.worst_parameters
    assert cm.verify(loaded, again)
    cm.save(tmp_path / "b.json", loaded, again)
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


def test_code_is_not_saved(tmp_path):
    own = cm.Family(bsc, {"p": (0, 0.1)})
    newer = quantized([stats.Normal(), stats.Normal(mu=2)], [Between(0, 1)])
    for family in (own, own @ bsc(0.1), newer):
        with pytest.raises(cm.ModelError, match="is code, which a file cannot hold"):
            cm.save(tmp_path / "a.json", cm.Problem(family))
    assert not list(tmp_path.iterdir())


def test_from_toml_through_the_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.toml").write_text(LINK)
    assert main(["solve", "link.toml", "--save", "a.json", "--plot", "a.png", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["lower"] - 6e-8 <= 3.3036171 <= printed["upper"] + 6e-8
    assert printed["worst_parameters"]["snr_db"] == 13
    assert [main(["verify", "a.json"]), main(["explain", "link.toml"])] == [0, 0]

    document = json.loads((tmp_path / "a.json").read_text())
    document["problem"]["channels"]["arguments"]["snr_db"]["between"][0] = 12.9
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert main(["verify", "a.json"]) == 1
    assert main(["solve", "link.toml", "--kl", "0.1"]) == 2


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ('kind = "bec"\np = "1/4"', 0.75),
        ('kind = "bec"\np = {between = [0, "1/4"]}', 0.75),
        ('kind = "awgn"\npoints = {pam = 8}\nsnr_db = 15', 2.3533828),
        ('kind = "awgn"\npoints = {real = [0, 0], imag = [-9, 9]}\nsigma = 1', 1),
        ('kind = "bec"\np = 0.25\n[set]\nkind = "kl"\nradius = 0', 0.75),
        (
            'kind = "product"\nparts = [{kind = "bec", p = {between = [0, 0.5]}}, [[1,0], [0,1]]]',
            1.5,
        ),
        (
            'kind = "quantized"\nthresholds = [0.5, 1.5, 2.5]\ndistributions = ['
            + ", ".join(
                f'{{name = "norm", loc = {x}, scale = 0.25}}'
                for x in (0, "{between = [1, 2.5]}", 2, 3)
            )
            + "]",
            1.4673417,
        ),
    ],
)
def test_toml(text, bits, tmp_path):
    (tmp_path / "a.toml").write_text(f"[channel]\n{text}")
    assert holds(cm.solve(cm.load(tmp_path / "a.toml")[0]), bits, 6e-8)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('kind = "agwn"', "did you mean 'awgn'"),
        ("points = {qam = 4}", "'kind' is missing"),
        ("kind = [1]", "no kind of channel"),
        ('kind = "bsc"', "'p' is missing"),
        ('kind = "bsc"\np = 0.1\nq = 1', "'q' is unknown"),
        ('kind = "bsc"\np = [0.1, 0.2]', "between"),
        ('kind = "bsc"\np = {low = 0, high = 1}', "write a range as"),
        ('kind = "bsc"\np = {between = [0.2, 0.1]}', "reversed"),
        ('kind = "bsc"\np = {between = [0.2, [0.1]]}', "one number"),
        ('kind = "bsc"\np = {between = [0, true]}', "true stands where"),
        (
            'kind = "bsc"\np = {between = [0, 1]}\n[set]\nkind = "kl"\nradius = 1',
            "no set can be put",
        ),
        ('kind = "bsc"\np = 0\n[cost]\nper_input = "power"\nbudget = 1', 'of kind "awgn"'),
        ('kind = "awgn"\npoints = {ask = 4}\nsigma = 1', "a constellation such as"),
        ('kind = "awgn"\npoints = {real = [1], imag = [1, 2]}\nsigma = 1', "one length"),
        ('kind = "product"\nparts = 3', "give a list"),
        (
            'kind = "quantized"\nthresholds = 0\ndistributions = [{name = "test"}]',
            "no distribution 'test'",
        ),
        (
            'kind = "quantized"\nthresholds = 0\ndistributions = [{name = "norm", mu = 1}]',
            "does not take",
        ),
        (
            'kind = "quantized"\nthresholds = 0\ndistributions = [{name = "norm", loc = "a"}]',
            "real numbers",
        ),
    ],
)
def test_bad_toml(text, words, tmp_path):
    (tmp_path / "a.toml").write_text(f"[channel]\n{text}")
    with pytest.raises(cm.ModelError, match=words):
        cm.load(tmp_path / "a.toml")


def test_a_constellation_shows_its_probabilities():
    p = np.array([0.5, 0.25, 0.25, 0])
    (discs,) = cm.plot.constellation(qam(4), p).collections
    assert (discs.get_sizes() / discs.get_sizes()[0]).tolist() == [1, 0.5, 0.5]
    assert cm.plot.constellation([-1, 1, -1, 1]).lines[1].get_ydata().tolist() == [0.5, 0.5]
    unused, used = cm.plot.constellation(pam(4), p).lines
    assert (used.get_ydata().tolist(), len(unused.get_xdata())) == ([0.5, 0.25, 0.25], 1)
    with pytest.raises(cm.ModelError, match="16 points and 4"):
        cm.plot.constellation(qam(16), p)


@pytest.mark.parametrize("name", ["link", "real family"])
def test_the_rate_is_drawn_with_its_worst_point(name):
    result = cm.solve(problem := cm.Problem(MODELS[name]))
    worst = result.worst_parameters
    assert cm.plot.rate(problem, result).lines[-1].get_xydata().tolist() == [list(worst.values())]
    for over in worst:
        curve, _, point = cm.plot.rate(problem, result, over=over).lines
        assert holds(result, curve.get_ydata().min(), 1e-6)
        assert point.get_xydata()[0] == pytest.approx([worst[over], result.value], abs=1e-6)
    with pytest.raises(cm.ModelError, match="one or two of the ranges"):
        cm.plot.rate(problem, result, over="drift")
    assert cm.plot.inputs(problem, result).patches
    assert len(cm.plot.worst_case(problem, result)) == 3


def test_an_infinite_argument_of_a_builder_is_saved(tmp_path):
    laws = [stats.truncnorm(0, np.inf, loc=Between(0, 0.1)), stats.truncnorm(-np.inf, 3, loc=2)]
    cm.save(tmp_path / "family.json", family := quantized(laws, [1]))
    again, at = cm.load(tmp_path / "family.json")[0].channels, dict.fromkeys(family.ranges, 0.05)
    assert np.array_equal(again.at(**at).matrix, family.at(**at).matrix)
