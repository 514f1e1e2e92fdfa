"""What the search and the proof ask of a channel on an interval."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.labels import Labels
from capmodel.base.machine import require_memory
from capmodel.base.validation import Immutable, positive, real_array, whole_number
from capmodel.model.channel import Channel
from capmodel.model.family_problem import FamilyProblem, problem_class
from capmodel.numerics.matrices.entries import row_blocks


@dataclass(frozen=True, eq=False)
class Curve:
    """A function f of the input, with what bounds it between the points where it is known.

    ``at(x)`` gives f and a convex g, each within ``error``. Between a and b, f + g is at most
    ``slack(a, b)`` above its chord.
    """

    at: Callable[[Array], tuple[Array, Array]]
    error: float
    slack: Callable[[Array, Array], Array | float] = lambda a, b: 0.0
    caveat: str | None = None  # why the slack is no proof


class ContinuousChannel(Immutable, ABC):
    """A channel whose input is any x with ``low`` ≤ x ≤ ``high``."""

    low: float
    high: float
    _outputs: int  # the columns of ``_rows``
    _finite = True  # whether those are all the outputs

    def _problem(self) -> FamilyProblem[Any]:
        return problem_class("continuous")(self)  # type: ignore[call-arg]

    @abstractmethod
    def _rows(self, x: Array) -> Array:
        """A distribution for each x, on outputs that lose next to nothing. It guides the search."""

    @abstractmethod
    def _divergence(self, points: Array, weights: Array) -> Curve:
        """D(W(x)‖q) on the true outputs, where q is this mixture of the channel's rows."""

    def _divergence_from(self, output: Array, points: Array, weights: Array) -> Curve | None:
        """The same, where q is ``output``, on the columns of ``_rows``, plus a little mixture.

        None if those columns are not the channel's own outputs.
        """
        return None

    @property
    def _takes_output(self) -> bool:
        return type(self)._divergence_from is not ContinuousChannel._divergence_from

    def _exact_divergences(self, points: Array, weights: Array, x: Array) -> Array:
        """As ``_divergence``, with no floor under q: infinite where q lacks an output."""
        from scipy.special import rel_entr

        q = weights @ self._rows(points)
        return in_blocks(lambda x: rel_entr(self._rows(x), q).sum(axis=1), x, self._outputs)

    def _discrete(self, x: Array) -> tuple[Array, Labels]:
        """Rows of the channel itself, or of one with some outputs merged; and the outputs."""
        return self._rows(x), None


def in_blocks(function: Callable[[Array], Array], x: Array, width: int) -> Array:
    """``function(x)``, whose temporaries have ``width`` entries for each x."""
    return np.concatenate([function(x[block]) for block in row_blocks(len(x), len(x) * width)])


def length(value: Any, name: str) -> float:
    """A scale of the input, whose square must be a double too."""
    if not 1e-100 <= (number := positive(value, name)) <= 1e100:
        raise ModelError(f"{name} is {number:g}; use units in which it is from 1e-100 to 1e100.")
    return number


def require_channel(channel: Any) -> None:
    if not isinstance(channel, ContinuousChannel):
        raise ModelError(
            f"The channel is a {type(channel).__name__}; give one from capmodel.continuous, or "
            "for a matrix call capmodel.capacity."
        )


def inputs_of(channel: ContinuousChannel, points: Any, name: str) -> Array:
    """That many evenly spaced inputs, or those listed; sorted, and each once."""
    if isinstance(points, numbers.Integral):
        count = whole_number(points, name, 1)
        require_memory(32.0 * count * channel._outputs, f"A grid of {count:,} inputs", "use fewer")
        return np.unique(np.linspace(channel.low, channel.high, count))
    x = np.unique(real_array(points, name, 1))
    if x[0] < channel.low or x[-1] > channel.high:
        raise ModelError(
            f"{name} runs from {x[0]:g} to {x[-1]:g}; keep it within the channel's inputs, "
            f"{channel.low:g} to {channel.high:g}."
        )
    return x


def discretize(channel: ContinuousChannel, points: ArrayLike = 101) -> Channel:
    """An ordinary channel on some of a continuous channel's inputs.

    Far Poisson counts are merged, and a real output is binned at σ/8, so its capacity is at most
    the original's.

    Parameters
    ----------
    channel : continuous channel
        The original.
    points : int or array
        A number of evenly spaced inputs, or a list of them.

    Returns
    -------
    Channel
        The inputs are its labels.

    Examples
    --------
    >>> from capmodel.continuous import Binomial
    >>> discretize(Binomial(2), 3).matrix.round(9).tolist()
    [[1.0, 0.0, 0.0], [0.25, 0.5, 0.25], [0.0, 0.0, 1.0]]
    """
    require_channel(channel)
    x = inputs_of(channel, points, "points")
    rows, outputs = channel._discrete(x)
    return Channel(rows, inputs=x, outputs=outputs)
