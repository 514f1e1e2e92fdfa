"""The variables in the text that Octave's ``save`` writes by default."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError

from .arrays import pick, require_room
from .hints import Remarks
from .source import damaged
from .table import require_room_for_cells

_VARIABLE = re.compile(r"^[#%] name: (.+)\n[#%] type: (?:global )?(.+)\n", re.M)
_KEYWORD = re.compile(r"^[#%] (\w+): *(\d+) *$", re.M)
_NUMERIC = re.compile(r"(sparse )?(bool |float |u?int\d+ )?(diagonal )?matrix")


@dataclass(frozen=True)
class _Variable:
    kind: str
    text: str

    @property
    def keywords(self) -> dict[str, int]:
        return {word: int(number) for word, number in _KEYWORD.findall(self.text[:200])}

    def cells(self) -> list[str]:
        return re.sub(r"(?m)^[#%].*", "", self.text).replace("NA", "nan").split()

    def shape(self) -> tuple[int, ...]:
        if "ndims" in (keywords := self.keywords):
            return tuple(map(int, self.cells()[: keywords["ndims"]]))
        return keywords["rows"], keywords["columns"]


def is_octave(start: str) -> bool:
    return bool(
        (match := _VARIABLE.search(start))
        and re.search("matrix|scalar|string|cell|struct", match[2])
    )


def read_octave(text: str, name: str, key: str | None, remarks: Remarks) -> Any:
    _, *parts = _VARIABLE.split(text)
    variables = {parts[i]: _Variable(*parts[i + 1 : i + 3]) for i in range(0, len(parts), 3)}
    numeric = {label: own for label, own in variables.items() if _NUMERIC.fullmatch(own.kind)}
    listed = sum(bool(_NUMERIC.fullmatch(kind)) for kind in parts[1::3])
    if len(numeric) < listed:
        raise ModelError(
            f"{name} has matrices in a cell or a struct array; save each as a variable of its own."
        )
    require_room_for_cells(name, len(text), 0, text.count(" ") + text.count("\n"))
    with damaged(name, "Octave"):
        shapes = {label: own.shape() for label, own in numeric.items()}
        return pick(name, key, shapes, lambda label: _array(numeric[label], name), remarks)


def _array(variable: _Variable, name: str) -> Any:
    from scipy import sparse

    shape, numbers = variable.shape(), np.array(variable.cells(), dtype=np.float64)
    dense = not variable.kind.startswith("sparse") and "diagonal" not in variable.kind
    require_room(name, shape, math.prod(shape) if dense else sum(shape))
    if "diagonal" in variable.kind:
        return sparse.diags_array(numbers.reshape(min(shape)), shape=shape)
    if not dense:
        rows, columns, values = numbers.reshape(variable.keywords["nnz"], 3).T
        return sparse.coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)
    if "ndims" not in variable.keywords:
        return numbers.reshape(shape)
    array = numbers[len(shape) :].reshape(shape, order="F")
    # Octave stacks matrices along the last axis.
    return np.moveaxis(array, 2, 0) if array.ndim == 3 else array
