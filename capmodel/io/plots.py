"""Drawing results with Matplotlib."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import shortened
from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.base.information import Array, ArrayLike, nats_per
from capmodel.base.labels import Labels
from capmodel.base.validation import real_array
from capmodel.families.distortion.result import RateDistortion
from capmodel.families.measured.result import Estimate
from capmodel.model.problem import ProblemLike, as_problem, is_elsewhere, model_of
from capmodel.model.sets.base import nominal_of
from capmodel.numerics.matrices.entries import Matrix, csr, dense
from capmodel.proof.result import Result, require_result_of, solved_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS, _MOST_BARS, _MOST_PIXELS = 32, 200, 600


def axes_for(ax: "Axes | None", height: float = 4, width: float = 6.4) -> "Axes":
    made: Axes = _panels(1, height, width) if ax is None else ax
    return made


def _panels(count: int, height: float = 4, width: float = 6.4) -> Any:
    pyplot = require_extra("matplotlib.pyplot", "plot", "Plotting")
    size = size_of(width if count == 1 else 11, height)
    return pyplot.subplots(1, count, figsize=size, layout="constrained")[1]


def size_of(width: float, height: float) -> tuple[float, float]:
    """From inches in Matplotlib's default style, to those in the user's.

    A larger default figure scales it. Failing that a larger font does, but less, so that the text
    still grows against the picture.
    """
    from matplotlib import rcParams

    grown = max(rcParams["font.size"] / 10, 1) ** 0.7
    across, up = (
        x / usual for x, usual in zip(rcParams["figure.figsize"], (6.4, 4.8), strict=True)
    )
    if (across, up) == (1, 1):
        across = up = grown
    return width * across, height * up


def ink() -> Any:
    """The colour of lines that are no data, which shows on any style's background."""
    from matplotlib import rcParams

    return rcParams["text.color"]


def name_ticks(
    axis: Any, labels: Labels, count: int, title: str, most: int = _MOST_TICKS, longest: int = 16
) -> None:
    axis.set_label_text(title)
    if count > most:
        axis.get_major_locator().set_params(integer=True)
        return
    names = [shortened(label, longest) for label in labels or range(count)]
    longest = max(map(len, names))
    crowded = axis.axis_name == "x" and count * longest > (30 if longest > 2 else 40)
    # A label such as "$5" is no formula.
    axis.set_ticks(range(count), names, parse_math=False, rotation=90 * crowded)


def legend(ax: Any, handles: Sequence[Any], names: Iterable[Any], **place: Any) -> None:
    made = ax.legend(handles, [shortened(name, 60) for name in names], frameon=False, **place)
    for text in made.get_texts():
        text.set_parse_math(False)


def above(ax: Any, handles: Sequence[Any], names: Iterable[Any], columns: int) -> None:
    """A legend over the axes."""
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 1.2}
    legend(ax, handles, names, ncols=columns, handlelength=1.4, handletextpad=0.5, **place)


