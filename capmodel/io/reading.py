"""The verbs ``read_channel``, ``read_channels`` and ``read_counts``."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypedDict, Unpack

from capmodel.base.errors import ModelError
from capmodel.base.information import ArrayLike
from capmodel.base.validation import flag
from capmodel.families.measured.counts import Counts
from capmodel.model.channel import Channel

from .parsers.blocks import blocks_of
from .parsers.content import as_table, read_content
from .parsers.hints import Hints, Remarks
from .parsers.long_text import LongText
from .parsers.source import File, Source, member_of, members, open_source
from .parsers.table import Table
from .tables import request as requests
from .tables.matrix import Matrix
from .tables.one_table import one_table
from .tables.request import Layout, Name, Request
from .tables.sample_log import Samples

# Keys of one type would not do for a dict that a user has typed with those of another.
Conditions: TypeAlias = Mapping[str, object] | Mapping[int, object] | Mapping[Name, object]


class FileHints(TypedDict, total=False):
    key: str | None
    range: str | None
    header: bool | None
    index: bool | None
    totals: bool | None
    transpose: bool | None
    fill_missing: bool
    decimal: str | None
    delimiter: str | None
    encoding: str | None


class ChannelHints(FileHints, total=False):
    input: Name | Sequence[Name] | None
    output: Name | Sequence[Name] | None
    count: Name | None
    where: Conditions | None
    layout: Layout | None


def read_channel(file: File, *, normalize: bool = False, **hints: Unpack[ChannelHints]) -> Channel:
    """Read a channel from a CSV, TSV, text, xlsx, npy, npz, mat, Matrix Market or JSON file.

    Rows are inputs. Labels, titles and totals are recognised.

    Parameters
    ----------
    file : path or open file
        "-" is standard input.
    normalize : bool
        Whether to divide each row by its sum.
    **hints
        What settles a file that could mean two things: ``key``, ``range``, ``header``, ``index``,
        ``totals``, ``transpose``, ``fill_missing``, ``decimal``, ``delimiter`` and ``encoding``. A
        file with a row for each pair takes ``input``, ``output``, ``count``, ``where`` and
        ``layout``, as in ``read_counts``; here ``count`` may also name probabilities.

    Returns
    -------
    Channel

    Raises
    ------
    ModelError
        If the file is ambiguous, with the hint that settles it; or if it holds no channel.

    Examples
    --------
    >>> import io
    >>> read_channel(io.StringIO("sent;low;high\\noff;90%;10%\\non;0,2;0,8")).outputs
    ('low', 'high')
    """
    with remarking() as remarks:
        return ChannelReader.checked(normalize, dict(hints), remarks).one(open_source(file))


def read_channels(
    file: File | Sequence[File], *, normalize: bool = False, **hints: Unpack[ChannelHints]
) -> list[Channel]:
    """Read several channels, to make ``Scenarios`` or a ``Hull`` of.

    Parameters
    ----------
    file : path, open file, or list of them
        A stack of matrices, the tables of a text or a sheet, or the files in a zip.
    normalize : bool
        Whether to divide each row by its sum.
    **hints
        As in ``read_channel``.

    Returns
    -------
    list of Channel

    Raises
    ------
    ModelError
        As ``read_channel`` does.

    Examples
    --------
    >>> import io
    >>> len(read_channels(io.StringIO("[[[1, 0], [0, 1]], [[0.9, 0.1], [0.1, 0.9]]]")))
    2
    """
    with remarking() as remarks:
        reader = ChannelReader.checked(normalize, dict(hints), remarks)
        files = file if isinstance(file, list | tuple) else [file]
        return [channel for each in files for channel in reader.all(open_source(each))]


def read_counts(
    file: File,
    *,
    input: Name | Sequence[Name] | None = None,
    output: Name | Sequence[Name] | None = None,
    count: Name | None = None,
    where: Conditions | None = None,
    bins: ArrayLike | None = None,
    seed: int = 0,
    layout: Layout | None = None,
    **hints: Unpack[FileHints],
) -> Counts:
    """Read counts from a table of them, a log of samples, or a column of samples for each input.

    Parameters
    ----------
    file : path or open file
        As in ``read_channel``.
    input : str, int or list of them, optional
        A log's column of inputs, by name or by number from 1. Several make their tuple the label.
    output : str, int or list of them, optional
        The same for the outputs.
    count : str or int, optional
        The column that says how often each row occurred.
    where : dict, optional
        For some columns, the value, or the list of values, of the rows to keep.
    bins : int or array, optional
        For real outputs, as in ``tabulate``.
    seed : int
        As in ``tabulate``.
    layout : str, optional
        Whether the file is "counts", a "log" or "wide", where that is in doubt.
    **hints
        As in ``read_channel``.

    Returns
    -------
    Counts

    Raises
    ------
    ModelError
        As ``read_channel`` does.

    Examples
    --------
    >>> import io
    >>> read_counts(io.StringIO("x,y\\na,0\\na,1\\nb,1"), input="x", output="y").matrix.tolist()
    [[1, 1], [0, 1]]
    """
    request = Request.checked(input, output, count, where, layout, bins, seed)
    with remarking() as remarks:
        return counts_in(open_source(file), request, Hints.checked(dict(hints)), remarks)


@contextlib.contextmanager
def remarking() -> Iterator[Remarks]:
    """The reader's doubts become warnings, or part of the error that they may explain."""
    remarks = Remarks()
    try:
        yield remarks
    except ModelError as error:
        raise remarks.explaining(error) from None
    for warning in remarks.warnings:
        warnings.warn(warning, stacklevel=4)


