"""Any distributions of a real output, read through thresholds."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.machine import require_memory
from capmodel.model.channel import Channel

from .awgn import read_thresholds
from .between import Between, Ranges, ends, filled, number_or_range, ranges_in
from .family import family
from .gaussian import Quantized
from .recipe import Recipe, builder
from .user_surface import Called


@builder
def quantized(distributions: Iterable[Any], thresholds: ArrayLike | Between) -> Any:
    """The channel whose output tells between which two ``thresholds`` a random value fell.

    Parameters
    ----------
    distributions : list
        One SciPy distribution for each input, such as ``scipy.stats.norm(1, 0.2)``. Its ``loc`` and
        its ``scale`` may each be a ``Between``.
    thresholds : array
        Rising numbers, any of which may be a ``Between``. A value at one counts as below it.

    Returns
    -------
    Channel or Family
        A ``Family`` if there is a ``Between``. Its bounds are proven if each distribution is
        ``scipy.stats.norm``; for others, write a ``Family`` with their curvature.

    Examples
    --------
    >>> from scipy import stats
    >>> quantized([stats.expon(), stats.norm(2, 0.5)], [1]).matrix.round(4).tolist()
    [[0.6321, 0.3679], [0.0228, 0.9772]]
    """
    if not np.iterable(distributions) or not (laws := list(distributions)):
        raise ModelError(
            f"distributions is {distributions!r:.60}; give a list with one for each input."
        )
    edges = read_thresholds(thresholds)
    require_memory(40.0 * len(laws) * len(edges), "This channel", "use fewer thresholds")
    stated = [parameters_of(law) or {} for law in laws]
    numbers: dict[str, Any] = {
        key: [number_or_range(own.get(key, default), key) if own else default for own in stated]
        for key, default in (("loc", 0.0), ("scale", 1.0))
    }
    numbers["thresholds"] = edges
    if not (ranges := ranges_in(numbers)):
        return Channel([_row(law, np.array(edges), n) for n, law in enumerate(laws)])
    if (least := min(ends(x, "scale")[0] for x in numbers["scale"])) <= 0:
        raise ModelError(f"A distribution's scale is {least:g}; use a positive one.")
    function = functools.partial(_member, laws, numbers)
    normal = all(own.get("name") == "norm" for own in stated)

    def surface(ranges: Ranges) -> Quantized | Called:
        return Quantized(numbers, ranges, 1) if normal else Called(function, ranges, None)

    recipe = Recipe("quantized", {"distributions": laws, "thresholds": edges})
    return family(recipe, surface, ranges, function)


def parameters_of(law: Any) -> dict[str, Any] | None:
    """The name and the arguments of one of ``scipy.stats``'s own frozen distributions."""
    from scipy import stats

    kind: Any = getattr(law, "dist", None)
    name = getattr(kind, "name", None)
    if not isinstance(name, str) or type(getattr(stats, name, None)) is not type(kind):
        return None
    keys = [*(getattr(kind, "shapes", None) or "").replace(",", " ").split(), "loc", "scale"]
    return {"name": name, **dict(zip(keys, law.args, strict=False)), **law.kwds}


def distribution_of(name: Any, **parameters: Any) -> Any:
    """The inverse of ``parameters_of``."""
    from scipy import stats

    kind = getattr(stats, name, None) if isinstance(name, str) and name.isidentifier() else None
    if not isinstance(kind, stats.rv_continuous | stats.rv_discrete):
        raise ModelError(f'scipy.stats has no distribution {name!r:.60}; use one such as "norm".')
    try:
        return kind(**parameters)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} does not take these numbers ({error}); correct them.") from None


def _member(laws: list[Any], numbers: dict[str, Any], /, **parameters: float) -> Channel:
    known, rows = filled(numbers, parameters), []
    for n, law in enumerate(laws):
        own = {key: known[key][n] for key in ("loc", "scale") if f"{key}[{n}]" in parameters}
        if own:
            own = {k: v for k, v in ((parameters_of(law) or {}) | own).items() if k != "name"}
        rows.append(_row(law.dist if own else law, np.array(known["thresholds"]), n, **own))
    return Channel(rows)


def _row(law: Any, edges: Array, n: int, /, **arguments: Any) -> Array:
    """Each cell comes from the nearer tail, so that a tiny one keeps its digits."""
    above: Any = getattr(law, "sf", None) or getattr(law, "ccdf", None)
    try:
        with np.errstate(all="ignore"):
            tails = np.array([law.cdf(edges, **arguments), above(edges, **arguments)], np.float64)
        valid = tails.shape == (2, len(edges)) and np.isfinite(tails).all()
    except (AttributeError, TypeError, ValueError):
        valid = False
    if not valid:
        raise ModelError(
            f"Distribution {n}, {parameters_of(law) or law!r:.80}, gives no probabilities; use one "
            "of SciPy's with valid numbers, such as scipy.stats.norm(0, 1). Only its "
            "loc and scale may be ranges."
        )
    left, right = np.concatenate([[0], tails[0], [1]]), np.concatenate([[1], tails[1], [0]])
    return np.maximum(np.where(left[1:] <= 0.5, np.diff(left), -np.diff(right)), 0.0)
