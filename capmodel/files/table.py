"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from ..errors import ModelError
from ..machine import memory, require_memory
from .numerals import is_numeral

_DELIMITERS = (",", ";", "\t", "|", " ")
_LINES_SAMPLED = 30
# As Python strings, the cells of a file take up to this many times its size.
_EXPANSION = 40
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Table:
    """Trimmed cells, without comments and empty rows."""

    name: str
    rows: list[list[str]]
    lines: list[int]  # where each row starts, counted from 1
    delimiter: str


def read_table(path: str) -> Table:
    """The table in the file at ``path``; "-" is standard input."""
    name = "standard input" if path == "-" else path
    text = _decode(_read(path, name), name)
    # Blanked, not dropped, so that line numbers hold. "#N/A" is a spreadsheet's missing value.
    lines = [
        "\n" if re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line) else line
        for line in io.StringIO(text.rstrip("\x1a"), newline=None)
    ]
    if lines and (declared := re.fullmatch(r"sep=(.)\n", lines[0])):
        lines[0], delimiter = "\n", declared[1]
    else:
        sample = [line for line in lines if line.strip()][:_LINES_SAMPLED]
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    rows, starts = [], []
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append(cells)
                starts.append(start)
            start = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(
            f"Line {start} of {name} is not CSV ({error}); check its quotes and separators."
        ) from None
    if not rows:
        raise ModelError(f"{name} is empty; write one row of numbers for each input.")
    return Table(name, rows, starts, delimiter)


def _read(path: str, name: str) -> bytes:
    remedy = "load the matrix with NumPy and call capmodel from Python"
    limit = memory() // _EXPANSION + 1
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limit)
        else:
            require_memory(_EXPANSION * Path(path).stat().st_size, f"Reading {name}", remedy)
            with open(path, "rb") as file:
                data = file.read(limit)
    except OSError as error:
        raise ModelError(f"Cannot read {name}: {error.strerror}; check the path.") from None
    require_memory(_EXPANSION * len(data), f"Reading {name}", remedy)
    return data


def _decode(data: bytes, name: str) -> str:
    encoding = next((known for mark, known in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    not_text = ModelError(f"{name} is not a text file; export the matrix as CSV.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" in data:
            raise not_text from None
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(f"Line {line} of {name} is not UTF-8; save the file as UTF-8.") from None
    if "\0" in text:
        raise not_text
    return text.lstrip("\ufeff")


def _fit(lines: list[str], delimiter: str) -> tuple[float, int]:
    """How well ``delimiter`` splits the lines into numbers."""
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return -1.0, 0
    cells = [cell for row in rows for cell in map(str.strip, row) if cell]
    if len(cells) <= len(rows):
        return 0.0, 0
    numbers = sum(map(is_numeral, cells))
    return numbers / len(cells), numbers
