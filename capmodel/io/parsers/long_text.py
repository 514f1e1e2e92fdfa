"""A long file of plain cells, read by NumPy without a Python string for each.

Its first lines are read with care, and settle the delimiter and the labels. Where the rest holds
anything that would need that care, these functions return None, and all of it is read so.
"""

import re
import string
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.base.machine import require_memory

from .decoding import decode
from .hints import Hints, Remarks
from .numerals import MISSING, shows_decimal_point
from .source import TOO_LARGE, Source
from .table import Table, parse_text

SHORTEST = 2**16
HEAD_BYTES, HEAD_LINES = 2**15, 2000
_CHUNK = 2**17
_PLAIN = (string.ascii_letters + string.digits + ' \t\n".,;|:+-_/').encode()
_LONGEST_CELL = 512
# For a number, with the copies that checking and counting take; and for each distinct text.
_BYTES_PER_CELL, _BYTES_PER_TEXT = 40, 400


class Column(NamedTuple):
    """Row i holds ``cells[codes[i]]``."""

    cells: list[str]
    codes: NDArray[np.integer[Any]]


class _NotPlain(Exception):
    pass


@dataclass(frozen=True)
class LongText:
    data: bytes
    head: Table
    hints: Hints
    parse: Callable[[], Table]

    @cached_property
    def whole(self) -> Table:
        """All of it, read with care."""
        return self.parse()

    @property
    def was_plain(self) -> bool:
        return "whole" not in vars(self)

    def last_line(self) -> str:
        end = self._end()
        return self.data[self.data.rfind(b"\n", 0, end) + 1 : end].decode(errors="replace")

    def may_have_gaps(self) -> bool:
        """Whether the rows that the head shows may be followed by another table."""
        start = self._offset(self.head.lines[1])
        return re.compile(rb"\n[^\d\n]*\n|[#%=]").search(self.data, start, self._end()) is not None

    def is_decimal(self, line: int, cells: list[str]) -> bool:
        """Whether 1.200 is a decimal from that line on, as ``cells`` of the head show."""
        if self.hints.decimal is not None:
            return self.hints.decimal == "."
        settled = self.head.point_is_decimal or any(map(shows_decimal_point, cells))
        return settled or self.data.find(b".", self._offset(line)) < 0

    def matrix(self, line: int, width: int) -> tuple[list[str], Array] | None:
        """From that line on: the first cell of each row, and all the others as finite numbers."""
        values, left = np.empty((count := self._rows(line, width), width - 1)), list[str]()
        self._require_room(count * width, count)
        try:
            for lines in self._chunks(line):
                block = self._parsed(lines, [("0", "S32"), ("1", "f8", (width - 1,))])
                values[len(left) : len(left) + len(block)] = block["1"]
                left += _cells(block["0"])
        except (_NotPlain, ValueError):
            return None
        return (left, values) if np.isfinite(values).all() else None

    def columns(
        self, line: int, width: int, coded: list[int], real: list[int]
    ) -> dict[int, Column | Array] | None:
        """From that line on. In the ``real`` ones, a missing value is NaN."""
        count, done = self._rows(line, len(coded) + len(real)), 0
        numbers = {j: np.empty(count) for j in real}
        codes = {j: np.empty(count, np.int32) for j in coded}
        known: dict[int, dict[str, int]] = {j: {} for j in coded}
        kinds = ["f8" if j in real else "S8" if j in coded else "S1" for j in range(width)]
        try:
            for lines in self._chunks(line):
                block = self._fitted(lines, kinds, [*coded, *real])
                rows, done = slice(done, done + len(block)), done + len(block)
                for j in real:
                    numbers[j][rows] = _numbers(block[str(j)])
                for j in coded:
                    codes[j][rows] = _codes(block[str(j)], known[j])
                self._require_room(count * len(coded + real), sum(map(len, known.values())))
        except ModelError:
            raise
        except (_NotPlain, ValueError):
            return None
        return {j: Column(list(known[j]), codes[j]) for j in coded} | numbers

    def _offset(self, line: int) -> int:
        offset = 0
        for _ in range(line - 1):
            offset = self.data.find(b"\n", offset) + 1
        return offset

    def _end(self) -> int:
        tail = self.data[-256:]
        return len(self.data) - len(tail) + len(tail.rstrip(b"\r\n"))

    def _rows(self, line: int, cells: int) -> int:
        count = self.data.count(b"\n", self._offset(line), self._end()) + 1
        self._require_room(count * cells, 0)
        return count

    def _require_room(self, cells: int, texts: int) -> None:
        needed = 2 * len(self.data) + _BYTES_PER_CELL * cells + _BYTES_PER_TEXT * texts
        require_memory(needed, f"Reading {self.head.name}", TOO_LARGE)

    def _chunks(self, line: int) -> Iterator[list[str]]:
        start, end = self._offset(line), self._end()
        while start <= end:
            stop = found if (found := self.data.find(b"\n", start + _CHUNK, end)) >= 0 else end
            chunk, start = self.data[start:stop], stop + 1
            if b"\r" in chunk:
                chunk = chunk.removesuffix(b"\r").replace(b"\r\n", b"\n")
            commented = (b"/" in chunk and b"//" in chunk) or (b"-" in chunk and b"---" in chunk)
            if commented or chunk.translate(None, _PLAIN) or not chunk.strip():
                raise _NotPlain
            yield chunk.decode().split("\n")

    def _parsed(self, lines: list[str], fields: list[Any]) -> Any:
        delimiter = None if self.head.delimiter == " " else self.head.delimiter
        block = np.loadtxt(lines, fields, None, delimiter, ndmin=1, quotechar='"')
        # An empty line, or a cell that goes on in the next one.
        if len(block) != len(lines):
            raise _NotPlain
        return block

    def _fitted(self, lines: list[str], kinds: list[str], used: list[int]) -> Any:
        """The chunk; ``kinds`` are widened until they hold it."""
        while True:
            try:
                block = self._parsed(lines, [(str(j), kind) for j, kind in enumerate(kinds)])
            except ValueError:
                if "f8" not in kinds:
                    raise
                # Perhaps a missing value.
                kinds[:] = ["S32" if kind == "f8" else kind for kind in kinds]
                continue
            if not (cut := [j for j in used if kinds[j] != "f8" and _is_cut(block[str(j)])]):
                return block
            for j in cut:
                if (size := 4 * int(kinds[j][1:])) > _LONGEST_CELL:
                    raise _NotPlain
                kinds[j] = f"S{size}"


