"""What ``rate_distortion`` returns."""

from dataclasses import dataclass

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, likeliest
from capmodel.base.information import Array
from capmodel.base.labels import Labels


@dataclass(frozen=True, eq=False)
class BlahutBound:
    """The terms of ``tilting.py``, in which the limit is scaled to 1."""

    nats: float
    slope: float = 0.0
    sums: Array | None = None  # Z, for each symbol that occurs; None where the bound is 0


@dataclass(frozen=True, eq=False)
class ChannelRate:
    nats: float
    test_channel: Array


@dataclass(frozen=True, eq=False)
class Certificate:
    lower: BlahutBound
    upper: ChannelRate


@dataclass(frozen=True, eq=False, repr=False)
class RateDistortion(Bracket):
    """A ``Bracket`` on the rate–distortion function at one limit.

    Attributes
    ----------
    limit : float
        The most that the mean distortion may be.
    distortion : float
        The test channel's mean distortion, which is within the limit.
    test_channel : array
        By [symbol, reproduction]. It achieves ``value``, which is ``upper``.
    output_distribution : array
        That of the reproduction.
    price : float
        The rate saved per unit of distortion. It is infinite at the least distortion, unless no
        rate can be saved.
    inputs, outputs : tuple or None
        The labels of the symbols and of the reproductions.
    certificate : object
        What ``verify`` evaluates.
    """

    limit: float
    distortion: float
    test_channel: Array
    output_distribution: Array
    price: float
    inputs: Labels
    outputs: Labels
    certificate: Certificate | None = None

    def _lines(self) -> list[tuple[str, str]]:
        own = [
            ("limit", f"{self.limit:.6g}, at {self.price:.4g} {self.units} per unit of distortion"),
            ("output", likeliest(self.output_distribution, self.outputs)),
        ]
        return bracket_lines(self, "rate", own)
