"""The mixtures of some channels."""

from collections.abc import Iterable

import numpy as np

from capmodel.base.display import counted
from capmodel.base.labels import labels_of
from capmodel.base.validation import flag
from capmodel.model.channel import Channel, ChannelLike, as_channels, chained, mean_of
from capmodel.model.geometry.parametric import mixtures
from capmodel.model.geometry.row_hull import RowHull
from capmodel.model.geometry.singleton import Singleton
from capmodel.numerics.matrices.entries import Matrix
from capmodel.numerics.matrices.reading import densified

from .base import UncertaintySet
from .built_in import BuiltInSet
from .formulas import Formulas, numbered


class Hull(BuiltInSet, kind="hull", fields={"channels": "channels", "by_row": "setting"}):
    """Every mixture of ``channels``. For exactly one of them, see ``Scenarios``.

    Parameters
    ----------
    channels : iterable of Channel or matrix
        The vertices.
    by_row : bool
        If true, each row is a mixture of its own, of that row in each channel.

    Examples
    --------
    >>> Hull([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])
    <Hull 2×2, mixtures of 2 channels>
    """

    channels: tuple[Channel, ...]
    by_row: bool

    _flag = "The channel is a mixture of the files' matrices."

    def __init__(self, channels: Iterable[ChannelLike], *, by_row: bool = False) -> None:
        self._set(channels=as_channels(channels, "Hull"), by_row=flag(by_row, "by_row"))
        matrices = [channel.matrix for channel in self.channels]
        geometry = mixtures(matrices)
        if by_row and not isinstance(geometry, Singleton):
            geometry = RowHull(np.stack([densified(x, "A Hull by row") for x in matrices], axis=1))
        self._describe(geometry, *labels_of(*self.channels))

    def _details(self) -> list[str]:
        return [f"mixtures of {counted(len(self.channels), 'channel')}{' by row' * self.by_row}"]

    def _cascaded(self, before: Channel | None, after: Channel | None) -> UncertaintySet:
        if self.by_row and before:
            return super()._cascaded(before, after)
        return Hull((chained(before, x, after) for x in self.channels), by_row=self.by_row)

    def _formulas(self) -> Formulas:
        data = numbered("W", (channel.matrix for channel in self.channels))
        symbols = {"W": "given channels", "ξ": "weights of the mixture", "s": "given channel"}
        if self.by_row:
            mixture = "Q_n = Σ_s ξ_ns·W^s_n, Σ_s ξ_ns = 1, ξ ≥ 0"
            return Formulas((mixture, "n"), "Σ_n max_s ⟨V_n, W^s_n⟩", data, symbols)
        return Formulas(
            ("Q = Σ_s ξ_s·W^s, Σ_s ξ_s = 1, ξ ≥ 0", ""), "max_s ⟨V, W^s⟩", data, symbols
        )

    def _nominal(self) -> tuple[str, Matrix]:
        return "mean", mean_of(self.channels)
