"""A quantum problem from the tables of a TOML file."""

from typing import Any

from capmodel.base.errors import ModelError
from capmodel.base.labels import checked_labels
from capmodel.model.cost import Cost

from .problem import Problem


def declared(tables: Any) -> Problem:
    states = tables.one("channel", lambda table: tables.call(_states, table))
    return Problem(states, costs=tables.each("cost", lambda table: tables.call(Cost, table)))


def _states(states: Any, inputs: Any = None) -> Any:
    if not isinstance(states, list):
        raise ModelError(f"states is {states!r:.40}; give a list of vectors or of matrices.")
    labels = checked_labels(inputs, "inputs", len(states))
    own = list(map(_complex, states))
    return own if labels is None else dict(zip(labels, own, strict=True))


def _complex(value: Any) -> Any:
    """TOML has no complex numbers, so they are text such as "0.5 - 0.5j"."""
    if isinstance(value, list):
        return list(map(_complex, value))
    try:
        return (
            complex(value.replace(" ", "").replace("i", "j")) if isinstance(value, str) else value
        )
    except ValueError:
        raise ModelError(f'{value!r:.40} is no number; write one such as "0.5 - 0.5j".') from None
