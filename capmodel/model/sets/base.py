"""What every set of channels is to users, and the operator ``&``."""

from typing import Any

from capmodel.base.labels import Labels, labels_of
from capmodel.base.validation import Immutable, times
from capmodel.model.channel import Channel, held_by, in_memory, require_same_shape
from capmodel.model.geometry.intersection import IntersectionGeometry
from capmodel.model.geometry.roles import Geometry
from capmodel.model.geometry.singleton import Singleton


class UncertaintySet(Immutable):
    """A set of channels of one ``shape``. ``a & b`` holds the channels that lie in both."""

    shape: tuple[int, int]
    inputs: Labels
    outputs: Labels
    _geometry: Geometry

    # Makes NumPy leave ``array & set`` to us.
    __array_ufunc__ = None

    def _describe(self, geometry: Geometry, inputs: Labels, outputs: Labels) -> None:
        self._set(_geometry=geometry, shape=geometry.shape, inputs=inputs, outputs=outputs)

    def _parts(self) -> tuple["UncertaintySet | Channel", ...]:
        """What this set adds to an intersection."""
        return (self,)

    def _meet(self, other: "UncertaintySet | Channel") -> Geometry | None:
        """The intersection with ``other``, if the fast engines can take it."""
        return None

    def __and__(self, other: Any) -> "UncertaintySet":
        return Intersection(*self._parts(), *_operands(other))

    def __rand__(self, other: Any) -> "UncertaintySet":
        return Intersection(*_operands(other), *self._parts())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {times(self.shape)}>"


class Intersection(UncertaintySet):
    """The channels that lie in all of ``parts``."""

    parts: tuple[UncertaintySet | Channel, ...]

    def __init__(self, *parts: UncertaintySet | Channel) -> None:
        names = [f"the {type(part).__name__}" for part in parts]
        require_same_shape([part.shape for part in parts], names)
        labels = labels_of(*parts)
        self._set(parts=parts)
        pairs = [parts, parts[::-1]] if len(parts) == 2 else []
        fast = (a._meet(b) for a, b in pairs if isinstance(a, UncertaintySet))
        geometry = next(filter(None, fast), None)
        self._describe(
            geometry
            or IntersectionGeometry([geometry_of(part) for part in parts], "The intersection"),
            *labels,
        )

    def _parts(self) -> tuple[UncertaintySet | Channel, ...]:
        return self.parts

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.parts))


def parts_of(channels: UncertaintySet | Channel) -> tuple[Any, ...]:
    """Those of an intersection; anything else is its own only part."""
    return channels.parts if isinstance(channels, Intersection) else (channels,)


def geometry_of(channels: UncertaintySet | Channel) -> Geometry:
    return Singleton(held_by(channels)) if isinstance(channels, Channel) else channels._geometry


def _operands(value: Any) -> tuple[UncertaintySet | Channel, ...]:
    if isinstance(value, UncertaintySet):
        return value._parts()
    return (in_memory(value, "the channel"),)
