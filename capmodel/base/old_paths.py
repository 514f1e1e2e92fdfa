"""The modules in which a release defined its public names. They still import, and unpickle."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and those that now hold its names.
OLD_PATHS = {
    "certificate": "proof.certificate",
    "channel": "model.channel",
    "check_input": "analysis.check_input",
    "continuous.base": "families.continuous.base",
    "continuous.costs": "families.continuous.costs",
    "continuous.counting": "families.continuous.counting",
    "continuous.gaussian": "families.continuous.gaussian",
    "continuous.laws": "families.continuous.laws",
    "continuous.result": "families.continuous.result",
    "continuous.solve": "families.continuous.solve",
    "control.process": "families.control.process",
    "control.result": "families.control.result",
    "control.scenario": "families.control.scenario",
    "control.solve": "families.control.solve",
    "cost": "model.cost",
    "cross_check": "analysis.cross_check",
    "distortion": "families.distortion.solve",
    "distortion.solve": "families.distortion.solve",
    "estimate": "families.measured.estimate",
    "explain": "analysis.explain",
    "files": "",
    "files.reading": "io.reading",
    "files.storing": "io.storing io.exporting",
    "maxent.result": "families.maxent.result",
    "maxent.solve": "families.maxent.solve",
    "measured": "",
    "measured.counts": "families.measured.counts",
    "measured.samples": "families.measured.samples",
    "memory.ascent": "families.memory.ascent",
    "memory.belief": "families.memory.belief",
    "memory.chain": "families.memory.chain",
    "memory.channel": "families.memory.channel",
    "memory.channels": "families.memory.channels",
    "memory.constraint": "families.memory.constraint",
    "memory.feedback": "families.memory.feedback",
    "memory.noiseless": "families.memory.noiseless",
    "memory.rate": "families.memory.rate",
    "memory.result": "families.memory.result",
    "memory.solve": "families.memory.solve",
    "power.result": "families.power.result",
    "power.solve": "families.power.solve",
    "problem": "model.problem",
    "quantum.solve": "families.quantum.solve",
    "result": "base.bracket proof.result",
    "series": "driver.series",
    "sets.affine": "model.sets.affine model.sets.hull",
    "sets.ball": "model.sets.ball",
    "sets.base": "model.sets.base model.sets.intersection",
    "sets.box": "model.sets.box",
    "sets.custom": "model.sets.convex",
    "sets.kl": "model.sets.kl",
    "sets.scenarios": "model.sets.scenarios",
    "solve": "driver.solve",
    "verify": "analysis.verify",
}


class _Importer:
    """It makes an old module when that is first imported, so the table costs nothing till then."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "capmodel" or old not in OLD_PATHS:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in OLD_PATHS[module.__name__.partition(".")[2]].split():
            names = vars(importlib.import_module(f"capmodel.{home}"))
            vars(module).update({name: names[name] for name in names if name[0] != "_"})
        keep_old_paths(module.__name__)


class Parent(ModuleType):
    """A module whose inner ones, old or new, are imported when first named."""

    def __getattr__(self, name: str) -> Any:
        inner = f"{self.__name__}.{name}"
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(inner):
            return importlib.import_module(inner)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the old module solve must not hide the function.
        old = f"{self.__name__}.{name}".partition(".")[2] in OLD_PATHS
        if not (old and isinstance(value, ModuleType) and name in vars(self).get("__all__", ())):
            super().__setattr__(name, value)


def keep_old_paths(name: str) -> None:
    """Let the module ``name`` have the old modules that the table lists within it."""
    module = sys.modules[name]
    vars(module).setdefault("__path__", [])
    module.__class__ = Parent


# First, so that a folder which an upgrade has left behind does not pass for the old package.
sys.meta_path.insert(0, _Importer())
