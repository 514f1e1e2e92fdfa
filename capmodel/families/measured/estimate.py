"""The verb ``estimate``: a confidence interval for the capacity of a measured channel."""

import time
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capmodel.base.display import Report, counted, likeliest, listed, outward
from capmodel.base.errors import ConvergenceWarning, ModelError
from capmodel.base.information import Array, Units, most_information, nats_per
from capmodel.base.labels import Labels
from capmodel.base.validation import freeze, proper_share
from capmodel.driver.options import Options
from capmodel.model.channel import Channel
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem, model_of
from capmodel.model.sets import Box, KLBall
from capmodel.model.sets.base import UncertaintySet
from capmodel.numerics.matrices.entries import MatrixLike
from capmodel.proof.result import Result

from .confidence import METHODS, Method, Region, region
from .counts import Counts
from .upper_bound import upper_bounds

# Each end is computed to the first gap on a table up to this size, and beyond it to the second.
_SMALL_TABLE, _FINE, _COARSE = 2_500, 1e-7, 1e-4
_STOPS = {"time_limit": "The time limit", "interrupted": "Ctrl-C"}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Report):
    """An interval that holds the capacity with probability ``confidence`` or more."""

    value: float  # the plug-in: the capacity of the frequencies seen, which is biased upward
    lower: float
    upper: float
    confidence: float
    units: Units
    input_distribution: Array  # reaches ``lower`` on every channel of the set
    confidence_set: UncertaintySet  # every member's capacity lies between the two ends
    method: Method
    samples: NDArray[np.int64]  # of each input
    unsampled: tuple[Hashable, ...]  # the labels, or positions, of inputs with no samples
    notes: tuple[str, ...]
    inputs: Labels
    outputs: Labels

    def _lines(self) -> list[tuple[str, str]]:
        low, high = outward(self.lower, self.upper, 3)
        decimals, level = len(low.partition(".")[2]), f"{100 * self.confidence:.12g}%"
        fewest, most = self.samples.min(), self.samples.max()
        each = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        return [
            ("capacity", f"between {low} and {high} {self.units}, with {level} confidence"),
            ("plug-in", f"{self.value:.{decimals}f} {self.units} (biased upward; no bound)"),
            ("input", likeliest(self.input_distribution, self.inputs)),
            ("samples", f"{self.samples.sum(dtype=object):,}; {each} an input"),
            ("assumes", "independent samples of one fixed channel, their number set in advance"),
            *(("note", note) for note in self.notes),
        ]


def estimate(
    counts: Counts | MatrixLike,
    confidence: float = 0.95,
    *,
    costs: Iterable[Cost] | Cost = (),
    method: Method = "tight",
    units: Units = "bits",
    time_limit: float | None = None,
) -> Estimate:
    """A confidence interval for the capacity of the channel behind ``counts[input, output]``.

    It holds at any sample size, if the samples are independent, the channel does not change,
    every possible output has a column, and the outputs had no say in how many samples were taken.
    ``method`` names the confidence set: "tight", or the plain box "clopper-pearson". A run that
    ``time_limit`` cuts short gives a wider interval, which still holds.

    >>> found = estimate([[900, 100], [200, 800]])
    >>> round(found.lower, 3), round(found.value, 3), round(found.upper, 3)
    (0.334, 0.398, 0.462)
    """
    options = Options.checked(units=units, time_limit=time_limit)
    found, stop = interval(counts, confidence, costs, method, options)
    if stop:
        warnings.warn(found.notes[-1], ConvergenceWarning, 2)
    return found


