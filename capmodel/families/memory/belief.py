"""The verb ``feedback_estimate``: a two-state unifilar channel as an average-reward process.

Its state is the decoder's belief that the channel is in state 1. An action is the input's
distribution in each channel state, and the reward is I(input, state; output).
"""

import functools
from dataclasses import dataclass

import numpy as np

from capmodel.base.display import Report, outward
from capmodel.base.errors import ModelError
from capmodel.base.information import TINY, Array, ArrayLike, Units, entropies, nats_per
from capmodel.families.control.process import Process
from capmodel.families.control.result import Result as Solved
from capmodel.families.control.solve import solve

from .channel import FiniteStateChannel, as_finite_state
from .feedback import feedback_capacity

_MOST_INPUTS, _MOST_OUTPUTS = 4, 64


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackEstimate(Report):
    """An estimate of the capacity with feedback. Only ``lower`` and ``upper`` are proven.

    Attributes
    ----------
    value, standard_error : float
        The policy's simulated rate, which errs low.
    program_value : float
        The linear program's value. Too few functions raise it, and too few samples lower it.
    lower, upper : float
        The bounds of ``feedback_capacity``.
    units : {"bits", "nats"}
        Those of all of these.
    """

    value: float
    standard_error: float
    program_value: float
    lower: float
    upper: float
    units: Units
    _solved: Solved

    def __float__(self) -> float:
        return self.value

    def policy(self, beliefs: ArrayLike) -> Array:
        """The chances of the next input.

        Parameters
        ----------
        beliefs : array
            The decoder's belief that the state is 1, or an array of them.

        Returns
        -------
        array
            By [..., state, input].
        """
        return _inputs(np.asarray(self._solved.policy(beliefs)))

    def _lines(self) -> list[tuple[str, str]]:
        error = f"a standard error of {self.standard_error:.0e}"
        return [
            ("estimate", f"{self.value:.6f} {self.units}, which is no bound"),
            (
                "from",
                f"a policy's simulation, with {error}; the program has {self.program_value:.6f}",
            ),
            ("proven", "[{}, {}]".format(*outward(self.lower, self.upper))),
        ]


def feedback_estimate(
    channel: FiniteStateChannel,
    *,
    basis: int = 30,
    samples: int = 5000,
    seed: int = 0,
    units: Units = "bits",
) -> FeedbackEstimate:
    """Estimate the capacity with feedback of a two-state unifilar channel, as a decision process.

    It takes several seconds, and up to 4 inputs and 64 outputs.

    Parameters
    ----------
    channel : FiniteStateChannel or kernel
        The channel.
    basis : int
        The number of cosines for the value function on the decoder's belief.
    samples : int
        The pairs at which Bellman's inequality is imposed.
    seed : int
        It draws those, and the simulation.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.

    Returns
    -------
    FeedbackEstimate

    Examples
    --------
    >>> from capmodel.memory import trapdoor
    >>> round(feedback_estimate(trapdoor(), basis=6, samples=300).upper, 4)
    0.6942
    """
    channel, unit = as_finite_state(channel), nats_per(units)
    inputs, outputs = channel.shape
    if channel.states != 2 or not 2 <= inputs <= _MOST_INPUTS or outputs > _MOST_OUTPUTS:
        raise ModelError(
            f"The estimate is for two states, 2 to {_MOST_INPUTS} inputs and up to {_MOST_OUTPUTS} "
            f"outputs, and this is {channel!r}; call feedback_capacity."
        )
    proven = feedback_capacity(channel, units=units)
    process = Process(
        (0, 1),
        (np.zeros(2 * inputs - 2), 1),
        functools.partial(_loss, channel.kernel),
        transition=functools.partial(_beliefs, channel.kernel),
    )
    solved = solve(process, basis=basis, samples=samples, seed=seed, refine=True)
    assert solved.simulated is not None
    assert solved.standard_error is not None
    rates = -solved.simulated / unit, solved.standard_error / unit, -solved.value / unit
    return FeedbackEstimate(*rates, proven.lower, proven.upper, units, solved)


def _inputs(actions: Array) -> Array:
    """Each coordinate gives an input its share of what the earlier ones left."""
    shares = actions.reshape(*actions.shape[:-1], 2, -1)
    ones = np.ones((*shares.shape[:-1], 1))
    left = np.concatenate([ones, np.cumprod(1 - shares, axis=-1)], axis=-1)
    return np.asarray(left * np.concatenate([shares, ones], axis=-1))


def _joint(beliefs: Array, actions: Array) -> Array:
    """[pair, state and input]"""
    states = np.stack([1 - beliefs, beliefs], axis=1)
    return np.asarray((states[:, :, None] * _inputs(actions)).reshape(len(beliefs), -1))


def _loss(kernel: Array, beliefs: Array, actions: Array) -> Array:
    joint, rows = _joint(beliefs, actions), kernel.sum(axis=3).reshape(-1, kernel.shape[2])
    return joint @ entropies(rows) - entropies(joint @ rows)


def _beliefs(kernel: Array, beliefs: Array, actions: Array) -> tuple[Array, Array]:
    """After each output, with its chance."""
    after = np.tensordot(_joint(beliefs, actions), kernel.reshape(-1, *kernel.shape[2:]), 1)
    chances = after.sum(axis=2)
    return after[:, :, 1] / np.maximum(chances, TINY), chances
