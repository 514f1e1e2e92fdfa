"""A solver's iterates as users hand them over: inputs, pairs, or the rows of a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capmodel.analysis.answers import ONE_PER_OUTPUT, numbers_in
from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.labels import Labels, axes_of, require_same_order
from capmodel.model.problem import Problem

_COUNTER = re.compile(r"|#|k|t|n|i|it|iter|iters?ation|step|epoch|index", re.IGNORECASE)
_NUMBERED = r"(?:[\W_\d].*)?"
_INPUT = re.compile(rf"[pP]{_NUMBERED}")
_CHANNEL = re.compile(rf"(?:[QqW]|xi|ξ|theta|θ|w){_NUMBERED}")


@dataclass(eq=False)
class Run:
    """Each iterate's input, and its channel or parameters if it has any."""

    iterates: Iterator[tuple[Any, Any]]
    numbers: Array | None = None  # of the iterations, if a column gave them
    notes: list[str] = field(default_factory=list)  # on how a table was read

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self.iterates


def run_of(problem: Problem, parameters: int, given: Any) -> Run:
    """``parameters`` is the length of ξ, or 0."""
    if isinstance(given, Run):
        return given
    if isinstance(given, str | bytes | Mapping) or not np.iterable(given):
        raise ModelError(
            f"iterates is {given!r:.40}; give a list, an array or a generator of inputs, or of "
            "pairs (p, Q). For a file, use numpy.loadtxt or the command capmodel check."
        )
    axes = given.ndim if isinstance(given, np.ndarray) and given.dtype != object else 0
    if hasattr(given, "columns") or axes == 2:
        labels = [*map(str, given.columns)] if hasattr(given, "columns") else None
        return table_run(problem, parameters, numbers_in(given, "iterates"), labels)
    if axes == 1:
        given = [given]
    return Run(_split(problem, k, own) for k, own in enumerate(given))


def _split(problem: Problem, k: int, iterate: Any) -> tuple[Any, Any]:
    """Copies, as a generator may yield the same array each time."""
    inputs, outputs = problem.shape
    p, other = iterate if is_pair(iterate, inputs) else (iterate, None)
    require_same_order(axes_of(p)[:1] if np.ndim(p) == 1 else (), problem.channels, "p")
    p = numbers_in(p, f"Iterate {k}")
    if p.size != inputs or max(p.shape, default=1) != inputs:
        raise ModelError(
            f"Iterate {k} has shape {p.shape}, and the channel has {inputs} inputs; give a list of "
            "iterates, each with one probability per input, or each a pair (p, Q)."
            + ONE_PER_OUTPUT
            * (p.size == outputs)
        )
    return p.ravel(), other


def is_pair(value: Any, inputs: int) -> bool:
    """Whether ``value`` is an input and something else, and not the two numbers of an input."""
    if not (isinstance(value, tuple | list) or getattr(value, "ndim", 0) > 1) or len(value) != 2:
        return False
    first = next(iter(value))
    return bool(np.iterable(first)) and (np.size(first) > 1 or inputs == 1)


def table_run(problem: Problem, parameters: int, table: Array, labels: Sequence[str] | None) -> Run:
    """A row holds p, and then Q row by row or ξ. A first column may count the iterations."""
    (inputs, outputs), notes = problem.shape, []
    widths = {inputs, inputs + parameters, inputs + inputs * outputs}
    if labels is None and _runs_across(table, inputs, widths):
        table = table.T
        notes.append("Each column was read as an iterate.")
    if not table.size:
        return Run(iter(()))
    own, others = _by_name(problem, labels) if labels else ([], [])
    counted = _counts(table[:, 0]) and not (labels and _INPUT.fullmatch(labels[0]))
    if len(own) == inputs:
        assert labels is not None
        others = others if len(own) + len(others) in widths else []
        spare = [j for j in range(len(labels)) if j not in own and j not in others]
        counter = next(
            (j for j in spare if _COUNTER.fullmatch(labels[j]) and _counts(table[:, j])), None
        )
        if unused := [labels[j] for j in spare if j != counter]:
            notes.append(f"Left out the column{'s' * bool(unused[1:])} {listed(unused)}.")
    else:
        fits, width = table.shape[1] in widths, table.shape[1]
        counter = 0 if counted and width - 1 in widths and (not fits or table[-1, 0] > 1) else None
        if counter is None and not fits:
            raise _wrong_width(problem, parameters, width)
        own, others = (list(x) for x in np.split(np.arange(counter is not None, width), [inputs]))
    second: Any = table[:, others] if others else [None] * len(table)
    if len(others) == inputs * outputs and not (
        len(others) == parameters and labels and not labels[others[0]].startswith(("Q", "q"))
    ):
        second = second.reshape(-1, inputs, outputs)
    numbers = None if counter is None else table[:, counter]
    return Run(zip(table[:, own], second, strict=True), numbers, notes)


def _runs_across(table: Array, inputs: int, widths: set[int]) -> bool:
    """Whether the columns are the iterates, as is usual in MATLAB."""

    def distributions(rows: Array) -> float:
        starts = [k for k in (0, 1) if rows.shape[1] - k in widths]
        sums = (rows[:, k : k + inputs].sum(axis=1) for k in starts)
        return max((float(np.mean(np.abs(x - 1) < 1e-4)) for x in sums), default=-1.0)

    if not table.size:
        return False
    down, across = distributions(table), distributions(table.T)
    return across > max(down, 0.5) or (down < 0 and table.shape == (inputs, 1))


def _counts(column: Array) -> bool:
    whole = np.isfinite(column).all() and (column % 1 == 0).all() and column.max() < 2**53
    return bool(whole and column[0] >= 0 and (np.diff(column) > 0).all())


def _by_name(problem: Problem, labels: Sequence[str]) -> tuple[list[int], list[int]]:
    """The columns of the input, in the channel's order, and those of the channel."""
    names: Labels = problem.channels.inputs
    places = {label: j for j, label in enumerate(labels)}
    ranges = getattr(problem.channels, "ranges", {})
    own = [j for j, x in enumerate(labels) if _INPUT.fullmatch(x) and x not in ranges]
    for form in ("p({})", "p_{}", "{}") if names else ():
        if all(form.format(name) in places for name in names or ()):
            own = [places[form.format(name)] for name in names or ()]
            break
    if ranges and all(name in places for name in ranges):
        return own, [places[name] for name in ranges]
    return own, [j for j, label in enumerate(labels) if _CHANNEL.fullmatch(label) and j not in own]


def _wrong_width(problem: Problem, parameters: int, width: int) -> ModelError:
    inputs, outputs = problem.shape
    also = f", or the {parameters} parameters" * bool(parameters)
    return ModelError(
        f"Each iterate has {width} numbers; give the {inputs} of p, which may be followed by the "
        f"{inputs * outputs:,} of Q, row by row{also}. Other columns need a header, in which those "
        f"of p are named p0, p1 and so on.{ONE_PER_OUTPUT * (width == outputs)}"
    )
