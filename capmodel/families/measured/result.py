"""What an estimate returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from capmodel.base.display import Report, likeliest, outward
from capmodel.base.frames import Tabular
from capmodel.base.information import Array, Units
from capmodel.base.labels import Labels
from capmodel.base.validation import freeze
from capmodel.model.sets.base import UncertaintySet

Method: TypeAlias = Literal["tight", "clopper-pearson", "sharp"]
METHODS = ("tight", "clopper-pearson", "sharp")
MadeBy: TypeAlias = Literal[Method, "samples"]

_POINTER = 'method="sharp" (--method sharp) is narrower on most tables'


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Report, Tabular):
    """An interval that holds the capacity with probability ``confidence`` or more.

    Attributes
    ----------
    value : float
        A figure that is no bound. For counts it is the plug-in, the capacity of the frequencies,
        which is biased upward. For samples it is the rate seen on those that were held out.
    lower, upper : float
        The ends of the interval.
    units : {"bits", "nats"}
        Those of the three figures.
    confidence : float
        The least probability that the interval holds.
    input_distribution : array
        An input within the budgets. That it carries ``lower`` or more is part of what holds.
    confidence_set : UncertaintySet or None
        A set that holds the true channel, for the methods "tight" and "clopper-pearson".
    method : str
        As it was given to ``estimate``; "samples" for ``estimate_samples``.
    samples : array
        How many each input has.
    unsampled : tuple
        The labels, or the positions, of the inputs that have none.
    notes : tuple of str
        What else bears on the interval.
    inputs, outputs : tuple or None
        The labels.
    seed : int or None
        What dealt the samples into blocks, for the methods that do so.
    """

    value: float
    lower: float
    upper: float
    confidence: float
    units: Units
    input_distribution: Array
    confidence_set: UncertaintySet | Any
    method: MadeBy
    samples: NDArray[np.int64]
    unsampled: tuple[Hashable, ...]
    notes: tuple[str, ...]
    inputs: Labels
    outputs: Labels
    seed: int | None = None

    def __post_init__(self) -> None:
        freeze(self.input_distribution)
        freeze(self.samples)

    def _lines(self) -> list[tuple[str, str]]:
        low, high = outward(self.lower, self.upper, 3)
        decimals, level = len(low.partition(".")[2]), f"{100 * self.confidence:.12g}%"
        fewest, most = self.samples.min(), self.samples.max()
        each = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        figure, bias = ("held out", "down") if self.method == "samples" else ("plug-in", "up")
        has_set = self.confidence_set is not None
        carries = [("", f"carries at least {low} {self.units}, at the same confidence")]
        return [
            ("capacity", f"between {low} and {high} {self.units}, with {level} confidence"),
            (figure, f"{self.value:.{decimals}f} {self.units} (biased {bias}ward; no bound)"),
            ("input", likeliest(self.input_distribution, self.inputs)),
            *(() if has_set else carries),
            ("samples", f"{self.samples.sum(dtype=object):,}; {each} an input"),
            ("assumes", "independent samples of one fixed channel, their number set in advance"),
            *(("note", note) for note in self.notes),
            *([("see also", _POINTER)] if has_set else ()),
        ]
