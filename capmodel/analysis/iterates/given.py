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
from capmodel.base.labels import axes_of, require_same_order
from capmodel.model.problem import Problem

ACROSS = "Each column was read as an iterate."

_COUNTER = re.compile(r"|#|k|t|n|i|it|iter|iters?ation|step|epoch|index", re.IGNORECASE)
_INPUT = re.compile(r"[pP][\W_]*\d+\W*")
_NAMED_INPUT = re.compile(r"[pP][\W_].*")
_CHANNEL = re.compile(r"(?:[QW]|xi|ξ|theta|θ|w)(?:[\W_]*\d+)*\W*|q[\W_]*\d[\W_]*\d+\W*")
# Numbers that all end within this many decimals were rounded for a file.
_DECIMALS = range(5, 9)


@dataclass(eq=False)
class Run:
    """Each iterate's input, and its channel or parameters if it has any."""

    iterates: Iterator[tuple[Any, Any]]
    numbers: Array | None = None  # of the iterations, if a column gave them
    notes: list[str] = field(default_factory=list)  # on how a table was read
    rounding: float = 0.0  # how far each of a table's numbers may be from the solver's own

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
    if (
        isinstance(given, tuple)
        and len(given) == 2
        and np.ndim(given[0]) == 2
        and 1 not in np.shape(given[0])
        and isinstance(given[0], np.ndarray)
    ):
        raise ModelError("iterates is a pair of stacks; give zip(inputs, channels).")
    if axes == 1:
        given = [given]
    return Run(_split(problem, k, own) for k, own in enumerate(given))


def _split(problem: Problem, k: int, iterate: Any) -> tuple[Any, Any]:
    """Copies, as a generator may yield the same array each time."""
    inputs, outputs = problem.shape
    p, other = iterate if is_pair(iterate, inputs) else (iterate, None)
    if isinstance(p, tuple) and len(p) == 2 and np.iterable(p[1]) and not np.iterable(p[0]):
        raise ModelError(f"Iterate {k} is a number and a list; give the input first, or alone.")
    require_same_order(axes_of(p) if getattr(p, "ndim", 0) == 1 else (), problem.channels, "p")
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
        notes.append(ACROSS)
    if not table.size:
        return Run(iter(()))
    if labels and (named := _by_name(problem, parameters, labels)):
        own, others = named
        spare = [j for j in range(len(labels)) if j not in own and j not in others]
        counters = (j for j in spare if _COUNTER.fullmatch(labels[j]) and _counts(table[:, j]))
        counter = next(counters, None)
        if unused := [labels[j] for j in spare if j != counter]:
            notes.append(f"Left out the column{'s' * bool(unused[1:])} {listed(unused)}.")
    else:
        counter, width = None, table.shape[1]
        is_named = bool(labels and labels[0].isalpha() and _COUNTER.fullmatch(labels[0]))
        if _counts(table[:, 0]) and (is_named or width - 1 in widths):
            counter = 0 if is_named or width not in widths or table[-1, 0] > 1 else None
        if (width := width - (counter is not None)) not in widths:
            raise _wrong_width(problem, parameters, width)
        columns = [*range(table.shape[1] - width, table.shape[1])]
        own, others = columns[:inputs], columns[inputs:]
        if labels and not labels[-1].isdigit():
            rest = f", and {listed([labels[j] for j in others], 4)} as the channel" * bool(others)
            notes.append(f"Read {listed([labels[j] for j in own], 4)} as the input{rest}.")
    second: Any = table[:, others] if others else [None] * len(table)
    if len(others) == inputs * outputs and not (
        len(others) == parameters and labels and not labels[others[0]].startswith(("Q", "q"))
    ):
        second = second.reshape(-1, inputs, outputs)
    numbers = None if counter is None else table[:, counter]
    rounding = _rounding(table[:, own + others])
    if rounding:
        notes.append(f"The numbers look rounded to {2 * rounding:g}; feasibility allows for that.")
    return Run(zip(table[:, own], second, strict=True), numbers, notes, rounding)


def _rounding(numbers: Array) -> float:
    numbers = numbers[np.abs(numbers) < 1e3]
    fits = (
        d
        for d in range(_DECIMALS.stop)
        if np.abs(numbers - numbers.round(d)).max(initial=0) < 1e-14
    )
    decimals = next(fits, 0)
    return 0.5 * 10.0**-decimals if decimals in _DECIMALS else 0.0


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


def _by_name(
    problem: Problem, parameters: int, labels: Sequence[str]
) -> tuple[list[int], list[int]] | None:
    """The columns of the input and those of the channel, each in its order; if the names tell."""
    (inputs, outputs), names = problem.shape, problem.channels.inputs or ()
    ranges = getattr(problem.channels, "ranges", {})
    places = {label: j for j, label in enumerate(labels)}
    forms = ([form.format(x) for x in names] for form in ("p({})", "p_{}", "{}"))
    own = next(
        ([places[x] for x in form] for form in forms if form and places.keys() >= {*form}), []
    )
    own = own or _numbered(labels, _INPUT)
    if own and len(own) != inputs:
        raise ModelError(
            f"There are {len(own)} columns of p, and the channel has {inputs} inputs; give one for "
            f"each.{ONE_PER_OUTPUT * (len(own) == outputs)}"
        )
    own = own or [j for j, x in enumerate(labels) if _NAMED_INPUT.fullmatch(x) and x not in ranges]
    if len(own) != inputs:
        return None
    if ranges and places.keys() >= ranges.keys():
        return own, [places[name] for name in ranges]
    others = [j for j in _numbered(labels, _CHANNEL) if j not in own]
    if others and len(others) not in (parameters, inputs * outputs):
        also = f", or its {parameters} parameters" * bool(parameters)
        raise ModelError(
            f"The columns {listed([labels[j] for j in others], 4)} are not one channel; give its "
            f"{inputs * outputs:,} entries{also}, or rename them."
        )
    return own, others


def _numbered(labels: Sequence[str], pattern: re.Pattern[str]) -> list[int]:
    """The columns whose names match, in the order of the numbers in those."""
    found = [j for j, label in enumerate(labels) if pattern.fullmatch(label)]
    return sorted(found, key=lambda j: [int(x[:18]) for x in re.findall(r"\d+", labels[j])])


def _wrong_width(problem: Problem, parameters: int, width: int) -> ModelError:
    inputs, outputs = problem.shape
    also = f", or the {parameters} parameters" * bool(parameters)
    return ModelError(
        f"Each iterate has {width} numbers; give the {inputs} of p, which may be followed by the "
        f"{inputs * outputs:,} of Q, row by row{also}. Other columns need a header, in which those "
        f"of p are named p0, p1 and so on.{ONE_PER_OUTPUT * (width == outputs)}"
    )
