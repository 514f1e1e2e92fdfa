"""A problem that is declared but not yet built, so that a radius or a budget can be changed."""

import functools
import operator
from dataclasses import dataclass, field, replace
from typing import Any

from capmodel.base.errors import ModelError
from capmodel.base.information import Units
from capmodel.model.channel import Channel
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem
from capmodel.model.sets import Ball, Box, KLBall
from capmodel.model.sets.base import UncertaintySet


@dataclass(frozen=True)
class Around:
    """A "box", "ball" or "kl" set around the declared channel."""

    kind: str
    arguments: dict[str, Any]

    def built(self, center: Channel) -> UncertaintySet:
        builders: dict[str, Any] = {"box": Box.around, "ball": Ball, "kl": KLBall}
        built: UncertaintySet = builders[self.kind](center, **self.arguments)
        return built


@dataclass(frozen=True)
class Declaration:
    """The channels in all of ``sets``; without any, the channel ``center``."""

    center: Channel | None
    sets: tuple[Around | UncertaintySet, ...] = ()
    costs: tuple[Cost, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)  # of ``solve``

    def problem(self) -> Problem:
        center: Any = self.center
        sets = [part.built(center) if isinstance(part, Around) else part for part in self.sets]
        return Problem(functools.reduce(operator.and_, sets) if sets else center, costs=self.costs)

    def with_radius(self, kind: str, radius: float, units: Units | None) -> "Declaration":
        """With this radius for the set of that ``kind``, which is added if there is none.

        Without ``units``, a KL ball keeps its own.
        """
        if self.center is None:
            raise ModelError(
                f"The file declares no one channel to put a {kind} set around; give a matrix, or "
                "a TOML file with a [channel]."
            )
        own = [s for s in self.sets if isinstance(s, Around) and s.kind == kind]
        if len(own) > 1:
            raise ModelError(f"The file declares {len(own)} {kind} sets; change the one in it.")
        old = own[0].arguments if own else {}
        if kind == "box":
            new: dict[str, Any] = {"relative" if old.keys() == {"relative"} else "absolute": radius}
        else:
            new = {"radius": radius} | ({"units": units} if kind == "kl" and units else {})
        others = [s for s in self.sets if not any(s is mine for mine in own)]
        return replace(self, sets=(*others, Around(kind, old | new)))

    def with_budget(self, position: int, budget: float) -> "Declaration":
        costs = list(self.costs)
        costs[position] = Cost(costs[position].per_input, budget)
        return replace(self, costs=tuple(costs))