def interval(
    counts: Any, confidence: float, costs: Iterable[Cost] | Cost, method: Method, options: Options
) -> tuple[Estimate, str | None]:
    """The estimate, and the status that cut it short, if any."""
    table = counts if isinstance(counts, Counts) else Counts(counts)
    confidence = _checked(table, confidence, method)
    samples = table.matrix.sum(axis=1)
    freeze(samples)
    rows = region(table.matrix.astype(np.float64), confidence, method)
    center = Channel(rows.center, inputs=table.inputs, outputs=table.outputs)
    box = Box(rows.lower, rows.upper)
    box._set(inputs=table.inputs, outputs=table.outputs)
    channels: UncertaintySet = box
    if rows.radius is not None:
        channels &= KLBall(center, rows.radius, reverse=True, units="nats")
    robust = Problem(channels, costs=costs)

    work = _Work(options, _FINE if table.matrix.size <= _SMALL_TABLE else _COARSE)
    plug_in = work.solve(Problem(center, costs=robust.costs))
    guaranteed = work.solve(robust)
    upper = work.upper_bound(robust, rows.with_own_outputs(samples > 0))

    names = table.inputs or range(len(samples))
    unsampled = tuple(names[n] for n in np.flatnonzero(samples == 0).tolist())
    notes = list(table.notes)
    if table.shape[1] == 1:
        notes.append(
            "There is one output, so the capacity is 0 by assumption, not by evidence; if another "
            "could occur, give it a column of zeros or a bin."
        )
    if table.shape[0] == 1:
        notes.append(
            "There is one input, and one input carries nothing; give the table a row for each."
        )
    if unsampled:
        notes.append(
            f"No samples of {counted(len(unsampled), 'input')}: {listed(unsampled)}. The interval "
            "allows any output there; the plug-in takes the mean of the other rows."
        )
    if work.stop:
        notes.append(f"{_STOPS[work.stop]} cut the run short: the interval holds, but is wider.")
    found = Estimate(
        # The frequencies are a member, so only the gaps of the solves can put it outside.
        value=min(max(plug_in.value, guaranteed.lower), upper),
        lower=guaranteed.lower,
        upper=upper,
        confidence=confidence,
        units=options.units,
        input_distribution=guaranteed.input_distribution,
        confidence_set=channels,
        method=method,
        samples=samples,
        unsampled=unsampled,
        notes=tuple(notes),
        inputs=table.inputs,
        outputs=table.outputs,
    )
    return found, work.stop


def _checked(table: Counts, confidence: Any, method: str) -> float:
    level = proper_share(confidence, "confidence")
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f'method is {method!r:.60}; use "tight" or "clopper-pearson".')
    if not table.matrix.any():
        raise ModelError("Every count is 0; give at least one sample.")
    return level


class _Work:
    """The steps of one estimate, which share a time limit. After a stop, the rest are brief."""

    def __init__(self, options: Options, tol: float) -> None:
        self._options, self._tol, self._unit = options, tol, nats_per(options.units)
        self._deadline = time.perf_counter() + options.seconds
        self.stop: str | None = None

    def _seconds_left(self) -> float:
        return 0.0 if self.stop else max(self._deadline - time.perf_counter(), 0.0)

    def solve(self, problem: Problem) -> Result:
        options = replace(self._options, tol=self._tol / 10, seconds=self._seconds_left())
        result = options.run(problem, None, repeated=True)
        if result.status in _STOPS:
            self.stop = self.stop or result.status
        return result

    def upper_bound(self, problem: Problem, rows: Region) -> float:
        """At least the capacity of every member."""
        from scipy.sparse import eye_array

        # No channel carries more than the entropy of its input, or of its output.
        best = most_information(min(problem.shape), self._options.units)
        if problem.costs:
            noiseless = Problem(eye_array(problem.shape[0]), costs=problem.costs)
            best = min(best, self.solve(noiseless).upper)
        try:
            budgets = model_of(problem).budgets
            for nats in upper_bounds(rows, budgets, self._tol * self._unit, best * self._unit):
                best = min(best, nats / self._unit)
                if not self._seconds_left():
                    self.stop = self.stop or "time_limit"
                    break
        except KeyboardInterrupt:
            if not self._options.outlast_interrupt:
                raise
            self.stop = "interrupted"
        return best
