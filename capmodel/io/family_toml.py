"""A further family's problem from a TOML file. The family says what its tables mean."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.validation import nearest
from capmodel.model.family_problem import FAMILIES, FamilyProblem, declarer

from .toml_tables import each_table, known_keys, numbers_in

KINDS = {kind: family for family, kinds in FAMILIES.items() for kind in kinds}
# These stay as they are written, though they may look like numbers.
_TEXT = "forbidden", "inputs", "outputs"


def family_of(document: dict[str, Any]) -> str | None:
    """A memoryless channel with a [memory] table belongs to that family too."""
    kinds = [own.get("kind") for _, own in each_table(document, "channel") if isinstance(own, dict)]
    named = [KINDS[kind] for kind in kinds if isinstance(kind, str) and kind in KINDS]
    return next(iter(named), "memory" if "memory" in document and "channel" in document else None)


@dataclass(frozen=True, eq=False)
class FamilyDeclaration:
    """A further family's problem: built already, or still as tables whose numbers can change."""

    given: "FamilyProblem[Any] | Tables"
    options: dict[str, Any] = field(default_factory=dict)  # of ``solve``

    def problem(self) -> FamilyProblem[Any]:
        return self.given if isinstance(self.given, FamilyProblem) else self.given.problem()

    def with_number(self, key: str, value: float) -> "FamilyDeclaration":
        if isinstance(self.given, FamilyProblem):
            raise ModelError("A saved problem has no keys to vary; sweep its TOML file instead.")
        return replace(self, given=self.given.with_number(key, value))


@dataclass(frozen=True, eq=False)
class Tables:
    family: str
    document: dict[str, Any]
    name: str  # of the file
    memoryless: Callable[[Any], Any]  # reads a discrete channel's table
    matrix: Callable[[Any], Any]  # reads numbers and their labels, written out or in a file
    _read: set[str] = field(default_factory=set)

    def problem(self) -> FamilyProblem[Any]:
        with self._within(""):
            problem = declarer(self.family)(self)
            for section in self.document.keys() - self._read - {"solve"}:
                raise ModelError(f"A {problem._name()} has no use for [{section:.40}]; remove it.")
        return problem

    @contextlib.contextmanager
    def _within(self, section: str) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            placed = str(error).startswith("In ") and f"{self.name}: " in str(error)
            raise (error if placed else ModelError(f"In {section}{self.name}: {error}")) from None

    def each(self, section: str, build: Callable[[Any], Any]) -> list[Any]:
        """What ``build`` makes of [section], or of each [[section]]."""
        self._read.add(section)
        built = []
        for place, table in each_table(self.document, section):
            with self._within(place):
                if section == "channel" and self.family != "memory" and not self.is_ours(table):
                    raise ModelError(f"Its kind must be one of {listed(FAMILIES[self.family])}.")
                built.append(build(table))
        return built

    def one(self, section: str, build: Callable[[Any], Any]) -> Any:
        """The same for a table that stands once, or not at all."""
        if len(each_table(self.document, section)) > 1:
            raise ModelError(f"There are several [[{section}]] tables; give one.")
        return next(iter(self.each(section, build)), None) or build({})

    def is_ours(self, table: Any) -> bool:
        return isinstance(table, dict) and table.get("kind") in FAMILIES[self.family]

    def call(self, function: Callable[..., Any], table: Any) -> Any:
        """``function``, with the table's keys as its arguments."""
        known = inspect.signature(function).parameters
        needed = [name for name, own in known.items() if own.default is own.empty]
        allowed = [name for name in known if name not in needed] + ["kind"] * self.is_ours(table)
        given = {k: x for k, x in known_keys(table, needed, allowed).items() if k != "kind"}
        return function(**{k: x if k in _TEXT else numbers_in(x) for k, x in given.items()})

    def with_number(self, key: str, value: float) -> "Tables":
        """With another value for a key of [channel] or [memory], or for a cost's budget."""
        document = copy.deepcopy(self.document)
        places: dict[str, list[tuple[Any, str]]] = {}
        for _, table in each_table(document, "channel"):
            for name in (x for x in table if isinstance(table, dict) and x != "kind"):
                places.setdefault(name, []).append((table, name))
        for number, (_, table) in enumerate(each_table(document, "cost"), 1):
            places[f"budget{number}"] = (
                places.setdefault("budget", [(table, "budget")])
                if number == 1
                else [(table, "budget")]
            )
        if self.family == "memory":
            places |= {x: [(document.setdefault("memory", {}), x)] for x in ("order", "memory")}
        if key not in places:
            raise ModelError(
                f"{self.name} has no number {key!r:.40} to vary{nearest(key, places)}; use "
                f"{listed([name for name in places if name != 'budget1'])}."
            )
        for table, name in places[key]:
            table[name] = int(value) if value.is_integer() and abs(value) < 2**53 else value
        return replace(self, document=document)
