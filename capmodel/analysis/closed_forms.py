"""Closed forms and finite methods for special channels. docs/special.md has the statements."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import EngineError, ModelError
from capmodel.base.information import (
    FLOOR,
    Array,
    ArrayLike,
    Units,
    divergences,
    entropies,
    log,
    nats_per,
    normalized,
    softmax,
)
from capmodel.base.validation import nonnegative_array, real_number
from capmodel.driver.solve import solve
from capmodel.engines.base import BuiltInEngine, RunContext, Step, Steps
from capmodel.model.channel import Channel, ChannelLike, in_memory
from capmodel.model.geometry.conic import ConicSet
from capmodel.model.geometry.oracles import FirstOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Model, Problem, model_of
from capmodel.model.proposal import Proposal
from capmodel.model.sets.base import UncertaintySet, cases_of
from capmodel.numerics import conic_solvers
from capmodel.numerics.matrices.entries import values
from capmodel.numerics.matrices.reading import densified
from capmodel.programs.compiled import require_room
from capmodel.proof.certificate import upper_bound
from capmodel.proof.result import Result
from capmodel.proof.surface_upper import true_gains

_ROUNDING = 1e-12
# How far, in the 1-norm, an output distribution may be from any that an input gives.
_REACH = 1e-3


def _matrix(channel: Any) -> Array:
    return densified(in_memory(channel, "the channel").matrix, "A special case")


def robust_bsc(low: float, high: float, *, units: Units = "bits") -> float:
    """The capacity of a binary symmetric channel whose crossover lies in an interval.

    Parameters
    ----------
    low : float
        The least crossover.
    high : float
        The greatest.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float
        log 2 − H(β), at the β of the interval that is nearest to one half.

    References
    ----------
    Postek and Ben-Tal, Proposition 4.

    Examples
    --------
    >>> round(robust_bsc(0.15, 0.45), 6)
    0.007226
    """
    low, high = real_number(low, "low"), real_number(high, "high")
    if not 0 <= low <= high <= 1:
        raise ModelError(f"The interval is [{low:g}, {high:g}]; use 0 ≤ low ≤ high ≤ 1.")
    worst = min(max(0.5, low), high)
    return _from_uniform(np.array([worst, 1 - worst]), units)


def _from_uniform(row: Array, units: Units) -> float:
    """log M − H(row)."""
    return float(divergences(row, np.full(len(row), 1 / len(row)))) / nats_per(units)


def is_weakly_symmetric(channel: ChannelLike) -> bool:
    """Whether the rows are permutations of each other and the columns have equal sums, to 1e-12.

    Parameters
    ----------
    channel : Channel or matrix
        The channel, with a row for each input.

    Returns
    -------
    bool

    References
    ----------
    Postek and Ben-Tal, Definition 1.

    Examples
    --------
    >>> is_weakly_symmetric([[1 / 3, 1 / 6, 1 / 2], [1 / 3, 1 / 2, 1 / 6]])
    True
    """
    matrix = _matrix(channel)
    spreads = np.ptp(np.sort(matrix, axis=1), axis=0).max(), np.ptp(matrix.mean(axis=0))
    return bool(max(spreads) <= _ROUNDING)


def weakly_symmetric(channel: ChannelLike, *, units: Units = "bits") -> float:
    """The capacity log M − H(row) of a weakly symmetric channel, which the uniform input reaches.

    Parameters
    ----------
    channel : Channel or matrix
        The channel, with a row for each input.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float

    Raises
    ------
    ModelError
        If the channel is not weakly symmetric.

    References
    ----------
    Postek and Ben-Tal, Proposition 3.

    Examples
    --------
    >>> round(weakly_symmetric([[0.89, 0.11], [0.11, 0.89]]), 6)
    0.500084
    """
    return _from_uniform(_symmetric(channel)[0], units)


def _symmetric(channel: Any) -> Array:
    if not is_weakly_symmetric(matrix := _matrix(channel)):
        raise ModelError(
            "The channel is not weakly symmetric: its rows are no permutations of each other, or "
            "its columns' sums differ; use capacity."
        )
    return matrix


def symmetric_kl(channel: ChannelLike, radius: float, *, units: Units = "bits") -> float:
    """The capacity of a KL ball around a symmetric channel, by a search in one variable.

    The worst row is proportional to row^β, with the β in [0, 1] at which it is ``radius`` from the
    given one.

    Parameters
    ----------
    channel : Channel or matrix
        The channel, with a row for each input.
    radius : float
        That of the ball, in ``units``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float

    Raises
    ------
    ModelError
        If the worst rows are not weakly symmetric.

    References
    ----------
    Postek and Ben-Tal, §2.3.2.

    Examples
    --------
    >>> round(symmetric_kl([[0.7, 0.2, 0.1], [0.1, 0.7, 0.2], [0.2, 0.1, 0.7]], 0.05), 6)
    0.199774
    """
    from scipy.optimize import brentq

    matrix = _symmetric(channel)
    nats = float(nonnegative_array(radius, "radius", 0)) * nats_per(units)

    def tilted(beta: float, rows: Array) -> Array:
        return softmax(np.where(rows > 0, beta * log(rows), -np.inf))

    def beyond(beta: float) -> float:
        return float(divergences(tilted(beta, matrix[0]), matrix[0])) - nats

    beta = 0.0 if beyond(0) <= 0 else 1.0 if beyond(1) >= 0 else brentq(beyond, 0, 1, xtol=1e-15)
    if not is_weakly_symmetric(worst := tilted(beta, matrix)):
        raise ModelError(
            "The worst rows' columns have unequal sums, so the formula is only an upper bound; it "
            "needs columns that are permutations of each other. Use capacity(KLBall(…))."
        )
    return _from_uniform(worst[0], units)


def uniform_bound(channels: ChannelLike | UncertaintySet, *, units: Units = "bits") -> float:
    """An upper bound on the capacity: min over the set of maxₙ D(Qₙ‖the mean of Q's rows).

    It is evaluated at a member, so it holds whatever the solver does. It is the capacity if the
    uniform input is optimal, as it is where all members are weakly symmetric.

    Parameters
    ----------
    channels : Channel, matrix or UncertaintySet
        What is known of the channel.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    float

    References
    ----------
    Postek and Ben-Tal, Corollary 1.

    Examples
    --------
    >>> round(uniform_bound([[1, 0], [0.5, 0.5]]), 4)
    0.415
    """
    if isinstance(channels, UncertaintySet) and (cases := cases_of(channels)):
        return min(uniform_bound(channel, units=units) for channel in cases)
    unit, model = nats_per(units), model_of(Problem(channels))
    geometry, mean = model.geometry, np.full(model.geometry.shape[0], 1 / model.geometry.shape[0])
    if surface := surface_of(channels):
        corners = surface.at(surface.corner_shares())
        least = min(true_gains(surface, theta, mean).max() for theta in corners)
        return float(least + surface.error(corners)) / unit
    point = None if isinstance(geometry, Singleton) else _flattest(model)
    with np.errstate(all="ignore"):
        member = geometry.member(np.full(geometry.shape[1], 1 / geometry.shape[1]), point)
        q = normalized(np.maximum(mean @ member.matrix, FLOOR))
        return upper_bound(model, member, q, np.zeros(0)).nats / unit


def _flattest(model: Model) -> Array:
    import cvxpy as cp

    require_room(model)
    geometry = model.geometry
    assert isinstance(geometry, ConicSet)
    pattern = geometry.pattern
    entries = cp.Variable(pattern.size)
    form, mean = geometry.constrain(entries), pattern.column_sums @ entries / geometry.shape[0]
    worst = cp.max(pattern.row_sums @ cp.rel_entr(entries, pattern.column_sums.T @ mean))
    program = cp.Problem(cp.Minimize(worst), form.constraints)
    if not conic_solvers.run(program, "clarabel", conic_solvers.Settings()).has_point:
        raise EngineError(
            "Clarabel found no member of the set; use capacity, whose upper is lower."
        )
    if form.parameters is not None and isinstance(geometry, FirstOrderSet):
        return form.parameters()
    return values(pattern.matrix(entries.value))


def input_from_output(channel: ChannelLike, output_distribution: ArrayLike) -> Array:
    """The best input among those that give an output distribution.

    The optimal output is unique, and for it this is an optimal input. A linear program finds the
    one whose rows have the least mean entropy.

    Parameters
    ----------
    channel : Channel or matrix
        The channel, with a row for each input.
    output_distribution : array
        The output to give.

    Returns
    -------
    array

    References
    ----------
    Eisenberg, *On channel capacity*, Theorem 2 and (8).

    Examples
    --------
    >>> input_from_output([[1, 0], [0.5, 0.5], [0, 1]], [0.5, 0.5]).round(6).tolist()
    [0.5, 0.0, 0.5]
    """
    from scipy import sparse
    from scipy.optimize import linprog

    matrix, q = _matrix(channel), nonnegative_array(output_distribution, "output_distribution", 1)
    inputs, outputs = matrix.shape
    if len(q) != outputs:
        raise ModelError(f"There are {len(q)} probabilities for {outputs} outputs; give one each.")
    # A computed q is off in its last digits, so missing it has a price, not a ban.
    misses = sparse.eye_array(outputs)
    equations = sparse.block_array(
        [[matrix.T, misses, -misses], [np.ones((1, inputs)), None, None]]
    )
    prices = np.append(entropies(matrix), np.full(2 * outputs, 1 / _REACH))
    best = linprog(prices, A_eq=equations, b_eq=np.append(q, 1.0))
    if not best.success or best.x[inputs:].sum() > _REACH:
        raise ModelError(
            "No input gives this output distribution; give a mixture of the channel's rows, such "
            "as a result's output_distribution."
        )
    return normalized(np.maximum(best.x[:inputs], 0.0))


def two_outputs(channel: ChannelLike, *, units: Units = "bits") -> Result:
    """The capacity of a channel with two outputs, in at most one step for each input.

    Parameters
    ----------
    channel : Channel or matrix
        The channel, with a row for each input.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    Result

    References
    ----------
    Eisenberg, *On channel capacity*, (9) and (10).

    Examples
    --------
    >>> result = two_outputs([[1 / 2, 1 / 2], [1 / 3, 2 / 3], [3 / 8, 5 / 8]], units="nats")
    >>> round(result.value, 8), result.engine
    (0.01436394, 'eisenberg')
    """
    known = in_memory(channel, "the channel")
    if known.shape[1] != 2:
        raise ModelError(f"The channel has {known.shape[1]} outputs; give two, or use capacity.")
    held = Channel(_matrix(known), inputs=known.inputs, outputs=known.outputs)
    return solve(Problem(held), engine=_Eisenberg(), units=units)


@dataclass(frozen=True)
class _Eisenberg(BuiltInEngine):
    """Move the output towards the row furthest from it, until one on the other side is as far."""

    name = "eisenberg"
    default_tol = 1e-11

    def require(self, model: Model) -> None:
        assert isinstance(model.geometry, Singleton)

    def steps(self, model: Model, context: RunContext) -> Steps:
        assert isinstance(model.geometry, Singleton)
        rows, q = model.geometry.rows, np.full(2, 0.5)
        furthest = int(divergences(rows, q).argmax())
        # The row that takes over is always further to the other side, so this ends.
        for _ in range(len(rows) + 1):
            q, rival = _towards(rows, q, furthest)
            sides = rows[[furthest, rival], 0] - q[0]
            p = np.zeros(len(rows))
            if done := sides[0] * sides[1] <= 0:
                np.add.at(p, [furthest, rival], np.abs(sides[::-1]) + FLOOR)
            else:
                p[rival], furthest = 1.0, rival
            proposal = Proposal(normalized(p), q, np.zeros(0))
            yield Step(lambda proposal=proposal: [proposal], True)  # type: ignore[misc]
            if done:
                break
        return "stalled"


def _towards(rows: Array, q: Array, furthest: int) -> tuple[Array, int]:
    """The next output, and the row that is then as far as ``furthest``; itself, if it is reached.

    With the other output's odds multiplied by λ, row s gains (σ − σₛ)·log(1/λ) on that row, where
    σ is the probability of the output that grows.
    """
    grows = int(rows[furthest, 1] > q[1])
    lead = np.maximum(divergences(rows[furthest], q) - divergences(rows, q), 0.0)
    slopes = rows[furthest, grows] - rows[:, grows]
    logs = np.where(slopes > 0, -lead / slopes, -np.inf)
    rival = int(logs.argmax())
    odds = log(rows[furthest]) - log(q)
    if logs[rival] <= odds[1 - grows] - odds[grows]:
        return rows[furthest], furthest
    return normalized(q * np.where(np.arange(2) == grows, 1.0, math.exp(logs[rival]))), rival
