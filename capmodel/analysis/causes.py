"""The likely cause of a wrong answer: a common slip whose own answer it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.errors import CapmodelError
from capmodel.base.information import Array, nats_per, normalized
from capmodel.driver.options import Options
from capmodel.model.channel import Channel
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, is_elsewhere
from capmodel.model.sets.base import nominal_of
from capmodel.model.sets.hull import Hull
from capmodel.model.sets.kl import KLBall
from capmodel.model.sets.scenarios import Scenarios
from capmodel.numerics.matrices.entries import dense
from capmodel.proof.result import Result

from .answers import limit_faults
from .fixed_input import guaranteed_rate

# Each slip takes a solve, so large problems get none.
_MOST_ENTRIES, _MOST_COSTS, _SECONDS = 250_000, 4, 2.0
# An answer is a slip's if it is this much nearer to that than to the truth.
_NEARER = 1e-3


@dataclass(frozen=True, eq=False)
class _Slip:
    problem: Problem
    result: Result
    what: str  # the problem that it solves
    cause: str


class Causes:
    """Those for ``problem``, whose right answer is ``best``. ``tol`` is in its units."""

    def __init__(self, problem: Any, best: Result, tol: float) -> None:
        self._problem, self._best, self._tol = problem, best, tol

    def of_figure(self, figure: float) -> list[str]:
        """A sentence, or none."""
        best, units = self._best, self._best.units
        other = "nats" if units == "bits" else "bits"
        scales = {
            f"it were in {other}, not in {units}": nats_per(other) / nats_per(units),
            f"it were in base 10, not in {units}": math.log(10) / nats_per(units),
            "its sign were flipped": -1.0,
            f"it were in {other}, with its sign flipped": -nats_per(other) / nats_per(units),
            "it had been divided by log 2 once too often": math.log(2),
        }
        near = max(_NEARER * abs(figure - best.lower), self._tol)
        for cause, scale in scales.items():
            if abs(figure * scale - best.lower) <= near * abs(scale) + best.gap:
                return [f"It looks as if {cause}."]
        for scale, also in ((1.0, ""), (nats_per(other) / nats_per(units), f", in {other}")):
            for slip in self._slips:
                if abs(figure * scale - slip.result.lower) <= near:
                    return [f"It is the capacity {slip.what}{also}, as if {slip.cause}."]
        is_list = isinstance(getattr(self._problem, "channels", None), Scenarios)
        if is_list and abs(figure - self._least) <= near:
            return ["It is the least of the scenarios' capacities, but one input must serve all."]
        return []

    def of_input(self, p: Array) -> list[str]:
        """The same for a distribution."""
        # Too many problems have the uniform input as their optimum for a feasible one to tell.
        if (np.ptp(p) <= 1e-9 and not limit_faults(self._problem, p)) or not self._slips:
            return []
        unit = nats_per(self._best.units)
        rate = guaranteed_rate(self._problem, p, self._tol * unit).lower / unit
        if (near := _NEARER * abs(rate - self._best.lower)) < _NEARER * self._tol:
            return []
        for slip in self._slips:
            if slip.problem.shape[0] == len(p) and not limit_faults(slip.problem, p):
                own = guaranteed_rate(slip.problem, p, max(near * unit / 4, 1e-9)).lower / unit
                if slip.result.lower - own <= near:
                    return [f"It is the best input {slip.what}, as if {slip.cause}."]
        return []

    def _solved(self, problem: Problem) -> Result:
        options = Options.checked(units=self._best.units, time_limit=_SECONDS, progress=False)
        return options.run(problem, None, repeated=True)

    @cached_property
    def _least(self) -> float:
        channels = self._problem.channels
        assert isinstance(channels, Scenarios)
        few = channels.channels if len(channels.channels) <= 50 and self._slips else ()
        return min((self._solved(self._on(x)).lower for x in few), default=math.inf)

    @cached_property
    def _slips(self) -> list[_Slip]:
        problem = self._problem
        if not isinstance(problem, Problem):
            return []
        if math.prod(problem.shape) > _MOST_ENTRIES or is_elsewhere(problem._model):
            return []
        try:
            found = [_Slip(x, self._solved(x), *words) for x, *words in self._mistaken()]
        except CapmodelError:
            return []
        return [slip for slip in found if slip.result.status == "optimal"]

    def _on(self, channels: object) -> Problem:
        problem = self._problem
        return Problem(channels, costs=problem.costs, constraints=problem.constraints)  # type: ignore[arg-type]

    def _mistaken(self) -> Iterator[tuple[Problem, str, str]]:
        """The problems that a solver with a common slip would solve instead."""
        problem = self._problem
        channels, costs = problem.channels, problem.costs
        for k in range(len(costs) if 1 < len(costs) <= _MOST_COSTS else 0):
            rest = Problem(
                channels, costs=costs[:k] + costs[k + 1 :], constraints=problem.constraints
            )
            yield rest, f"without cost {k}", "that budget were ignored"
        if costs:
            free = Problem(channels, constraints=problem.constraints)
            yield free, "with no costs", f"the budget{'s' * bool(costs[1:])} were ignored"
        if problem.constraints:
            yield Problem(channels, costs=costs), "with no constraints", "they were ignored"
        if isinstance(channels, KLBall):
            other = "nats" if channels.units == "bits" else "bits"
            for reverse, units, what, cause in (
                (channels.reverse, other, f"for a radius in {other}", "the units were mixed up"),
                (
                    not channels.reverse,
                    channels.units,
                    "for the other order of the divergence",
                    "its arguments were swapped",
                ),
            ):
                ball = KLBall(
                    channels.center,
                    channels.radius,
                    reverse=reverse,
                    units=units,  # type: ignore[arg-type]
                    shared=channels.shared,
                )
                yield self._on(ball), what, cause
        if isinstance(channels, Scenarios):
            yield self._on(Hull(channels.channels)), "of their hull", "the scenarios could mix"
        elif isinstance(channels, Hull):
            vertices = Scenarios(channels.channels)
            yield self._on(vertices), "of its vertices", "their mixtures were left out"
        if (surface := surface_of(channels)) and surface.quadrature_error is not None:
            return
        name, nominal = nominal_of(channels)
        if not isinstance(channels, Channel):
            yield self._on(nominal), f"of the {name} channel", "the uncertainty were ignored"
        elif (columns := dense(nominal).T).sum(axis=1).all():
            turned = normalized(columns)
            own = self._on(turned) if len(turned) == problem.shape[0] else Problem(turned)
            yield own, "of the transposed matrix", "its columns were taken for the inputs"
