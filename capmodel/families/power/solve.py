"""The verbs of ``power``."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, ArrayLike, Units
from capmodel.base.validation import one_of
from capmodel.driver.options import tracked_run
from capmodel.driver.shortfall import warn_if_short
from capmodel.driver.tracker import BoundTracker
from capmodel.numerics.conic_solvers import SOLVERS
from capmodel.numerics.descent_ascent import Iterate, alternate

from .balance import balanced
from .baselines import priced, weighted_mmse
from .network import Network, read_network
from .responses import filled, guarantee, most_rates
from .result import Result
from .saddle_point import conic_saddles, saddle
from .search import (
    Found,
    Limits,
    by_fairness,
    by_sum_rate,
    least_rate,
    offer_upper_bound,
    sum_rate_game,
)


def water_filling(
    gains: ArrayLike,
    budget: float,
    *,
    noise: ArrayLike = 1,
    tol: float = 1e-8,
    units: Units = "bits",
) -> Result:
    """Find the powers that maximise Σ log(1 + gain·power/noise), by water-filling.

    Parameters
    ----------
    gains : array
        The power gain of each channel.
    budget : float
        The total power.
    noise : float or array
        The noise power: one number, or one for each channel.
    tol : float
        The gap to reach, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    power.Result

    Examples
    --------
    >>> result = water_filling([1, 2, 0.25], 2)
    >>> result.powers.tolist(), result.level, round(result.value, 6)
    ([0.75, 1.25, 0.0], 1.75, 2.61471)
    """
    with tracked_run(tol, units, None, False) as tracker:
        network = read_network(gains, budget, noise)
        if network.users > 1:
            raise ModelError("gains is of several users; give one's as a vector, or call wmmse.")
        result = _result(
            network, _single_user(network, "exact", tracker), tracker, "exact", jammed=False
        )
    warn_if_short(result)
    return result


def jamming(
    gains: ArrayLike,
    jammer_gains: ArrayLike,
    budget: ArrayLike,
    jammer_budget: float,
    *,
    noise: ArrayLike = 1,
    engine: str = "auto",
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    stationarity: float = 1e-6,
    max_iterations: int = 20_000,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the largest sum rate that powers can guarantee against a jammer.

    One user gets the saddle point, and several get a stationary point.

    Parameters
    ----------
    gains : array
        The power gains: [channel] for one user, [from, to] on one channel, or [from, to, channel].
    jammer_gains : float or array
        One number, a vector over the users or the channels, or [user, channel].
    budget : float or array
        Each user's total power over the channels: one number, or one for each user.
    jammer_budget : float
        The jammer's total power.
    noise : float or array
        The noise power: one number, a vector over the users or the channels, or [user, channel].
    engine : {"auto", "exact", "alternating", "clarabel", "scs", "mosek"}
        Several users take "alternating" alone.
    tol : float
        The gap to reach, in ``units``.
    start : array, optional
        The powers at which a local method begins; by default nearly even ones.
    stationarity : float
        A local method stops once its residual is at most this share of the rate in nats.
    max_iterations : int
        Where the run stops if it has not converged.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    power.Result

    References
    ----------
    Lu, Tsaknakis and Hong, *Block alternating optimization for non-convex min-max problems*.

    Examples
    --------
    >>> result = jamming([1, 2, 0.5], [1, 0.5, 2], 3, 2)
    >>> round(result.value, 7), result.jammer_powers.round(5).tolist()
    (2.4823072, [0.67537, 1.255, 0.06963])
    """
    name = one_of(engine, "engine", "auto", "exact", "alternating", *SOLVERS)
    limits = Limits.checked(stationarity, max_iterations)
    with tracked_run(tol, units, time_limit, progress) as tracker:
        network = read_network(gains, budget, noise, jammer_gains, jammer_budget)
        name = name.replace("auto", "exact" if network.users == 1 else "alternating")
        if name == "alternating":
            points = alternate(sum_rate_game(network), *network.start(start))
            found = by_sum_rate(network, points, limits, tracker, name)
        elif network.users > 1:
            raise ModelError(f'The engine "{name}" is for one user; use "alternating".')
        else:
            found = _single_user(network, name, tracker)
        result = _result(network, found, tracker, name, jammed=True)
    warn_if_short(result)
    return result


