"""A problem that is declared but not yet built, so that a radius or a budget can be changed."""

import functools
import operator
from dataclasses import dataclass, field, replace
from typing import Any, Self

from capmodel.base.errors import ModelError
from capmodel.base.information import Units
from capmodel.base.labels import labels_of, sides
from capmodel.model.channel import Channel
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem
from capmodel.model.sets.base import UncertaintySet
from capmodel.model.sets.registry import Constructor, Flag, Kind
from capmodel.model.written.inputs import InputConstraints


@dataclass(frozen=True)
class Around:
    """A set that was built around the declared channel, from these further ``arguments``."""

    kind: Kind
    arguments: dict[str, Any]
    built: UncertaintySet

    @classmethod
    def of(cls, kind: Kind, way: Constructor, center: Channel, arguments: dict[str, Any]) -> Self:
        built = way.build(**{str(way.center): center}, **arguments)
        if getattr(built, "shape", None) == center.shape:
            # A user's class may have kept the numbers alone.
            vars(built).update(sides(center.shape, labels_of(center), built.inputs, built.outputs))
        return cls(kind, arguments, built)


@dataclass(frozen=True)
class Declaration:
    """The channels in all of ``sets``; without any, the channel ``center``."""

    center: Channel | None
    sets: tuple[Around | UncertaintySet, ...] = ()
    costs: tuple[Cost, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)  # of ``solve``
    constraints: InputConstraints | None = None

    def problem(self) -> Problem:
        center: Any = self.center
        sets = [part.built if isinstance(part, Around) else part for part in self.sets]
        channels = functools.reduce(operator.and_, sets) if sets else center
        return Problem(channels, costs=self.costs, constraints=self.constraints)

    def with_radius(
        self, flag: Flag, radius: float, units: Units | None, **further: Any
    ) -> "Declaration":
        """With this radius for the set that ``flag`` names, which is added if there is none.

        Without ``units``, a KL ball keeps its own. ``further`` are other arguments of the set.
        """
        kind = flag.kind
        if self.center is None:
            raise ModelError(
                f"The file declares no one channel to put a {flag.name} set around; give a "
                "matrix, or a TOML file with a [channel]."
            )
        own = [s for s in self.sets if isinstance(s, Around) and s.kind is kind]
        own = [s for s in own if all(s.arguments.get(k) == v for k, v in flag.fixed.items())]
        if len(own) > 1:
            raise ModelError(
                f"The file declares {len(own)} {flag.name} sets; change the one in it."
            )
        old = own[0].arguments if own else {}
        assert kind.radial is not None
        size = (
            {flag.argument: radius} if flag.argument else kind.cls._with_radius(old, radius, units)
        )
        new = {**old, **flag.fixed, **further, **size}
        others = [s for s in self.sets if not any(s is mine for mine in own)]
        return replace(self, sets=(*others, Around.of(kind, kind.radial, self.center, new)))

    def with_budget(self, position: int, budget: float) -> "Declaration":
        costs = list(self.costs)
        costs[position] = Cost(costs[position].per_input, budget)
        return replace(self, costs=tuple(costs))
