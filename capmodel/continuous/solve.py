"""The verb ``continuous.capacity``: search for the mass points, and prove both bounds."""

import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..budgets import within_budget
from ..engines import Smoothing
from ..errors import ConvergenceWarning, ModelError
from ..information import Array, Units, most_information, nats_per
from ..machine import one_blas_thread
from ..matrices.entries import freeze
from ..result import Snapshot, Status
from ..solve import Options, shortfall
from ..validation import gap_to_reach
from .costs import Limit
from .model import Model, Support
from .result import Result
from .search import BACKGROUND, first_support, improved, thinned, without_clusters
from .supremum import Supremum, combined, supremum

_MOST_PROOFS = 12
# Searches aim at no smaller gap, in nats, and no larger one.
_FINEST, _COARSEST = 1e-11, 0.1


def capacity(
    channel: Any,
    *,
    costs: Iterable[Limit] | Limit = (),
    tol: float = 1e-6,
    units: Units = "bits",
    engine: Literal["exchange", "smoothing"] = "exchange",
    start: Any = None,
    time_limit: float | None = None,
) -> Result:
    """Bracket the capacity of ``channel`` over every input of its interval, within ``costs``.

    For a list of channels on one interval, it is the capacity when the channel is any one of them.
    ``start`` is the first support: a list of inputs, or a number of evenly spaced ones. The engine
    "smoothing" is the scheme of Sutter's thesis, which is slow and spreads its input over a grid.

    >>> from capmodel.continuous import Binomial
    >>> result = capacity(Binomial(2))
    >>> result.lower <= math.log2(17 / 8) <= result.upper, result.points.round(4).tolist()
    (True, [0.0, 0.5, 1.0])
    """
    options = Options.checked(tol=gap_to_reach(tol), units=units, time_limit=time_limit)
    if not isinstance(engine, str) or engine not in ("exchange", "smoothing"):
        raise ModelError(f'There is no engine {engine!r:.60} here; use "exchange" or "smoothing".')
    with np.errstate(all="ignore"), one_blas_thread:
        run = _Run(channel, costs, start, options, engine)
        result = run.result(run.exchange() if engine == "exchange" else run.smoothing())
    if result.status != "optimal":
        warnings.warn(f"The run {shortfall(result)}", ConvergenceWarning, 2)
    return result


