"""Drawing how runs converge."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from capmodel.analysis.cross_check import CrossCheck
from capmodel.analysis.iterates.check import IterateCheck
from capmodel.analysis.retracing import history_of, our_runs
from capmodel.base.bracket import Bracket
from capmodel.base.information import Array

from .plots import axes_for, ink, legend, units_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawn: TypeAlias = Bracket | CrossCheck | IterateCheck

# Styles have as few as six colours, so later runs differ in their dashes too.
_DASHES = "-", "--", ":", "-."
_FEW_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class _Curve:
    name: Any
    steps: Array
    lower: Array
    upper: Array
    best: Bracket  # its result, or that of its problem
    infeasible: Any = None  # a mask, for a user's iterates


def convergence(
    results: Drawn | Iterable[Drawn] | Mapping[Any, Drawn], ax: "Axes | None" = None
) -> "Axes":
    """Each run's lower and upper bound against its iterations.

    If the runs share a capacity C, the scale is logarithmic in the distance from it.

    Parameters
    ----------
    results : Result, CrossCheck, IterateCheck, or a list or a dict of them
        A dict gives their names. A solve certifies few of its iterations, so a small problem is
        solved again to show them; give a large one a function as its ``progress``. A solver's
        iterates are drawn beside our engines, with a cross on each that is infeasible.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from capmodel import solve
    >>> convergence(solve([[1, 0], [0.5, 0.5]])).get_xlabel()
    'iterations'
    """
    given: Any = results if isinstance(results, Iterable) else [results]
    named = list(given.items() if isinstance(given, Mapping) else ((None, x) for x in given))
    units = units_of([own for _, own in named], Drawn)
    curves = [curve for name, own in named for curve in _curves(name, own)]
    if all(isinstance(own, IterateCheck) for _, own in named):
        last = int(max(curve.steps[-1] for curve in curves))
        curves += [_of_result(None, own) for own in our_runs(named[0][1].capacity, last)]
    units_of([curve.best for curve in curves])
    ax, handles = axes_for(ax, width=7.5), []
    used: dict[Any, int] = {}
    for curve in curves:
        marker = "o" if len(curve.steps) < 3 else "." if len(curve.steps) <= 60 else ""
        style: dict[str, Any] = {"marker": marker, "markersize": 4}
        (line,) = ax.plot(curve.steps, curve.upper, **style)
        used[line.get_color()] = turn = used.get(line.get_color(), -1) + 1
        line.set_linestyle(dashes := _DASHES[turn % len(_DASHES)])
        ax.plot(curve.steps, curve.lower, color=line.get_color(), linestyle=dashes, **style)
        handles.append(line)
    names = [curve.name for curve in curves]
    if marked := [
        (x.steps[x.infeasible], x.lower[x.infeasible]) for x in curves if np.any(x.infeasible)
    ]:
        handles += ax.plot(*np.hstack(marked), "x", color=ink(), markersize=4)
        names.append("infeasible")
    if max(curve.steps[-1] for curve in curves) > _FEW_ITERATIONS:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    else:
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set(xlabel="iterations", ylabel=f"lower and upper bound ({units})")
    ax.set_xlim(left=-0.2)
    _magnify(ax, curves)
    legend(ax, handles, names, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _curves(name: Any, drawn: Drawn) -> Iterator[_Curve]:
    if isinstance(drawn, CrossCheck):
        yield from (_of_result(row.name, row.result) for row in drawn.rows if row.result)
    elif isinstance(drawn, IterateCheck):
        name, steps = "your solver" if name is None else name, drawn.iterations.astype(float)
        yield _Curve(name, steps, drawn.lower, drawn.upper, drawn.capacity, ~drawn.feasible)
    else:
        yield _of_result(name, drawn)


def _of_result(name: Any, result: Bracket) -> _Curve:
    steps, lower, upper = np.array([(x.iteration, x.lower, x.upper) for x in history_of(result)]).T
    return _Curve(result.engine if name is None else name, steps, lower, upper, result)


def _magnify(ax: Any, curves: list[_Curve]) -> None:
    """Make the scale logarithmic in the distance from the capacity C, if the runs share one."""
    lower, upper = max(x.best.lower for x in curves), min(x.best.upper for x in curves)
    center, finest = (lower + upper) / 2, max(upper - lower, 1e-10)
    ends = np.concatenate([side for x in curves for side in (x.lower, x.upper)])
    widest = np.abs(ends[np.isfinite(ends)] - center).max()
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
    ax.axhline(center, color=ink(), alpha=0.3, linewidth=0.5, zorder=0)
