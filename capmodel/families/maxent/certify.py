"""From any engine's multipliers to bounds, or to the verdict that no distribution fits."""

import itertools

import numpy as np

from capmodel.base.bracket import Ending
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.driver.tracker import BoundTracker

from .interval import Interval
from .newton import MOST_STEPS, newton, resolved
from .nodes import Gibbs, Support
from .proof import Errors, corrected, if_allowed, lower_bound
from .supports import Sampled
from .target import Step, Target

# Moments that miss the possible ones by less than this share are taken to be rounded.
_ROUNDED = 1e-14
# Steps without progress, once the distance to the allowed moments is small; and once it is noise.
_PATIENCE, _LAST_TRIES = 40, 4
# A variance, on the support's scale, below which a distribution counts as narrow.
_NARROW = 1e-7
_EDGE = (
    "The upper value is not proven: the moments are nearly met, but lie too near the edge of the "
    "possible ones to be corrected, or a feature is redundant."
)


class NoFitError(ModelError):
    def __str__(self) -> str:
        return (
            f"No {self.args[0]} has these moments, within the tolerance; check the support, and "
            "that they are means of the features (of x², not a variance), or raise tolerance."
        )


def certify(
    support: Support, target: Target, gibbs: Gibbs, step: Step, tracker: BoundTracker
) -> None:
    """Offer both bounds. The upper one is kept with the multipliers."""
    errors = Errors.of(support, gibbs)
    margin = support.sampling_error(gibbs) if isinstance(support, Sampled) else 0.0
    lower = lower_bound(target, gibbs, errors) - margin
    # A larger one only says that rounding has made the moments impossible.
    most = np.inf if support.continuous else -support.log_masses.min() * (1 - 1e-14)
    tracker.offer_lower(min(lower, most), gibbs.c)
    upper = corrected(support, target, gibbs, errors, step)
    if not upper < np.inf:
        upper = if_allowed(support, target, gibbs, errors)
    tracker.offer_upper(upper + margin, gibbs.c)


def require_possible(support: Support, target: Target, gibbs: Gibbs, stuck: bool = False) -> None:
    """Refuse moments that c separates from all those of the support."""
    value = target.dual(gibbs)
    if isinstance(support, Interval):
        if support.is_singular(value, stuck):
            raise NoFitError("density on the interval that double precision can resolve")
    elif value > -support.log_masses.min():
        c, sizes = gibbs.c, np.abs(target.measured) + target.tolerance
        rounded = _ROUNDED * (np.abs(c) @ np.abs(target.features.transform) @ sizes)
        highest = np.max(gibbs.table @ c + _ROUNDED * (np.abs(gibbs.table) @ np.abs(c)))
        if value + gibbs.log_total - rounded > highest:
            sampled = f"{len(support.kept):,} points spread over the box"
            raise NoFitError(f"distribution on {sampled if support.continuous else 'the support'}")


def require_in_range(support: Support, target: Target) -> None:
    """A feature that is constant on the points gives Newton's method no direction to refuse by."""
    plain = support.plain()
    room = target.tolerance + _ROUNDED * np.abs(plain).max(axis=0)
    if np.any(
        np.abs(np.clip(target.measured, plain.min(0), plain.max(0)) - target.measured) > room
    ):
        raise NoFitError("distribution on the support")


def by_newton(support: Support, target: Target, tracker: BoundTracker) -> Ending:
    """It goes on until the moments, too, are within about ``tol`` standard deviations."""
    start = _start(support, target)
    while True:
        tracker.forget()
        tracker.offer_lower(0.0, 0 * start)
        try:
            status = _descend(support, target, start, tracker)
        except NoFitError:
            if not support.enlarge():
                raise
            continue
        if tracker.ended() or not support.enlarge():
            return "size_limit" if isinstance(support, Sampled) else status
        start = tracker.at_lower


def _start(support: Support, target: Target) -> Array:
    """The reference; or a bell, as the way from there to a very narrow one loses all its digits."""
    c = np.zeros(len(target.measured))
    if isinstance(support, Interval) and support.polynomial and len(c) > 2:
        variance = target.features.moments[1] + np.abs(target.spread[1]).sum()
        if 1e-40 < variance < _NARROW:
            c[1] = -0.5 / variance
    return c


def _descend(support: Support, target: Target, start: Array, tracker: BoundTracker) -> Ending:
    status: Ending = "stalled"
    best: tuple[float, Array] = (np.inf, start)
    idle, goal = 0, max(min(tracker.tol, 1e-3) ** 2, 1e-20)
    for count, (gibbs, step) in enumerate(newton(support, target, start)):
        tracker.iterations += count > 0
        require_possible(support, target, gibbs)
        if not support.continuous and best[0] < 1e-9 and step.decrement > 100 * best[0]:
            # From here on it would chase the rounding that puts the moments past the edge.
            break
        if step.decrement < 1e-22:
            idle += _PATIENCE // _LAST_TRIES
        else:
            idle = idle + 1 if best[0] < 1e-8 and not step.decrement < 0.7 * best[0] else 0
        best = min(best, (step.decrement, gibbs.c), key=lambda pair: pair[0])
        if count == MOST_STEPS:
            status = "iteration_limit"
        last = idle > _PATIENCE or count == MOST_STEPS or not tracker.seconds_left
        # A long run is judged on its way, as its later points may be beyond proof.
        if last or step.decrement <= goal or (count % 16 == 0 and gibbs.c.any()):
            certify(support, target, gibbs, step, tracker)
            tracker.record("newton")
            done = tracker.ended() or (isinstance(support, Sampled) and tracker.gap < np.inf)
            if last or (done and step.decrement <= goal):
                break
        tracker.pulse()
    if tracker.ended() != "optimal":
        require_possible(support, target, gibbs, stuck=tracker.seconds_left > 0)
        settle(support, target, best[1], tracker, "newton")
    return status


def settle(support: Support, target: Target, c: Array, tracker: BoundTracker, engine: str) -> None:
    """Where no correction is possible, as at the edge of the possible moments."""
    gibbs = resolved(support, c)
    step = target.step(gibbs)
    certify(support, target, gibbs, step, tracker)
    value = target.dual(gibbs)
    slack = value - lower_bound(target, gibbs, Errors.of(support, gibbs))
    if tracker.gap > tracker.tol and target.tolerance.all() and step.decrement < 1e-6:
        # A little inside the allowed moments, the distribution is itself feasible.
        charge = target.dual_norm(c @ target.spread)
        inner = target.shrunk(1 - min(tracker.tol / 4 / max(charge, 1e-300), 1e-3))
        for own, _ in itertools.islice(newton(support, inner, c), 2 * _LAST_TRIES):
            errors = Errors.of(support, own)
            tracker.offer_upper(if_allowed(support, target, own, errors), own.c)
    if tracker.upper == np.inf and max(step.decrement, slack) < min(tracker.tol / 3, 1e-8):
        tracker.mark_unproven(_EDGE)
        tracker.offer_upper(max(value, tracker.lower) + slack + step.decrement, c)
    tracker.record(engine)
