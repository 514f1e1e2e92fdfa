"""What the verbs ask of a problem that is not one of discrete memoryless channels."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

from capmodel.base.bracket import Bracket
from capmodel.base.findings import Findings
from capmodel.base.validation import Immutable

Found = TypeVar("Found", bound=Bracket)

# Each family's folder, which is imported when first needed, and the kinds that TOML files name.
FAMILIES = {
    "continuous": ("poisson", "gaussian", "binomial", "quantized_gaussian"),
    "memory": (
        *("finite_state", "gilbert_elliott", "post", "trapdoor", "ising", "intersymbol"),
        "dicode_erasure",
    ),
    "quantum": ("quantum",),
    "distortion": ("rate_distortion",),
}
# The names of engines that only those families have.
FAMILY_ENGINES = "exchange", "l-bfgs", "III.3", "IV.2"

_PROBLEMS: dict[str, Any] = {}


class FamilyProblem(Immutable, ABC, Generic[Found]):
    """A value for ``solve``, ``verify``, ``save``, ``load``, ``sweep`` and ``solve_many``."""

    _family: ClassVar[str]
    _result: ClassVar[type[Bracket]]
    _engines: ClassVar[tuple[str, ...]]  # that a cross-check runs
    _instead: ClassVar[str] = ""  # how to come by a discrete problem, if there is a way

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls._family, _PROBLEMS[family] = family, cls

    def __repr__(self) -> str:
        return f"<{self._name()}: {self._words()}>"

    @classmethod
    def _name(cls) -> str:
        return f"{cls._family}.Problem" if cls.__name__ == "Problem" else cls.__name__

    @abstractmethod
    def _words(self) -> str: ...

    @abstractmethod
    def _most(self) -> float:
        """An upper bound that needs no proof, in nats. It may be infinite."""

    @abstractmethod
    def _solve(self, options: Any, start: Any) -> Found:
        """With the driver's ``Options``, and no warning."""

    @abstractmethod
    def _audit(self, result: Found, rigorous: bool) -> Findings:
        """Raises ``Misfit`` if the certificate cannot be evaluated."""

    @abstractmethod
    def _data(self) -> dict[str, Any]:
        """What a saved file holds of it."""

    @classmethod
    @abstractmethod
    def _from_data(cls, data: Any) -> Self:
        """The inverse, from the ``Stored`` of ``io/stored.py``."""

    def _private_fields(self) -> Mapping[str, Any]:
        """Those of a result, which a file leaves out."""
        return {}

    def _is_data(self) -> bool:
        return True


def problem_class(family: str) -> type[FamilyProblem[Any]]:
    """Raises ``KeyError`` if there is no such family."""
    FAMILIES[family]
    importlib.import_module(f"capmodel.families.{family}.problem")
    found: type[FamilyProblem[Any]] = _PROBLEMS[family]
    return found


def declarer(family: str) -> Callable[[Any], FamilyProblem[Any]]:
    """What builds the family's problem from the ``Tables`` of ``io/family_toml.py``."""
    module = importlib.import_module(f"capmodel.families.{family}.declared")
    function: Callable[[Any], FamilyProblem[Any]] = module.declared
    return function
