"""A solver's iterates from a file: a table with a row for each, or arrays by name."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.analysis.answers import Opponents, numbers_in
from capmodel.analysis.iterates.given import ACROSS, Run, table_run
from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.validation import times
from capmodel.model.problem import Problem

from .parsers.arrays import variables_in
from .parsers.content import as_table, read_content
from .parsers.decoding import beginning, decode
from .parsers.hints import Hints, Remarks
from .parsers.long_text import LongText
from .parsers.numerals import is_missing, is_numeral, values_of
from .parsers.octave import is_octave
from .parsers.source import Source
from .parsers.table import Table

_INPUTS = re.compile(r"(p|ps|iterates)(_\w*|[A-Z]\w*|hist|s)?|P(s|_\w*|hist)?")
# A small q is as often the output distribution.
_CHANNELS = re.compile(r"(Q|[xX][iI]|[tT]heta)(s|_\w*|[hH]ist\w*)?")
_NO_NUMBER = "nan", "inf", "infinity"


def read_iterates(source: Source, problem: Problem, wanted: Sequence[str], remarks: Remarks) -> Run:
    """``wanted`` names the variables or the sheet of the inputs, and perhaps of the channels."""
    try:
        return _read(source, problem, wanted, remarks)
    except ModelError as error:
        # In this command those flags are the problem's.
        message = re.sub(r"--(key|sheet)( \(key= in Python\))?", "--variable", str(error))
        raise ModelError(message) from None


def _read(source: Source, problem: Problem, wanted: Sequence[str], remarks: Remarks) -> Run:
    parameters, names = Opponents(problem).parameters, _variables(source)
    inputs, others = ([x for x in names if own.fullmatch(x)] for own in (_INPUTS, _CHANNELS))
    if not wanted and len(inputs) == 1 and len(others) <= 1:
        wanted = [*inputs, *others]
    if len(wanted) > 2:
        raise ModelError("--variable is given more than twice; name the inputs, then the channels.")
    keys: Sequence[str | None] = [*wanted] if wanted else [None]
    content, *second = (read_content(source, Hints(key=x), remarks) for x in keys)
    if wanted and (spare := [name for name in names if name not in wanted]):
        remarks.steps.append(f"Read {listed(wanted)}, and left out {listed(spare)}.")
    if isinstance(content, Table | LongText):
        table, labels = _numbers(as_table(content, source.name))
        labels = labels or _commented_header(source, table.shape[1])
    else:
        table, labels = _as_rows(numbers_in(content, source.name), source.name), None
    run = table_run(problem, parameters, table, labels)
    if not second:
        return run
    channels = _numbers(second[0])[0] if isinstance(second[0], Table) else second[0]
    return _paired(run, problem, numbers_in(channels, wanted[1]), wanted[1])


def _variables(source: Source) -> list[str]:
    if source.format in ("npz", "mat"):
        return variables_in(source)
    if source.format != "text" or not is_octave(beginning(source, None)):
        return []
    return re.findall(r"^# name: (\w+)", decode(source, None, Remarks()), re.MULTILINE)


def _commented_header(source: Source, width: int) -> list[str] | None:
    """``numpy.savetxt`` writes its header as a comment."""
    line = beginning(source, None).partition("\n")[0] if source.format == "text" else ""
    names = re.split(r"[,;\s]+", line.lstrip("#% ").strip())
    return names if line.startswith(("#", "%")) and len(names) == width else None


def _as_rows(array: Array, name: str) -> Array:
    if array.ndim > 2 and (array := array.squeeze()).ndim > 2:
        raise ModelError(
            f"{name} holds an array of shape {array.shape}; save a row for each iterate, or an npz "
            "or mat file with the variables p and Q."
        )
    return np.atleast_2d(array)


def _paired(run: Run, problem: Problem, others: Array, name: str) -> Run:
    inputs = [p for p, _ in run.iterates]
    count, size = len(inputs), others.size // max(len(inputs), 1)
    if others.ndim == 3:
        others = _by_iterate(others, (count, *problem.shape))
    elif count == 1:
        is_row = others.shape == (1, size) != problem.shape
        others = others if is_row else others[None]
    elif others.ndim == 2 and (others.shape[0] != count or (size == count and ACROSS in run.notes)):
        others = others.T
    if not others.ndim or len(others) != count:
        raise ModelError(
            f"There are {count:,} inputs, and {name} is {times(others.shape)}; give one for each."
        )
    if name.startswith("Q") and others.shape[1:] == (problem.shape[0] * problem.shape[1],):
        others = others.reshape(count, *problem.shape)
    return replace(run, iterates=zip(inputs, others, strict=True))


def _by_iterate(stack: Array, shape: tuple[int, ...]) -> Array:
    """The iterates may be along any axis, as a mat file's reader puts the last one first."""
    # Turning the axes round transposes no channel, so those orders come first.
    for orders in ((0, 1, 2), (2, 0, 1), (1, 2, 0)), ((2, 1, 0), (1, 0, 2)):
        if fitting := [own for x in orders if (own := stack.transpose(x)).shape == shape]:
            return max(fitting, key=lambda own: np.allclose(own.sum(axis=2), 1, atol=1e-4))
    return stack


def _numbers(table: Table) -> tuple[Array, list[str] | None]:
    """The cells as numbers, and the header if there is one. NaN is a number here."""
    width = max(len(_trimmed(row)) for row in table.rows)
    # A title is a line of text that is narrower than the table.
    skipped = itertools.takewhile(
        lambda row: len(_trimmed(row)) < min(width, 2) and not _are_numbers(row), table.rows
    )
    start = len(list(skipped))
    top = table.rows[start]
    is_counting = top == [*map(str, range(width))] or top == ["", *map(str, range(width - 1))]
    header = not _are_numbers(top) or (is_counting and (width > 2 or not top[0]))
    rows, lines = table.rows[start + header :], table.lines[start + header :]
    if not rows:
        raise ModelError(f"{table.name} holds no numbers; write a row for each iterate.")
    grouping = table.grouping(itertools.chain.from_iterable(rows[:200]), Hints(), False)
    width = len(_trimmed(top)) if header and len(rows[0]) <= len(top) else width
    for row, line in zip(rows, lines, strict=True):
        if len(_trimmed(row)) > width or len(row) < width:
            raise ModelError(
                f"Line {line} of {table.name} has {len(_trimmed(row))} cells, and not {width}; "
                "give each iterate as many. Was the file cut short?"
            )
    cells = np.array([values_of(row[:width], grouping) for row in rows])
    # A column of text, such as a status, is left out; a stray word among numbers is an error.
    wordy = np.isnan(cells).all(axis=0) if header else np.zeros(width, bool)
    for i, j in np.argwhere(np.isnan(cells) & ~wordy):
        if not _are_numbers([rows[i][j]]):
            raise ModelError(
                f"Line {lines[i]}, column {j + 1} of {table.name} holds {rows[i][j]!r:.40}; write "
                "a number there."
            )
    return cells, ([""] * (width - len(top)) + top[:width] if header else None)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((j + 1 for j, cell in enumerate(row) if cell), default=0)]


def _are_numbers(cells: Iterable[Any]) -> bool:
    return all(
        is_numeral(x) or is_missing(x) or x.lower().lstrip("+-") in _NO_NUMBER for x in cells
    )
