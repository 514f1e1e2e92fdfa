"""The plots show the result's own numbers."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from known_answers import CASES, ZEROS, W
from scipy import sparse

import capmodel as cm


def drawn(ax):
    np.ravel(ax)[0].figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize(
    "case",
    ["eisenberg", "useless", "cheapest budget", "l2, radii, two costs", "scenarios of z and s"],
)
def test_the_inputs_in_use_are_on_the_capacity_line(case):
    problem, bits = CASES[case]
    result, (_, ax) = cm.solve(problem, engine="newton"), plt.subplots()
    assert drawn(cm.plot.inputs(problem, result, ax)) is ax
    dots, line = ax.figure.axes[1].lines
    assert [bar.get_height() for bar in ax.patches] == result.input_distribution.tolist()
    assert dots.get_ydata()[result.input_distribution > 1e-3] == pytest.approx(bits, abs=1e-5)
    assert np.nanmax(dots.get_ydata()) <= line.get_ydata()[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "channels",
    [
        W,
        cm.KLBall(W, 0.1),
        cm.Box.around(W, absolute=0.04),
        cm.Hull([W, W]),
        cm.Box.around(W, absolute=0.1) & cm.Ball(W, 0.1),
    ],
)
def test_nominal_beside_worst_case(channels):
    problem = cm.Problem(channels)
    result = cm.solve(problem)
    nominal, worst, change = (
        ax.images[0].get_array().data for ax in drawn(cm.plot.worst_case(problem, result))
    )
    assert (nominal, worst, change) == tuple(
        map(pytest.approx, (W, result.worst_case, result.worst_case - W))
    )


def test_a_large_sparse_channel_is_pooled():
    problem = cm.Problem(cm.KLBall(sparse.kron(sparse.eye_array(500), ZEROS), 0.01))
    result, (_, axes) = cm.solve(problem, tol=1e-2), plt.subplots(1, 2)
    assert cm.plot.worst_case(problem, result, axes)[1].images[0].get_array().shape == (600, 600)
    assert not drawn(cm.plot.inputs(problem, result)).patches


def test_convergence():
    problem, bits = CASES["kl"]
    results = [
        cm.solve(problem, engine=e, progress=lambda _: None) for e in ("newton", "mirror-prox")
    ]
    ax = drawn(cm.plot.convergence(results))
    for upper, lower in (ax.lines[:2], ax.lines[2:4]):
        assert len(upper.get_xdata()) > 4
        assert max(lower.get_ydata()) - 1e-8 <= bits <= min(upper.get_ydata()) + 1e-8
    assert [text.get_text() for text in ax.get_legend().texts] == ["newton", "mirror-prox"]


def test_a_curve_is_sorted():
    results = cm.cost_curve(np.eye(2), [0, 1], [0.5, 0])
    x, y = drawn(cm.plot.curve([0.5, 0], results, xlabel="budget")).lines[0].get_data()
    assert (x.tolist(), y) == ([0, 0.5], pytest.approx([0, 1], abs=1e-8))


def test_labels_are_no_formulas():
    problem = cm.Problem(cm.Channel(np.eye(2), inputs=[r"$\oops$", "b"], outputs=["$x^$", "\n"]))
    result = cm.solve(problem)
    assert drawn(cm.plot.inputs(problem, result)).get_xticklabels()[0].get_text() == r"$\oops$"
    drawn(cm.plot.worst_case(problem, result))
    drawn(cm.plot.convergence({r"$\oops$": result}))
    drawn(cm.plot.curve([0], [result], xlabel=r"$\oops$", label=r"$\oops$"))


def test_bad_input(monkeypatch):
    result = cm.capacity(W)
    for call, message in (
        (lambda: cm.plot.inputs(cm.Problem(np.eye(2)), result), "result of this problem"),
        (lambda: cm.plot.curve([0, 1], [result]), "one of each"),
        (lambda: cm.plot.convergence([]), "no results"),
        (lambda: cm.plot.convergence([result, cm.capacity(W, units="nats")]), "same units"),
    ):
        with pytest.raises(cm.ModelError, match=message):
            call()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(cm.CapmodelError, match=r"pip install '\.\[plot\]'"):
        cm.plot.curve([0], [result])
