"""A MATLAB variable, read in a process of its own, as a damaged file can crash SciPy's reader.

That process runs this file as a script, and answers in NumPy's own formats.
"""

import io
import os
import struct
import subprocess
import sys
import zlib
from typing import Any

import numpy as np

_HEADER_BYTES, _COMPRESSED, _OPAQUE = 128, 15, 17


def without_objects(data: bytes) -> tuple[bytes, dict[str, str]]:
    """The file without strings, tables and the like, on which SciPy fails; and their classes."""
    if not data.startswith(b"MATLAB 5"):
        return data, {}
    pair = struct.Struct("<2I" if data[126:128] == b"IM" else ">2I")
    kept, objects, start = [data[:_HEADER_BYTES]], {}, _HEADER_BYTES
    while start + pair.size <= len(data):
        kind, size = pair.unpack_from(data, start)
        element, start = data[start : start + pair.size + size], start + pair.size + size
        head = element[:512]
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(element[pair.size : 4096], 512)
        if len(head) > 24 and pair.unpack_from(head, 16)[0] & 0xFF == _OPAQUE:
            name, _, own_class = _texts(head[24:], pair, 3)
            objects[name] = own_class
        else:
            kept.append(element)
    return b"".join([*kept, data[start:]]) if objects else data, objects


def _texts(data: bytes, pair: struct.Struct, count: int) -> list[str]:
    texts = []
    for _ in range(count):
        kind, size = pair.unpack_from(data)
        # Up to four bytes share eight with their tag.
        start, size = (4, kind >> 16) if kind >> 16 else (8, size)
        texts.append(data[start : start + size].decode(errors="replace"))
        data = data[(start + size + 7) // 8 * 8 :]
    return texts


def read_variable(data: bytes, name: str) -> Any:
    """An array or a sparse matrix. A failure is a ``ValueError``."""
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", __file__, name.encode().hex()],
        input=data,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "MemoryError" in said or done.returncode == -9:
            raise MemoryError
        raise ValueError(said if done.returncode == 1 else "its data are out of place")
    if done.stdout.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(done.stdout), allow_pickle=False)
    from scipy import sparse

    return sparse.load_npz(io.BytesIO(done.stdout))


if __name__ == "__main__":
    from scipy import sparse
    from scipy.io import loadmat

    wanted, answer = bytes.fromhex(sys.argv[1]).decode(), io.BytesIO()
    found = loadmat(io.BytesIO(sys.stdin.buffer.read()), variable_names=[wanted], spmatrix=False)
    if sparse.issparse(found[wanted]):
        sparse.save_npz(answer, found[wanted], compressed=False)
    else:
        np.save(answer, found[wanted], allow_pickle=False)
    sys.stdout.buffer.write(answer.getvalue())
