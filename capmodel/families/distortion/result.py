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
    """A bracket on R(limit). ``test_channel`` achieves ``value``, which is ``upper``."""

    limit: float
    distortion: float  # the test channel's mean, which is within the limit
    test_channel: Array  # [symbol, reproduction]
    output_distribution: Array
    price: float  # the rate saved per unit of distortion; infinite at the least distortion
    inputs: Labels
    outputs: Labels
    certificate: Certificate | None = None

    def _lines(self) -> list[tuple[str, str]]:
        own = [
            ("limit", f"{self.limit:.6g}, at {self.price:.4g} {self.units} per unit of distortion"),
            ("output", likeliest(self.output_distribution, self.outputs)),
        ]
        return bracket_lines(self, "rate", own)
