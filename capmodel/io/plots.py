"""Drawing results with Matplotlib."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from capmodel.analysis.cross_check import CrossCheck
from capmodel.base.bracket import Bracket
from capmodel.base.display import shortened
from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.base.information import Array, ArrayLike, nats_per
from capmodel.base.labels import Labels
from capmodel.base.validation import real_array
from capmodel.families.distortion.solve import RateDistortion
from capmodel.families.measured.result import Estimate
from capmodel.model.problem import Problem, is_elsewhere, model_of
from capmodel.model.sets.base import nominal_of
from capmodel.numerics.matrices.entries import Matrix, csr, dense
from capmodel.proof.result import Result, require_result_of, solved_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS, _MOST_BARS, _MOST_PIXELS = 32, 200, 600


def axes_for(ax: "Axes | None", height: float = 4) -> "Axes":
    made: Axes = _panels(1, height) if ax is None else ax
    return made


def _panels(count: int, height: float = 4) -> Any:
    pyplot = require_extra("matplotlib.pyplot", "plot", "Plotting")
    size = (6.4 if count == 1 else 11, height)
    return pyplot.subplots(1, count, figsize=size, layout="constrained")[1]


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


def inputs(problem: Problem, result: Result, ax: "Axes | None" = None) -> "Axes":
    """The input distribution as bars, and each input's divergence against the capacity line.

    At an optimum the inputs in use are on the line and the others below it. With costs, each
    divergence is less its charge at the result's prices.
    """
    require_result_of(problem, result)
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
    name_ticks(ax.xaxis, result.inputs, len(p), "input")

    right = ax.twinx()
    (dots,) = right.plot(
        places, net, "o", color="C1", markersize=5 if len(p) <= 64 else 1.5, rasterized=not few
    )
    line = right.axhline(result.upper, color="0.2", linestyle="--", linewidth=1)
    right.axhspan(result.lower, result.upper, color="0.2", alpha=0.1, linewidth=0)
    least = min(np.nanmin(net), 0.0)
    room = max(0.08 * (result.upper - least), 1e-6)
    right.set(ylabel=result.units, ylim=(least - room * (least < 0), result.upper + room))
    names = ["probability", "divergence" + " less charge" * bool(upper.prices.size), "capacity"]
    legend(right, [bars, dots, line], names, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax


def worst_case(
    problem: Problem, result: Result, axes: "Sequence[Axes] | None" = None
) -> "Sequence[Axes]":
    """The nominal channel, the worst case and, given a third of the ``axes``, their difference.

    The nominal channel is a ball's centre, the mean of a list, or a member well inside the set.
    """
    require_result_of(problem, result)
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
        ax.set_title(title)
        ax.figure.colorbar(image, ax=ax)
        name_ticks(ax.xaxis, result.outputs, columns, "output", _MOST_TICKS // 2)
        name_ticks(ax.yaxis, result.inputs, rows, "input", _MOST_TICKS // 2)
        for (n, m), x in np.ndenumerate(matrix if max(problem.shape) <= 4 else np.zeros((0, 0))):
            colour = "white" if abs(x) > 0.6 * colours["vmax"] else "black"
            ax.text(
                m, n, f"{round(x, 3) + 0.0:.3f}", ha="center", va="center", color=colour, size=8
            )
    return axes


def _pooled(matrix: Matrix) -> Array:
    """The means of blocks, where there are more entries than pixels."""

    def means(length: int) -> Matrix:
        groups = np.arange(length) * min(length, _MOST_PIXELS) // length
        return csr((1 / np.bincount(groups)[groups], (groups, np.arange(length))))

    return dense(means(matrix.shape[0]) @ matrix @ means(matrix.shape[1]).T)


def convergence(
    results: CrossCheck | Result | Iterable[Result] | Mapping[Any, Result], ax: "Axes | None" = None
) -> "Axes":
    """Each run's lower and upper bound against its iterations. A conic solver gives one pair.

    ``results`` is a cross-check, a list, or a dict by name. A run has a history worth drawing if
    it was part of a cross-check, or had a function as its ``progress``.
    """
    if isinstance(results, CrossCheck):
        runs = [(row.name, row.result) for row in results.rows if row.result is not None]
    elif isinstance(results, Mapping):
        runs = list(results.items())
    else:
        listed = list(results) if isinstance(results, Iterable) else [results]
        runs = [(getattr(result, "engine", ""), result) for result in listed]
    units = units_of([result for _, result in runs], Bracket)
    ax, handles = axes_for(ax), []
    for _, result in runs:
        steps, lower, upper = np.array([(s.iteration, s.lower, s.upper) for s in result.history]).T
        style: dict[str, Any] = {"markersize": 4, "linewidth": 1}
        style["marker"] = "o" if len(steps) < 3 else "."
        handles += ax.plot(steps, upper, **style)
        ax.plot(steps, lower, color=handles[-1].get_color(), **style)
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.set(xlabel="iterations", ylabel=f"lower and upper bound ({units})")
    ax.set_xlim(left=-0.2)
    _magnify(ax, [result for _, result in runs])
    legend(ax, handles, [name for name, _ in runs], loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _magnify(ax: Any, results: Sequence[Result]) -> None:
    """Make the scale logarithmic in the distance from the capacity C, if the runs share one."""
    lower, upper = max(r.lower for r in results), min(r.upper for r in results)
    center, finest = (lower + upper) / 2, max(upper - lower, 1e-10)
    widest = max(max(s.upper - center, center - s.lower) for r in results for s in r.history)
    if lower > upper or widest < 1000 * finest:
        return
    ax.set_yscale(
        "function",
        functions=(
            lambda y: np.arcsinh((y - center) / finest),
            lambda z: center + finest * np.sinh(z),
        ),
    )
    powers = np.arange(np.floor(np.log10(widest)), np.log10(finest) + 1, -2)
    names = [f"C {sign} 1e{power:.0f}" for sign in "+−" for power in powers]
    ticks = [center + sign * 10**power for sign in (1, -1) for power in powers]
    ax.set_yticks([*ticks, center], [*names, f"C = {center:.6g}"])
    ax.set_ylim(center - 3 * widest, center + 3 * widest)
    ax.axhline(center, color="0.8", linewidth=0.5, zorder=0)


def curve(
    values: ArrayLike,
    results: Iterable[Bracket | Estimate],
    ax: "Axes | None" = None,
    *,
    xlabel: str = "",
    label: str | None = None,
) -> "Axes":
    """Capacity against a radius, a budget or any other ``values``, with each bracket as a band.

    For estimates the band is their intervals. Give a ``label`` to each of several curves on the
    same axes.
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
    ax.set_ylabel(f"capacity ({units})")
    if xlabel:
        ax.set_xlabel(xlabel, parse_math=False)
    if label is not None:
        legend(ax, *ax.get_legend_handles_labels())
    return ax


def rate_distortion(
    results: Iterable[RateDistortion], ax: "Axes | None" = None, *, label: str | None = None
) -> "Axes":
    """The rate against the limit on distortion, with each bracket as a band."""
    listed = list(results) if isinstance(results, Iterable) else []
    if not listed or not all(isinstance(result, RateDistortion) for result in listed):
        raise ModelError("There is no curve to draw; give what rate_distortion_curve returned.")
    ax = curve([result.limit for result in listed], listed, ax, xlabel="distortion", label=label)
    ax.set_ylabel(f"rate ({listed[0].units})")
    return ax


def units_of(results: Sequence[Any], kinds: Any = Bracket | Estimate) -> str:
    if not results or not all(isinstance(result, kinds) for result in results):
        raise ModelError("There are no results to draw; give a list of what solve returned.")
    if len(units := {result.units for result in results}) > 1:
        raise ModelError("The results mix bits and nats; solve them all in the same units.")
    return str(units.pop())
