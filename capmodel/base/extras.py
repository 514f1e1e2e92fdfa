"""Optional dependencies, whose absence gives an install hint."""

import importlib
from typing import Any

from .errors import CapmodelError


def require_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f"{purpose} needs the extra {extra}; run pip install '.[{extra}]' in capmodel's folder."
        ) from None


class MissingExtra(CapmodelError, ImportError):
    pass
