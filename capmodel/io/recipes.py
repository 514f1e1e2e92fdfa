"""A builder's call as plain data, for saved files and TOML alike. See docs/formats.md."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.validation import nearest, real_array
from capmodel.model import textbook
from capmodel.model.family_problem import FAMILIES
from capmodel.model.physical import algebra, awgn, constellations, privacy
from capmodel.model.physical.between import Between, checked_range
from capmodel.model.physical.quantized import distribution_of, parameters_of
from capmodel.model.physical.recipe import BUILDERS, Recipe

# Importing a builder enters it in the registry.
_MODULES = algebra, awgn, privacy, textbook
_LISTS = {"parts", "points", "thresholds", "distributions"}
_CONSTELLATIONS = {"pam": constellations.pam, "qam": constellations.qam, "psk": constellations.psk}
# JSON has no such number. Python's float and JavaScript's Number both read this text.
INFINITY = "Infinity"


def spelt(value: Any) -> Any:
    """``value``, or its text if it is infinite."""
    endless = isinstance(value, float) and math.isinf(value)
    return "-" * bool(value < 0) + INFINITY if endless else value


def unspelt(value: Any) -> Any:
    return float(value) if value in (INFINITY, f"-{INFINITY}") else value


def written(recipe: Recipe) -> dict[str, Any]:
    return {name: _written(value) for name, value in recipe.arguments.items()}


def _written(value: Any) -> Any:
    if isinstance(value, Between):
        return {"between": [value.low, value.high]}
    if isinstance(value, list):
        return list(map(_written, value))
    if isinstance(value, np.ndarray):
        parts = {"real": value.real.tolist(), "imag": value.imag.tolist()}
        return parts if np.iscomplexobj(value) else _written(value.tolist())
    if not hasattr(value, "cdf"):
        return spelt(value)
    if (stated := parameters_of(value)) is None:
        raise ModelError(
            "A distribution that is not one of scipy.stats's frozen ones is code, which a file "
            "cannot hold; use one such as scipy.stats.norm(0, 1), or keep the program."
        )
    return {name: _written(own) for name, own in stated.items()}


def built(name: Any, arguments: dict[str, Any], part: Callable[[Any], Any]) -> Any:
    """What the builder ``name`` makes. ``part`` reads each channel that it joins."""
    if not isinstance(name, str) or name not in BUILDERS:
        kinds = [*BUILDERS, *(kind for own in FAMILIES.values() for kind in own)]
        if name in kinds:
            raise ModelError(f"A {name} channel cannot be part of another; declare it alone.")
        raise ModelError(
            f"There is no kind of channel {name!r:.60}{nearest(str(name), kinds)}; use "
            f"{', '.join(sorted(kinds))}."
        )
    known = inspect.signature(BUILDERS[name]).parameters
    for key in arguments.keys() - known.keys():
        raise ModelError(
            f"The key {key!r:.60} is unknown{nearest(key, known)}; {name} takes {', '.join(known)}."
        )
    for key, own in known.items():
        if key not in arguments and own.default is own.empty:
            raise ModelError(f"The key {key!r} is missing; add it.")
    for key in arguments.keys() - _LISTS:
        if isinstance(arguments[key], list):
            raise ModelError(
                f"{key} is a list; give one number, or a range as {{between = [1, 2]}}."
            )
    if "parts" in known:
        return BUILDERS[name](*map(part, _listed(arguments["parts"], "parts")))
    readers = {"points": points_from, "distributions": _distributions}
    return BUILDERS[name](**{key: readers.get(key, _ranged)(x) for key, x in arguments.items()})


def _listed(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise ModelError(f"{name} is {value!r:.60}; give a list of tables.")
    return value


def _ranged(value: Any) -> Any:
    if isinstance(value, list):
        return [_ranged(own) if isinstance(own, dict) else unspelt(own) for own in value]
    if not isinstance(value, dict):
        return unspelt(value)
    if value.keys() != {"between"}:
        raise ModelError(f"{value!r:.60} is no number; write a range as {{between = [1, 2]}}.")
    return Between(*checked_range(value["between"], "between"))


def points_from(value: Any) -> Any:
    if not isinstance(value, dict):
        return _ranged(value)
    if value.keys() == {"real", "imag"}:
        real, imaginary = (real_array(value[side], side, 1) for side in ("real", "imag"))
        if real.shape == imaginary.shape:
            return real + 1j * imaginary
    if len(value) == 1 and (name := next(iter(value))) in _CONSTELLATIONS:
        return _CONSTELLATIONS[name](value[name])
    raise ModelError(
        f"points is {value!r:.60}; give a list, a constellation such as {{qam = 16}}, or "
        "{real = [...], imag = [...]} with lists of one length."
    )


def _distributions(value: Any) -> list[Any]:
    for own in (tables := _listed(value, "distributions")):
        if not (isinstance(own, dict) and "name" in own):
            raise ModelError(f'{own!r:.60} is no distribution; write {{name = "norm", loc = 1}}.')
    return [distribution_of(**{key: _ranged(x) for key, x in own.items()}) for own in tables]
