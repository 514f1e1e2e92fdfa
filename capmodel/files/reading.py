"""The verbs ``read_channel``, ``read_channels`` and ``read_counts``."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from ..channel import Channel
from ..errors import ModelError
from ..measured.counts import Counts
from ..validation import flag
from .content import as_table, read_content
from .hints import Hints, Remarks
from .layout import LAYOUTS, Layout, are_pairs, find_layout
from .matrix import matrix_of
from .sample_log import Request, counts_of_columns, counts_of_log
from .source import Source, open_source
from .table import Table


def read_channel(file: Any, *, normalize: bool = False, **hints: Any) -> Channel:
    """The channel in a CSV, TSV, text, xlsx, npy, npz, mat, Matrix Market or JSON file.

    ``file`` is a path, "-" for standard input, or an open file. Rows are inputs, unless
    ``transpose=True``. ``normalize`` divides each row by its sum. Labels, titles and totals are
    recognised; where a file is ambiguous, the error names the hint that settles it: ``key``,
    ``header``, ``index``, ``totals``, ``fill_missing``, ``decimal``, ``delimiter``, ``encoding``.

    >>> import io
    >>> read_channel(io.StringIO("sent;low;high\\noff;90%;10%\\non;0,2;0,8")).outputs
    ('low', 'high')
    """
    with remarking() as remarks:
        return channel_in(open_source(file), normalize, Hints.checked(hints), remarks)


def read_channels(file: Any, *, normalize: bool = False, **hints: Any) -> list[Channel]:
    """The same for a stack of matrices, to make ``Scenarios`` or a ``Hull`` of."""
    with remarking() as remarks:
        return channels_in(open_source(file), normalize, Hints.checked(hints), remarks)


def read_counts(
    file: Any,
    *,
    input: str | int | None = None,
    output: str | int | None = None,
    count: str | int | None = None,
    where: Mapping[Any, Any] | None = None,
    bins: Any = None,
    seed: int = 0,
    layout: Layout | None = None,
    **hints: Any,
) -> Counts:
    """Counts from a table of them, from a log of samples, or from a column of samples an input.

    For a log, ``input`` and ``output`` are columns, by name or by number from 1, and ``count`` is
    one that says how often the row occurred. ``where`` maps columns to the value, or the list of
    values, to keep. ``bins`` and ``seed`` are as in ``tabulate``. ``layout`` is "counts", "log" or
    "wide", where that is in doubt. ``file`` and ``hints`` are as in ``read_channel``.

    >>> import io
    >>> read_counts(io.StringIO("x,y\\na,0\\na,1\\nb,1"), input="x", output="y").matrix.tolist()
    [[1, 1], [0, 1]]
    """
    if not isinstance(where, Mapping | None):
        raise ModelError(f'where is {where!r:.60}; give a dict, such as {{"time": 30}}.')
    request = Request(input, output, count, where or {}, bins, seed)
    with remarking() as remarks:
        return counts_in(open_source(file), request, layout, Hints.checked(hints), remarks)


@contextlib.contextmanager
def remarking() -> Iterator[Remarks]:
    """The reader's doubts become warnings, or part of the error that they may explain."""
    remarks = Remarks()
    try:
        yield remarks
    except ModelError as error:
        raise remarks.explaining(error) from None
    for doubt in remarks.doubts:
        warnings.warn(doubt, stacklevel=4)


def channel_in(source: Source, normalize: bool, hints: Hints, remarks: Remarks) -> Channel:
    content = read_content(source, hints, remarks)
    return _channel(content, source.name, normalize, hints, remarks)


def channels_in(source: Source, normalize: bool, hints: Hints, remarks: Remarks) -> list[Channel]:
    content, channels = read_content(source, hints, remarks), []
    if getattr(content, "ndim", 2) != 3:
        return [_channel(content, source.name, normalize, hints, remarks)]
    for position, matrix in enumerate(content):
        try:
            channels.append(_channel(matrix, source.name, normalize, hints, remarks))
        except ModelError as error:
            raise ModelError(f"In matrix {position} of {source.name}: {error}") from None
    return channels


def _channel(content: Any, name: str, normalize: bool, hints: Hints, remarks: Remarks) -> Channel:
    try:
        matrix = matrix_of(content, name, hints, remarks, whole=False)
        if flag(normalize, "normalize") and matrix.looks_transposed() and hints.transpose is None:
            remarks.doubts.append(
                f"The columns of {name} sum to 1, and its rows do not; if the columns are the "
                "inputs, add --transpose."
            )
        return matrix.channel(normalize)
    except ModelError as error:
        if isinstance(content, Table) and are_pairs(content):
            raise ModelError(f"{error} For a log of samples, use capmodel estimate.") from None
        raise


def counts_in(
    source: Source, request: Request, layout: Layout | None, hints: Hints, remarks: Remarks
) -> Counts:
    name, columns = source.name, (request.input, request.output, request.count)
    if layout not in (*LAYOUTS, None):
        raise ModelError(f'layout is {layout!r:.60}; use "counts", "log" or "wide".')
    if any(column is not None for column in columns):
        if layout not in (None, "log"):
            raise ModelError(
                f"--input and --output name the columns of a log; drop --layout {layout}."
            )
        layout = "log"
    sampled = request.bins is not None or bool(request.where)
    if layout == "counts" and sampled:
        raise ModelError("--bins and --where apply to samples, not to counts; drop them.")
    content = read_content(source, hints, remarks, sampled or layout in ("log", "wide"))
    layout = layout or find_layout(content, name, request, hints, remarks)
    if layout == "counts":
        matrix = matrix_of(content, name, hints, remarks, whole=True)
        return Counts(matrix.values, inputs=matrix.row_labels, outputs=matrix.column_labels)
    if hints.transpose or hints.fill_missing or hints.totals:
        raise ModelError(
            "--transpose, --fill-missing and --totals apply to a matrix, not to samples; drop them."
        )
    remarks.steps += ["Read a column of samples for each input."] * (layout == "wide")
    count = counts_of_log if layout == "log" else counts_of_columns
    return count(as_table(content, name), request, hints, remarks)
