"""From the values of a saved file to typed ones. A value out of place is a ``ValueError``."""

import base64
import dataclasses
import math
import types
import typing
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from capmodel.base.information import Array, Indices
from capmodel.base.labels import Labels
from capmodel.base.validation import freeze
from capmodel.model.cost import Cost

from .recipes import INFINITY, unspelt


def typed(value: Any, kind: Any) -> Any:
    """``value``, which must be of the type ``kind``, or one of a ``Literal``'s."""
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if (type(value) is kind and kind is not float) or value in typing.get_args(kind):
        return value
    raise ValueError(f"{value!r:.40} is out of place")


def array_of(stored: Any) -> Array:
    if isinstance(stored, dict):
        data = base64.b64decode(stored["base64"], validate=True)
        array = np.frombuffer(data, "<f8").reshape(stored["shape"])
    elif INFINITY in typed(stored, list):
        array = np.array([math.inf if x == INFINITY else typed(x, float) for x in stored])
    elif (array := np.array(stored)).dtype.kind not in "if":
        raise ValueError("an array holds more than numbers")
    array = array.astype(np.float64)
    freeze(array)
    return array


def costs_of(stored: Any) -> list[Cost]:
    return [Cost(array_of(cost["per_input"]), cost["budget"]) for cost in stored]


def label_of(stored: Any) -> Hashable:
    return tuple(map(label_of, stored)) if isinstance(stored, list) else stored


def restored(stored: Any, kind: Any, private: Mapping[str, Any] | None = None) -> Any:
    """As the annotation ``kind`` says. A dataclass gets its ``private`` fields from those."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind == Labels:
        return None if stored is None else tuple(map(label_of, typed(stored, list)))
    if kind == Array:
        return array_of(stored)
    if kind == Indices:
        array = array_of(stored)
        if not (np.abs(array) < 2**53).all() or (array % 1).any():
            raise ValueError("an array of positions holds more than whole numbers")
        freeze(positions := array.astype(np.intp))
        return positions
    if kind is complex:
        parts = stored if isinstance(stored, dict) and "real" in stored else None
        return array_of(parts["real"]) + 1j * array_of(parts["imag"]) if parts else array_of(stored)
    if origin in (types.UnionType, typing.Union):
        if stored is None and type(None) in arguments:
            return None
        first, *others = (own for own in arguments if own is not type(None))
        # Several kinds are those of a Literal.
        return restored(stored, next((x for x in others if stored in typing.get_args(x)), first))
    if origin is tuple:
        return tuple(restored(own, arguments[0]) for own in typed(stored, list))
    if hasattr(kind, "_from_data"):
        return kind._from_data(Stored(stored))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        kinds, fields = typing.get_type_hints(kind), typed(stored, dict)
        names = [own.name for own in dataclasses.fields(kind) if not own.name.startswith("_")]
        return kind(**{x: restored(fields[x], kinds[x]) for x in names}, **(private or {}))
    if kind is float and (number := unspelt(stored)) is not stored:
        return number
    return typed(stored, kind)


class Stored:
    """An object of a saved file, as a further family reads its own from it."""

    def __init__(self, fields: Any) -> None:
        self._fields = typed(fields, dict)

    def get(self, name: str, kind: Any) -> Any:
        return restored(self._fields[name], kind)

    def array(self, name: str) -> Array:
        return array_of(self._fields[name])

    def numbers(self, name: str) -> Any:
        """One number as it stands, or an array."""
        return own if type(own := self._fields[name]) in (int, float) else array_of(own)

    def costs(self, name: str) -> list[Cost]:
        return costs_of(self._fields[name])

    def each(self, name: str) -> list["Stored"]:
        return list(map(Stored, typed(self._fields[name], list)))

    def labels(self) -> dict[str, Labels]:
        return {side: self.get(side, Labels) for side in ("inputs", "outputs")}
