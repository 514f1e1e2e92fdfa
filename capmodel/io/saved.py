"""The saved file: a problem with its result, or an estimate, exactly. See docs/formats.md."""

import re
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from capmodel.base.bracket import Bracket, Snapshot, Status
from capmodel.base.errors import ModelError
from capmodel.base.information import Units
from capmodel.base.labels import sides
from capmodel.base.machine import require_memory
from capmodel.base.validation import freeze
from capmodel.families.measured.counts import MOST_SAMPLES
from capmodel.families.measured.result import Estimate, MadeBy
from capmodel.model.channel import restored_channel
from capmodel.model.family_problem import FAMILIES, FamilyProblem, problem_class
from capmodel.model.problem import AnyProblem, Problem, any_problem
from capmodel.model.sets.registry import KINDS
from capmodel.model.written.inputs import InputConstraints
from capmodel.numerics.matrices.entries import Matrix, csr
from capmodel.proof.certificate import Certificate, LowerBound, UpperBound
from capmodel.proof.result import Result, described, require_result, require_result_of

from .json_out import to_json
from .parsers.json_in import parse_json
from .parsers.source import TOO_LARGE, damaged
from .recipes import built
from .stored import Stored, array_of, costs_of, label_of, restored, typed

VERSION = 2

Saved: TypeAlias = tuple[Problem | FamilyProblem[Any], Any]


def is_saved(text: str) -> bool:
    """Whether ``text`` says that it is one. Tools that sort keys put the mark further in."""
    return text[:99].lstrip().startswith("{") and bool(
        re.search(r'"format"\s*:\s*"capmodel"', text)
    )


def saved_text(subject: AnyProblem | Estimate, result: Bracket | None) -> str:
    document: dict[str, Any] = {"format": "capmodel", "version": VERSION}
    if isinstance(subject, Estimate):
        if result is not None:
            raise ModelError("An Estimate is saved alone; call save(file, estimate).")
        document["estimate"] = subject
    else:
        subject = any_problem(subject)
        if isinstance(result, Estimate):
            raise ModelError("An Estimate is saved with no problem; call save(file, estimate).")
        if result is not None:
            _require_its_own(subject, result)
        document |= {"problem": subject, "result": result}
    try:
        return to_json(document, packed=True) + "\n"
    except ValueError as error:
        if isinstance(error, ModelError):
            raise
        raise ModelError("A file cannot hold a NaN or infinite label; use text for it.") from None


def _require_its_own(problem: Problem | FamilyProblem[Any], result: Any) -> None:
    require_result(result, problem)
    if isinstance(problem, Problem):
        require_result_of(problem, result)
    elif not isinstance(result, problem._result):
        raise ModelError("The result is that of another family; give the result of this problem.")


def _of_family(stored: dict[str, Any], result: Any, name: str) -> Saved:
    if (family := typed(stored["family"], str)) not in FAMILIES:
        raise ModelError(f"{name} holds the unknown family {family!r:.40}; upgrade capmodel.")
    problem = problem_class(family)._from_data(Stored(stored))
    if result is None:
        return problem, None
    found = restored(result, problem._result, problem._private_fields())
    # A result whose parts do not fit each other could not even be printed.
    str(found := replace(found, _about=problem._words()))
    return problem, found


def parse_saved(text: str, name: str) -> Saved | Estimate:
    document = parse_json(text, name)
    with damaged(name, "capmodel"):
        if (version := typed(document["version"], int)) > VERSION:
            raise ModelError(
                f"{name} has format version {version}, and this capmodel reads up to {VERSION}; "
                "upgrade capmodel."
            )
        if version < 1:
            raise ValueError(f"version {version}")
        if "estimate" in document:
            return _estimate(document["estimate"])
        if "family" in (stored := document["problem"]):
            return _of_family(stored, document["result"], name)
        own = InputConstraints(costs_of(stored["constraints"])) if "constraints" in stored else None
        problem = Problem(
            _model(stored["channels"]), costs=costs_of(stored["costs"]), constraints=own
        )
        if document["result"] is None:
            return problem, None
        result = _result(document["result"])
        require_result_of(problem, result)
        return problem, described(problem, result, repeatable=False)


