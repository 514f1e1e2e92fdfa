"""What models and results print, and their conversions."""

import dataclasses
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import capmodel as cm
from capmodel.driver import progress
from capmodel.io.saved import saved_text
from capmodel.model.problem import can_be_saved

W = cm.Channel([[0.9, 0.1], [0.2, 0.8]], inputs=["<off>", "on"])
CODE = cm.Family(lambda x: [[1, 0], [x, 1 - x]], {"x": (0.1, 0.2)}, curvature={"x": 0})
WRITTEN = cm.ConvexSet((2, 2), lambda Q: [Q[0, 1] + Q[1, 0] <= 0.2])


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        (cm.KLBall(W, [0.01, 0.02], reverse=True), "reverse radius 0.01 to 0.02 bits for each row"),
        (cm.Ball(W, 0.1, norm=1, shared=True), "1-norm radius 0.1 for all rows together"),
        (cm.DivergenceBall(W, 0.01, "hellinger"), "hellinger 0.01"),
        (cm.Box.around(W, absolute=0.01, relative=0.2), "within 0.01 plus 20%"),
        (cm.Box([[0.8, 0], [0, 0.7]], [[1, 0.2], [0.3, 1]]), "up to 0.3 wide"),
        (cm.Box.around(W, relative=0.2) & cm.KLBall(W, 0.01), "within 20%) and (KLBall"),
    ],
)
def test_a_set_and_its_result_name_its_size(channels, words):
    assert words in repr(channels)
    assert words in str(cm.solve(channels, engine="newton"))


def test_a_result_names_its_costs_and_its_worst_scenario(tmp_path):
    listed = cm.Scenarios([cm.channels.bsc(0.01), cm.channels.z(0.5), cm.channels.bsc(0.02)])
    problem = cm.Problem(listed, costs=[cm.Cost([0, 1], 0.3), cm.Cost([1e9, 0], 9e8)])
    cm.save(tmp_path / "r.json", problem, result := cm.solve(problem))
    for own in (result, cm.load(tmp_path / "r.json")[1], pickle.loads(pickle.dumps(result))):
        assert own.worst_scenario == 1
        for part in ("one of 3 channels", "scenario 1,", "[0, 1] averages 0.3,", ", 0 bits per"):
            assert part in str(own)
    mirrored = cm.Scenarios([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])
    assert "ties with" in str(cm.solve(mirrored))


def test_prices_and_uniform_inputs():
    idle = [cm.Cost([0, 1], 0.6 + k / 100) for k in range(30)]
    assert "would not raise" in str(cm.capacity(W, costs=idle))
    text = str(cm.capacity(W, costs=[*idle, cm.Cost([0, 1], 0.2)]))
    assert "prices   cost 30: " in text
    assert max(map(len, text.splitlines())) < 100
    # A small price in small units is no noise.
    assert "e-12 bits per" in str(cm.capacity(W, costs=cm.Cost([0, 1e12], 1e11)))
    assert "uniform over all 50" in str(cm.solve(cm.channels.symmetric(50, 0.1)))
    assert "uniform on 0, 2" in str(cm.solve([[1, 0], [0.5, 0.5], [0, 1]]))
    assert "uniform" not in str(cm.solve(W))


def test_a_channel_shows_its_table():
    assert repr(W).splitlines()[-1].split() == ["on", "0.2", "0.8"]
    assert "&lt;off&gt;" in W._repr_html_()
    assert repr(cm.Channel(np.eye(11))) == "<Channel 11×11>"


def test_a_report_on_an_input():
    lines = str(cm.check_input([[1, 0], [0.5, 0.5]], [0.5, 0.5])).splitlines()
    assert lines[0].startswith("rate     0.311278")
    assert "Use the input 0 more often" in lines[4]


