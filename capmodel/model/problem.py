"""A capacity problem: what is known of the channel, and the limits on its input."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.labels import require_same_order
from capmodel.base.validation import Immutable
from capmodel.numerics.matrices.cluster import STAYS

from .budgets import Budgets, presolve_budgets
from .channel import Channel, ChannelLike, as_channel
from .cost import Cost
from .geometry.base import Geometry
from .sets.base import UncertaintySet, geometry_of


@dataclass(frozen=True, eq=False)
class Model:
    """A problem as the certificate, the programs and the engines see it."""

    geometry: Geometry
    budgets: Budgets


class Problem(Immutable):
    """max over inputs p within ``costs`` of min over Q in ``channels`` of I(p, Q).

    ``channels`` is a channel, a plain matrix or a set of channels.

    >>> Problem([[0.9, 0.1], [0.2, 0.8]], costs=[Cost([0, 1], budget=0.3)])
    Problem(<Channel 2×2>, costs=[Cost([0., 1.], budget=0.3)])
    """

    channels: Channel | UncertaintySet
    costs: tuple[Cost, ...]
    _model: Model

    def __init__(
        self, channels: ChannelLike | UncertaintySet, *, costs: Iterable[Cost] | Cost = ()
    ) -> None:
        if isinstance(channels, Problem):
            raise ModelError("This is a Problem already; pass it to solve(problem).")
        if not isinstance(channels, UncertaintySet):
            channels = as_channel(channels, "the channel")
        limits = read_costs(costs, channels)
        model = Model(geometry_of(channels), presolve_budgets(limits, channels.shape[0]))
        self._set(channels=channels, costs=limits, _model=model)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self.channels.shape

    def __repr__(self) -> str:
        costs = f", costs={list(self.costs)}" if self.costs else ""
        return f"Problem({self.channels!r}{costs})"


def read_costs(costs: Any, channels: Any = None) -> tuple[Cost, ...]:
    """One cost or several, whose labels must agree with those of ``channels``."""
    limits: tuple[Any, ...] = tuple(costs) if np.iterable(costs) else (costs,)
    for k, cost in enumerate(limits):
        if not isinstance(cost, Cost):
            raise ModelError(f"costs holds {cost!r:.60}; write [Cost(per_input, budget)].")
        if channels is not None:
            require_same_order(cost._axes, channels, f"cost {k}")
    return limits


def require_rows(model: Model) -> None:
    """Refuse a channel whose rows cannot be brought into this process."""
    if model.geometry.external and not model.geometry.external.movable:
        raise ModelError(STAYS)


def model_of(problem: Problem) -> Model:
    if not isinstance(problem, Problem):
        raise ModelError(
            f"Expected a Problem, and got a {type(problem).__name__}; wrap it as Problem(...), "
            "or call capacity(...)."
        )
    return problem._model
