"""From bytes to text."""

import codecs

from capmodel.base.errors import ModelError

from .hints import Remarks
from .source import Source
from .table import require_room_for_cells

_BEGINNING = 2**14
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Where Windows-1252 has a hole Latin-1 stays, so that distinct labels stay distinct.
_WINDOWS = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0xA0)}


def beginning(source: Source, encoding: str | None) -> str:
    """Enough of the text to tell its format by."""
    data = source.data[:_BEGINNING]
    try:
        text = data.decode(_declared(data, encoding) or "utf-8", "replace")
    except (LookupError, ValueError):
        return ""
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _declared(data: bytes, encoding: str | None) -> str | None:
    known = next((known for mark, known in _MARKS if data.startswith(mark)), encoding)
    if known is None and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return known


def decode(source: Source, encoding: str | None, remarks: Remarks) -> str:
    """The text, with "\\n" for every line end. A byte-order mark outranks ``encoding``."""
    data, name = source.data, source.name
    known = _declared(data, encoding)
    not_text = ModelError(f"{name} is no format that capmodel reads; export the table as CSV.")
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ModelError(f"There is no encoding {known!r:.60}; use one such as cp1252.") from None
    except ValueError as error:
        if b"\0" in data:
            raise not_text from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if known is not None:
            raise ModelError(
                f"Line {line} of {name} is not {known}; name its encoding with --encoding."
            ) from None
        # Code pages agree on digits and separators, so only the labels' spelling is at stake.
        require_room_for_cells(name, len(data), data.count(b"\n") + data.count(b"\r"), 0)
        text = "".join(map(_either_way, data.splitlines(keepends=True)))
        remarks.warnings.append(
            f"Line {line} of {name} is not UTF-8, so it is read as Windows-1252; if labels look "
            "wrong, name the code page with --encoding."
        )
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise not_text
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _either_way(line: bytes) -> str:
    """Joined files mix their encodings line by line."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(_WINDOWS)
