"""A MATLAB variable, read in a process of its own, as a damaged file can crash SciPy's reader.

That process runs this file as a script, and answers in NumPy's own formats.
"""

import io
import os
import subprocess
import sys
from typing import Any

import numpy as np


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
