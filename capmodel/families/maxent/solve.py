"""The verb ``maxent.solve``."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capmodel.base.bracket import Ending, Snapshot
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, Units
from capmodel.base.labels import labels_along, require_aligned
from capmodel.base.machine import require_memory
from capmodel.base.validation import nonnegative_array, one_of, real_array, whole_number
from capmodel.driver.options import loose_default, tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker
from capmodel.engines.base import FIRST_ORDER_TOL, INTERIOR_POINT_TOL
from capmodel.numerics.conic_solvers import SOLVERS

from .certify import by_newton, require_in_range
from .conic import by_cones
from .fast_gradient import by_fast_gradient
from .features import Features, Given, Powers, is_table
from .interval import Interval
from .newton import resolved
from .nodes import Gibbs, Support, log_reference
from .result import Guarantee, Result
from .supports import Points, Sampled
from .target import Target

_MOST_MOMENTS = 1000
# The default where an interval's integrals are estimates, as users' functions may be singular.
_ESTIMATED_TOL = 1e-6


def solve(
    moments: ArrayLike,
    *,
    support: ArrayLike,
    tolerance: ArrayLike = 0,
    reference: ArrayLike | Callable[[Array], ArrayLike] | None = None,
    features: Callable[[Array], ArrayLike] | Sequence[Callable[[Array], ArrayLike]] | None = None,
    units: Units = "bits",
    domain: Literal["box", "ball"] = "box",
    engine: str = "auto",
    tol: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Find the distribution nearest to a reference, among those whose moments are near given ones.

    Parameters
    ----------
    moments : array
        The measured means of the features.
    support : list, array or tuple
        A list or an array of points; or a tuple (low, high) of numbers, for an interval, or of
        corners, for a box.
    tolerance : float or array
        How far the moments may be off: one number, or one for each.
    reference : callable or array, optional
        Its density up to a factor, or the points' probabilities; by default uniform.
    features : callable, list of callable or array, optional
        A function of an array of points, a list of them, or a table with a row for each point. By
        default they are x, x², …; in several dimensions each coordinate, then each square, and so
        on.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    domain : {"box", "ball"}
        Whether ``tolerance`` gives the half-widths of a box or the semi-axes of a ball.
    engine : {"auto", "newton", "fast-gradient", "clarabel", "scs", "mosek"}
        The default is Newton's method.
    tol : float, optional
        The gap to reach: by default 1e-8; 1e-6 for your own functions on an interval; and 1e-4 for
        "fast-gradient", SCS and boxes.
    seed : int
        It scrambles the sample of a box.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    maxent.Result

    Raises
    ------
    ModelError
        If no distribution has such moments.

    References
    ----------
    Sutter et al., *Generalized maximum entropy estimation* (2019).

    Examples
    --------
    >>> die = solve([4.5], support=[1, 2, 3, 4, 5, 6])
    >>> die.distribution.round(3).tolist(), round(die.entropy, 4)
    ([0.054, 0.079, 0.114, 0.165, 0.24, 0.347], 2.3279)
    """
    name = one_of(engine, "engine", "auto", "newton", "fast-gradient", *SOLVERS)
    name = name.replace("auto", "newton")
    ball = one_of(domain, "domain", "box", "ball") == "ball"
    measured = real_array(moments, "moments", 1, 0, 2).ravel()
    widths = nonnegative_array(tolerance, "tolerance", 0, 1, 2).ravel()
    if len(widths) not in (1, len(measured)):
        raise ModelError(
            f"There are {len(measured)} moments and {len(widths)} tolerances; give one each."
        )
    if len(measured) > _MOST_MOMENTS:
        raise ModelError(f"There are {len(measured):,} moments; give at most {_MOST_MOMENTS:,}.")
    ends, points = _read_support(support)
    own = {"support": support, "reference": reference, "features": features}
    require_aligned("point", **{name: labels_along(value) for name, value in own.items()})
    require_aligned(
        "moment",
        moments=labels_along(moments),
        tolerance=labels_along(tolerance),
        features=labels_along(features, 1),
    )
    reason = None
    if tol is None:
        tol = INTERIOR_POINT_TOL
        if points is None and (features is not None or reference is not None):
            tol, reason = _ESTIMATED_TOL, "functions that are only sampled"
        if name in ("fast-gradient", "scs"):
            tol, reason = FIRST_ORDER_TOL, None
        elif points is None and ends[0].ndim:
            tol, reason = FIRST_ORDER_TOL, "several dimensions"
    with tracked_run(tol, units, time_limit, progress) as tracker:
        basis: Features = Powers(measured, *ends) if features is None else Given(measured, features)
        nodes = _nodes(basis, ends, points, reference, features, whole_number(seed, "seed", 0))
        target = Target(basis, measured, np.broadcast_to(widths, measured.shape), ball)
        if points is not None:
            require_in_range(nodes, target)
        status: Ending = "stalled"
        guarantee = None
        if name == "newton":
            status = by_newton(nodes, target, tracker)
        elif name == "fast-gradient":
            status, guarantee = by_fast_gradient(nodes, target, tracker)
        else:
            by_cones(nodes, target, name, tracker)
        gibbs = resolved(nodes, tracker.at_lower if tracker.at_upper is None else tracker.at_upper)
        result = _result(
            nodes, gibbs, tracker, tracker.ended() or status, name, guarantee, ends, reference
        )
    if reason is not None and INTERIOR_POINT_TOL < result.gap <= tol:
        result = replace(result, notes=(*result.notes, loose_default(tol, reason)))
    warn_if_short(result)
    return result


