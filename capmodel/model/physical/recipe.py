"""How a built-in model was made, so that a file can hold it as data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Builder = TypeVar("Builder", bound=Callable[..., Any])

BUILDERS: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True, eq=False)
class Recipe:
    """The call of one of ``BUILDERS``. One that joins channels has them as its "parts"."""

    builder: str
    arguments: dict[str, Any]


def builder(function: Builder) -> Builder:
    """Let files name ``function``."""
    BUILDERS[function.__name__] = function
    return function


def recipe_of(channels: Any) -> Recipe | None:
    recipe = getattr(channels, "_recipe", None)
    return recipe if isinstance(recipe, Recipe) else None
