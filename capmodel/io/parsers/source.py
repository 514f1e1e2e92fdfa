"""The bytes of a user's file, and its format, which is told from those bytes."""

import contextlib
import importlib
import io
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

from capmodel.base.errors import CapmodelError, ModelError
from capmodel.base.machine import memory, require_memory

FilePath: TypeAlias = str | os.PathLike[str]
File: TypeAlias = FilePath | IO[str] | IO[bytes]

Format: TypeAlias = Literal["text", "xlsx", "npy", "npz", "mat", "zip"]

# Reading takes about this many times a file's size. A text's cells are counted later.
ARRAY_EXPANSION = 8
TOO_LARGE = "load it yourself, as a memory map or a sparse matrix, and call capmodel from Python"
# A cell of a sheet or an array takes this much, as a Python string in a row.
BYTES_PER_CELL = 200

_CHUNK = 2**24
_MOST_WRAPPINGS = 3
# Each module of the standard library that unpacks, by the mark of its files.
_PACKED = {"gzip": rb"\x1f\x8b", "lzma": rb"\xfd7zXZ\0", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)"}
_UNREAD = {
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it, or use gzip, xz, bzip2 or zip",
    b"7z\xbc\xaf": "a 7z archive; unpack it, or use gzip, xz, bzip2 or zip",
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
        return _suffix(self.name)

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.data)


def open_source(file: Any) -> Source:
    """``file`` is a path, "-" for standard input, or an open file. It may be packed."""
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
    return _unpacked(name, data, folder, _MOST_WRAPPINGS)


def members(source: Source) -> list[str]:
    """The files in a zip archive, but for those that a Mac adds."""
    with zipfile.ZipFile(source.stream()) as archive:
        names = archive.namelist()
    return [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.[^./]", name)]


def member_of(source: Source, member: str, wrappings: int = 1) -> Source:
    name = f"{source.name}/{member}"
    with (
        damaged(source.name, "zip"),
        zipfile.ZipFile(source.stream()) as archive,
        archive.open(member) as stream,
    ):
        data = _bounded(stream, name)
    found = _unpacked(name, data, source.folder, wrappings)
    if found.format == "zip":
        raise ModelError(f"{name} is an archive within an archive; unpack it.")
    return found


def _unpacked(name: str, data: bytes, folder: Path, wrappings: int) -> Source:
    if wrappings < 0:
        raise ModelError(f"{name} is packed many times over; unpack it.")
    for module, mark in _PACKED.items():
        if re.match(mark, data):
            with damaged(name, {"lzma": "xz", "bz2": "bzip2"}.get(module, module)):
                data = _bounded(importlib.import_module(module).open(io.BytesIO(data)), name)
            return _unpacked(name, data, folder, wrappings - 1)
    source = Source(name, data, _format(data, name), folder)
    if source.format == "zip" and len(inside := members(source)) == 1:
        return member_of(source, inside[0], wrappings - 1)
    return source


def _suffix(name: str) -> str:
    return Path(re.sub(r"\.(gz|xz|bz2)$", "", name.lower())).suffix


def _bounded(stream: Any, name: str, size: int = 0) -> bytes:
    """All of ``stream``, refused as soon as it is known to be too large."""
    chunks: list[bytes] = []
    while True:
        total = max(size, sum(map(len, chunks)))
        require_memory(ARRAY_EXPANSION * total, f"Reading {name}", TOO_LARGE)
        # A read reserves all that it is asked for.
        if not (chunk := stream.read(min(_CHUNK, memory(), max(total, 2**16)))):
            return b"".join(chunks)
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)


def _format(data: bytes, name: str) -> Format:
    for mark, what in _UNREAD.items():
        if data.startswith(mark):
            raise ModelError(f"{name} is {what}.")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise ModelError(f"{name} is a tar archive; unpack it, or use zip.")
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"MATLAB 5") or (_suffix(name) == ".mat" and b"\0" in data[:4]):
        return "mat"
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped(data, name)
    return "text"


def _zipped(data: bytes, name: str) -> Format:
    with damaged(name, "zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        listing = archive.infolist()
    # zipfile reads no more of a member than its declared size.
    unpacked = sum(member.file_size for member in listing)
    require_memory(ARRAY_EXPANSION * unpacked, f"Unpacking {name}", TOO_LARGE)
    names = [member.filename for member in listing]
    if "xl/workbook.xml" in names:
        return "xlsx"
    if {"mimetype", "[Content_Types].xml", "Index/Document.iwa"} & set(names):
        raise ModelError(f"{name} is an office document, but no xlsx file; save it as xlsx or CSV.")
    return "npz" if all(member.endswith(".npy") for member in names) else "zip"


@contextlib.contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Other libraries' readers raise all manner of errors on a broken file."""
    try:
        yield
    except (CapmodelError, MemoryError):
        raise
    except Exception as error:
        said = " ".join(str(error).split())[:120] or type(error).__name__
        raise ModelError(f"{name} is not a sound {kind} file ({said}); save it again.") from None
