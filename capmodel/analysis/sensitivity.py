"""The verb ``sensitivity``: the capacity's slopes, which are the certificate's multipliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.display import Report, shortened
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units, log, nats_per, normalized, row_dot
from capmodel.base.labels import Labels
from capmodel.base.machine import require_memory
from capmodel.base.validation import freeze
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Model, ProblemLike, as_problem, is_elsewhere, model_of
from capmodel.model.sets.balls import BallSet
from capmodel.model.sets.base import cases_of, parts_of
from capmodel.model.sets.box import Box
from capmodel.numerics.matrices.entries import dense
from capmodel.proof.result import Result, require_result_of, solved_problem

from .radius_slopes import separable_slopes

_SHOWN = 3
# The share of its best probability below which an input may be an engine's dust.
_DUST = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Report):
    """How the capacity moves with what was stated. A large slope is worth a better measurement.

    Attributes
    ----------
    entries : array
        At [n, m], the slope in that entry of the channel, or of a set's centre. A row keeps its
        sum, so only differences within it mean anything: moving ε from output a to output b changes
        the capacity by ε·(entries[n, b] − entries[n, a]). It is −∞ at a zero, if the input is in
        use and another one reaches that output.
    radius : array or None
        For a box or a ball, the slope in each row's radius, which is never positive. Their sum is
        the slope in a common or shared radius. An intersection has a row of these for each part.
    units : str
        Of the capacity; the slopes are per unit of probability or of radius.
    inputs, outputs : tuple or None
        The labels.
    """

    entries: Array
    radius: Array | None
    units: Units
    inputs: Labels
    outputs: Labels

    def _lines(self) -> list[tuple[str, str]]:
        inputs, outputs = (
            [shortened(x) for x in own or range(size)]
            for own, size in zip((self.inputs, self.outputs), self.entries.shape, strict=True)
        )
        steepest = np.unravel_index(_largest(self.entries.ravel()), self.entries.shape)
        places = zip(*steepest, strict=True)
        entries = (f"{inputs[n]} → {outputs[m]}: {self.entries[n, m] + 0:.4g}" for n, m in places)
        lines = [("slopes", f"in {self.units} per unit, the steepest first")]
        lines.append(("entries", ", ".join(entries)))
        for k, own in enumerate([] if self.radius is None else np.atleast_2d(self.radius)):
            rows = ", ".join(f"{inputs[n]}: {own[n] + 0:.4g}" for n in _largest(own))
            name = f"radius {k}" if np.ndim(self.radius) == 2 else "radius"  # type: ignore[arg-type]
            lines.append((name, f"{rows}; all rows together: {own.sum() + 0:.4g}"))
        return lines


def _largest(slopes: Array) -> Any:
    return np.argsort(-np.abs(slopes), kind="stable")[:_SHOWN]


def sensitivity(problem: ProblemLike, result: Result) -> Sensitivity:
    """The slopes of the capacity in each entry of the channel, and in each row's radius.

    They come from the result's certificate, by the envelope theorem, and nothing is solved again.
    They are estimates and no bounds. Where the best input is not unique, the capacity has a kink,
    and they lie between its slopes on the two sides.

    Parameters
    ----------
    problem : Problem
        For a list, a hull, an affine set or a Family, an entry moves in all members at once. For a
        box both its bounds move, and the radius widens each entry that is not fixed.
    result : Result
        What ``solve`` returned for it.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> from capmodel import KLBall, Problem, solve
    >>> problem = Problem(KLBall([[0.9, 0.1], [0.3, 0.7]], 0.01))
    >>> sensitivity(problem, solve(problem)).radius.round(2).tolist()
    [-1.97, -2.08]
    """
    require_result_of(problem := as_problem(problem), result)
    model, unit = model_of(solved_problem(problem, result)), nats_per(result.units)
    if is_elsewhere(model):
        raise ModelError("The channel is not in memory, and has too many slopes; give an array.")
    upper, (inputs, outputs) = result.certificate.upper, problem.shape
    require_memory(
        120.0 * np.prod(upper.channel.shape, dtype=float), "A slope for each entry", "use fewer"
    )
    with np.errstate(all="ignore"):
        # For scenarios, each one's weighted rows are at [n, s].
        rows = dense(upper.channel).reshape(inputs, -1, outputs)
        p = _in_use(model, result, rows.reshape(inputs, -1))
        scores, weights = _scores(rows, p), rows[0].sum(axis=1)
        means = np.where(rows > 0, rows * scores, 0.0).sum(axis=(1, 2))
        counted = weights > _DUST * weights.max() / 100
        slopes, radius = weights[counted] @ scores[:, counted] - means[:, None], None
        if separable := _separable_parts(problem.channels):
            given = result.certificate.lower.scores
            own = (
                scores[:, 0]
                if given is None
                else np.where(rows[:, 0] > 0, dense(given), scores[:, 0])
            )
            slopes, radius = separable_slopes(separable, p, own, rows[:, 0])
        entries = np.where(p[:, None] > 0, p[:, None] * slopes, 0.0) / unit
    if radius is not None:
        freeze(radius := (radius if len(radius) > 1 else radius[0]) / unit)
    freeze(entries)
    return Sensitivity(entries, radius, result.units, result.inputs, result.outputs)


def _in_use(model: Model, result: Result, wide: Array) -> Array:
    """The input, less the dust on those whose divergence is clearly below the capacity."""
    p, upper = result.input_distribution, result.certificate.upper
    net = row_dot(wide, log(wide) - log(upper.output_distribution))
    net -= model.budgets.excess @ (upper.prices * model.budgets.scale)
    dust = (p < _DUST * p.max()) & (p < upper.nats - net) & (model.inputs is None)
    return normalized(np.where(dust, 0.0, p))


def _scores(rows: Array, p: Array) -> Array:
    """log(Q/pQ). An output that never occurs would tell its one input for certain."""
    q = np.tensordot(p, rows, 1)
    return np.asarray(np.where(q > 0, np.log(rows / q), -np.log(p)[:, None, None]))


def _separable_parts(channels: Any) -> list[Any]:
    """The boxes and balls that make up the set; none if anything else is among its parts."""
    if cases_of(channels) or surface_of(channels):
        return []
    parts = list(parts_of(channels))
    return parts if all(isinstance(part, Box | BallSet) for part in parts) else []
