"""The verb ``estimate_samples``: a confidence interval where outputs are numbers or vectors."""

import contextlib
import functools
import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.display import counted, listed
from capmodel.base.errors import ConvergenceWarning, ModelError
from capmodel.base.information import Array, ArrayLike, Units
from capmodel.base.machine import require_memory
from capmodel.base.validation import proper_share, real_array, whole_number
from capmodel.driver.options import Options
from capmodel.model.budgets import presolve_budgets
from capmodel.model.channel import Channel
from capmodel.model.cost import Cost
from capmodel.model.problem import read_costs

from .betting import lower_end
from .learners import MOST_FEATURES, Classifier, built_in, from_classifier
from .result import Estimate
from .sample_bets import FEWEST_SAMPLES, deals_for, sample_bets
from .samples import Coded, coded_inputs
from .work import Work, input_notes, named

# Each sample gets a likelihood for each input, from several experts.
_MOST_PAIRS = 2 * 10**9
_ENTROPY = (
    "With real-valued outputs, no number of samples bounds the capacity from above, so the upper "
    "end is only the input's largest entropy."
)


@dataclass(frozen=True, eq=False)
class Log:
    """Samples, with a row of ``outputs`` for each."""

    inputs: Coded
    outputs: Array
    notes: Sequence[str] = ()


def estimate_samples(
    inputs: ArrayLike | Iterable[Hashable],
    outputs: ArrayLike,
    confidence: float = 0.95,
    *,
    classifier: Classifier | None = None,
    seed: int = 0,
    costs: Iterable[Cost] | Cost = (),
    units: Units = "bits",
    time_limit: float | None = None,
) -> Estimate:
    """A confidence interval for the capacity, from samples whose outputs are numbers or vectors.

    A learner is fitted to some samples, and bets on those that it has not seen. The lower end
    holds at any sample size and for any learner, if the samples are independent and the channel
    does not change. A poor learner only lowers it. The upper end is the input's largest entropy,
    since real outputs may differ in ways that no finite sample shows.

    Parameters
    ----------
    inputs : list
        The label of each sample's input. The labels are sorted, or are a categorical's own.
    outputs : array
        One number for each sample, or a row of them. A complex number counts as two.
    confidence : float
        The least probability that the interval holds.
    classifier : object, optional
        Anything with scikit-learn's ``fit`` and ``predict_proba``. Copies of it are fitted, up to
        20 times. By default, a mixture of Gaussian laws and k-means cells is used.
    seed : int
        Deals the samples into blocks. Choose it before you see the interval.
    costs : Cost or iterable of Cost
        Limits on the input, with a cost for each label in their order.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    time_limit : float, optional
        In seconds. A run that it cuts short gives a wider interval, which still holds.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> sent = np.repeat(["off", "on"], 500)
    >>> received = np.random.default_rng(0).normal(4.0 * (sent == "on"))
    >>> found = estimate_samples(sent, received)
    >>> 0.8 < found.lower < 0.913, found.upper
    (True, 1.0)
    """
    options = Options.checked(units=units, time_limit=time_limit)
    log = Log(sent := coded_inputs(inputs), _features(outputs))
    if len(sent.codes) != len(log.outputs):
        turned = " It has that many columns; transpose it." * (
            len(sent.codes) == log.outputs.shape[1]
        )
        raise ModelError(
            f"There are {len(sent.codes):,} inputs and {len(log.outputs):,} outputs; give one of "
            f"each for every sample.{turned}"
        )
    found, stop = sample_interval(log, confidence, classifier, seed, costs, options)
    if stop:
        warnings.warn(found.notes[-1], ConvergenceWarning, 2)
    return found


def _features(outputs: Any) -> Array:
    with contextlib.suppress(ValueError, TypeError):
        if np.iscomplexobj(outputs):
            outputs = np.column_stack([np.asarray(outputs).real, np.asarray(outputs).imag])
    try:
        features = real_array(outputs, "outputs", 1, 2, row="sample")
    except ModelError as error:
        if "not text" not in str(error):
            raise
        raise ModelError(f"{error} For labels, use estimate(tabulate(inputs, outputs)).") from None
    return features.reshape(len(features), -1)


def sample_interval(
    log: Log, confidence: float, classifier: Any, seed: int, costs: Any, options: Options
) -> tuple[Estimate, str | None]:
    """The estimate, and the status that cut it short, if any."""
    confidence, seed = proper_share(confidence, "confidence"), whole_number(seed, "seed", 0)
    learner = built_in if classifier is None else from_classifier(classifier)
    labels, codes = tuple(log.inputs.labels), log.inputs.codes.astype(np.intp)
    samples = np.bincount(codes, minlength=len(labels))
    _require_size(log, classifier is None)
    limits = read_costs(costs, Channel(np.ones((len(labels), 1)), inputs=labels))
    budgets, work = presolve_budgets(limits, len(labels)), Work(options, 1e-7)

    upper = work.ceiling((len(labels), len(labels)), limits)
    # The upper end is certain, so the lower one has all of the risk.
    count, level = deals_for(len(codes), len(labels)), -math.log1p(-confidence)
    deal = functools.partial(sample_bets, codes, log.outputs, learner, budgets, level)
    deals = work.deals(deal, count, seed, threaded=classifier is not None)
    nats, p = lower_end(deals, count, level, budgets)
    lower, bets = min(nats / work.unit, upper), [bet for own in deals for bet in own]
    seen = sum(bet.stake * bet.rate for bet in bets) / (sum(bet.stake for bet in bets) or 1.0)

    unsampled = named(labels, samples == 0)
    notes = [*log.notes, _ENTROPY, *input_notes(len(labels), unsampled, "")]
    if scarce := named(labels, (samples > 0) & (samples < FEWEST_SAMPLES)):
        notes.append(
            f"Too few samples to split, under {FEWEST_SAMPLES}, of "
            f"{counted(len(scarce), 'input')}: {listed(scarce)}. The lower end does without them."
        )
    if (log.outputs == log.outputs[0]).all():
        notes.append("Every sample has the same output, so they show no information.")
    found = Estimate(
        value=float(min(max(seen / work.unit, lower), upper)),
        lower=lower,
        upper=upper,
        confidence=confidence,
        units=options.units,
        input_distribution=p,
        confidence_set=None,
        method="samples",
        samples=samples,
        unsampled=unsampled,
        notes=(*notes, *work.notes()),
        inputs=labels,
        outputs=None,
        seed=seed,
    )
    return found, work.stop


def _require_size(log: Log, is_built_in: bool) -> None:
    count, (length, width) = len(log.inputs.labels), log.outputs.shape
    if count > 100 and 2 * count > length:
        raise ModelError(
            f"There are {count:,} different inputs among {length:,} samples; give each input "
            "several samples, and bin real-valued inputs first."
        )
    if count * length > _MOST_PAIRS:
        raise ModelError(
            f"{length:,} samples times {count:,} inputs is more than {_MOST_PAIRS:.0e}; use fewer "
            "samples, or merge inputs."
        )
    if is_built_in and width > MOST_FEATURES:
        raise ModelError(
            f"The outputs have {width:,} features, and the built-in learner takes up to "
            f"{MOST_FEATURES:,}; give a classifier of your own."
        )
    require_memory(64.0 * log.outputs.size, "Learning from these samples", "use fewer")
