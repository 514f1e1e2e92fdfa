"""The mixtures of some channels."""

from collections.abc import Iterable

from capmodel.base.labels import labels_of
from capmodel.model.channel import Channel, ChannelLike, as_channels, mean_of
from capmodel.model.geometry.parametric import mixtures
from capmodel.numerics.matrices.entries import Matrix

from .built_in import BuiltInSet
from .formulas import Formulas, numbered


class Hull(BuiltInSet, kind="hull", fields={"channels": "channels"}):
    """Every mixture of ``channels``. For exactly one of them, see ``Scenarios``.

    >>> Hull([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]])
    <Hull 2×2>
    """

    channels: tuple[Channel, ...]

    _flag = "The channel is a mixture of the files' matrices."

    def __init__(self, channels: Iterable[ChannelLike]) -> None:
        self._set(channels=as_channels(channels, "Hull"))
        geometry = mixtures([channel.matrix for channel in self.channels])
        self._describe(geometry, *labels_of(*self.channels))

    def _formulas(self) -> Formulas:
        return Formulas(
            ("Q = Σ_s ξ_s·W^s, Σ_s ξ_s = 1, ξ ≥ 0", ""),
            "max_s ⟨V, W^s⟩",
            numbered("W", (channel.matrix for channel in self.channels)),
        )

    def _nominal(self) -> tuple[str, Matrix]:
        return "mean", mean_of(self.channels)
