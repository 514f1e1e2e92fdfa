"""Drawing a constellation, and a rate over a Family's parameters."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from capmodel.analysis.mutual_information import mutual_information
from capmodel.base.display import listed, shortened, words_for
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, nats_per
from capmodel.base.validation import distribution
from capmodel.driver.worst import rates_at
from capmodel.model.physical.awgn import read_points
from capmodel.model.physical.family import Family
from capmodel.model.problem import ProblemLike, as_problem
from capmodel.proof.result import Result, require_result_of

from .plots import axes_for, ink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The points along each axis, by the number of axes; and the same for a real-valued output.
_POINTS, _FEW_POINTS = {1: 201, 2: 41}, {1: 41, 2: 11}
_UNUSED = 1e-4


def constellation(
    points: ArrayLike, p: ArrayLike | Result | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Complex points as discs whose areas are their probabilities; real ones as stems.

    Parameters
    ----------
    points : array
        The constellation. A point that is hardly used is drawn as a cross.
    p : array or Result, optional
        The input distribution, which is uniform by default.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from capmodel.modulation import qam
    >>> constellation(qam(16)).get_xlabel()
    'in-phase'
    """
    x: Any = read_points(points)
    chances = np.full(len(x), 1 / len(x))
    if p is not None:
        chances = distribution(p.input_distribution if isinstance(p, Result) else p, "p")
    if len(chances) != len(x):
        raise ModelError(
            f"There are {len(x)} points and {len(chances)} probabilities; give one each."
        )
    x, places = np.unique(x, return_inverse=True)
    chances = np.bincount(places, chances).astype(float)
    ax, used = axes_for(ax), chances > _UNUSED * chances.max()
    ax.plot(x.real[~used], x.imag[~used], "x", color=ink(), alpha=0.6, markersize=4, clip_on=False)
    if not np.iscomplexobj(x):
        ax.vlines(x[used], 0, chances[used])
        ax.plot(x[used], chances[used], "o", color="C0")
        ax.set(xlabel="point", ylabel="probability", ylim=(0, 1.1 * chances.max()))
        return ax
    areas = min(12_000 / len(x), 500) * chances[used] / chances.max()
    discs = ax.scatter(
        x.real[used], x.imag[used], areas, chances[used], vmin=0, edgecolors=ink(), linewidths=0.4
    )
    ax.figure.colorbar(discs, ax=ax, label="probability")
    reach = 1.2 * max(np.abs(x.real).max(), np.abs(x.imag).max()) or 1.0
    ax.set(xlabel="in-phase", ylabel="quadrature", xlim=(-reach, reach), ylim=(-reach, reach))
    ax.set_aspect("equal")
    return ax


def rate(
    problem: ProblemLike,
    result: Result,
    ax: "Axes | None" = None,
    *,
    over: str | Sequence[str] | None = None,
) -> "Axes":
    """The rate of the result's input over one or two parameters of a Family, and the worst point.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    result : Result
        What ``solve`` returned for it.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.
    over : str or pair of str, optional
        The parameters to draw; by default the first two. The others stay at their worst.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import capmodel as cm
    >>> family = cm.channels.bsc(cm.Between(0.1, 0.2))
    >>> rate(family, cm.solve(family)).get_ylabel()
    'rate (bits)'
    """
    require_result_of(problem := as_problem(problem), result)
    if not isinstance(family := problem.channels, Family):
        raise ModelError("The problem has no parameters to draw over; give one on a Family.")
    wide = [name for name, (low, high) in family.ranges.items() if low < high]
    if not wide:
        raise ModelError("Each range is one value, so there is no curve to draw; widen one.")
    names = wide[:2] if over is None else [over] if isinstance(over, str) else list(over)
    if not (1 <= len(set(names)) == len(names) <= 2 and set(names) <= set(wide)):
        raise ModelError(f"over is {over!r:.60}; give one or two of the ranges {listed(wide)}.")
    worst, label = result.worst_parameters or {}, f"rate ({result.units})"
    grids, rates = _rates(family, result, names)
    ax = axes_for(ax)
    marked: dict[str, Any] = {"color": "C3", "markersize": 9, "clip_on": False, "zorder": 5}
    ax.set_xlabel(shortened(names[0]), parse_math=False)
    if len(names) == 1:
        ax.plot(grids[0], rates)
        ax.axhline(result.lower, color=ink(), alpha=0.6, linestyle="--", linewidth=1)
        height = rates[np.searchsorted(grids[0], worst[names[0]])]
        ax.set_ylabel(label)
    else:
        ax.figure.colorbar(ax.contourf(*grids, rates.T, levels=14), ax=ax, label=label)
        ax.set_ylabel(shortened(names[1]), parse_math=False)
        height = worst[names[1]]
    verb = "guaranteed" if result.proven else "least found"
    words = f"worst case: {math.floor(result.lower * 1e4) / 1e4:.4f} {result.units} {verb}"
    if held := {name: x for name, x in worst.items() if name not in names}:
        words += f"\nat {words_for(held)}"
    ax.plot(worst[names[0]], height, "o", markeredgecolor="white", label=words, **marked)
    (text,) = ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1)).get_texts()[-1:]
    text.set_parse_math(False)
    return ax


def _rates(family: Family, result: Result, names: list[str]) -> tuple[list[Array], Array]:
    """The grid holds the worst point, so that a narrow dip shows."""
    surface, worst = family._surface, result.worst_parameters or {}
    count = (_POINTS if surface.quadrature_error is None else _FEW_POINTS)[len(names)]
    grids = [np.union1d(np.linspace(*family.ranges[x], count), [worst[x]]) for x in names]
    thetas = np.tile([worst[name] for name in surface.names], (*map(len, grids), 1))
    for name, own in zip(names, np.meshgrid(*grids, indexing="ij"), strict=True):
        thetas[..., surface.names.index(name)] = own
    flat, p = thetas.reshape(-1, thetas.shape[-1]), result.input_distribution
    if surface.quadrature_error is None:
        rates = rates_at(surface, p, flat)
    else:
        # The Family's own lattice is for the worst noise alone.
        members = (family.at(**surface.named(theta)) for theta in flat)
        rates = np.array([mutual_information(own, p, units="nats") for own in members])
    return grids, rates.reshape(thetas.shape[:-1]) / nats_per(result.units)