def max_min_rate(
    gains: ArrayLike,
    budget: ArrayLike,
    *,
    noise: ArrayLike = 1,
    engine: str = "auto",
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    stationarity: float = 1e-6,
    max_iterations: int = 20_000,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the largest rate that all users can have at once.

    Parameters
    ----------
    gains : array
        The power gains: [channel] for one user, [from, to] on one channel, or [from, to, channel].
    budget : float or array
        Each user's total power over the channels: one number, or one for each user.
    noise : float or array
        The noise power: one number, a vector over the users or the channels, or [user, channel].
    engine : {"auto", "exact", "perturbed"}
        On one channel "exact" finds the global solution. On several, "perturbed" finds a stationary
        point.
    tol : float
        The gap to reach, in ``units``.
    start : array, optional
        The powers at which a local method begins; by default nearly even ones.
    stationarity : float
        A local method stops once its residual is at most this share of the rate in nats.
    max_iterations : int
        Where the run stops if it has not converged.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    power.Result

    References
    ----------
    Lu, Tsaknakis and Hong, *Block alternating optimization for non-convex min-max problems*.

    Examples
    --------
    >>> result = max_min_rate([[1, 0.5], [0.5, 4]], 2)
    >>> result.status, result.powers.round(4).tolist(), round(result.value, 6)
    ('optimal', [2.0, 0.7321], 1.301062)
    """
    name = one_of(engine, "engine", "auto", "exact", "perturbed")
    limits = Limits.checked(stationarity, max_iterations)
    with tracked_run(tol, units, time_limit, progress) as tracker:
        network = read_network(gains, budget, noise)
        exact = 1 in network.direct.shape
        name = name.replace("auto", "exact" if exact else "perturbed")
        tracker.offer_upper(most_rates(network).min())
        if name == "perturbed":
            found = by_fairness(network, network.start(start)[0], limits, tracker)
        elif not exact:
            raise ModelError('The engine "exact" is for one channel or one user; use "perturbed".')
        elif network.users == 1:
            found = _single_user(network, name, tracker)
        else:
            x, most = balanced(network)
            tracker.offer_upper(most)
            tracker.offer_lower(least_rate(network, x))
            tracker.record(name)
            found = Found(x, np.zeros(1))
        result = _result(network, found, tracker, name, jammed=False)
    warn_if_short(result)
    return result


def wmmse(
    gains: ArrayLike,
    budget: ArrayLike,
    *,
    noise: ArrayLike = 1,
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    stationarity: float = 1e-6,
    max_iterations: int = 20_000,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Find a stationary point of the sum rate, by the weighted MMSE method.

    Parameters
    ----------
    gains : array
        The power gains: [channel] for one user, [from, to] on one channel, or [from, to, channel].
    budget : float or array
        Each user's total power over the channels: one number, or one for each user.
    noise : float or array
        The noise power: one number, a vector over the users or the channels, or [user, channel].
    tol : float
        The gap to reach, in ``units``.
    start : array, optional
        The powers at which a local method begins; by default nearly even ones.
    stationarity : float
        A local method stops once its residual is at most this share of the rate in nats.
    max_iterations : int
        Where the run stops if it has not converged.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    power.Result

    References
    ----------
    Lu, Tsaknakis and Hong, *Block alternating optimization for non-convex min-max problems*.

    Examples
    --------
    >>> wmmse([[4, 3], [3, 1]], 1).powers.round(4).tolist()
    [1.0, 0.0]
    """
    limits = Limits.checked(stationarity, max_iterations)
    with tracked_run(tol, units, time_limit, progress) as tracker:
        network = read_network(gains, budget, noise)
        result = _baseline(
            network, weighted_mmse(network, network.start(start)[0]), limits, tracker, "wmmse"
        )
    warn_if_short(result)
    return result


def interference_pricing(
    gains: ArrayLike,
    budget: ArrayLike,
    *,
    noise: ArrayLike = 1,
    tol: float = 1e-8,
    start: ArrayLike | None = None,
    stationarity: float = 1e-6,
    max_iterations: int = 20_000,
    units: Units = "bits",
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Find a stationary point of the sum rate, by users who pay for the interference they cause.

    Parameters
    ----------
    gains : array
        The power gains: [channel] for one user, [from, to] on one channel, or [from, to, channel].
    budget : float or array
        Each user's total power over the channels: one number, or one for each user.
    noise : float or array
        The noise power: one number, a vector over the users or the channels, or [user, channel].
    tol : float
        The gap to reach, in ``units``.
    start : array, optional
        The powers at which a local method begins; by default nearly even ones.
    stationarity : float
        A local method stops once its residual is at most this share of the rate in nats.
    max_iterations : int
        Where the run stops if it has not converged.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    power.Result

    References
    ----------
    Lu, Tsaknakis and Hong, *Block alternating optimization for non-convex min-max problems*.

    Examples
    --------
    >>> interference_pricing([[4, 0.1], [0.1, 1]], 1).powers.round(4).tolist()
    [1.0, 1.0]
    """
    limits = Limits.checked(stationarity, max_iterations)
    with tracked_run(tol, units, time_limit, progress) as tracker:
        network = read_network(gains, budget, noise)
        result = _baseline(
            network, priced(network, network.start(start)[0]), limits, tracker, "pricing"
        )
    warn_if_short(result)
    return result


def _baseline(
    network: Network, shares: Iterator[Array], limits: Limits, tracker: BoundTracker, engine: str
) -> Result:
    game, y = sum_rate_game(network), network.start()[1]
    found = by_sum_rate(network, (Iterate(game, x, y) for x in shares), limits, tracker, engine)
    return _result(network, found, tracker, engine, jammed=False)


def _single_user(network: Network, engine: str, tracker: BoundTracker) -> Found:
    def offer(x: Array, y: Array) -> None:
        tracker.offer_lower(guarantee(network, x, y), x)
        offer_upper_bound(network, y, tracker)
        tracker.record(engine)

    if engine == "exact":
        offer(*saddle(network))
    else:
        offer(*network.start())
        for x, y in conic_saddles(network, engine, tracker):
            offer(x, y)
            if tracker.ended():
                break
    return Found(tracker.at_lower, tracker.at_upper, None, tracker.ended() or "stalled")


def _result(
    network: Network, found: Found, tracker: BoundTracker, engine: str, jammed: bool
) -> Result:
    y = found.y if jammed else np.zeros(network.direct.shape[1])
    level = None
    if network.users == 1 and network.direct.any():
        ratios = network.direct[0] / (1 + network.jammer[0] * y)
        level = float(filled(ratios)[1] * network.budgets[0])
    return Result(
        **tracker.fields(found.status, engine),
        powers=np.array([*map(_spent, found.x, network.budgets)]).reshape(network.shape),
        jammer_powers=_spent(y, network.jammer_budget) if jammed else None,
        rates=network.rates(found.x, y) / tracker.unit,
        level=level,
        residual=found.residual,
    )


def _spent(shares: Array, budget: float) -> Array:
    """The powers, of which rounding takes none past the budget."""
    powers = shares * budget
    while (total := max(math.fsum(powers.tolist()), powers.sum())) > budget:
        powers = np.nextafter(powers * min(budget / total, 1 - EPS), 0)
    return powers
