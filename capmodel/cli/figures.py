"""``--plot``: a command's result as a picture, drawn with no window."""

import io
import warnings
from pathlib import Path
from typing import Any

from capmodel.analysis.cross_check import CrossCheck
from capmodel.analysis.iterates.check import IterateCheck
from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.families.measured.result import Estimate
from capmodel.io import estimate_plot, physical_plots, plots, run_plots
from capmodel.io.atomic import write_whole
from capmodel.model.channel import Channel
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.physical.family import Family
from capmodel.model.problem import Problem

from .printing import say

_FORMATS = ("png", "svg", "pdf")


def require_plot(path: str | None) -> None:
    """Refuse, before the run, a plot that could not be made after it."""
    if path is None:
        return
    if _format(path) not in _FORMATS:
        raise ModelError(f"--plot is {path!r:.80}; end its name with .png, .svg or .pdf.")
    require_extra("matplotlib.figure", "plot", "--plot")


def _format(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=plots.size_of(width, height), layout="constrained")


def _write(path: str, figure: Any) -> None:
    picture = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(picture, format=_format(path), dpi=130)
    write_whole(path, picture.getvalue())
    if any("missing from" in str(warning.message) for warning in caught):
        say(
            "warning",
            "The plot's font lacks some letters of the labels; set another in matplotlibrc.",
        )


def draw_result(path: str, problem: Problem | FamilyProblem[Any], result: Any) -> None:
    if isinstance(problem, FamilyProblem):
        ax = (figure := _figure(7.5, 4)).subplots()
        if hasattr(result, "points"):
            physical_plots.constellation(result.points, result.probabilities, ax)
        else:
            run_plots.convergence(result, ax)
    elif isinstance(problem.channels, Channel):
        figure = _figure(6.4, 4)
        plots.inputs(problem, result, figure.subplots())
    else:
        figure = _figure(11, 7)
        above, below = figure.subfigures(2)
        plots.inputs(problem, result, above.subplots())
        if isinstance(problem.channels, Family):
            physical_plots.rate(problem, result, below.subplots())
        else:
            plots.worst_case(problem, result, below.subplots(1, 3))
    _write(path, figure)


def draw_curve(path: str, points: list[tuple[float, Any]], xlabel: str) -> None:
    figure = _figure(6.4, 4)
    plots.curve(
        [x for x, _ in points], [result for _, result in points], figure.subplots(), xlabel=xlabel
    )
    _write(path, figure)


def draw_runs(path: str, check: CrossCheck | IterateCheck) -> None:
    figure = _figure(8, 4.5)
    run_plots.convergence(check, figure.subplots())
    _write(path, figure)


def draw_estimate(path: str, found: Estimate) -> None:
    figure = _figure(6.4, 1.8)
    estimate_plot.estimate(found, figure.subplots())
    _write(path, figure)
