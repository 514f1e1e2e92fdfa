"""What a solve returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.bracket import Bracket, Status
from capmodel.base.display import (
    bracket_lines,
    likeliest,
    listed,
    price_lines,
    printable,
    words_for,
)
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units
from capmodel.base.labels import Labels
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, among, model_of
from capmodel.model.sets.scenarios import Scenarios, worst_of
from capmodel.model.words import Solved

from .certificate import Certificate

_MOST_COLUMNS = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A ``Bracket`` on the capacity of discrete memoryless channels.

    Only the bounds are proven. The capacity is flat near its optimum, so the distributions are good
    to about the square root of the gap, and they need not be unique.

    Attributes
    ----------
    value : float
        The rate that ``input_distribution`` guarantees, which is ``lower``.
    lower, upper, gap : float
        lower ≤ capacity ≤ upper, however the run ended; and their difference.
    units : {"bits", "nats"}
        Those of the bounds, of ``prices`` and of ``history``.
    status : str
        It is "optimal" if ``gap`` is at most ``tol``, and otherwise names why the run stopped.
    input_distribution : array
        An input within all budgets and constraints, with exact zeros for the inputs not in use.
    worst_case : matrix
        The member that proves ``upper``. For ``Scenarios`` or a ``Family`` it is the worst scenario
        for the input. It is sparse for a sparse model, and stays out of memory if the channel does.
    output_distribution : array
        The output distribution that goes with it.
    worst_parameters : dict or None
        For a ``Family``, the parameters of ``worst_case``.
    worst_scenario : int or None
        For ``Scenarios``, the position of ``worst_case``.
    prices : array
        For each cost, the capacity gained per unit of budget: its Lagrange multiplier.
    certificate : object
        The data behind each bound, in nats, which ``verify`` evaluates. Its ``lower`` has ``nats``,
        ``input_distribution``, ``scores``, ``split``, ``multipliers``, ``auxiliaries``, ``cells``
        and ``proven``. Its ``upper`` has ``nats``, ``channel``, ``parameters``,
        ``output_distribution``, ``prices``, ``multipliers``, ``scenarios``, ``mixtures`` and
        ``proven``.
    inputs, outputs : tuple or None
        The channel's labels.
    engine, iterations, seconds, history, notes, proven
        As in ``Bracket``.
    """

    units: Units
    status: Status
    input_distribution: Array
    output_distribution: Array
    worst_case: Any
    prices: Array
    certificate: Certificate
    inputs: Labels
    outputs: Labels
    worst_parameters: dict[str, float] | None = None
    worst_scenario: int | None = None
    _solved: Solved | None = None

    def _lines(self) -> list[tuple[str, str]]:
        p, solved = self.input_distribution, self._solved
        solved = (
            solved if solved and all(x.per_input.shape == p.shape for x in solved.costs) else None
        )
        own = [*(solved.lines(p) if solved else ()), *self._worst()]
        own.append(("input", likeliest(p, self.inputs)))
        return bracket_lines(
            self, "capacity", own + price_lines(self, solved.spans() if solved else None)
        )

    def _worst(self) -> list[tuple[str, str]]:
        if self.worst_scenario is None:
            return [("worst at", words_for(self.worst_parameters))] if self.worst_parameters else []
        # Each scenario that the upper bound leans on is as bad as the worst.
        weights = self.certificate.upper.parameters
        tied = set() if weights is None or self.gap > 1e-5 else set(np.flatnonzero(weights > 1e-2))
        ties = listed(sorted(tied - {self.worst_scenario}))
        words = f"scenario {self.worst_scenario}, counted from 0"
        return [("worst at", f"{words}; it ties with {ties}" if ties else words)]

    def _row(self) -> dict[str, Any]:
        p, worst = self.input_distribution, (self.worst_parameters or {}).items()
        names = column_names(len(self.prices), self.inputs, len(p))
        own = dict(zip(names, [*self.prices.tolist(), *p[:_MOST_COLUMNS].tolist()], strict=False))
        return super()._row() | {f"worst({name})": x for name, x in worst} | own


def column_names(costs: int, labels: Labels, inputs: int) -> list[str]:
    """Of a table's prices and, if they are not too many, its inputs' probabilities."""
    # Inside p(…), no label can start a spreadsheet's formula.
    shown = (labels or range(inputs)) if inputs <= _MOST_COLUMNS else ()
    names = [printable(str(x)) for x in shown]
    if len(set(names)) < len(names):
        names = [f"{k}: {name}" for k, name in enumerate(names)]
    return [f"price{k + 1}" for k in range(costs)] + [f"p({name})" for name in names]


def described(
    problem: Problem, result: Result, engine: Any = None, repeatable: bool = True
) -> Result:
    """``result``, with what it prints of ``problem``, and what would repeat its run."""
    worst = None
    if isinstance(problem.channels, Scenarios):
        with np.errstate(all="ignore"):
            worst = worst_of(model_of(problem).geometry, result.input_distribution)
    return replace(result, worst_scenario=worst, _solved=Solved.of(problem, engine, repeatable))


def require_result(result: object, problem: object = None) -> None:
    """Refuse all but a discrete result; or, for a further family's ``problem``, a certified one."""
    if not isinstance(result, Bracket):
        raise ModelError(f"result is a {type(result).__name__}; give what solve returned.")
    if getattr(result, "certificate", None) is None and not isinstance(result, Result):
        raise ModelError(
            "Only the result of a Problem has a certificate, to be saved or checked; of this one, "
            "keep the fields that you need."
        )
    if not (isinstance(result, Result) or isinstance(problem, FamilyProblem)):
        raise ModelError(
            "The result is not one of discrete memoryless channels; give it with the Problem of "
            "its own family, such as continuous.Problem(channel)."
        )


def solved_problem(problem: Problem, result: Result) -> Problem:
    """``problem``; or, if its matrix is not all of it, that of the result's scenarios."""
    if (surface := surface_of(problem.channels)) is None:
        return problem
    thetas = getattr(getattr(result.certificate, "upper", None), "scenarios", None)
    if not (
        isinstance(thetas, np.ndarray)
        and thetas.dtype == np.float64
        and thetas.shape[1:] == surface.low.shape
        and 0
        < len(thetas) * problem.shape[1]
        == np.size(result.certificate.upper.output_distribution)
        and ((surface.low <= thetas) & (thetas <= surface.high)).all()
    ):
        raise ModelError(
            "The result's scenarios are not within this problem's ranges; give the result of this "
            "problem."
        )
    return among(problem, thetas)


def require_result_of(problem: Problem, result: Result) -> None:
    """Refuse what cannot be a result of ``problem``; ``verify`` tells whether it is one."""
    require_result(result)
    wide = model_of(solved_problem(problem, result)).geometry.shape
    shape = (*result.input_distribution.shape, *result.output_distribution.shape)
    shapes = shape, result.prices.shape, result.certificate.upper.channel.shape
    if shapes != (problem.shape, (len(problem.costs),), wide):
        raise ModelError(
            "The result has other inputs, outputs or costs than the problem; give the result of "
            "this problem."
        )
