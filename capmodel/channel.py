"""A discrete memoryless channel that is known exactly."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .errors import ModelError
from .information import Array, Units
from .matrices.cluster import Clustered
from .matrices.entries import Matrix, is_sparse
from .matrices.external import External
from .matrices.operator import Operator
from .matrices.reading import nonnegative_matrix, stochastic
from .matrices.streamed import Mapped
from .validation import Immutable, times

Labels: TypeAlias = tuple[Hashable, ...] | None


class Channel(Immutable):
    """A matrix whose entry [n, m] is the probability of output m given input n.

    ``matrix`` may be nested lists, an array, a SciPy sparse matrix, which stays sparse, or a data
    frame, whose labels are kept. These are copied. A ``numpy.memmap`` or a ``dask.array`` stays
    where it is, and must not change. ``inputs`` and ``outputs`` name the rows and the columns.

    >>> Channel([[0.9, 0.1], [0.2, 0.8]], inputs=["off", "on"]).inputs
    ('off', 'on')
    """

    matrix: Any
    inputs: Labels
    outputs: Labels
    _held: Matrix | External

    def __init__(
        self,
        matrix: Any,
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        self._hold(_read(matrix, "the channel"), labels_of(matrix), inputs, outputs)

    @classmethod
    def from_operator(
        cls,
        operator: Any,
        row_entropies: Any,
        *,
        units: Units = "bits",
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> "Channel":
        """The channel Q of a SciPy ``LinearOperator``, whose matvec is Q·v and rmatvec is pᵀQ.

        ``row_entropies`` holds H(Qₙ) for each input, in ``units``. The row sums and a few rows
        are checked; the rest is taken on trust, as a result's ``notes`` say.

        >>> from scipy.sparse.linalg import aslinearoperator
        >>> Channel.from_operator(aslinearoperator(np.array([[1, 0], [0.5, 0.5]])), [0, 1])
        <Channel 2×2>
        """
        channel = cls.__new__(cls)
        channel._hold(Operator(operator, row_entropies, units), (None, None), inputs, outputs)
        return channel

    def _hold(
        self, held: Any, own: tuple[Labels, Labels], inputs: Any = None, outputs: Any = None
    ) -> None:
        self._set(
            _held=held,
            matrix=held.given if isinstance(held, External) else held,
            **sides(held.shape, own, inputs, outputs),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return int(self._held.shape[0]), int(self._held.shape[1])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        held: Any = self._held.loaded() if isinstance(self._held, External) else self._held
        return np.array(held.toarray() if is_sparse(held) else held, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Channel {times(self.shape)}>"


def _read(matrix: Any, name: str) -> Matrix | External:
    if isinstance(matrix, Channel):
        return matrix._held
    if isinstance(matrix, np.memmap) and matrix.base is not None:
        return Mapped(matrix, name)
    if hasattr(matrix, "__dask_graph__") and hasattr(matrix, "rechunk"):
        return Clustered(matrix, name)
    if hasattr(matrix, "_divergence"):
        raise ModelError(
            f"{name} has a continuous input; call continuous.capacity, or make a matrix of it "
            "with continuous.discretize."
        )
    if hasattr(matrix, "unifilar"):
        raise ModelError(f"{name} has a state; call memory.capacity.")
    if hasattr(matrix, "matvec"):
        raise ModelError(
            f"{name} is a LinearOperator, which does not tell the entropies of its rows; write "
            "Channel.from_operator(operator, row_entropies)."
        )
    remedy = "a probability is zero or more"
    return stochastic(nonnegative_matrix(matrix, name, remedy=remedy), name)


def held_by(channel: Channel) -> Matrix | External:
    """What the engines multiply by."""
    return channel._held


def as_channel(value: Any, name: str) -> Channel:
    """``value`` as a channel, called ``name`` in errors."""
    if isinstance(value, Channel):
        return value
    channel = Channel.__new__(Channel)
    channel._hold(_read(value, name), labels_of(value))
    return channel


def in_memory(value: Any, name: str) -> Channel:
    """The same, for a set, whose members have to be in memory in any case."""
    channel = as_channel(value, name)
    held = channel._held
    if not isinstance(held, External):
        return channel
    if not isinstance(held, Mapped):
        raise ModelError(
            f"{name} is {held.kind}, and a set needs its entries in memory; give it as an array "
            "or a sparse matrix."
        )
    held.require_unchanged()
    loaded = Channel.__new__(Channel)
    loaded._hold(held.loaded(), labels_of(channel))
    return loaded


def as_channels(values: Any, owner: str) -> tuple[Channel, ...]:
    """One or more channels of one shape."""
    single = isinstance(values, Channel) or hasattr(values, "columns") or is_sparse(values)
    if single or not np.iterable(values):
        raise ModelError(f"{owner} takes a list of channels; put yours in a list.")
    channels = tuple(in_memory(v, f"channel {i}") for i, v in enumerate(values))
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


def axes_of(value: Any) -> tuple[Labels, ...]:
    """The labels along each axis of a pandas object; none for anything else."""
    return (
        tuple(map(tuple, value.axes))
        if hasattr(value, "to_numpy") and hasattr(value, "axes")
        else ()
    )


def require_same_order(axes: tuple[Labels, ...], channels: Any, name: str) -> None:
    """Refuse numbers that go by position, but whose labels say otherwise."""
    for own, side in zip(axes, ("input", "output"), strict=False):
        require_same_labels(own, getattr(channels, f"{side}s"), name, "the channel", side)


def require_same_labels(own: Labels, theirs: Labels, name: str, other: str, noun: str) -> None:
    if own is None or theirs is None or own == theirs or len(own) != len(theirs):
        return
    # pandas' default labels mean nothing, unless the other has them too.
    if own != tuple(range(len(own))) or set(own) == set(theirs):
        a, b = next(pair for pair in zip(own, theirs, strict=True) if pair[0] != pair[1])
        raise ModelError(
            f"The labels disagree: {name} has {a!r} where {other} has the {noun} {b!r}; "
            f"give both the same {noun}s in the same order."
        )


def require_aligned(noun: str, **named: Labels) -> None:
    """Arguments that go by position along one axis; any may have pandas' default labels."""
    for pair in itertools.combinations(named.items(), 2):
        (name, own), (other, theirs) = sorted(pair, key=lambda item: _is_named(item[1]))
        require_same_labels(own, theirs, name, other, noun)


def _is_named(labels: Labels) -> bool:
    return labels is not None and labels != tuple(range(len(labels)))


def labels_along(value: Any, axis: int = 0) -> Labels:
    axes = axes_of(value)
    return axes[axis] if axis < len(axes) else None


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


def sides(
    shape: tuple[int, ...], own: tuple[Labels, Labels], inputs: Any, outputs: Any
) -> dict[str, Labels]:
    """The checked ``inputs`` and ``outputs`` of a matrix, or else its ``own``."""
    return {
        "inputs": checked_labels(own[0] if inputs is None else inputs, "inputs", shape[0]),
        "outputs": checked_labels(own[1] if outputs is None else outputs, "outputs", shape[1]),
    }


def checked_labels(labels: Any, name: str, count: int) -> Labels:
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