class _Run:
    """The best bounds so far, in nats, and the support that gives the lower one."""

    def __init__(self, channel: Any, costs: Any, start: Any, options: Options, engine: str) -> None:
        self._started, self._options, self._engine = time.perf_counter(), options, engine
        self._unit = nats_per(options.units)
        assert options.tol is not None
        self._tol = options.tol * self._unit
        self._aim = min(max(self._tol, _FINEST), _COARSEST)
        self.model = Model(channel, costs, start, self._started + options.seconds)
        sizes = [own._outputs for own in self.model.channels if own._finite]
        self._lower, self._upper = 0.0, most_information(min(sizes), "nats") if sizes else math.inf
        self._support: Support | None = None
        self._doubt: str | None = None
        self._iterations, self._history = 0, list[Snapshot]()

    def _ended(self) -> Status | None:
        if self._upper - self._lower <= self._tol:
            return "optimal"
        return None if self.model.seconds_left else "time_limit"

    def exchange(self) -> Status:
        model = self.model
        support = first_support(model)
        for _ in range(_MOST_PROOFS):
            if model.seconds_left:
                *earlier, support = improved(model, support, self._aim)
                self._iterations += 1 + len(earlier)
                support = thinned(model, support, self._aim)
            gap, found = self._upper - self._lower, self._certify(support)
            no_better = self._upper - self._lower > 0.99 * gap
            if (status := self._ended()) or (
                no_better and found.highest < support.rate + self._aim / 2
            ):
                return status or "stalled"
            # The proof has seen a peak that the grid is too coarse for.
            model.overlooked.append(found.where)
            support = model.solved(np.append(support.points, found.where))
        return "iteration_limit"

    def smoothing(self) -> Status:
        """The thesis's integrals become sums over a grid, on which it is the discrete engine."""
        if len(self.model.channels) > 1:
            raise ModelError(
                'The engine "smoothing" takes one channel, not a list; use "exchange".'
            )
        start = self.model.start
        grid = np.union1d(self.model.grid if start is None else start, self.model.affordable)
        problem = self.model.problem(grid)
        for share in (0.8, 0.3, 0.08):
            left = self.model.seconds_left
            options = replace(
                self._options, engine=Smoothing(), tol=share * self._aim, units="nats", seconds=left
            )
            result = options.run(problem, None, repeated=True)
            self._iterations += result.iterations
            self._certify(self.model.support(grid, result), result.output_distribution)
            if (status := self._ended()) or result.status != "optimal":
                return status or result.status
        return "stalled"

    def _certify(self, support: Support, output: Array | None = None) -> Supremum:
        """``output`` is the engine's own q, if it has one beside that of ``support``."""
        model = self.model
        support, lower = self._rate(support)
        # Of two that are as good, the later has been thinned more.
        if lower >= self._lower - self._aim / 10:
            self._lower, self._support = lower, support

        share = BACKGROUND * self._aim
        points, weights = model.blurred(support, share)
        own = None
        if output is not None:
            own = model.channels[0]._divergence_from((1 - share) * output, points, share * weights)
        curves = [own] if own else [c._divergence(points, weights) for c in model.channels]
        net = combined([*curves, *model.savings], [*support.weights, *support.prices])
        goal = self._lower + 0.95 * self._aim
        found = supremum(net, model.grid, goal, self._aim / 10, model.deadline)
        if found.bound < self._upper:
            self._upper, self._doubt = found.bound, net.doubt
        if self._upper < self._lower:
            self._upper, self._doubt = self._lower, "a smoothness constant is too small"
        if output is None and self._upper - self._lower <= self._tol:
            self._tidy()
        bounds = self._lower / self._unit, self._upper / self._unit
        seconds = time.perf_counter() - self._started
        self._history.append(Snapshot(self._iterations, seconds, *bounds, self._engine))
        return found

    def _rate(self, support: Support) -> tuple[Support, float]:
        """``support`` within budget, and the rate that it then guarantees."""
        own = self._within_budget(support)
        curves = [channel._divergence(own.points, own.p) for channel in self.model.channels]
        return own, max(min(float(own.p @ c.at(own.points)[0]) - c.error for c in curves), 0.0)

    def _tidy(self) -> None:
        """Points that only served to fix the prices can go, once the upper bound is proven."""
        assert self._support is not None
        if (points := without_clusters(self.model, self._support)) is not None:
            support, lower = self._rate(self.model.solved(points))
            if self._upper - self._tol <= lower <= self._upper and lower >= 0.999 * self._lower:
                self._lower, self._support = lower, support

    def _within_budget(self, support: Support) -> Support:
        """Dropping the unused points may have left the rest over budget by a hair."""
        points, p, cheapest = support.points, support.p, self.model.affordable[0]
        inward = np.where(np.isin(points, self.model.landmarks), 0.0, cheapest - points)
        # Where each point costs about the budget, a tiny move mends what no small reweighting can.
        for share in (0.0, *np.logspace(-15, -8, 8)):
            moved = (points + share * inward).clip(self.model.low, self.model.high)
            if within_budget(p, self.model.excess(moved).T):
                return replace(support, points=moved)
        try:
            budgets = self.model.budgets(points)
        except ModelError:
            points = np.union1d(points, self.model.affordable)
            budgets, p = self.model.budgets(points), np.zeros(len(points))
            p[np.searchsorted(points, support.points)] = support.p
        return replace(support, points=points, p=budgets.repair(p))

    def result(self, status: Status) -> Result:
        support, last = self._support, self._history[-1]
        assert support is not None
        points, p, weights = support.points + 0.0, support.p.copy(), support.weights.copy()
        prices = np.where(self.model.pinning, np.inf, support.prices / self._unit)
        for array in (points, p, prices, weights):
            freeze(array)
        notes = (f"The upper value is not proven: {self._doubt}.",) if self._doubt else ()
        return Result(
            value=last.lower,
            lower=last.lower,
            upper=last.upper,
            gap=last.gap,
            units=self._options.units,
            status=status,
            points=points,
            probabilities=p,
            proven=not notes,
            prices=prices,
            weights=weights,
            engine=self._engine,
            iterations=self._iterations,
            seconds=time.perf_counter() - self._started,
            history=tuple(self._history),
            notes=notes,
        )
