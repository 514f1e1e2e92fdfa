"""A continuous problem as the search sees it, and its restriction to a finite support."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, log, most_information, normalized
from capmodel.driver.options import Options
from capmodel.engines import Newton
from capmodel.model.budgets import Budgets, presolve_budgets
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem
from capmodel.model.sets import Scenarios
from capmodel.numerics.matrices.entries import row_entropies
from capmodel.proof.certificate import information_error
from capmodel.proof.result import Result

from .base import ContinuousChannel, inputs_of, require_channel
from .costs import Limit

# Neighbours on the grid are at most this far apart, in standard deviations of the output.
_GRID_STEP = 0.125
_FEWEST_CELLS, _MOST_POINTS, _MOST_HALVINGS = 64, 20_000, 40
_NEWTON = Newton(max_iterations=60)


@dataclass(frozen=True, eq=False)
class Support:
    """Mass points with the best probabilities for them. Rates are in nats."""

    points: Array
    p: Array
    rate: float
    weights: Array  # of the channels
    prices: Array


def read_channels(given: Any) -> tuple[ContinuousChannel, ...]:
    channels = tuple(given) if isinstance(given, list | tuple | Iterator) else (given,)
    if not channels:
        raise ModelError("The list of channels is empty; give at least one.")
    for channel in channels:
        require_channel(channel)
    if len({(channel.low, channel.high) for channel in channels}) > 1:
        raise ModelError("The channels have different inputs; give them all the same peak.")
    return channels


def read_limits(given: Any) -> tuple[Limit, ...]:
    costs = tuple(given) if isinstance(given, Iterable) else (given,)
    for cost in costs:
        if not isinstance(cost, Limit):
            raise ModelError(
                f"costs holds {cost!r:.60}; write continuous.Moment(order, budget), or "
                "continuous.Cost(function, budget)."
            )
    return costs


def most_of(channels: Iterable[ContinuousChannel]) -> float:
    """The nats that the fewest outputs allow."""
    sizes = [channel._outputs for channel in channels if channel._finite]
    return most_information(min(sizes), "nats") if sizes else np.inf


class Model:
    """The channel is one of ``channels``. ``grid`` resolves them, and ``arc`` measures along it."""

    def __init__(
        self,
        channels: Iterable[ContinuousChannel],
        costs: Iterable[Limit],
        start: Any,
        deadline: float,
    ) -> None:
        self.channels, self.costs = list(channels), list(costs)
        self.low, self.high = self.channels[0].low, self.channels[0].high
        # No finite price enforces a budget that leaves one input, so the interval shrinks to that.
        for cost in self.costs:
            if (only := cost._only_input(self.low, self.high)) is not None:
                self.low = self.high = only
        self.savings = [cost._saving(self.low, self.high) for cost in self.costs]
        marks = [x for cost in self.costs for x in cost._landmarks(self.low, self.high)]
        self.landmarks = np.unique([self.low, self.high, *marks])
        self.grid, self.arc = self._resolved()
        self.overlooked: list[float] = []  # peaks that only a proof has seen
        self.start = None if start is None else inputs_of(self.channels[0], start, "start")
        self.affordable, self.deadline = self._affordable(), deadline

    def _affordable(self) -> Array:
        """Inputs that meet the budgets between them."""
        try:
            x, budgets = self.grid, self.budgets(self.grid)
        except ModelError:
            given = np.zeros(0) if self.start is None else self.start.clip(self.low, self.high)
            x = np.unique([*self.grid, *np.linspace(self.low, self.high, _MOST_POINTS + 1), *given])
            try:
                budgets = self.budgets(x)
            except ModelError as error:
                raise ModelError(
                    f"{error} This was judged on {len(x):,} inputs; if others would do, give them "
                    "as start."
                ) from None
        return x[np.argsort(-budgets.slater_point)[: len(self.costs) + 1]]

    def _resolved(self) -> tuple[Array, Array]:
        even = np.linspace(self.low, self.high, _FEWEST_CELLS + 1)
        # A point that all but coincides with a landmark would make a cell of no width.
        apart = np.abs(even[:, None] - self.landmarks).min(axis=1) > 1e-9 * (self.high - self.low)
        grid = np.union1d(even[apart], self.landmarks)
        for _ in range(_MOST_HALVINGS):
            roots = (np.sqrt(channel._rows(grid)) for channel in self.channels)
            steps = np.max(
                [2 * np.linalg.norm(np.diff(root, axis=0), axis=1) for root in roots], axis=0
            )
            finer = np.union1d(grid, ((grid[1:] + grid[:-1]) / 2)[steps > _GRID_STEP])
            if len(finer) == len(grid) or len(finer) > _MOST_POINTS:
                break
            grid, coarse = finer, grid
        else:
            grid = coarse
        # Where the channel does not change, the costs still may.
        return grid, np.append(0.0, np.cumsum(np.maximum(steps, 0.2 / len(grid))))

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def arc_at(self, x: Array) -> Array:
        return np.interp(x, self.grid, self.arc)

    def spaced(self, distance: float) -> Array:
        """Inputs about ``distance`` apart along the arc, with both ends."""
        return np.unique(
            np.interp(
                np.linspace(0, self.arc[-1], 2 + int(self.arc[-1] / distance)), self.arc, self.grid
            )
        )

    @cached_property
    def background(self) -> Array:
        """Inputs whose outputs, between them, cover those of any input."""
        return self.spaced(1.0)

    @cached_property
    def grid_rows(self) -> list[Array]:
        return [channel._rows(self.grid) for channel in self.channels]

    def excess(self, x: Array) -> Array:
        """Each cost less its budget, a row for each cost."""
        return np.array([cost._at(x) - cost.budget for cost in self.costs]).reshape(-1, len(x))

    def costs_on(self, x: Array) -> list[Cost]:
        return [Cost(cost._at(x), cost.budget) for cost in self.costs]

    def budgets(self, x: Array) -> Budgets:
        return presolve_budgets(self.costs_on(x), len(x))

    def problem(self, points: Array) -> Problem:
        matrices = [channel._rows(points) for channel in self.channels]
        width = max(matrix.shape[1] for matrix in matrices)
        padded = [np.pad(matrix, ((0, 0), (0, width - matrix.shape[1]))) for matrix in matrices]
        return Problem(Scenarios(padded), costs=self.costs_on(points))

    def precision(self, points: int) -> float:
        """About the least gap that the discrete certificate's allowance for rounding leaves."""
        outputs = len(self.channels) * max(channel._outputs for channel in self.channels)
        return 3 * information_error(points, outputs)

    def solved(self, points: Array) -> Support:
        """The best input on some of ``points``; those that it leaves unused are dropped."""
        try:
            problem = self.problem(points := np.unique(points))
        except ModelError:
            problem = self.problem(points := np.union1d(points, self.affordable))
        options = Options(
            _NEWTON,
            self.precision(len(points)),
            "nats",
            self.seconds_left,
            None,
            False,
            zeros=False,
        )
        support = self.support(points, options.run(problem, None, repeated=True))
        # An interior point leaves p·slack tiny, and the smaller of the two is the one that is 0.
        net = self.net(support, points, [support.p @ c._rows(points) for c in self.channels])
        used = support.p > np.clip(support.rate - net, 1e-14, 1e-10)
        if used.all():
            return support
        p = normalized(support.p[used])
        return Support(points[used], p, support.rate, support.weights, support.prices)

    def support(self, points: Array, result: Result) -> Support:
        weights = result.certificate.upper.parameters
        if weights is None:
            weights = np.ones(1)
        return Support(points, result.input_distribution, result.lower, weights, result.prices)

    def divergences(self, x: Array, outputs: list[Array]) -> Array:
        """Of each input from ``outputs``, a row for each channel."""
        rows = self.grid_rows if x is self.grid else [channel._rows(x) for channel in self.channels]
        return np.array(
            [-row_entropies(own) - own @ log(q) for own, q in zip(rows, outputs, strict=True)]
        )

    def net(self, support: Support, x: Array, outputs: list[Array]) -> Array:
        """Their weighted mean, less each input's charge."""
        return support.weights @ self.divergences(x, outputs) - support.prices @ self.excess(x)

    def blurred(self, support: Support, share: float) -> tuple[Array, Array]:
        """The support with this ``share`` of the background, which caps every divergence.

        It adds no more than ``share`` to any, and saves finding mass points that weigh less.
        """
        even = np.full(len(self.background), share / len(self.background))
        return np.append(support.points, self.background), np.append((1 - share) * support.p, even)