def counts_in(source: Source, request: Request, hints: Hints, remarks: Remarks) -> Counts:
    return counts_of(measurements_in(source, request, hints, remarks), request, remarks)


def measurements_in(
    source: Source, request: Request, hints: Hints, remarks: Remarks
) -> Matrix | Samples:
    content = read_content(source, hints, remarks, request.sampled)
    return one_table(content, source.name, request, hints, remarks, whole=True)


def counts_of(found: Matrix | Samples, request: Request, remarks: Remarks) -> Counts:
    if isinstance(found, Matrix):
        return Counts(found.values, inputs=found.row_labels, outputs=found.column_labels)
    return found.counts(request, remarks)


@dataclass(frozen=True)
class ChannelReader:
    normalize: bool
    request: Request
    hints: Hints
    remarks: Remarks

    @classmethod
    def checked(cls, normalize: Any, given: dict[str, Any], remarks: Remarks) -> "ChannelReader":
        request = Request.checked(**{k: v for k, v in given.items() if k in requests.NAMES})
        hints = {k: v for k, v in given.items() if k not in requests.NAMES}
        return cls(flag(normalize, "normalize"), request, Hints.checked(hints), remarks)

    def one(self, source: Source) -> Channel:
        return self._channel(self._content(source), source.name, alone=True)

    def all(self, source: Source, split: bool = True) -> list[Channel]:
        """Without ``split``, only a stack is taken apart."""
        if split and source.format == "zip" and self.hints.key is None:
            return [each for name in members(source) for each in self.all(member_of(source, name))]
        content, name = self._content(source), source.name
        parts = content if getattr(content, "ndim", 2) == 3 else None
        split = split and not (self.hints.range or self.request.sampled)
        if split and isinstance(content, LongText) and content.may_have_gaps():
            content = as_table(content, name)
        if split and isinstance(content, Table) and len(blocks := blocks_of(content)) > 1:
            parts = [block.table for block in blocks]
        if parts is None:
            return [self._channel(content, name, alone=not split)]
        reader, channels = replace(self, hints=replace(self.hints, key=None)), []
        for position, part in enumerate(parts):
            try:
                channels.append(reader._channel(part, name, alone=False))
            except ModelError as error:
                raise ModelError(f"In matrix {position} of {name}: {error}") from None
        return channels

    def _content(self, source: Source) -> Any:
        return read_content(source, self.hints, self.remarks, self.request.sampled)

    def _channel(self, content: Any, name: str, alone: bool) -> Channel:
        """Only a channel that is ``alone`` can do without an input."""
        found = one_table(content, name, self.request, self.hints, self.remarks, whole=False)
        matrix = found if isinstance(found, Matrix) else found.matrix(self.remarks)
        unsettled = self.hints.transpose is None and isinstance(found, Matrix)
        if self.normalize and unsettled and matrix.looks_transposed():
            self.remarks.warnings.append(
                f"The columns of {name} sum to 1, and its rows do not; if the columns are the "
                "inputs, add --transpose."
            )
        if self.normalize and alone:
            matrix = matrix.without_empty_rows(self.remarks)
        channel = matrix.channel(self.normalize)
        if channel.shape[0] == 1:
            self.remarks.steps.append(f"{name} has one row, and one input carries nothing.")
        return channel
