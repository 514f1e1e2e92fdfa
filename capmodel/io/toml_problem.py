"""A whole problem from a TOML file. See docs/formats.md."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.validation import flag, nearest, real_array
from capmodel.driver.options import Options
from capmodel.model.channel import Channel
from capmodel.model.cost import Cost
from capmodel.model.physical.awgn import read_points
from capmodel.model.physical.family import Family
from capmodel.model.sets.base import UncertaintySet
from capmodel.model.sets.registry import KINDS, Constructor, FieldType, Kind

from .declaration import Around, Declaration
from .family_toml import FamilyDeclaration, Tables, family_of
from .parsers.content import read_content
from .parsers.hints import NAMES, Hints, Remarks
from .parsers.source import Source, open_source
from .parsers.table import require_room_for_cells
from .reading import ChannelReader
from .recipes import built, points_from
from .tables import request
from .tables.matrix import Matrix, matrix_of
from .toml_tables import each_table, known_keys, numbers_in

_MATRIX_KEYS = ("matrix", "file", *NAMES)
_FILE_KEYS = (*NAMES, *request.NAMES)
_CHANNEL_KEYS = (*_MATRIX_KEYS, *request.NAMES, "normalize", "inputs", "outputs")
_BUILDER_KEYS = {"p", "points", "thresholds", "epsilon", "parts"}
_DEEPEST = 30
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_DOTTED = re.compile(rf"(?m)(?:^|[{{,])[ \t[]*+(?:{_KEY}[ \t]*+\.[ \t]*+){{{_DEEPEST}}}")
_SECTION = re.compile(
    r"^[ \t]*(\[\[? ?(channel|set|cost) ?\]|channel[ .]*(=|file|matrix|kind))", re.M
)


def is_toml(source: Source, text: str) -> bool:
    return source.suffix == ".toml" or bool(_SECTION.search(text[:4096]))


def parse_toml(source: Source, text: str, remarks: Remarks) -> Declaration | FamilyDeclaration:
    # Python's parser takes time and memory by the square of a key's length.
    if _DOTTED.search(text):
        raise ModelError(f"{source.name} has a key of more than {_DEEPEST} parts; shorten it.")
    require_room_for_cells(source.name, len(text), 0, text.count(",") + text.count("\n"))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        windows = " Write paths with / or in 'single quotes'." if "\\" in text else ""
        raise ModelError(
            f"{source.name} is not valid TOML ({error}); correct it.{windows}"
        ) from None
    _require_shallow(document, source.name)
    reader = _Reader(source, remarks)
    if (family := family_of(document)) is None:
        return reader.declaration(document)
    tables = Tables(family, document, source.name, reader._part, reader._labelled)
    return FamilyDeclaration(tables, reader.options(document))


def _require_shallow(value: Any, name: str, depth: int = 0) -> None:
    if depth > _DEEPEST:
        raise ModelError(f"{name} nests its keys or lists more than {_DEEPEST} deep; flatten it.")
    for part in value.values() if isinstance(value, dict) else value:
        if isinstance(part, dict | list):
            _require_shallow(part, name, depth + 1)


@dataclass(frozen=True)
class _Reader:
    source: Source
    remarks: Remarks

    @contextlib.contextmanager
    def _within(self, section: str) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            raise ModelError(f"In {section}{self.source.name}: {error}") from None

    def declaration(self, document: dict[str, Any]) -> Declaration:
        with self._within(""):
            known_keys(document, (), ("channel", "set", "cost", "solve", "memory"))
            if "channel" not in document and not document.get("set"):
                raise ModelError("There is no channel; add [channel] with a matrix or a file.")
            if "memory" in document:
                raise ModelError(
                    "[memory] is for one known channel; give [channel] in place of [set], or "
                    "remove it."
                )
        with self._within("[channel] of "):
            center = self._part(document["channel"]) if "channel" in document else None
            if isinstance(center, Family) and document.get("set"):
                raise ModelError(
                    "It has a range, so no set can be put around it; drop one of them."
                )
        sets: list[Around | UncertaintySet] = []
        costs = []
        for section, table in each_table(document, "set"):
            with self._within(section):
                sets.append(self._set(table, center))
        for section, table in each_table(document, "cost"):
            with self._within(section):
                known_keys(table, ("per_input", "budget"), ())
                own = (
                    _powers(document.get("channel"))
                    if table["per_input"] == "power"
                    else table["per_input"]
                )
                costs.append(Cost(numbers_in(own), numbers_in(table["budget"])))
        options = self.options(document)
        with self._within(""):
            around = any(isinstance(part, Around) for part in sets)
            if center is not None and sets and not around:
                raise ModelError(
                    "No set is built around [channel], so it would be ignored; remove it, or "
                    "list it among the set's channels."
                )
        if isinstance(center, Family):
            return Declaration(None, (center,), tuple(costs), options)
        return Declaration(center, tuple(sets), tuple(costs), options)

    def options(self, document: dict[str, Any]) -> dict[str, Any]:
        with self._within("[solve] of "):
            table = known_keys(
                document.get("solve", {}), (), ("engine", "tol", "units", "time_limit")
            )
            options = {key: x if key == "engine" else numbers_in(x) for key, x in table.items()}
            Options.checked(**options)
        return options

    def _table(self, value: Any, allowed: Sequence[str]) -> dict[str, Any]:
        """A path is short for {file = path}, and a list for {matrix = list}."""
        if not isinstance(value, dict):
            return {"file" if isinstance(value, str) else "matrix": value}
        known_keys(value, (), allowed)
        if ("file" in value) == ("matrix" in value):
            raise ModelError("Give either matrix or file.")
        if "matrix" in value and (
            idle := [k for k in _FILE_KEYS if k in value and k != "transpose"]
        ):
            raise ModelError(f"The key {idle[0]!r} is for a file, not a matrix; remove it.")
        return value

    def _opened(self, table: dict[str, Any]) -> tuple[Source, Hints]:
        if not isinstance(table["file"], str):
            raise ModelError(f"file is {table['file']!r:.60}; give a path in quotes.")
        # "~" and absolute paths override the folder.
        path = (
            table["file"] if table["file"].startswith("~") else self.source.folder / table["file"]
        )
        self.remarks.files.append(str(path))
        return open_source(path), Hints.checked({k: table[k] for k in NAMES if k in table})

    def _inline(self, table: dict[str, Any]) -> Matrix:
        matrix = Matrix(real_array(numbers_in(table["matrix"]), "matrix", 2, row="input"))
        return matrix.transposed() if flag(table.get("transpose", False), "transpose") else matrix

    def _channels(self, value: Any, split: bool = True) -> list[Channel]:
        table = self._table(value, _CHANNEL_KEYS)
        normalize = flag(table.get("normalize", False), "normalize")
        if "matrix" in table:
            found = [self._inline(table).channel(normalize)]
        else:
            hints = {key: table[key] for key in _FILE_KEYS if key in table}
            reader = ChannelReader.checked(normalize, hints, self.remarks)
            found = reader.all(self._opened(table)[0], split)
        labels = {side: table.get(side) for side in ("inputs", "outputs")}
        for side, given in labels.items():
            if given is not None and not (
                isinstance(given, list)
                and all(isinstance(x, str | int | float) and x == x for x in given)
            ):
                raise ModelError(f"{side} is {given!r:.60}; give a list of names or numbers.")
        return [Channel(channel, **labels) for channel in found]

    def _channel(self, value: Any) -> Channel:
        found = self._channels(value, split=False)
        if len(found) != 1:
            raise ModelError(
                f"The file holds {len(found):,} matrices; pick one by ending key with /0, or give "
                'them all as the channels of a [set] with kind = "scenarios".'
            )
        return found[0]

    def _part(self, value: Any) -> Any:
        """A channel; or what a builder makes, if the table names one."""
        if not (isinstance(value, dict) and "kind" in value):
            if isinstance(value, dict) and value.keys() & _BUILDER_KEYS:
                raise ModelError(
                    "The key 'kind' is missing; name a builder, as in kind = \"awgn\"."
                )
            return self._channel(value)
        arguments = {
            key: numbers_in(own) for key, own in value.items() if key not in ("kind", "parts")
        }
        arguments |= {"parts": value["parts"]} if "parts" in value else {}
        return built(value["kind"], arguments, self._part)

    def _labelled(self, value: Any, stack: bool = False) -> tuple[Any, tuple[Any, Any]]:
        """Numbers that are written out, or that a file holds; and a matrix's labels there."""
        none = None, None
        if not isinstance(value := numbers_in(value), str | dict):
            return value, none
        table = self._table(value, _MATRIX_KEYS)
        if "matrix" in table:
            return self._inline(table).values, none
        source, hints = self._opened(table)
        content = read_content(source, hints, self.remarks)
        if stack and getattr(content, "ndim", 0) == 3:
            return content.swapaxes(1, 2) if hints.transpose else content, none
        if stack:
            raise ModelError(
                f"{source.name} holds no stack of matrices; save one, or write them out."
            )
        found = matrix_of(content, source.name, hints, self.remarks, whole=False)
        return found.values, (found.row_labels, found.column_labels)

    def _values(self, value: Any, stack: bool = False) -> Any:
        return self._labelled(value, stack)[0]

    def _set(self, table: Any, center: Channel | None) -> Around | UncertaintySet:
        kinds = {name: kind for name, kind in KINDS.items() if kind.constructors}
        every = dict.fromkeys(key for kind in kinds.values() for key in _keys_of(kind))
        # A user's kind whose class is not defined has keys that are not known either.
        name = table.get("kind") if isinstance(table, dict) else None
        if name is None:
            known_keys(table, ("kind",), list(every))
        if not isinstance(name, str) or name not in kinds:
            raise ModelError(
                f"There is no kind {name!r:.60}{nearest(str(name), kinds)}; use "
                f"{', '.join(kinds)}{', or import its class first' * ('.' in str(name))}."
            )
        given = {key: value for key, value in table.items() if key != "kind"}
        way = _constructor(kinds[name], given)
        given = {key: self._field(value, way.fields[key]) for key, value in given.items()}
        if way.center is None:
            built: UncertaintySet = way.build(**given)
            return built
        if center is None:
            raise ModelError(
                f"This {name} set needs a centre; add [channel] with a matrix or a file."
            )
        return Around.of(kinds[name], way, center, given)

    def _field(self, value: Any, held: FieldType) -> Any:
        if held == "channels":
            listed = value if isinstance(value, list) else [value]
            return [channel for each in listed for channel in self._channels(each)]
        if held in ("matrix", "matrices"):
            return self._values(value, stack=held == "matrices")
        return numbers_in(value) if held == "numbers" else value


def _powers(table: Any) -> Any:
    awgn = isinstance(table, dict) and table.get("kind") == "awgn"
    points = read_points(points_from(numbers_in(table["points"])), ranges=True) if awgn else None
    if not isinstance(points, np.ndarray):
        raise ModelError(
            'per_input = "power" needs a [channel] of kind "awgn" with known points; give a list.'
        )
    return np.abs(points) ** 2


def _keys_of(kind: Kind) -> list[str]:
    return [key for way in kind.constructors for key in (*way.keys(True), *way.keys(False))]


def _constructor(kind: Kind, given: dict[str, Any]) -> Constructor:
    """The one that takes the keys ``given``."""
    ways = kind.constructors
    if len(ways) == 1:
        known_keys({"kind": "", **given}, ("kind", *ways[0].keys(True)), ways[0].keys(False))
        return ways[0]
    known_keys(given, (), _keys_of(kind))
    for way in ways:
        if given and {*way.keys(True)} <= given.keys() <= way.fields.keys():
            return way
    words = (" and ".join(way.keys(True)) or " or ".join(way.keys(False)) for way in ways)
    raise ModelError(f"A {kind.name} takes {', or else '.join(words)}.")
