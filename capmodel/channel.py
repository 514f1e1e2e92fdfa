"""A discrete memoryless channel that is known exactly."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .errors import ModelError
from .information import Array
from .validation import Immutable, nonnegative_array, stochastic, times

Labels: TypeAlias = tuple[Hashable, ...] | None


class Channel(Immutable):
    """A matrix whose entry [n, m] is the probability of output m given input n.

    ``matrix`` may be nested lists, an array, a SciPy sparse matrix or a data frame, whose labels
    are kept. It is copied. ``inputs`` and ``outputs`` name the rows and the columns.

    >>> Channel([[0.9, 0.1], [0.2, 0.8]], inputs=["off", "on"]).inputs
    ('off', 'on')
    """

    matrix: Array
    inputs: Labels
    outputs: Labels

    def __init__(
        self,
        matrix: Any,
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        self._read(matrix, "the channel", inputs, outputs)

    def _read(self, matrix: Any, name: str, inputs: Any = None, outputs: Any = None) -> None:
        array = nonnegative_array(matrix, name, 2, remedy="a probability is zero or more")
        own_inputs, own_outputs = labels_of(matrix)
        self._set(
            matrix=stochastic(array, name),
            inputs=_checked(own_inputs if inputs is None else inputs, "inputs", array.shape[0]),
            outputs=_checked(
                own_outputs if outputs is None else outputs, "outputs", array.shape[1]
            ),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self.matrix.shape[0], self.matrix.shape[1]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Channel {times(self.shape)}>"


def as_channel(value: Any, name: str) -> Channel:
    """``value`` as a channel, called ``name`` in errors."""
    if isinstance(value, Channel):
        return value
    channel = Channel.__new__(Channel)
    channel._read(value, name)
    return channel


def as_channels(values: Any, owner: str) -> tuple[Channel, ...]:
    """One or more channels of one shape."""
    if isinstance(values, Channel) or hasattr(values, "columns") or not np.iterable(values):
        raise ModelError(f"{owner} takes a list of channels; put yours in a list.")
    channels = tuple(as_channel(v, f"channel {i}") for i, v in enumerate(values))
    if not channels:
        raise ModelError(f"{owner} of no channels is an empty set; give at least one channel.")
    require_same_shape([c.shape for c in channels], [f"channel {i}" for i in range(len(channels))])
    return channels


def require_same_shape(shapes: Sequence[tuple[int, ...]], names: Sequence[str]) -> None:
    """Refuse matrices that differ in shape."""
    for shape, name in zip(shapes, names, strict=True):
        if shape != shapes[0]:
            raise ModelError(
                f"The shape of {name} is {times(shape)} and that of {names[0]} is "
                f"{times(shapes[0])}; give them the same inputs and outputs."
            )


def labels_of(*values: Any) -> tuple[Labels, Labels]:
    """The input and output labels of channels, sets or data frames, which must not conflict."""
    pairs = [_own_labels(value) for value in values]
    return _agreed([p[0] for p in pairs], "input"), _agreed([p[1] for p in pairs], "output")


def _own_labels(value: Any) -> tuple[Labels, Labels]:
    if hasattr(value, "columns"):
        index = getattr(value, "index", None)
        return None if index is None else tuple(index), tuple(value.columns)
    return getattr(value, "inputs", None), getattr(value, "outputs", None)


def _agreed(candidates: list[Labels], side: str) -> Labels:
    given = [labels for labels in candidates if labels is not None]
    for labels in given[1:]:
        for position, (a, b) in enumerate(zip(given[0], labels, strict=False)):
            if a != b:
                raise ModelError(
                    f"The labels disagree: {side} {position} is {a!r} in one place and {b!r} in "
                    f"another; give the {side}s the same labels in the same order."
                )
    return given[0] if given else None


def _checked(labels: Any, name: str, count: int) -> Labels:
    if labels is None:
        return None
    try:
        result = tuple(labels.tolist() if isinstance(labels, np.ndarray) else labels)
        repeated = [label for label, uses in Counter(result).items() if uses > 1]
    except TypeError:
        raise ModelError(f"{name} is {labels!r:.60}; give a list of names or numbers.") from None
    if len(result) != count:
        raise ModelError(f"There are {count} {name} and {len(result)} labels; give one label each.")
    if repeated:
        raise ModelError(f"The label {repeated[0]!r} names two {name}; make each label unique.")
    return result
