"""The saved file: a problem with its result, or an estimate, exactly. See docs/files.md."""

import base64
import math
import re
import typing
from collections.abc import Hashable
from typing import Any

import numpy as np

from capmodel.base.bracket import Snapshot, Status
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units
from capmodel.base.labels import sides
from capmodel.base.machine import require_memory
from capmodel.base.validation import freeze
from capmodel.families.measured.counts import MOST_SAMPLES
from capmodel.families.measured.result import Estimate, MadeBy
from capmodel.model.channel import restored_channel
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem, ProblemLike, as_problem
from capmodel.model.sets.registry import KINDS
from capmodel.model.written.inputs import InputConstraints
from capmodel.numerics.matrices.entries import Matrix, csr
from capmodel.proof.certificate import Certificate, LowerBound, UpperBound
from capmodel.proof.result import Result, described, require_result_of

from .json_out import INFINITY, to_json
from .parsers.json_in import parse_json
from .parsers.source import TOO_LARGE, damaged
from .recipes import built

VERSION = 2


def is_saved(text: str) -> bool:
    """Whether ``text`` says that it is one. Tools that sort keys put the mark further in."""
    return text[:99].lstrip().startswith("{") and bool(
        re.search(r'"format"\s*:\s*"capmodel"', text)
    )


def saved_text(subject: ProblemLike | Estimate, result: Result | None) -> str:
    document: dict[str, Any] = {"format": "capmodel", "version": VERSION}
    if isinstance(subject, Estimate):
        if result is not None:
            raise ModelError("An Estimate is saved alone; call save(file, estimate).")
        document["estimate"] = subject
    else:
        subject = as_problem(subject)
        if isinstance(result, Estimate):
            raise ModelError("An Estimate is saved with no problem; call save(file, estimate).")
        if result is not None:
            require_result_of(subject, result)
        document |= {"problem": subject, "result": result}
    try:
        return to_json(document, packed=True) + "\n"
    except ValueError as error:
        if isinstance(error, ModelError):
            raise
        raise ModelError("A file cannot hold a NaN or infinite label; use text for it.") from None


def parse_saved(text: str, name: str) -> tuple[Problem, Result | None] | Estimate:
    document = parse_json(text, name)
    with damaged(name, "capmodel"):
        if (version := _typed(document["version"], int)) > VERSION:
            raise ModelError(
                f"{name} has format version {version}, and this capmodel reads up to {VERSION}; "
                "upgrade capmodel."
            )
        if version < 1:
            raise ValueError(f"version {version}")
        if "estimate" in document:
            return _estimate(document["estimate"])
        stored = document["problem"]
        own = InputConstraints(_costs(stored["constraints"])) if "constraints" in stored else None
        problem = Problem(
            _model(stored["channels"]), costs=_costs(stored["costs"]), constraints=own
        )
        if document["result"] is None:
            return problem, None
        result = _result(document["result"])
        require_result_of(problem, result)
        return problem, described(problem, result, repeatable=False)


def _typed(value: Any, kind: Any) -> Any:
    """``value``, which must be of the type ``kind``, or one of a ``Literal``'s."""
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if (type(value) is kind and kind is not float) or value in typing.get_args(kind):
        return value
    raise ValueError(f"{value!r:.40} is out of place")


def _array(stored: Any) -> Array:
    if isinstance(stored, dict):
        data = base64.b64decode(stored["base64"], validate=True)
        array = np.frombuffer(data, "<f8").reshape(stored["shape"])
    elif INFINITY in _typed(stored, list):
        array = np.array([math.inf if x == INFINITY else _typed(x, float) for x in stored])
    elif (array := np.array(stored)).dtype.kind not in "if":
        raise ValueError("an array holds more than numbers")
    array = array.astype(np.float64)
    freeze(array)
    return array


def _costs(stored: Any) -> list[Cost]:
    return [Cost(_array(cost["per_input"]), cost["budget"]) for cost in stored]


def _matrix(stored: Any) -> Matrix:
    if not (isinstance(stored, dict) and "rows" in stored):
        return _array(stored)
    shape = tuple(_typed(length, int) for length in stored["shape"])
    require_memory(64.0 * sum(shape), f"A matrix of shape {shape}", TOO_LARGE)
    places = tuple(_array(stored[side]).astype(np.int64) for side in ("rows", "columns"))
    matrix = csr((_array(stored["values"]), places), shape=shape)
    freeze(matrix)
    return matrix


def _label(stored: Any) -> Hashable:
    return tuple(map(_label, stored)) if isinstance(stored, list) else stored