def inputs(problem: ProblemLike, result: Result, ax: "Axes | None" = None) -> "Axes":
    """Draw the input distribution, and each input's divergence against the capacity.

    These are the KKT conditions: at an optimum the inputs in use are on the line, and the others
    below it. With costs, each divergence is less price × (cost − budget).

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    result : Result
        What ``solve`` returned for the problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from capmodel import solve
    >>> inputs(z := [[1, 0], [0.5, 0.5]], solve(z)).get_ylabel()
    'probability'
    """
    require_result_of(problem := as_problem(problem), result)
    model = model_of(solved_problem(problem, result))
    upper, unit = result.certificate.upper, nats_per(result.units)
    with np.errstate(all="ignore"):
        member = model.geometry.member_near(upper.channel, upper.parameters)
    net = -(member.matrix @ np.log(upper.output_distribution)) - member.entropies
    net = (net - model.budgets.excess @ (upper.prices * model.budgets.scale)) / unit
    # The charge on an input that a budget shuts out is arbitrary.
    net[~model.budgets.usable] = np.nan
    ax, p = axes_for(ax), result.input_distribution
    places, few = np.arange(len(p)), len(p) <= _MOST_BARS
    used = p > 1e-6 * p.max()
    bars = (
        ax.bar(places, p, color="C0", alpha=0.6)
        if few
        else ax.vlines(places[used], 0, p[used], alpha=0.6)
    )
    ax.set(ylabel="probability", ylim=(0, 1.6 * p.max()))
    # The room above the bars is for the divergences, and is no probability.
    ax.set_yticks([x for x in ax.get_yticks() if x <= min(1 + 1e-9, 1.6 * p.max())])
    name_ticks(ax.xaxis, result.inputs, len(p), "input")

    right = ax.twinx()
    (dots,) = right.plot(
        places, net, "o", color="C1", markersize=5 if len(p) <= 64 else 1.5, rasterized=not few
    )
    line = right.axhline(result.upper, color=ink(), linestyle="--", linewidth=1)
    right.axhspan(result.lower, result.upper, color=ink(), alpha=0.1, linewidth=0)
    least = min(np.nanmin(net), 0.0)
    room = max(0.08 * (result.upper - least), 1e-6)
    right.set(ylabel=result.units, ylim=(least - room * (least < 0), result.upper + room))
    right.grid(False)
    names = ["probability", "divergence", "capacity"]
    names[1] += " − price × (cost − budget)" * bool(upper.prices.size)
    order = (0, 2, 1) if upper.prices.size else (0, 1, 2)
    handles = [[bars, dots, line][k] for k in order]
    above(right, handles, [names[k] for k in order], 2 if upper.prices.size else 3)
    return ax


