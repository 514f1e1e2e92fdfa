"""Estimates in the command, in files and in plots."""

import json
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import capmodel as cm
from capmodel.cli import main

KEYS = cm.Counts(
    [[182, 15, 3, 0, 0], [17, 164, 19, 0, 1], [0] * 5], inputs=["$a$", ("b", 1), 3], outputs="vwxyz"
)
SAVED = Path(__file__).parents[1] / "saved" / "version-2"
DOSES = np.repeat([0, 1, 10], 100)
RESPONSES = np.random.default_rng(0).normal(np.log1p(DOSES)[:, None], 0.4, (300, 2)).round(4)
MAKERS = {
    "tight": lambda: cm.estimate(KEYS),
    "sharp": lambda: cm.estimate(KEYS, 0.9, method="sharp", seed=3, units="nats"),
    "samples": lambda: cm.estimate_samples(DOSES, RESPONSES),
}


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        return SimpleNamespace(
            status=status, **dict(zip(("out", "err"), capsys.readouterr(), strict=True))
        )

    return run


@pytest.fixture
def log(tmp_path):
    rows = np.column_stack([DOSES, RESPONSES, np.round(10 * RESPONSES), RESPONSES > 0.5])
    np.savetxt(tmp_path / "log.csv", rows, "%.6g", ",", header="dose,a,b,i,j,u,v", comments="")
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    ("outputs", "flags", "method"),
    [
        ("a", [], "samples"),
        ("ab", [], "samples"),
        ("au", ["--method", "sharp"], "samples"),
        ("ij", ["--method", "sharp"], "samples"),
        ("i", ["--method", "sharp"], "sharp"),
        ("a", ["--method", "sharp", "--bins", 4], "sharp"),
        ("uv", [], "tight"),
    ],
)
def test_the_outputs_choose_the_method(run, log, outputs, flags, method):
    columns = [word for name in outputs for word in ("--output", name)]
    done = run("estimate", log, "--input", "dose", *columns, *flags, "--json", "--seed", 2)
    found = json.loads(done.out)
    assert (found["method"], found["lower"] > 0.3) == (method, True)
    if outputs == "ab":
        assert found["lower"] == pytest.approx(cm.estimate_samples(DOSES, RESPONSES, seed=2).lower)


def test_a_set_that_is_asked_for_needs_bins(run, log):
    done = run("estimate", log, "--input", "dose", "--output", "a", "--method", "tight")
    assert (done.status, "--bins 4" in done.err) == (2, True)


def test_the_command_saves_plots_and_shows_again(run, log, tmp_path):
    saved, picture = tmp_path / "e.json", tmp_path / "e.svg"
    first = run("estimate", log, "--input", 1, "--output", 2, "--output", 3, "--save", saved)
    assert "vectors of 2 real numbers" in first.out
    assert first.out.startswith(run("estimate", saved, "--plot", picture).out)
    assert "held-out rate" in picture.read_text()
    for command in ("verify", "solve"):
        assert "holds a confidence interval" in run(command, saved).err


@pytest.mark.parametrize("name", MAKERS)
def test_an_estimate_comes_back_exactly(tmp_path, name):
    cm.save(tmp_path / "e.json", found := MAKERS[name]())
    again = cm.load(tmp_path / "e.json")
    for field in (field.name for field in fields(found) if field.name != "confidence_set"):
        a, b = getattr(found, field), getattr(again, field)
        assert np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b
    assert str(again) == str(found)
    if name == "tight":
        assert cm.capacity(again.confidence_set).value == pytest.approx(found.lower, abs=1e-6)


@pytest.mark.parametrize("name", MAKERS)
def test_estimates_of_version_2_open(name):
    stored, found = cm.load(SAVED / f"estimate-{name}.json"), MAKERS[name]()
    assert (stored.method, stored.inputs, stored.seed) == (name, found.inputs, found.seed)
    assert (stored.lower, stored.upper) == pytest.approx((found.lower, found.upper), abs=0.1)


@pytest.mark.parametrize(
    "damage", [{"lower": 9.0}, {"samples": [1, 2]}, {"samples": [1, 2, -1]}, {"method": "x"}]
)
def test_a_damaged_estimate_is_refused(tmp_path, damage):
    document = json.loads((SAVED / "estimate-sharp.json").read_text())
    document["estimate"] |= damage
    (tmp_path / "e.json").write_text(json.dumps(document))
    with pytest.raises(cm.ModelError, match="damaged"):
        cm.load(tmp_path / "e.json")


def test_an_estimate_is_saved_alone(tmp_path):
    with pytest.raises(cm.ModelError, match=r"save\(file, estimate\)"):
        cm.save(tmp_path / "e.json", cm.Problem(np.eye(2)), MAKERS["sharp"]())


def test_plots_show_each_interval():
    found = {"$x$": MAKERS["tight"](), "cells": MAKERS["samples"]()}
    ax = cm.plot.estimate(found)
    bars = [segment[:, 0].tolist() for segment in ax.collections[0].get_segments()]
    assert bars == [[own.lower, own.upper] for own in found.values()]
    label = ax.get_yticklabels()[0]
    assert (label.get_text(), label.get_parse_math()) == ("$x$", False)
    assert cm.plot.curve([1, 2], found.values()).lines[0].get_ydata()[1] == found["cells"].lower
    for wrong, words in (
        ([], "no interval"),
        ([MAKERS["sharp"](), found["cells"]], "bits and nats"),
    ):
        with pytest.raises(cm.ModelError, match=words):
            cm.plot.estimate(wrong)
