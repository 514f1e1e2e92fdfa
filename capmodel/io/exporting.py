"""The verb ``export``: a conic program as CBF text, or as arrays for NumPy or MATLAB."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from capmodel.analysis.standard_form import StandardForm, standard_form
from capmodel.model.problem import ProblemLike, finite_model
from capmodel.programs.cbf import cbf_text
from capmodel.programs.standard import Form

from .atomic import writable, write_whole
from .parsers.source import FilePath

_ABOUT = (
    "From capmodel. Minimise c'x subject to Ax + s = b, with s in the cones z (zeros), "
    "l (nonnegative), q (second-order) and ep (exponential), in that order, as SCS has them. "
    "The capacity in nats is sign times the optimal value. Positions in x count from {}."
)


def export(file: FilePath, problem: ProblemLike, *, form: Form = "primal") -> None:
    """Write (P) or (D) to a file, for any conic solver.

    Parameters
    ----------
    file : path
        If it ends in ``.npz`` or ``.mat``, it gets the arrays of ``standard_form``. Any other gets
        text in the Conic Benchmark Format, whose optimal value is the capacity in nats.
    problem : Problem, Channel, matrix or UncertaintySet
        The problem. A channel or a set stands for its problem with no costs.
    form : {"primal", "dual"}
        The program (P), or (D).

    Raises
    ------
    ModelError
        As ``standard_form`` does, or if the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(path := pathlib.Path(folder, "z.cbf"), [[1, 0], [0.5, 0.5]])
    ...     print(path.read_text().splitlines()[0])
    # (P) from capmodel. Its optimal value is the capacity in nats.
    """
    writable(file)
    writer = {".npz": _write_npz, ".mat": _write_mat}.get(Path(file).suffix.lower())
    if writer is None:
        write_whole(file, cbf_text(finite_model(problem), form))
        return
    writer(stream := io.BytesIO(), standard_form(problem, form))
    write_whole(file, stream.getvalue())


def _write_npz(stream: io.BytesIO, program: StandardForm) -> None:
    """A has the keys by which ``scipy.sparse.load_npz`` reads it."""
    matrix = program.A
    arrays: dict[str, Any] = {x: getattr(matrix, x) for x in ("data", "indices", "indptr", "shape")}
    arrays |= {"format": "csc", "b": program.b, "c": program.c, "sign": program.sign}
    arrays |= {name: np.array(size, np.int64) for name, size in program.cones.items()}
    arrays |= {f"at_{name}": at for name, at in _named(program).items()}
    np.savez_compressed(stream, about=_ABOUT.format(0), **arrays)


def _write_mat(stream: io.BytesIO, program: StandardForm) -> None:
    from scipy.io import savemat

    cones = {name: np.array(size, float) for name, size in program.cones.items()}
    places = {name: at + 1.0 for name, at in _named(program).items()}
    arrays = {"A": program.A, "b": program.b, "c": program.c, "sign": float(program.sign)}
    arrays |= {"cones": cones, "variables": places, "about": _ABOUT.format(1)}
    savemat(stream, arrays, oned_as="column", do_compression=True)


def _named(program: StandardForm) -> dict[str, Any]:
    """A user's own variable may have a name that is no field in MATLAB."""
    return {
        x: at
        for x, at in program.variables.items()
        if re.fullmatch(r"[A-Za-z][!-~]{0,30}", x) and x.isidentifier()
    }
