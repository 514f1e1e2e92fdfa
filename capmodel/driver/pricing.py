"""A result's prices, where a budget shuts inputs out and the multipliers are not the slopes.

One channel and scenarios need no further solve. Any other set may have many worst cases, and the
slope is that of the flattest. Raising the budget by ever smaller steps picks that one out.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from capmodel.base.display import listed
from capmodel.base.information import EPS, TINY, Array, nats_per, normalized
from capmodel.engines.choice import choose
from capmodel.model.budgets import presolve_budgets
from capmodel.model.cost import ROUNDING_ERRORS
from capmodel.model.geometry import blockwise
from capmodel.model.geometry.base import Member
from capmodel.model.geometry.conic import FiniteFamily
from capmodel.model.geometry.rowwise import FirstOrderRows
from capmodel.model.problem import Model, Problem, limits_of, model_of
from capmodel.model.slopes import divergences, kinks, relaxed, right_slope
from capmodel.numerics.matrices.entries import by_column, values
from capmodel.proof.result import Result

from .loop import Run

_STEPS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
# The search ends at the first relative change, and a note tells of one above the second.
_SETTLED, _GOOD_ENOUGH = 1e-6, 1e-3
# The search takes at most this long, or ten times as long as the solve.
_SECONDS = 10.0


def with_slopes(problem: Problem, result: Result, time_limit: float) -> Result:
    """``result``, with the slope to the right as the price of each budget at such a kink."""
    model, started = model_of(problem), time.perf_counter()
    if not (costs := [k for k in kinks(model.budgets) if k < len(problem.costs)]):
        return result
    left = min(time_limit - result.seconds, max(_SECONDS, 10 * result.seconds))
    deadline = started + (left if result.status == "optimal" else 0.0)
    prices, notes = result.prices.copy(), list(result.notes)
    # The slope is found from rows, which a set around a Dask array cannot bring here.
    afar = (external := model.geometry.external) and not external.movable
    unknown = model.inputs or (afar and not isinstance(model.geometry, FiniteFamily))
    for k in costs:
        with np.errstate(all="ignore"):
            nats, settled = (math.nan, False) if unknown else _slope(problem, result, k, deadline)
        if math.isnan(nats):
            notes.append(f"The price of cost {k} is the certificate's, and may not be the slope.")
        else:
            prices[k] = nats / nats_per(result.units)
            if not settled:
                notes.append(f"The price of cost {k} is rough: its search fell short.")
        notes += _near_misses(problem, k)
    seconds = result.seconds + time.perf_counter() - started
    return replace(result, prices=prices, notes=tuple(notes), seconds=seconds)


def slope_at(problem: Problem, k: int, member: Member, p: Array) -> float:
    """Of cost k in nats, if ``member`` is the worst case for the optimal input ``p``."""
    geometry, budgets = model_of(problem).geometry, model_of(problem).budgets
    if isinstance(geometry, FirstOrderRows):
        # No solve fixes the rows of inputs that are not in use.
        member = geometry.member(normalized(np.maximum(p @ member.matrix, TINY)), None)
    gains = divergences(geometry, member.matrix, member.entropies, p, budgets.usable)
    return right_slope(limits_of(problem), budgets, k, gains)


def _slope(problem: Problem, result: Result, k: int, deadline: float) -> tuple[float, bool]:
    """In nats; and whether it has settled."""
    model, slopes, outputs = model_of(problem), [], []
    if isinstance(model.geometry, FiniteFamily):
        return slope_at(problem, k, *_optimum(model, result)), True
    negligible = _SETTLED / float(model.budgets.scale[k])
    for nearby in _nearby_results(problem, k, deadline):
        member, p = _optimum(model, nearby)
        slopes.append(slope_at(problem, k, member, p))
        outputs.append(p @ member.matrix)
        if len(slopes) > 1 and math.isclose(*slopes[-2:], rel_tol=_SETTLED, abs_tol=negligible):
            return slopes[-1], True
    if not slopes:
        return slope_at(problem, k, *_optimum(model, result)), False
    if len(slopes) > 2 and slopes[-1] - slopes[-2] > 0.35 * (slopes[-2] - slopes[-3]) > 0:
        # It grows as the logarithm of outputs that dwindle with the step. Can they reach 0?
        dwindling = (outputs[-1] < outputs[-2] / 3).astype(float)
        scores = np.zeros(values(blockwise.settled(member.matrix)).shape) + by_column(
            member.matrix, dwindling
        )
        if dwindling.any() and model.geometry.minimum(p, scores).value <= 0:
            return math.inf, True
    return slopes[-1], len(slopes) > 1 and math.isclose(*slopes[-2:], rel_tol=_GOOD_ENOUGH)


def _optimum(model: Model, result: Result) -> tuple[Member, Array]:
    """The result's worst case, and its input less what ``model`` shuts out."""
    upper = result.certificate.upper
    p = normalized(result.input_distribution * model.budgets.usable)
    return model.geometry.member_near(upper.channel, upper.parameters), p


def _nearby_results(problem: Problem, k: int, deadline: float) -> Iterator[Result]:
    """At budgets ever closer to the kink, for as long as the gap is small beside the step."""
    geometry = model_of(problem).geometry
    for step in _STEPS:
        if (left := deadline - time.perf_counter()) <= 0:
            return
        model = Model(
            geometry, presolve_budgets(relaxed(limits_of(problem), k, step), problem.shape[0])
        )
        tol = max(1e-6 * step, 1e-12)
        # The engines to fall back on would take far longer than the solve did.
        engines = choose(None, model, tol, 1.0, repeated=True)[:1]
        result = Run(model, tol, tol, "nats", left).solve(engines, None)
        if not result.gap <= 1e-3 * step:
            return
        yield result


def _near_misses(problem: Problem, k: int) -> list[str]:
    """A budget of 0 gives no scale for rounding, as in ``Cost(power - 1, 0)``."""
    cost, budgets = problem.costs[k], model_of(problem).budgets
    excess = budgets.excess[:, k]
    near = ~budgets.usable & (excess > 0) & (excess <= ROUNDING_ERRORS * EPS * excess.max())
    if cost.budget or not near.any():
        return []
    names = problem.channels.inputs or range(len(near))
    return [
        f"Cost {k} shuts out the inputs {listed([names[n] for n in np.flatnonzero(near)])}, which "
        f"cost at most {cost.per_input[near].max():.1e}; if that is a rounding error, make it 0."
    ]