def _matrix(stored: Any) -> Matrix:
    if not (isinstance(stored, dict) and "rows" in stored):
        return array_of(stored)
    shape = tuple(typed(length, int) for length in stored["shape"])
    require_memory(64.0 * sum(shape), f"A matrix of shape {shape}", TOO_LARGE)
    places = tuple(array_of(stored[side]).astype(np.int64) for side in ("rows", "columns"))
    matrix = csr((array_of(stored["values"]), places), shape=shape)
    freeze(matrix)
    return matrix


def _labels(stored: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    given = stored["inputs"], stored["outputs"]
    return sides(shape, (None, None), *(x and list(map(label_of, typed(x, list))) for x in given))


def _model(stored: dict[str, Any]) -> Any:
    if (name := typed(stored["kind"], str)) == "channel":
        matrix = _matrix(stored["matrix"])
        return _marked(restored_channel(matrix, **_labels(stored, matrix.shape)), stored)
    if name == "built":
        return built(stored["builder"], typed(stored["arguments"], dict), _model)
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
    return _marked(model, stored) if kind.built_in else model


def _marked(model: Any, stored: dict[str, Any]) -> Any:
    if typed(stored.get("sampled", False), bool):
        model._set(_sampled=True)
    return model


def _field(stored: Any) -> Any:
    if isinstance(stored, dict):
        return _model(stored) if "kind" in stored else _matrix(stored)
    if not isinstance(stored, list):
        return stored
    return (
        tuple(map(_field, stored)) if stored and isinstance(stored[0], dict) else array_of(stored)
    )


def _optional(stored: Any) -> Any:
    return None if stored is None else _matrix(stored)


def _certificate(lower: dict[str, Any], upper: dict[str, Any]) -> Certificate:
    return Certificate(
        LowerBound(
            typed(lower["nats"], float),
            array_of(lower["input_distribution"]),
            _optional(lower["scores"]),
            tuple(map(_matrix, lower["split"])),
            typed(lower["proven"], bool),
            _optional(lower.get("multipliers")),
            cells=_optional(lower.get("cells")),
        ),
        UpperBound(
            typed(upper["nats"], float),
            _matrix(upper["channel"]),
            _optional(upper["parameters"]),
            array_of(upper["output_distribution"]),
            array_of(upper["prices"]),
            typed(upper["proven"], bool),
            scenarios=_optional(upper.get("scenarios")),
            mixtures=_optional(upper.get("mixtures")),
        ),
    )


def _scalars(stored: dict[str, Any], **kinds: Any) -> dict[str, Any]:
    return {name: typed(stored[name], kind) for name, kind in kinds.items()}


def _result(stored: dict[str, Any]) -> Result:
    p, q = array_of(stored["input_distribution"]), array_of(stored["output_distribution"])
    shared: dict[str, Any] = {"lower": float, "upper": float, "seconds": float, "engine": str}
    certificate = _certificate(**stored["certificate"])
    worst = typed(stored.get("worst_parameters") or {}, dict)
    return Result(
        worst_parameters={name: typed(x, float) for name, x in worst.items()} or None,
        **_scalars(
            stored, value=float, gap=float, units=Units, status=Status, iterations=int, **shared
        ),
        input_distribution=p,
        output_distribution=q,
        worst_case=_matrix(stored["worst_case"]),
        prices=array_of(stored["prices"]),
        certificate=certificate,
        proven=typed(stored.get("proven", True), bool)
        and certificate.lower.proven
        and certificate.upper.proven,
        history=tuple(Snapshot(**_scalars(s, iteration=int, **shared)) for s in stored["history"]),
        notes=tuple(typed(note, str) for note in typed(stored["notes"], list)),
        **_labels(stored, (len(p), len(q))),
    )


def _estimate(stored: dict[str, Any]) -> Estimate:
    ends = _scalars(stored, value=float, lower=float, upper=float, confidence=float, units=Units)
    p, samples = array_of(stored["input_distribution"]), array_of(stored["samples"])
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
        method=typed(stored["method"], MadeBy),
        samples=samples.astype(np.int64),
        unsampled=tuple(map(label_of, typed(stored["unsampled"], list))),
        notes=tuple(typed(note, str) for note in typed(stored["notes"], list)),
        seed=None if stored["seed"] is None else typed(stored["seed"], int),
        **_labels(stored, (len(p), len(stored["outputs"] or ()))),
    )
