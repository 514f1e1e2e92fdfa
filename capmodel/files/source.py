"""The bytes of a user's file, and its format, which is told from those bytes."""

import contextlib
import gzip
import io
import os
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from ..errors import CapmodelError, ModelError
from ..machine import memory, require_memory

Format: TypeAlias = Literal["text", "xlsx", "npy", "npz", "mat"]

# Reading takes up to this many times a file's size: as Python strings, or as arrays.
TEXT_EXPANSION, ARRAY_EXPANSION = 40, 8
TOO_LARGE = "load it yourself, as a memory map or a sparse matrix, and call capmodel from Python"
# A cell of a sheet or an array takes this much, as a Python string in a row.
BYTES_PER_CELL = 200
SAVED_MARK = b'{"format": "capmodel"'

_CHUNK = 2**24
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"MATLAB 7.3": "a MATLAB 7.3 file, which is HDF5; save it again with the option -v7",
    b"\x89HDF": "an HDF5 file; export the table as CSV or .npy",
    b"PAR1\x15": "a Parquet file; load it with pandas, or export it as CSV",
    b"\x80\x04\x95": "a pickle, which capmodel never loads; save the table as CSV or .npy",
    b"\x80\x05\x95": "a pickle, which capmodel never loads; save the table as CSV or .npy",
}


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes
    format: Format
    folder: Path  # where the paths inside it start

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.data)


def open_source(file: Any) -> Source:
    """``file`` is a path, "-" for standard input, or an open file. gzip is unpacked."""
    folder = Path()
    try:
        if hasattr(file, "read"):
            name = str(getattr(file, "name", "the file"))
            data = _bounded(file, name)
        elif not isinstance(file, str | os.PathLike):
            raise ModelError(f"file is {file!r:.60}; give a path or an open file.")
        elif (name := os.fspath(file)) == "-":
            name = "standard input"
            data = _bounded(getattr(sys.stdin, "buffer", sys.stdin), name)
        else:
            path = Path(os.path.expanduser(name))
            folder = path.parent
            with path.open("rb") as stream:
                data = _bounded(stream, name, path.stat().st_size)
    except (OSError, ValueError) as error:
        if isinstance(error, ModelError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot read {name}: {reason}; check the path.") from None
    if data.startswith(b"\x1f\x8b"):
        with damaged(name, "gzip"):
            data = _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
    return Source(name, data, _format(data, name), folder)


def _bounded(stream: Any, name: str, size: int = 0) -> bytes:
    """All of ``stream``, refused as soon as it is known to be too large."""
    chunks: list[bytes] = []
    while chunk := stream.read(min(_CHUNK, memory())):
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        binary = chunks[0].startswith((b"\x93NUMPY", b"PK\x03\x04", b"MATLAB", b"%%M", SAVED_MARK))
        expansion = ARRAY_EXPANSION if binary else TEXT_EXPANSION
        require_memory(expansion * max(size, sum(map(len, chunks))), f"Reading {name}", TOO_LARGE)
    return b"".join(chunks)


def _format(data: bytes, name: str) -> Format:
    for mark, what in _UNREAD.items():
        if data.startswith(mark):
            raise ModelError(f"{name} is {what}.")
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"MATLAB 5") or (name.lower().endswith(".mat") and b"\0" in data[:4]):
        return "mat"
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped(data, name)
    return "text"


def _zipped(data: bytes, name: str) -> Format:
    with damaged(name, "zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    # zipfile reads no more of a member than its declared size.
    unpacked = sum(member.file_size for member in members)
    require_memory(ARRAY_EXPANSION * unpacked, f"Unpacking {name}", TOO_LARGE)
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names:
        return "xlsx"
    if all(member.endswith(".npy") for member in names):
        return "npz"
    raise ModelError(f"{name} is a zip archive, but no xlsx or npz file; save the table as CSV.")


@contextlib.contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Other libraries' readers raise all manner of errors on a broken file."""
    try:
        yield
    except CapmodelError:
        raise
    except Exception as error:
        said = " ".join(str(error).split())[:120] or type(error).__name__
        raise ModelError(f"{name} is not a sound {kind} file ({said}); save it again.") from None
