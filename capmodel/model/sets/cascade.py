"""A set of channels with a known channel before it, or after it."""

import itertools
from typing import Any

import numpy as np

from capmodel.model.channel import Channel, in_memory, require_chain
from capmodel.model.geometry.conic import SupportFunction
from capmodel.model.geometry.image import Image, SupportedImage
from capmodel.model.geometry.streamed_rows import at_hand
from capmodel.numerics.matrices.entries import Matrix, dense

from .base import UncertaintySet, geometry_of, nominal_of
from .built_in import BuiltInSet
from .formulas import Formulas
from .registry import Constructor, Fields


class Cascade(
    BuiltInSet, kind="cascade", fields={"before": "matrix", "middle": "channels", "after": "matrix"}
):
    """The channels before·Q·after, for each Q in the convex set ``middle``."""

    before: Channel | None
    middle: UncertaintySet
    after: Channel | None

    def __init__(
        self, before: Channel | None, middle: UncertaintySet, after: Channel | None
    ) -> None:
        before, after = (
            None if x is None else in_memory(x, "the channel") for x in (before, after)
        )
        middle._parts()
        chain = [x for x in (before, middle, after) if x is not None]
        for a, b in itertools.pairwise(chain):
            require_chain(a, b)
        self._set(before=before, middle=middle, after=after)
        inner: Any = at_hand(geometry_of(middle))
        sides = (
            np.eye(size) if x is None else dense(x.matrix)
            for x, size in zip((before, after), middle.shape, strict=True)
        )
        kind = SupportedImage if isinstance(inner, SupportFunction) else Image
        self._describe(kind(inner, *sides), chain[0].inputs, chain[-1].outputs)

    def _details(self) -> list[str]:
        return [f"through ({self.middle._words()})"]

    def _cascaded(self, before: Channel | None, after: Channel | None) -> UncertaintySet:
        before = before @ self.before if before and self.before else before or self.before
        after = self.after @ after if after and self.after else after or self.after
        return Cascade(before, self.middle, after)

    def _formulas(self) -> Formulas:
        sides = [(x, own.matrix) for x, own in (("A", self.before), ("B", self.after)) if own]
        chain = "A·" * bool(self.before) + "R" + "·B" * bool(self.after)
        words = f'"for a channel" R "in the {type(self.middle).__name__}"'
        support = (
            f"max ⟨V, {chain}⟩ {words}" if isinstance(self._geometry, SupportFunction) else None
        )
        return Formulas(
            (f"Q = {chain} {words}", ""),
            support,
            sides,
            {"A": "known channel before", "B": "known channel after", "R": "uncertain channel"},
        )

    def _nominal(self) -> tuple[str, Matrix]:
        name, matrix = nominal_of(self.middle)
        assert isinstance(self._geometry, Image)
        return name, self._geometry.before @ dense(matrix) @ self._geometry.after

    @classmethod
    def _constructors(cls, fields: Fields) -> list[Constructor]:
        return []
