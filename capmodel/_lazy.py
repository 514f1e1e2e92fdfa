"""The package's names are imported when first used, so that a command starts at once."""

import importlib
import importlib.util
import sys
from types import ModuleType
from typing import Any


def hand_on(package: str, names: dict[str, str]) -> None:
    """``names`` lists, for each module, those that the package has from it."""
    homes = {name: module for module, listed in names.items() for name in listed.split()}

    class Package(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name in homes:
                value = getattr(importlib.import_module(homes[name], package), name)
                setattr(self, name, value)
                return value
            if (
                name.isidentifier()
                and name[0] != "_"
                and importlib.util.find_spec(f".{name}", package)
            ):
                return importlib.import_module(f".{name}", package)
            raise AttributeError(f"module {package!r} has no attribute {name!r}")

        def __setattr__(self, name: str, value: Any) -> None:
            # Importing the module solve must not hide the function.
            if not (name in homes and isinstance(value, ModuleType)):
                super().__setattr__(name, value)

        def __dir__(self) -> list[str]:
            return [*self.__all__, "__version__"]

    sys.modules[package].__class__ = Package
