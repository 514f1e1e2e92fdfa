"""Arrays from NumPy's and MATLAB's files. Sizes are checked before reading."""

import contextlib
import io
import math
import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.machine import require_memory
from capmodel.base.quiet import quietly
from capmodel.base.threads import Lock
from capmodel.base.validation import times

from .choosing import chosen
from .hints import Remarks
from .matlab import read_variable, without_objects
from .source import ARRAY_EXPANSION, TOO_LARGE, Source, damaged

_NUMERIC = re.compile(r"double|single|u?int\d+|logical|sparse")
_SPARSE_PARTS = {"format", "shape", "data"}

# NumPy parses a header with ``ast``, which in Python 3.11 fails when threads overlap in it.
_HEADERS = Lock()


def read_array(source: Source, key: str | None, remarks: Remarks) -> Any:
    """An array or a sparse matrix; or, from a file of nothing but vectors, those by name."""
    variable, position = variable_and_position(key)
    turn = contextlib.nullcontext() if source.format == "mat" else _HEADERS
    with damaged(source.name, source.format), quietly(), turn:
        if source.format == "npy":
            chosen(source.name, "variable", variable, [], [""])
            _shape(source.stream(), source.name, len(source.data))
            array = np.load(source.stream(), allow_pickle=False)
        else:
            array = (_npz if source.format == "npz" else _mat)(source, variable, remarks)
    return of_stack(array, position, source.name)


def variables_in(source: Source) -> list[str]:
    """The names in an npz or a mat file."""
    with damaged(source.name, source.format), quietly():
        if source.format == "mat":
            from scipy.io import whosmat

            return [name for name, _, _ in whosmat(io.BytesIO(without_objects(source.data)[0]))]
        with zipfile.ZipFile(source.stream()) as archive:
            return [name.removesuffix(".npy") for name in archive.namelist()]


def variable_and_position(key: str | None) -> tuple[str | None, str | None]:
    """A key names a variable, and may go on to one matrix of a stack, as in "cals/0"."""
    variable, _, position = (key or "").rpartition("/")
    return (variable or None, position) if position.isdecimal() else (key or None, None)


def of_stack(array: Any, position: str | None, name: str) -> Any:
    if position is None:
        return array
    count = len(array) if getattr(array, "ndim", 0) == 3 else 0
    if len(position) > 18 or int(position) >= count:
        raise ModelError(
            f"{name} has no matrix {position:.60}: the stack holds {count}, counted from 0."
        )
    return array[int(position)]


def require_room(name: str, shape: tuple[int, ...], entries: float) -> None:
    what = f"Reading {name}, which declares a {times(shape)} array,"
    require_memory(8.0 * ARRAY_EXPANSION * min(entries, 1e300), what, TOO_LARGE)


def _shape(stream: IO[bytes], name: str, size: int) -> tuple[int, ...]:
    """The shape in a .npy header, if ``size`` bytes can hold it."""
    formats = np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise ModelError(
            f"{name} holds Python objects, which capmodel never unpickles; save a numeric array."
        )
    require_room(name, shape, max(math.prod(shape), *shape, 1))
    if math.prod(shape) * dtype.itemsize > size:
        raise ModelError(
            f"{name} declares a {times(shape)} array, but is too short; save it again."
        )
    return shape


def pick(
    file: str,
    key: str | None,
    shapes: dict[str, tuple[int, ...]],
    load: Callable[[str], Any],
    remarks: Remarks,
) -> Any:
    """The variable ``key``, the only matrix, or all vectors."""
    sides = {name: sum(length > 1 for length in shape) for name, shape in shapes.items()}
    vectors = [name for name in shapes if sides[name] == 1]
    matrices = [name for name in shapes if sides[name] > 1]
    if key is None and not matrices and len(vectors) > 1:
        return {name: np.ravel(load(name)) for name in vectors}
    name = chosen(file, "variable", key, list(shapes), matrices or vectors)
    if key is None and (others := [other for other in shapes if other != name]):
        remarks.steps.append(f"Read the variable {name!r:.40}, and left out {listed(others)}.")
    return load(name)


def _npz(source: Source, key: str | None, remarks: Remarks) -> Any:
    with zipfile.ZipFile(source.stream()) as archive:
        shapes, refusals = {}, {}
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                try:
                    shapes[name] = _shape(stream, source.name, member.file_size)
                except ModelError as error:
                    refusals[name] = error
    # What cannot be read matters only if it is what is wanted.
    if key in refusals or (refusals and all(len(shape) < 2 for shape in shapes.values())):
        raise refusals.get(key or "") or next(iter(refusals.values()))
    with np.load(source.stream(), allow_pickle=False) as arrays:
        if not shapes.keys() >= _SPARSE_PARTS:
            return pick(source.name, key, shapes, arrays.__getitem__, remarks)
        shape = tuple(arrays["shape"].tolist())
    from scipy import sparse

    require_room(source.name, shape, sum(shape))
    return _sound(sparse.load_npz(source.stream()))


def _sound(matrix: Any) -> Any:
    """SciPy trusts the indices of a compressed matrix, and would write where they point."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _mat(source: Source, key: str | None, remarks: Remarks) -> Any:
    from scipy.io import whosmat

    data, objects = without_objects(source.data)
    listing: dict[str, tuple[Any, str]] = {name: ((), kind) for name, kind in objects.items()}
    # The data of the objects follow them, in a variable with no name of its own.
    listing |= {n: (shape, kind) for n, shape, kind in whosmat(io.BytesIO(data)) if n[:2] != "__"}
    shapes = {name: shape for name, (shape, kind) in listing.items() if _NUMERIC.fullmatch(kind)}
    if others := [name for name in listing if name not in shapes and (name == key or not shapes)]:
        raise ModelError(
            f"In {source.name}, {others[0]!r} is a {listing[others[0]][1]}; save the matrix as a "
            "variable of its own."
        )

    def load(name: str) -> Any:
        shape, kind = listing[name]
        require_room(source.name, shape, sum(shape) if kind == "sparse" else math.prod(shape))
        array = _sound(read_variable(data, name))
        # MATLAB stacks matrices along the last axis.
        return np.moveaxis(array, 2, 0) if array.ndim == 3 else array

    return pick(source.name, key, shapes, load, remarks)
