"""A problem in a few words, for its result to print."""

from typing import Any

import numpy as np

from capmodel.base.display import counted, numbers
from capmodel.base.information import Array

from .cost import Cost
from .problem import Problem

_MOST_COSTS = 4
# A problem of up to this many entries is solved again in a moment, if a plot needs its steps.
_SMALL = 40_000


class Solved:
    """What a result is of. It is no dataclass, so that ``dataclasses.asdict`` stays out of it."""

    # What repeats the run, if the problem is small and the run had no start.
    problem: Problem | None = None
    engine: Any = None

    def __init__(self, channels: str, costs: tuple[Cost, ...] = (), constraints: str = "") -> None:
        self.channels, self.costs, self.constraints = channels, costs, constraints

    @classmethod
    def of(cls, problem: Problem, engine: Any, repeatable: bool) -> "Solved":
        constraints = repr(problem.constraints)[1:-1] if problem.constraints else ""
        solved = cls(problem.channels._words(), problem.costs, constraints)
        if repeatable and problem.shape[0] * problem.shape[1] <= _SMALL:
            solved.problem, solved.engine = problem, engine
        return solved

    def __getstate__(self) -> dict[str, Any]:
        # A problem may hold a lambda, and its result must pickle all the same.
        return vars(self) | {"problem": None, "engine": None}

    def lines(self, p: Array) -> list[tuple[str, str]]:
        costs = [
            f"{numbers(x.per_input)} averages {p @ x.per_input:.6g}, of a budget of {x.budget:.6g}"
            for x in self.costs[:_MOST_COSTS]
        ]
        if len(self.costs) > _MOST_COSTS:
            costs[-1] = f"and {counted(len(self.costs) - _MOST_COSTS + 1, 'further cost')}"
        return [
            ("channel", self.channels),
            *(("" if k else "costs" if costs[1:] else "cost", x) for k, x in enumerate(costs)),
            *([("limits", f"{self.constraints} on the input")] if self.constraints else ()),
        ]

    def spans(self) -> Array:
        return np.array([np.ptp(cost.per_input / 2) * 2 for cost in self.costs])
