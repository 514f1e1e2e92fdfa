"""The kinds of set that files and the command can name. A class enters when it is defined."""

import inspect
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from capmodel.base.errors import ModelError

# What a field holds. A TOML file's [channel] is the "channel"; the two kinds of matrix and the
# "channels" may be written out there, or be files.
FieldType: TypeAlias = Literal["channel", "channels", "matrix", "matrices", "numbers", "setting"]
Fields: TypeAlias = Mapping[str, FieldType]


@dataclass(frozen=True)
class Constructor:
    """One way to declare a set: ``build`` takes the ``fields`` by name."""

    build: Callable[..., Any]
    fields: Fields

    @property
    def center(self) -> str | None:
        """The field that takes the declared channel."""
        return next((name for name, held in self.fields.items() if held == "channel"), None)

    def keys(self, needed: bool) -> list[str]:
        """The other fields: those with no default, or those with one."""
        known = inspect.signature(self.build).parameters
        return [
            name
            for name in self.fields
            if name != self.center
            and needed == (name not in known or known[name].default is inspect.Parameter.empty)
        ]


@dataclass(frozen=True)
class Kind:
    """``fields`` are the attributes that define a set, and the arguments of its class."""

    name: str
    cls: Any
    fields: Fields

    @property
    def built_in(self) -> bool:
        return "." not in self.name

    @property
    def constructors(self) -> list[Constructor]:
        constructors: list[Constructor] = self.cls._constructors(self.fields)
        return constructors

    @property
    def radial(self) -> Constructor | None:
        """The constructor that has a radius to vary, around the declared channel."""
        own = (c for c in self.constructors if c.center and self.cls._radius in c.fields)
        return next(own, None)

    def values(self, value: Any) -> dict[str, Any]:
        """The fields of the set ``value``."""
        if absent := [name for name in self.fields if not hasattr(value, name)]:
            raise ModelError(
                f"The {type(value).__name__} has no attribute {absent[0]!r}, which its fields "
                "name; keep each argument under its own name."
            )
        return {name: getattr(value, name) for name in self.fields}


KINDS: dict[str, Kind] = {}


def register(cls: type, name: Any, fields: Any) -> None:
    """A class that is defined again, as in a notebook, takes the place of the old one."""
    ours = cls.__module__.startswith("capmodel.")
    # No later built-in kind can then take a user's name.
    if not (isinstance(name, str) and (ours or "." in name.strip("."))):
        raise ModelError(
            f"The kind of {cls.__name__} is {name!r:.60}; give a name with a dot, such as "
            '"mylab.drifting".'
        )
    types = typing.get_args(FieldType)
    if not (isinstance(fields, Mapping) and all(held in types for held in fields.values())):
        raise ModelError(
            f"The fields of {cls.__name__} are {fields!r:.80}; give a dict from each argument to "
            f"one of {', '.join(map(repr, types))}."
        )
    if fields.keys() & {"kind", "inputs", "outputs"} or [*fields.values()].count("channel") > 1:
        raise ModelError(
            f"The fields of {cls.__name__} cannot be told apart in a file; name none kind, inputs "
            'or outputs, and make at most one a "channel" (others can be a "matrix").'
        )
    KINDS[name] = Kind(name, cls, dict(fields))
    cls._kind = KINDS[name]  # type: ignore[attr-defined]


def kind_of(value: Any) -> Kind | None:
    """A user's subclass may be another set than its parent, so it needs a kind of its own."""
    kind: Kind | None = getattr(type(value), "_kind", None)
    return kind if kind and (kind.built_in or kind.cls is type(value)) else None


@dataclass(frozen=True)
class Flag:
    """An option of the command, which names a ``kind`` of set with some arguments ``fixed``."""

    name: str
    help: str
    kind: Kind
    fixed: Mapping[str, Any]
    argument: str | None = None  # that takes its R, if not the kind's usual one

    @property
    def key(self) -> str:
        return self.name.replace("-", "_")


def flagged(radial: bool) -> list[Flag]:
    """The command's flags for sets: those with a radius, or those over the files' matrices."""
    return [
        Flag(name, text, kind, *rest)
        for kind in KINDS.values()
        if kind.built_in and bool(kind.radial) == radial
        for name, text, *rest in kind.cls._flags(kind.name)
    ]
