"""The channels that lie in several sets: what ``&`` returns."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from capmodel.base.labels import labels_of
from capmodel.model.channel import Channel, require_same_shape
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.parametric import Parametric
from capmodel.model.geometry.row_hull import RowHull
from capmodel.model.geometry.streamed_rows import at_hand
from capmodel.model.separable.build import separable
from capmodel.model.separable.cut import cut
from capmodel.model.separable.table import Statement

from .base import UncertaintySet, geometry_of, operands, statement_of
from .built_in import BuiltInSet
from .intersected import intersection
from .registry import Constructor, Fields
from .sections import Section, sectioned


class Intersection(BuiltInSet, kind="intersection", fields={"parts": "channels"}):
    """The channels that lie in all of ``parts``."""

    parts: tuple[UncertaintySet | Channel, ...]
    _section: Section | None

    def __init__(self, *parts: UncertaintySet | Channel) -> None:
        geometries = [at_hand(geometry_of(part)) for part in parts]
        names = [f"the {type(part).__name__}" for part in parts]
        require_same_shape([geometry.shape for geometry in geometries], names)
        labels = labels_of(*parts)
        self._set(parts=parts)
        geometry, section = _merged(parts, geometries)
        self._set(_section=section)
        self._describe(geometry or intersection(geometries, "The intersection"), *labels)

    def _parts(self) -> tuple[UncertaintySet | Channel, ...]:
        return self.parts

    @classmethod
    def _constructors(cls, fields: Fields) -> list[Constructor]:
        """None: a TOML file lists the parts."""
        return []

    @classmethod
    def _restored(cls, **fields: Any) -> "Intersection":
        return cls(*(inner for part in fields["parts"] for inner in operands(part)))

    def _words(self) -> str:
        return f"Intersection of {' and '.join(f'({part._words()})' for part in self.parts)}"


def _merged(
    parts: Sequence[UncertaintySet | Channel], geometries: list[Geometry]
) -> tuple[Geometry | None, Section | None]:
    """One geometry for the fast engines: of separable parts, or of mixtures that those cut."""
    statements = list(map(statement_of, parts))
    others = [geometry for geometry, own in zip(geometries, statements, strict=True) if own is None]
    if not all(isinstance(own, Parametric | RowHull) for own in others):
        return None, None
    whole = functools.reduce(operator.and_, filter(None, statements), Statement())
    rest = separable(whole, geometries[0].shape, "The intersection")
    if rest is None or not others:
        return rest, None
    mixture: Any = others[0]
    if len(others) == 1 and (geometry := cut(mixture, whole, rest)):
        return geometry, None
    with np.errstate(all="ignore"):
        return sectioned(others, whole, rest) or (None, None)


def section_of(channels: UncertaintySet | Channel) -> Section | None:
    return channels._section if isinstance(channels, Intersection) else None
