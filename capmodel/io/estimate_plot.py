"""Drawing confidence intervals."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.families.measured.result import Estimate

from .plots import above, axes_for, name_ticks, units_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def estimate(
    estimates: Estimate | Iterable[Estimate] | Mapping[Any, Estimate], ax: "Axes | None" = None
) -> "Axes":
    """Each confidence interval as a bar, with a mark at its ``value``.

    Parameters
    ----------
    estimates : Estimate, list or dict
        A dict gives their names. Otherwise they are named by their methods.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import capmodel as cm
    >>> cm.plot.estimate(cm.estimate([[90, 10], [20, 80]])).get_xlabel()
    'capacity (bits)'
    """
    named = isinstance(estimates, Mapping)
    given: Any = estimates.values() if isinstance(estimates, Mapping) else estimates
    listed: list[Estimate] = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(found, Estimate) for found in listed):
        raise ModelError("There is no interval to draw; give what estimate returned, or a list.")
    units, places = units_of(listed), np.arange(len(listed))
    lower, value, upper = np.array([(x.lower, x.value, x.upper) for x in listed]).T
    held_out = np.array([found.method == "samples" for found in listed])
    levels = {f"{100 * found.confidence:.12g}%" for found in listed}

    ax = axes_for(ax, height=min(1.4 + 0.4 * len(listed), 12))
    bars = ax.hlines(places, lower, upper, color="C0", linewidth=8, alpha=0.6)
    ax.plot([*lower, *upper], [*places, *places], "|", color="C0", markersize=14)
    handles: list[Any] = [bars]
    names = [f"{levels.pop()} interval" if len(levels) == 1 else "confidence interval"]
    for name, marker, own in (("plug-in", "o", ~held_out), ("held-out rate", "D", held_out)):
        if own.any():
            handles += ax.plot(value[own], places[own], marker, color="C1", markersize=5)
            names.append(name)
    ax.set(xlabel=f"capacity ({units})", ylim=(len(listed) - 0.4, -0.6))
    labels: Any = estimates if named else [found.method for found in listed]
    name_ticks(ax.yaxis, tuple(labels), len(listed), "", longest=40)
    above(ax, handles, names, 3)
    return ax