def _read_support(support: Any) -> tuple[tuple[Array, Array], Array | None]:
    """Its corners, and its points if it is a list of them."""
    if not (isinstance(support, tuple) and len(support) == 2):
        points = real_array(support, "support", 1, 2)
        ends = np.asarray(points.min(axis=0)), np.asarray(points.max(axis=0))
    else:
        points = None
        low, high = (real_array(end, "An end of support", 0, 1) for end in support)
        if low.ndim and high.ndim and low.shape != high.shape:
            raise ModelError("The support's corners differ in length; give both every coordinate.")
        low, high = np.broadcast_arrays(low, high)
        if not np.all(low < high):
            raise ModelError(
                "The support is empty or flat; give (low, high) with low < high, or a list."
            )
        ends = (low.reshape(()), high.reshape(())) if low.size == 1 else (low, high)
    if not max(np.abs(end).max() for end in ends) < 1e150:
        raise ModelError("The support reaches beyond 1e150; rescale x.")
    return ends, points


def _nodes(
    basis: Features,
    ends: tuple[Array, Array],
    points: Array | None,
    reference: Any,
    features: Any,
    seed: int,
) -> Support:
    if points is not None:
        size = 8.0 * 8 * len(points) * (len(basis.moments) + 4)
        require_memory(size, "Solving on this support", "use fewer points or moments")
        return Points(basis, points, reference)
    if not (reference is None or callable(reference)) or (
        features is not None and is_table(features)
    ):
        raise ModelError(
            "A tuple (low, high) is a continuous support, so reference and features must be "
            "functions; give those, or a list of points."
        )
    if ends[0].ndim:
        return Sampled(basis, *ends, reference, seed)
    return Interval(basis, float(ends[0]), float(ends[1]), reference)


def _result(
    support: Support,
    gibbs: Gibbs,
    tracker: BoundTracker,
    status: Ending,
    engine: str,
    guarantee: Guarantee | None,
    ends: tuple[Array, Array],
    reference: Any,
) -> Result:
    features = support.features
    if support.caveat:
        tracker.mark_unproven(f"The bounds are estimates: {support.caveat}.")
    if callable(reference) and abs(support.log_total) > 1e-3:
        tracker.note(
            f"The reference had a total of {np.exp(support.log_total):.4g}, and was scaled to 1."
        )
    points, p, density = support.offsets + features.origin, gibbs.p, None
    if isinstance(support, Points):
        points, p = support.points, np.zeros(len(support.points))
        p[support.kept] = gibbs.p
    else:
        total = gibbs.log_total + support.log_total
        density = functools.partial(_density, features, gibbs.c, total, reference, ends)
    return Result(
        **tracker.fields(status, engine, minimum=True),
        entropy=float(-gibbs.divergence - gibbs.p @ support.log_densities) / tracker.unit + 0.0,
        multipliers=gibbs.c @ features.transform / tracker.unit,
        moments=gibbs.p @ support.plain(),
        points=points,
        distribution=p,
        guarantee=guarantee,
        _density=density,
    )


def _density(
    features: Features,
    c: Array,
    log_total: float,
    reference: Any,
    ends: tuple[Array, Array],
    x: Any,
) -> Any:
    low, high = ends
    given = real_array(x, "x", 0, 1, 2, 3, 4)
    if given.shape[given.ndim - low.ndim :] != low.shape:
        raise ModelError(f"x has the shape {given.shape}; give points of {low.size} coordinates.")
    points = given.reshape(-1, *low.shape)
    inside = ((low <= points) & (points <= high)).reshape(len(points), -1).all(axis=1)
    values, points = np.zeros(len(points)), points[inside]
    if inside.any():
        logs = log_reference(reference, points) + features.at(points - features.origin) @ c
        values[inside] = np.exp(logs - log_total)
    return values.reshape(given.shape[: given.ndim - low.ndim])[()]
