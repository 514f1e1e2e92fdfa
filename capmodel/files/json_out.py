"""Results as JSON."""

import dataclasses
import json
from typing import Any

import numpy as np


def to_json(result: Any) -> str:
    """One object with the dataclass's field names. Floats keep every digit."""
    return json.dumps(result, default=_plain, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
