"""The verb ``estimate``: a confidence interval for the capacity of a measured channel."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from capmodel.base.errors import ConvergenceWarning, ModelError
from capmodel.base.information import Array, Units
from capmodel.base.validation import proper_share, times, whole_number
from capmodel.driver.options import Options
from capmodel.model.channel import Channel
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem, model_of
from capmodel.model.sets import Box, KLBall
from capmodel.model.sets.base import UncertaintySet
from capmodel.numerics.matrices.entries import MatrixLike

from .confidence import frequencies, region
from .counts import Counts
from .result import METHODS, Estimate, Method
from .sharp import set_is_narrower, sharp_ends
from .upper_bound import upper_bounds
from .work import Work, input_notes, named

# Each end is computed to the first gap on a table up to this size, and beyond it to the second.
_SMALL_TABLE, _FINE, _COARSE = 2_500, 1e-7, 1e-4
# From so many outputs and entries on, the tight set takes a minute or more.
_SLOW_OUTPUTS, _SLOW_ENTRIES = 500, 30_000
_ONE_OUTPUT = (
    "There is one output, so the capacity is 0 by assumption, not by evidence; if another could "
    "occur, give it a column of zeros or a bin."
)
_BY_THE_SET = 'On so small a table the method "tight" is the narrower as a rule, and is used.'
_ALL_DIFFERENT = (
    "Hardly any output comes from two inputs, and there are many. If they are measurements, "
    "bin them, or give estimate_samples one row for each sample, of finite numbers alone."
)


def estimate(
    counts: Counts | MatrixLike,
    confidence: float = 0.95,
    *,
    costs: Iterable[Cost] | Cost = (),
    method: Method = "tight",
    units: Units = "bits",
    time_limit: float | None = None,
    seed: int = 0,
) -> Estimate:
    """A confidence interval for the capacity of the channel behind ``counts[input, output]``.

    It holds at any sample size, if the samples are independent, the channel does not change,
    every possible output has a column, and the outputs had no say in how many samples were taken.

    Parameters
    ----------
    counts : Counts or matrix
        How often each input, a row, led to each output.
    confidence : float
        The least probability that the interval holds.
    costs : Cost or iterable of Cost
        Limits on the input's mean cost.
    method : {"tight", "sharp", "clopper-pearson"}
        "sharp" bounds the capacity itself, and on large tables is several times narrower. The
        others bound every entry, and give that ``confidence_set``.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        In seconds. A run that it cuts short gives a wider interval, which still holds.
    seed : int
        Deals the samples into blocks, for "sharp". Choose it before you see the interval.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> found = estimate([[900, 100], [200, 800]])
    >>> round(found.lower, 3), round(found.value, 3), round(found.upper, 3)
    (0.334, 0.398, 0.462)
    """
    options = Options.checked(units=units, time_limit=time_limit)
    table = counts if isinstance(counts, Counts) else Counts(counts)
    if warning := slowness(table, method):
        warnings.warn(warning, stacklevel=2)
    found, stop = interval(table, confidence, costs, method, seed, options)
    if stop:
        warnings.warn(found.notes[-1], ConvergenceWarning, 2)
    return found


def slowness(table: Counts, method: Any) -> str | None:
    """What to say before a long wait."""
    large = table.shape[1] >= _SLOW_OUTPUTS and table.matrix.size >= _SLOW_ENTRIES
    if not (large and isinstance(method, str) and method == "tight"):
        return None
    return (
        f'On a table of {times(table.shape)}, the method "tight" may take many minutes, and its '
        'interval is wide; method="sharp" (--method sharp) takes seconds.'
    )


def interval(
    table: Counts, confidence: float, costs: Any, method: Method, seed: int, options: Options
) -> tuple[Estimate, str | None]:
    """The estimate, and the status that cut it short, if any."""
    confidence, seed = proper_share(confidence, "confidence"), whole_number(seed, "seed", 0)
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f'method is {method!r:.60}; use "sharp", "tight" or "clopper-pearson".')
    if not table.matrix.any():
        raise ModelError("Every count is 0; give at least one sample.")
    counts, samples = table.matrix.astype(np.float64), table.matrix.sum(axis=1)
    channel = Channel(frequencies(counts), inputs=table.inputs, outputs=table.outputs)
    center, notes, channels = Problem(channel, costs=costs), list(table.notes), None
    work = Work(options, _FINE if table.matrix.size <= _SMALL_TABLE else _COARSE)
    plug_in = work.solve(center)
    if method != "sharp":
        lower, upper, p, channels = _set_ends(counts, center, confidence, method, work)
    elif set_is_narrower(table.shape):
        lower, upper, p, _ = _set_ends(counts, center, confidence, "tight", work)
        notes.append(_BY_THE_SET)
    else:
        lower, upper, p = sharp_ends(counts, center, plug_in, confidence, seed, work)

    unsampled = named(table.inputs, samples == 0)
    notes += [_ONE_OUTPUT] * (table.shape[1] == 1)
    # Then the table is as noiseless as any distinct real numbers would make it.
    all_different = table.shape[1] > max(0.9 * np.count_nonzero(counts), 20 * table.shape[0])
    notes += [_ALL_DIFFERENT] * bool(all_different and counts.any(axis=0).all())
    notes += input_notes(len(samples), unsampled, "; the plug-in takes the mean of the other rows")
    found = Estimate(
        # The gaps of the solves can put it outside, and so can luck in a deal.
        value=min(max(plug_in.value, lower), upper),
        lower=min(lower, upper),
        upper=upper,
        confidence=confidence,
        units=options.units,
        input_distribution=p,
        confidence_set=channels,
        method=method,
        samples=samples,
        unsampled=unsampled,
        notes=(*notes, *work.notes()),
        inputs=table.inputs,
        outputs=table.outputs,
        seed=seed if method == "sharp" else None,
    )
    return found, work.stop


def _set_ends(
    counts: Array, center: Problem, confidence: float, method: str, work: Work
) -> tuple[float, float, Array, UncertaintySet]:
    """The set's robust capacity, a cap on that of every member, the robust input and the set."""
    rows = region(counts, confidence, method)
    box = Box(rows.lower, rows.upper)
    box._set(inputs=center.channels.inputs, outputs=center.channels.outputs)
    channels: UncertaintySet = box
    if rows.radius is not None:
        assert isinstance(center.channels, Channel)
        channels &= KLBall(center.channels, rows.radius, reverse=True, units="nats")
    guaranteed = work.solve(Problem(channels, costs=center.costs))
    upper, budgets = work.ceiling(center.shape, center.costs), model_of(center).budgets
    rows = rows.with_own_outputs(counts.sum(axis=1) > 0)
    bounds = upper_bounds(rows, budgets, work.tol * work.unit, upper * work.unit)
    upper = min([upper, *(nats / work.unit for nats in work.until_stopped(bounds))])
    return guaranteed.lower, upper, guaranteed.input_distribution, channels