def worst_case(
    problem: ProblemLike, result: Result, axes: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """Draw the nominal channel, the worst case, and their difference.

    The nominal channel is a ball's centre, the mean of a list, or a member well inside the set.
    Beyond 600 rows or columns, blocks are averaged.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    result : Result
        What ``solve`` returned for the problem.
    axes : sequence of matplotlib.axes.Axes, optional
        Three, or two to leave out the difference; by default in a new figure.

    Returns
    -------
    sequence of matplotlib.axes.Axes

    Examples
    --------
    >>> import capmodel as cm
    >>> box = cm.Box.around(cm.channels.bsc(0.1), absolute=0.05)
    >>> [ax.get_title() for ax in worst_case(box, cm.solve(box))]
    ['nominal', 'worst case', 'worst case − nominal']
    """
    require_result_of(problem := as_problem(problem), result)
    if is_elsewhere(model_of(problem)):
        raise ModelError("The channel is not in memory, so it cannot be drawn; plot its inputs.")
    axes = cast("Sequence[Axes]", _panels(3) if axes is None else axes)
    if (flat := np.array(axes, object).ravel()).size not in (2, 3):
        raise ModelError(f"There are {flat.size} axes; give two or three, or None.")
    name, center = nominal_of(problem.channels)
    nominal, worst = _pooled(center), _pooled(result.worst_case)
    top, change = max(nominal.max(), worst.max()), max(np.abs(worst - nominal).max(), 1e-9)
    rows, columns = problem.shape
    panels = (
        (name, nominal, {"vmin": 0, "vmax": top, "cmap": "Blues"}),
        ("worst case", worst, {"vmin": 0, "vmax": top, "cmap": "Blues"}),
        (
            f"worst case − {name}",
            worst - nominal,
            {"vmin": -change, "vmax": change, "cmap": "RdBu"},
        ),
    )
    for ax, (title, matrix, colours) in zip(flat, panels, strict=False):
        extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
        image = ax.imshow(matrix, aspect="auto", interpolation="nearest", extent=extent, **colours)
        ax.set_title(title, size="medium")
        ax.grid(False)
        ax.figure.colorbar(image, ax=ax)
        name_ticks(ax.xaxis, result.outputs, columns, "output", _MOST_TICKS // 2)
        name_ticks(ax.yaxis, result.inputs, rows, "input", _MOST_TICKS // 2)
        for (n, m), x in np.ndenumerate(matrix if max(problem.shape) <= 4 else np.zeros((0, 0))):
            colour = "white" if abs(x) > 0.6 * colours["vmax"] else "black"
            size = "small" if columns < 4 else "xx-small"
            ax.text(
                m, n, f"{round(x, 3) + 0.0:.3f}", ha="center", va="center", color=colour, size=size
            )
    return axes


def _pooled(matrix: Matrix) -> Array:
    """The means of blocks, where there are more entries than pixels."""

    def means(length: int) -> Matrix:
        groups = np.arange(length) * min(length, _MOST_PIXELS) // length
        return csr((1 / np.bincount(groups)[groups], (groups, np.arange(length))))

    return dense(means(matrix.shape[0]) @ matrix @ means(matrix.shape[1]).T)


def curve(
    values: ArrayLike,
    results: Iterable[Bracket | Estimate],
    ax: "Axes | None" = None,
    *,
    xlabel: str = "",
    label: str | None = None,
) -> "Axes":
    """Draw the capacity against a radius, a budget or any number, with the brackets as a band.

    Parameters
    ----------
    values : array
        The numbers along the x axis.
    results : iterable of Bracket or Estimate
        One for each. For estimates the band is their intervals.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    xlabel : str
        What the numbers are.
    label : str, optional
        The curve's name in the legend, for several curves on the same axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import capmodel as cm
    >>> curve([0.1, 0.2], cm.sweep(cm.channels.bsc, [0.1, 0.2]), xlabel="crossover").get_ylabel()
    'capacity (bits)'
    """
    x, listed = (
        real_array(values, "values", 1),
        list(results) if isinstance(results, Iterable) else [],
    )
    units = units_of(listed)
    if len(x) != len(listed):
        raise ModelError(f"There are {len(x)} values and {len(listed)} results; give one of each.")
    order = np.argsort(x, kind="stable")
    lower, upper = np.array([(result.lower, result.upper) for result in listed])[order].T
    ax = axes_for(ax)
    (line,) = ax.plot(
        x[order], lower, marker="o" if len(x) <= 60 else "", markersize=3, label=label
    )
    ax.fill_between(x[order], lower, upper, color=line.get_color(), alpha=0.25, linewidth=0)
    ax.set_ylabel(f"{'rate' if isinstance(listed[0], RateDistortion) else 'capacity'} ({units})")
    if xlabel:
        ax.set_xlabel(xlabel, parse_math=False)
    if label is not None:
        legend(ax, *ax.get_legend_handles_labels())
    return ax


def rate_distortion(
    results: Iterable[RateDistortion], ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """Draw the rate against the limit on distortion, with the brackets as a band.

    Parameters
    ----------
    results : iterable of RateDistortion
        What ``rate_distortion_curve`` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    label : str, optional
        The curve's name in the legend, for several curves on the same axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from capmodel import rate_distortion_curve
    >>> rate_distortion(rate_distortion_curve([0.5, 0.5], [[0, 1], [1, 0]])).get_ylabel()
    'rate (bits)'
    """
    listed = list(results) if isinstance(results, Iterable) else []
    if not listed or not all(isinstance(result, RateDistortion) for result in listed):
        raise ModelError("There is no curve to draw; give what rate_distortion_curve returned.")
    return curve([result.limit for result in listed], listed, ax, xlabel="distortion", label=label)


def units_of(results: Sequence[Any], kinds: Any = Bracket | Estimate) -> str:
    if not results or not all(isinstance(result, kinds) for result in results):
        raise ModelError("There are no results to draw; give a list of what solve returned.")
    if len(units := {result.units for result in results}) > 1:
        raise ModelError("The results mix bits and nats; solve them all in the same units.")
    return str(units.pop())