def test_a_result_is_a_number_and_a_row():
    result = cm.solve(W)
    assert (f"{result:.3f}", round(result, 3), round(result), f"{result}") == (
        "0.398",
        0.398,
        0,
        str(result),
    )
    assert f"{cm.estimate([[90, 10], [20, 80]]):.2f}" == "0.40"
    assert result.to_frame().loc[0, ["lower", "p(on)"]].tolist() == [
        result.lower,
        result.input_distribution[1],
    ]
    curve = cm.cost_curve(W, [0, 1], [0.3, 0.1])
    curve.reverse()
    frame = pickle.loads(pickle.dumps(curve)).to_frame()
    assert (frame.budget.tolist(), frame.price1[0]) == ([0.1, 0.3], curve[0].prices[0])
    assert repr(curve).splitlines()[1].split()[0] == "0.1"
    assert cm.sweep(cm.channels.bec, [0.25]).to_frame().loc[0, "parameter"] == 0.25
    assert len(cm.solve_many([W] * 4).to_frame()) == 4
    assert cm.rate_distortion_curve([0.5, 0.5], 1 - np.eye(2), [0.0]).to_frame().value[
        0
    ] == pytest.approx(1)


def test_a_result_of_code_still_pickles():
    result = cm.solve(CODE)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert dataclasses.asdict(result)["lower"] == result.lower


@pytest.mark.parametrize(
    "channels",
    [
        CODE,
        WRITTEN,
        CODE @ W.matrix.tolist(),
        WRITTEN & cm.Ball(W.matrix, 0.2),
        WRITTEN @ W.matrix,
        cm.channels.bsc(cm.Between(0, 0.1)) @ W.matrix.tolist(),
        cm.KLBall(W, 0.1) @ W.matrix,
        cm.Hull([W, W]),
    ],
)
def test_what_cannot_be_saved_says_so(channels):
    try:
        saved = bool(saved_text(channels, None))
    except cm.ModelError:
        saved = False
    assert can_be_saved(cm.Problem(channels)) == saved == ("cannot be saved" not in repr(channels))


@pytest.mark.parametrize("channels", [CODE, WRITTEN])
def test_a_long_solve_says_so_too(channels, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    cm.solve(channels, progress=True)
    assert capsys.readouterr().err.count("save will refuse") == 1


@pytest.mark.parametrize("channels", [W.matrix.tolist(), W, cm.KLBall(W, 0.01)])
def test_a_channel_or_a_set_stands_for_its_problem(channels, tmp_path):
    result = cm.solve(channels)
    assert cm.verify(channels, result)
    assert cm.check_input(channels, result)
    assert cm.explain(channels).dual.variables[0] == "q"
    for program in (cm.primal(channels), cm.dual(channels)):
        assert program.solve(solver="CLARABEL") == pytest.approx(result.value * np.log(2), abs=1e-6)
    assert cm.plot.inputs(channels, result).patches
    assert len(cm.plot.worst_case(channels, result)) == 3
    assert cm.sensitivity(channels, result).entries.shape == (2, 2)
    cm.save(tmp_path / "r.json", channels, result)
    assert cm.verify(*cm.load(tmp_path / "r.json"))


@pytest.mark.parametrize("channels", [W, cm.KLBall(W, 0.01)])
def test_a_plain_solve_has_a_convergence_to_draw(channels):
    result = cm.solve(channels)
    upper, lower = (line.get_ydata() for line in cm.plot.convergence(result).lines[:2])
    assert len(upper) >= 4
    assert (lower[-1], upper[-1]) == (result.lower, result.upper)
    assert (lower <= result.upper).all()
    assert (upper >= result.lower).all()


@pytest.mark.slow
@pytest.mark.parametrize("style", [{"font.size": 20}, "dark_background"])
def test_plots_follow_the_style(style):
    problem = cm.Problem(cm.KLBall(W, 0.01), costs=cm.Cost([0, 1], 0.3))
    result = cm.solve(problem)
    with plt.style.context(style):
        drawn = (
            cm.plot.inputs(problem, result),
            cm.plot.convergence(result),
            cm.plot.rate(CODE, cm.solve(CODE)),
        )
        for figure in (ax.figure for ax in drawn):
            figure.canvas.draw()
            inside, whole = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
            assert whole.contains(*inside.min)
            assert whole.contains(*inside.max)
            for line in (line for ax in figure.axes for line in ax.lines):
                assert (
                    np.abs(np.subtract(to_rgb(line.get_color()), figure.get_facecolor()[:3])).max()
                    > 0.5
                )
