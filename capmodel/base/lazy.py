"""The package's names are imported when first used, so that a command starts at once."""

import importlib
import sys
from typing import Any

from .old_paths import Parent


def hand_on(package: str, names: dict[str, str]) -> None:
    """``names`` lists, for each module, those that the package has from it."""
    homes = {name: module for module, listed in names.items() for name in listed.split()}

    class Package(Parent):
        def __getattr__(self, name: str) -> Any:
            if name not in homes:
                return super().__getattr__(name)
            value = getattr(importlib.import_module(homes[name], package), name)
            setattr(self, name, value)
            return value

        def __dir__(self) -> list[str]:
            return [*self.__all__, "__version__"]

    sys.modules[package].__class__ = Package
