"""Models and results as JSON. Floats keep every digit."""

import base64
import dataclasses
import functools
import json
import math
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.validation import real_array
from capmodel.model.channel import Channel, held_by, is_sampled
from capmodel.model.cost import Cost
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.geometry.blockwise import settled
from capmodel.model.physical.family import Family
from capmodel.model.physical.recipe import recipe_of
from capmodel.model.problem import Problem
from capmodel.model.sets.base import UncertaintySet
from capmodel.model.sets.built_in import BuiltInSet
from capmodel.model.sets.divergence import Divergence
from capmodel.model.sets.registry import FieldType, Kind, kind_of
from capmodel.numerics.matrices.entries import is_sparse
from capmodel.numerics.matrices.external import External
from capmodel.numerics.matrices.streamed import Mapped

from .recipes import INFINITY, spelt, written

_MOST_LISTED = 10_000


def to_json(value: Any, packed: bool = False) -> str:
    """A dataclass is an object with its fields' names. ``packed`` writes long arrays in base64."""
    return json.dumps(value, default=functools.partial(_plain, packed), allow_nan=False)


def _plain(packed: bool, value: Any) -> Any:
    value = settled(value)
    if isinstance(value, FamilyProblem):
        return {"family": value._family, **value._data()}
    if hasattr(value, "_from_data"):
        return value._data()
    if isinstance(value, np.ndarray) and np.iscomplexobj(value):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, np.ndarray) and value.ndim == 1 and _has_infinity(value):
        return [INFINITY if x == np.inf else x for x in value.tolist()]
    if packed and isinstance(value, np.ndarray) and not _is_listed(value):
        data = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"shape": value.shape, "base64": data}
    # A date or a duration of nanoseconds would turn into a bare integer.
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "mM":
        return value.tolist()
    if is_sparse(value):
        entries = value.tocoo()
        places = {"rows": entries.row, "columns": entries.col}
        return {"shape": list(map(int, value.shape)), **places, "values": entries.data}
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith("capmodel."):
        return fields_of(value)
    if isinstance(value, Problem):
        if value.constraints and value.constraints.curved:
            raise ModelError(
                "A constraint on the input that is not affine is code, which a file cannot hold; "
                "keep the program that declares it."
            )
        own = {"constraints": value.constraints.costs} if value.constraints else {}
        return _attributes(value, "channels", "costs") | own
    if isinstance(value, Cost):
        return _attributes(value, "per_input", "budget")
    return _model(value)


def fields_of(value: Any) -> dict[str, Any]:
    """The public ones of a dataclass."""
    names = (field.name for field in dataclasses.fields(value))
    return {name: spelt(getattr(value, name)) for name in names if not name.startswith("_")}


def _has_infinity(vector: Any) -> bool:
    return bool(vector.max(initial=0) == np.inf and vector.min() > -np.inf)


def _is_listed(array: Any) -> bool:
    return array.size <= _MOST_LISTED and bool(np.isfinite(array).all())


def _attributes(value: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def _model(value: Any) -> dict[str, Any]:
    if recipe := recipe_of(value):
        return {"kind": "built", "builder": recipe.builder, "arguments": written(recipe)}
    held = held_by(value) if isinstance(value, Channel) else None
    if isinstance(value, BuiltInSet):
        held = value._oracles().external
    if isinstance(held, External) and not isinstance(held, Mapped):
        raise ModelError(
            f"The channel is {held.kind}, whose entries a file cannot hold; give it as an array "
            "or a sparse matrix."
        )
    mark = {"sampled": True} if is_sampled(value) else {}
    if isinstance(value, Channel):
        return {"kind": "channel", **_attributes(value, "matrix", "inputs", "outputs"), **mark}
    if isinstance(value, UncertaintySet):
        return _set(value) | _attributes(value, "inputs", "outputs") | mark
    raise ModelError(
        f"A file cannot hold the label {value!r:.60}; use text, numbers or tuples of them."
    )


def _set(value: UncertaintySet) -> dict[str, Any]:
    owner = type(value).__name__
    if isinstance(value, Family):
        raise ModelError(
            "A Family with a function of your own is code, which a file cannot hold; keep the "
            "program that declares it, or save family.scenarios(result)."
        )
    if (kind := kind_of(value)) is None:
        raise ModelError(
            f"A {owner} is code, which a file cannot hold; keep the program that declares it, use "
            "built-in sets, or subclass UncertaintySet with a kind and fields."
        )
    fields = kind.values(value)
    if isinstance(fields.get("divergence"), Divergence):
        raise ModelError(
            "A Divergence of your own is code, which a file cannot hold; keep the program that "
            "declares it."
        )
    if not kind.built_in:
        fields = {x: _data(fields[x], kind.fields[x], f"{x} of the {owner}") for x in fields}
        _require_same_again(value, kind, fields)
    return {"kind": kind.name, **fields}


def _data(value: Any, held: FieldType, name: str) -> Any:
    """A field of a user's set, in a form that loads again."""
    if value is None or (held == "setting" and isinstance(value, str | int | float | np.generic)):
        return value
    if held == "setting":
        raise ModelError(f"{name} is {value!r:.40}; a setting is text, a number or True or False.")
    if held == "channels":
        return [_data(channel, "channel", name) for channel in value]
    if isinstance(value, Channel | int) or is_sparse(value):
        return value
    array = real_array(value, name, 0, 1, 2, 3)
    return array if array.ndim else float(array)


def _require_same_again(value: UncertaintySet, kind: Kind, fields: dict[str, Any]) -> None:
    """A file that loaded as another set would lose the one that was meant."""
    weights = np.random.default_rng(0).normal(size=value.shape)
    try:
        same = math.isclose(
            kind.cls(**fields).minimum(weights), value.minimum(weights), abs_tol=1e-9
        )
        reason = "make another set"
    except Exception as error:
        same, reason = False, f"raise {error!r}"
    if not same:
        raise ModelError(
            f"Given to {kind.cls.__name__} again, its fields {reason}; list every argument in "
            "fields, keep each unchanged under its own name, and accept floats and NumPy arrays."
        )