def long_text(source: Source, hints: Hints, parse: Callable[[], Table]) -> LongText | None:
    data, end = source.data, 0
    if len(data) < SHORTEST or (hints.key, hints.range, hints.encoding) != (None, None, None):
        return None
    for line in range(HEAD_LINES):
        if not (end := data.find(b"\n", end) + 1):
            return None
        if end > HEAD_BYTES and line > 2:
            break
    remarks = Remarks()
    try:
        text = decode(replace(source, data=data[:end]), None, remarks)
        head = parse_text(text, source.name, hints, remarks)
    except ModelError:
        return None
    plain = remarks == Remarks() and len(head.rows) > 2 and text.count("\n") == line + 1
    return LongText(data, head, hints, parse) if plain else None


def _is_cut(cells: Any) -> bool:
    return bool(
        np.ascontiguousarray(cells).view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any()
    )


def _cells(cells: Any) -> list[str]:
    # NumPy takes a quote after a space for a letter.
    if _is_cut(cells) or b'"' in cells.tobytes():
        raise _NotPlain
    return [cell.decode().strip() for cell in cells.tolist()]


def _codes(cells: Any, known: dict[str, int]) -> Any:
    keys = np.ascontiguousarray(cells).view(np.uint64 if cells.itemsize == 8 else cells.dtype)
    ordered = np.sort(keys)
    distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    own = [known.setdefault(cell, len(known)) for cell in _cells(distinct.view(cells.dtype))]
    return np.array(own, np.int32)[np.searchsorted(distinct, keys)]


def _numbers(cells: Any) -> Any:
    if cells.dtype.kind == "S":
        if b"_" in cells.tobytes():
            raise _NotPlain
        short = np.flatnonzero(np.char.str_len(cells) < 5)
        cells[short[np.isin(cells[short], [text.encode() for text in MISSING])]] = b"nan"
    numbers = cells.astype(np.float64)
    if np.isinf(numbers).any():
        raise _NotPlain
    return numbers
