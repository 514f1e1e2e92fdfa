"""A run on a continuous channel: search for the mass points, and prove both bounds."""

import math
from dataclasses import replace

import numpy as np

from capmodel.base.bracket import Status
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.driver.options import Options
from capmodel.driver.tracker import BoundTracker
from capmodel.engines import Smoothing
from capmodel.model.budgets import within_budget

from .certificate import Certificate, MassPoints, OutputLaw, net_divergence, rate_of
from .model import Model, Support, most_of
from .result import Result
from .search import BACKGROUND, first_support, improved, thinned, without_clusters
from .slopes import prices_with_slopes
from .supremum import Supremum, supremum

_MOST_PROOFS = 12
# Searches aim at no smaller gap, in nats, and no larger one.
_FINEST, _COARSEST = 1e-11, 0.1


class Run:
    """Its tracker keeps the lower bound's support, and the upper one's output law and caveat."""

    def __init__(self, model: Model, tracker: BoundTracker, engine: str) -> None:
        self.model, self._tracker, self._engine = model, tracker, engine
        self._aim = min(max(tracker.tol, _FINEST), _COARSEST)
        tracker.offer_lower(0.0)
        tracker.offer_upper(most_of(model.channels))

    def exchange(self) -> Status:
        model, tracker = self.model, self._tracker
        support = first_support(model)
        for _ in range(_MOST_PROOFS):
            if model.seconds_left:
                *earlier, support = improved(model, support, self._aim)
                self._tracker.iterations += 1 + len(earlier)
                support = thinned(model, support, self._aim)
            gap, found = tracker.gap, self._certify(support)
            no_better = tracker.gap > 0.99 * gap
            if (status := self._tracker.ended()) or (
                no_better and found.highest < support.rate + self._aim / 2
            ):
                return status or "stalled"
            # The proof has seen a peak that the grid is too coarse for.
            model.overlooked.append(found.where)
            support = model.solved(np.append(support.points, found.where))
        return "iteration_limit"

    def smoothing(self) -> Status:
        """Sutter's integrals become sums over a grid, on which it is the discrete engine."""
        if len(self.model.channels) > 1:
            raise ModelError(
                'The engine "smoothing" takes one channel, not a list; use "exchange".'
            )
        start = self.model.start
        grid = np.union1d(self.model.grid if start is None else start, self.model.affordable)
        problem = self.model.problem(grid)
        for share in (0.8, 0.3, 0.08):
            left = self.model.seconds_left
            options = Options(Smoothing(), share * self._aim, "nats", left, None, False)
            result = options.run(problem, None, repeated=True)
            self._tracker.iterations += result.iterations
            self._certify(self.model.support(grid, result), result.output_distribution)
            if (status := self._tracker.ended()) or result.status != "optimal":
                return status or result.status
        return "stalled"

    def _certify(self, support: Support, output: Array | None = None) -> Supremum:
        """``output`` is the engine's own q, if it has one beside that of ``support``."""
        model, tracker = self.model, self._tracker
        support, lower = self._rate(support)
        # Of two that are as good, the later has been thinned more.
        if lower >= tracker.lower - self._aim / 10:
            self._prefer(support, lower)

        share = BACKGROUND * self._aim
        points, weights = model.blurred(support, share)
        test = OutputLaw(math.inf, points, weights, support.weights, support.prices)
        if output is not None and model.channels[0]._takes_output:
            test = replace(test, probabilities=share * weights, output=(1 - share) * output)
        net = net_divergence(model, test)
        goal = tracker.lower + 0.95 * self._aim
        found = supremum(net, model.grid, goal, self._aim / 10, model.deadline)
        tracker.offer_upper(found.bound, (test, net.caveat))
        if tracker.upper < tracker.lower:
            tracker.forget(lower=False)
            tracker.offer_upper(tracker.lower, (test, "a smoothness constant is too small"))
        if output is None and tracker.gap <= tracker.tol:
            self._tidy()
        tracker.record(self._engine)
        return found

    def _prefer(self, support: Support, lower: float) -> None:
        self._tracker.forget(upper=False)
        self._tracker.offer_lower(lower, support)

    def _rate(self, support: Support) -> tuple[Support, float]:
        """``support`` within budget, and the rate that it then guarantees."""
        own = self._within_budget(support)
        return own, rate_of(self.model, own.points, own.p)

    def _tidy(self) -> None:
        """Points that only served to fix the prices can go, once the upper bound is proven."""
        tracker = self._tracker
        if (points := without_clusters(self.model, tracker.at_lower)) is not None:
            support, lower = self._rate(self.model.solved(points))
            if (
                tracker.upper - tracker.tol <= lower <= tracker.upper
                and lower >= 0.999 * tracker.lower
            ):
                self._prefer(support, lower)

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
        support, tracker = self._tracker.at_lower, self._tracker
        test, caveat = tracker.at_upper or (None, None)
        if caveat:
            tracker.mark_unproven(f"The upper value is not proven: {caveat}.")
        below = MassPoints(tracker.lower, support.points + 0.0, support.p.copy())
        return Result(
            **tracker.fields(status, self._engine),
            points=below.points,
            probabilities=below.probabilities,
            certificate=Certificate(below, test and replace(test, nats=tracker.upper)),
            prices=prices_with_slopes(self.model, support) / tracker.unit,
            weights=support.weights.copy(),
        )
