"""Models and results as JSON. Floats keep every digit."""

import base64
import dataclasses
import functools
import json
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.model.channel import Channel, held_by
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem
from capmodel.model.sets import Affine, Ball, Box, Hull, KLBall, Scenarios
from capmodel.model.sets.base import Intersection
from capmodel.numerics.matrices.entries import is_sparse
from capmodel.numerics.matrices.external import External
from capmodel.numerics.matrices.streamed import Mapped

# Each model's name in a file, and the attributes that define it.
KINDS: dict[str, tuple[type, tuple[str, ...]]] = {
    "channel": (Channel, ("matrix",)),
    "box": (Box, ("lower", "upper")),
    "ball": (Ball, ("center", "radius", "norm")),
    "kl": (KLBall, ("center", "radius", "reverse", "units")),
    "affine": (Affine, ("center", "directions", "domain", "nonnegative")),
    "hull": (Hull, ("channels",)),
    "scenarios": (Scenarios, ("channels",)),
    "intersection": (Intersection, ("parts",)),
}
_MOST_LISTED = 10_000
# JSON has no such number. Python's float and JavaScript's Number both read this text.
INFINITY = "Infinity"


def to_json(value: Any, packed: bool = False) -> str:
    """A dataclass is an object with its fields' names. ``packed`` writes long arrays in base64."""
    return json.dumps(value, default=functools.partial(_plain, packed), allow_nan=False)


def _plain(packed: bool, value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 1 and _has_infinity(value):
        return [INFINITY if x == np.inf else x for x in value.tolist()]
    if packed and isinstance(value, np.ndarray) and not _is_listed(value):
        data = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"shape": value.shape, "base64": data}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_sparse(value):
        entries = value.tocoo()
        places = {"rows": entries.row, "columns": entries.col}
        return {"shape": list(map(int, value.shape)), **places, "values": entries.data}
    if dataclasses.is_dataclass(value):
        return _attributes(value, *(field.name for field in dataclasses.fields(value)))
    if isinstance(value, Problem):
        return _attributes(value, "channels", "costs")
    if isinstance(value, Cost):
        return _attributes(value, "per_input", "budget")
    return _model(value)


def _has_infinity(vector: Any) -> bool:
    return bool(vector.max(initial=0) == np.inf and vector.min() > -np.inf)


def _is_listed(array: Any) -> bool:
    return array.size <= _MOST_LISTED and bool(np.isfinite(array).all())


def _attributes(value: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def _model(value: Any) -> dict[str, Any]:
    held = held_by(value) if isinstance(value, Channel) else None
    if isinstance(held, External) and not isinstance(held, Mapped):
        raise ModelError(
            f"The channel is {held.kind}, whose entries a file cannot hold; give it as an array "
            "or a sparse matrix."
        )
    for kind, (known, names) in KINDS.items():
        if isinstance(value, known):
            return {"kind": kind, **_attributes(value, *names, "inputs", "outputs")}
    if hasattr(value, "_geometry"):
        raise ModelError(
            "A ConvexSet is code, which a file cannot hold; keep the program that declares it, "
            "or use built-in sets."
        )
    raise ModelError(
        f"A file cannot hold the label {value!r:.60}; use text, numbers or tuples of them."
    )
