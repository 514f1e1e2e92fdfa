"""Blahut–Arimoto with an adaptive step and restarted momentum, under a safeguard.

The acceleration has no proof of its own. The certified gap must fall by a tenth over each of a
series of doubling windows. If it does not, the method returns to the best point and goes on more
cautiously, and in the end it gives way to a method whose convergence is proven.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from capmodel.base.information import Array
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.problem import Model

from .ascent import Ascent, StepRule
from .base import Iterative, RunContext, Step, Steps, first_order_set
from .blahut_arimoto import BlahutArimoto
from .mirror_prox import MirrorProx

_FIRST_WINDOW = 32
_REQUIRED_FALL = 0.9
_MOST_SETBACKS = 5


@dataclass(frozen=True, kw_only=True)
class FirstOrder(Iterative):
    """An accelerated Blahut–Arimoto method, for one large channel or one built-in set.

    Parameters
    ----------
    max_iterations : int
        Where the run stops if it has not converged.

    Examples
    --------
    >>> FirstOrder().default_tol
    0.0001
    """

    max_iterations: int = 100_000

    name = "first-order"

    def steps(self, model: Model, context: RunContext) -> Steps:
        return self._limited(step for step, _ in safeguarded(model, context, context.tol))


def safeguarded(
    model: Model, context: RunContext, tol: float
) -> Iterator[tuple[Step, Array | None]]:
    """Each step, with its distribution over the usable inputs while the method is accelerated."""
    geometry = first_order_set(model, "first-order")
    for setbacks in range(_MOST_SETBACKS):
        ascent = Ascent(
            geometry, model.budgets, context, _Momentum(2.0**setbacks, geometry.shortest_step)
        )
        window_end, before = _FIRST_WINDOW * 2**setbacks, context.gap
        for count, step in enumerate(ascent.steps(tol), 1):
            yield replace(step, promising=True) if count == window_end else step, ascent.p
            if count == window_end:
                if not context.gap <= _REQUIRED_FALL * before:
                    break
                window_end, before = 2 * window_end, context.gap
        else:
            return
    proven = BlahutArimoto() if isinstance(geometry, Singleton) else MirrorProx()
    context.note(f"first-order's acceleration stalled, and {proven.name} took over.")
    for step in proven.steps(model, context):
        yield replace(step, engine=proven.name), None


class _Momentum(StepRule):
    """Nesterov's momentum in log p, dropped when the gradient opposes it."""

    def __init__(self, caution: float, shortest: float) -> None:
        self.eta = self._shortest = shortest
        self._caution, self._run, self._count = caution, 0, 0
        self._last: tuple[Array, Array, Array] | None = None

    def extrapolate(self, p: Array, net: Array, reached: Array) -> Array:
        last, self._last = self._last, (p, net, reached)
        self._count += 1
        if last is None:
            return reached
        self._adapt(p, net, *last[:2])
        move = reached - last[2]
        uphill = (p * net) @ move >= (p @ move) * (p @ net)
        self._run = self._run + 1 if uphill else 0
        move *= self._run / (self._run + 4 * self._caution)
        move += reached
        return move

    def _adapt(self, p: Array, net: Array, last_p: Array, last_net: Array) -> None:
        """Barzilai and Borwein's shorter step, in the metric of p."""
        change = net - last_net
        now, before = p @ change, last_p @ change
        change -= (now + before) / 2
        change *= change
        variance = (p @ change + last_p @ change) / 2
        if variance > 0 and before > now:
            estimate = 0.6 * float((before - now) / variance) / self._caution
            growth = 1.2 if self._count > 3 else 1e3
            self.eta = max(self._shortest, min(growth * self.eta, estimate))