def _labels(stored: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    given = stored["inputs"], stored["outputs"]
    return sides(shape, (None, None), *(x and list(map(_label, _typed(x, list))) for x in given))


def _model(stored: dict[str, Any]) -> Any:
    if (name := _typed(stored["kind"], str)) == "channel":
        matrix = _matrix(stored["matrix"])
        return restored_channel(matrix, **_labels(stored, matrix.shape))
    if name == "built":
        return built(stored["builder"], _typed(stored["arguments"], dict), _model)
    if name not in KINDS and "." in name:
        raise ModelError(
            f"The file holds a set of the kind {name!r:.60}, whose class is not defined here; "
            "import the module that defines it, and load the file in Python."
        )
    kind = KINDS[name]
    model = kind.cls._restored(
        **{field: _field(stored[field]) for field in kind.fields if field in stored}
    )
    vars(model).update(_labels(stored, model.shape))
    return model


def _field(stored: Any) -> Any:
    if isinstance(stored, dict):
        return _model(stored) if "kind" in stored else _matrix(stored)
    if not isinstance(stored, list):
        return stored
    return tuple(map(_field, stored)) if stored and isinstance(stored[0], dict) else _array(stored)


def _optional(stored: Any) -> Any:
    return None if stored is None else _matrix(stored)


def _certificate(lower: dict[str, Any], upper: dict[str, Any]) -> Certificate:
    return Certificate(
        LowerBound(
            _typed(lower["nats"], float),
            _array(lower["input_distribution"]),
            _optional(lower["scores"]),
            tuple(map(_matrix, lower["split"])),
            _typed(lower["proven"], bool),
            _optional(lower.get("multipliers")),
            cells=_optional(lower.get("cells")),
        ),
        UpperBound(
            _typed(upper["nats"], float),
            _matrix(upper["channel"]),
            _optional(upper["parameters"]),
            _array(upper["output_distribution"]),
            _array(upper["prices"]),
            _typed(upper["proven"], bool),
            scenarios=_optional(upper.get("scenarios")),
            mixtures=_optional(upper.get("mixtures")),
        ),
    )


def _scalars(stored: dict[str, Any], **kinds: Any) -> dict[str, Any]:
    return {name: _typed(stored[name], kind) for name, kind in kinds.items()}


def _result(stored: dict[str, Any]) -> Result:
    p, q = _array(stored["input_distribution"]), _array(stored["output_distribution"])
    shared: dict[str, Any] = {"lower": float, "upper": float, "seconds": float, "engine": str}
    certificate = _certificate(**stored["certificate"])
    worst = _typed(stored.get("worst_parameters") or {}, dict)
    return Result(
        worst_parameters={name: _typed(x, float) for name, x in worst.items()} or None,
        **_scalars(
            stored, value=float, gap=float, units=Units, status=Status, iterations=int, **shared
        ),
        input_distribution=p,
        output_distribution=q,
        worst_case=_matrix(stored["worst_case"]),
        prices=_array(stored["prices"]),
        certificate=certificate,
        proven=certificate.lower.proven and certificate.upper.proven,
        history=tuple(Snapshot(**_scalars(s, iteration=int, **shared)) for s in stored["history"]),
        notes=tuple(_typed(note, str) for note in _typed(stored["notes"], list)),
        **_labels(stored, (len(p), len(q))),
    )


def _estimate(stored: dict[str, Any]) -> Estimate:
    ends = _scalars(stored, value=float, lower=float, upper=float, confidence=float, units=Units)
    p, samples = _array(stored["input_distribution"]), _array(stored["samples"])
    if not (p.ndim == 1 and p.shape == samples.shape and np.isfinite(p).all()):
        raise ValueError("its input and its samples do not match")
    if not ((samples >= 0) & (samples <= MOST_SAMPLES) & (samples % 1 == 0)).all():
        raise ValueError("a count of samples is no whole number")
    if not (ends["lower"] <= ends["upper"] and 0 < ends["confidence"] < 1):
        raise ValueError("it holds no interval")
    channels = stored["confidence_set"]
    return Estimate(
        **ends,
        input_distribution=p,
        confidence_set=None if channels is None else _model(channels),
        method=_typed(stored["method"], MadeBy),
        samples=samples.astype(np.int64),
        unsampled=tuple(map(_label, _typed(stored["unsampled"], list))),
        notes=tuple(_typed(note, str) for note in _typed(stored["notes"], list)),
        seed=None if stored["seed"] is None else _typed(stored["seed"], int),
        **_labels(stored, (len(p), len(stored["outputs"] or ()))),
    )
