"""A channel whose law depends on a state."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, ArrayLike
from capmodel.base.labels import Labels, sides
from capmodel.base.validation import ROW_SUM_TOLERANCE, Immutable, first, nonnegative_array, times
from capmodel.model.channel import as_channel, is_sampled
from capmodel.model.family_problem import FamilyProblem, problem_class
from capmodel.model.sets.base import UncertaintySet

# The joint states of the channel and of what the input remembers; a dense system has this order.
MOST_STATES = 1024


class FiniteStateChannel(Immutable):
    """A channel whose law depends on a state.

    Parameters
    ----------
    kernel : array
        ``kernel[s, x, y, s_next]`` is the chance of the output y and the state s_next, from the
        state s with the input x.
    inputs : iterable, optional
        The labels of the inputs.
    outputs : iterable, optional
        The labels of the outputs.

    Raises
    ------
    ModelError
        If the chances for some state and input do not sum to 1.

    Examples
    --------
    >>> FiniteStateChannel([[[[0.9], [0.1]], [[0.2], [0.8]]]])
    <FiniteStateChannel 2×2 with 1 state>
    """

    kernel: Array
    inputs: Labels
    outputs: Labels

    def __init__(
        self,
        kernel: ArrayLike,
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        kernel = nonnegative_array(kernel, "kernel", 4, remedy="a probability is zero or more")
        if kernel.shape[0] != kernel.shape[3]:
            raise ModelError(
                f"kernel has the shape {times(kernel.shape)}, but its first and last axes both "
                "count the states; order them as [state, input, output, next state]."
            )
        with np.errstate(over="ignore"):
            sums = kernel.sum(axis=(2, 3))
        if (wrong := np.abs(sums - 1) > ROW_SUM_TOLERANCE).any():
            state, x = first(wrong)
            raise ModelError(
                f"kernel[{state}, {x}] sums to {sums[state, x]:.9g}, not 1; for each state and "
                "input, give one distribution over the pairs of an output and a next state."
            )
        kernel /= np.where(np.abs(sums - 1) > 4 * EPS, sums, 1.0)[:, :, None, None]
        self._set(kernel=kernel, **sides(kernel.shape[1:3], (None, None), inputs, outputs))

    @property
    def states(self) -> int:
        return len(self.kernel)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self.kernel.shape[1], self.kernel.shape[2]

    @property
    def unifilar(self) -> bool:
        """Whether the state, the input and the output together fix the next state."""
        return bool(np.count_nonzero(self.kernel, axis=3).max() <= 1)

    def _problem(self) -> FamilyProblem[Any]:
        return problem_class("memory")(self)  # type: ignore[call-arg]

    def __repr__(self) -> str:
        plural = "s" * (self.states > 1)
        return f"<FiniteStateChannel {times(self.shape)} with {self.states} state{plural}>"


def as_finite_state(value: Any) -> FiniteStateChannel:
    """``value`` itself, a kernel, or a memoryless channel as the case of one state."""
    if isinstance(value, FiniteStateChannel):
        return value
    if isinstance(value, UncertaintySet):
        raise ModelError(
            "The channel is an uncertainty set, and those have no memory; give one channel, or "
            "call capmodel.capacity."
        )
    if _nesting(value) > 2:
        return FiniteStateChannel(value)
    if is_sampled(plain := as_channel(value, "the channel")):
        raise ModelError(
            "The channel's output is real-valued, and the bounds with memory need a discrete one; "
            "give awgn thresholds."
        )
    matrix = nonnegative_array(plain, "the channel", 2, row="input")
    return FiniteStateChannel(matrix[None, :, :, None], inputs=plain.inputs, outputs=plain.outputs)


def _nesting(value: Any) -> int:
    if isinstance(value, list | tuple) and value:
        return 1 + _nesting(value[0])
    return len(getattr(value, "shape", ()))
