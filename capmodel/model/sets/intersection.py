"""The channels that lie in several sets: what ``&`` returns."""

from typing import Any

from capmodel.base.labels import labels_of
from capmodel.model.channel import Channel, require_same_shape
from capmodel.model.geometry.intersection import intersection

from .base import UncertaintySet, geometry_of, operands
from .built_in import BuiltInSet
from .registry import Constructor, Fields


class Intersection(BuiltInSet, kind="intersection", fields={"parts": "channels"}):
    """The channels that lie in all of ``parts``."""

    parts: tuple[UncertaintySet | Channel, ...]

    def __init__(self, *parts: UncertaintySet | Channel) -> None:
        geometries = [geometry_of(part) for part in parts]
        names = [f"the {type(part).__name__}" for part in parts]
        require_same_shape([geometry.shape for geometry in geometries], names)
        labels = labels_of(*parts)
        self._set(parts=parts)
        pairs = [parts, parts[::-1]] if len(parts) == 2 else []
        fast = (a._meet(b) for a, b in pairs if isinstance(a, UncertaintySet))
        geometry = next(filter(None, fast), None)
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

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))
