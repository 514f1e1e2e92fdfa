"""A discrete memoryless channel that is known exactly."""

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from capmodel.base.display import as_html, as_table, shortened
from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, Array, ArrayLike, Units
from capmodel.base.labels import (
    Labels,
    is_named,
    is_xarray,
    labels_along,
    labels_of,
    require_same_labels,
    sides,
)
from capmodel.base.machine import require_memory
from capmodel.base.validation import Immutable, times, whole_number
from capmodel.numerics.matrices.cluster import Clustered, is_dask
from capmodel.numerics.matrices.entries import Matrix, MatrixLike, csr, is_sparse
from capmodel.numerics.matrices.external import External
from capmodel.numerics.matrices.operator import Operator
from capmodel.numerics.matrices.reading import nonnegative_matrix, stochastic
from capmodel.numerics.matrices.streamed import Mapped

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_MOST_SHOWN = 10


class Channel(Immutable):
    """A discrete memoryless channel, whose entry [n, m] is the chance of output m given input n.

    For two channels, ``a @ b`` is their cascade, in which the output of ``a`` is sent over ``b``.

    Parameters
    ----------
    matrix : array_like
        Nested lists, an array, a SciPy sparse matrix, which stays sparse, or a data frame or
        ``DataArray``, whose labels are kept. These are copied. A ``numpy.memmap`` or a
        ``dask.array`` stays where it is, and must not change.
    inputs : iterable, optional
        The labels of the inputs.
    outputs : iterable, optional
        The labels of the outputs.

    Raises
    ------
    ModelError
        If an entry is negative or not finite, or a row's sum is more than 1e-6 from 1.

    Examples
    --------
    >>> Channel([[0.9, 0.1], [0.2, 0.8]], inputs=["off", "on"])
    <Channel 2×2>
         0    1
    off  0.9  0.1
    on   0.2  0.8
    """

    matrix: Any
    inputs: Labels
    outputs: Labels
    _held: Matrix | External
    _sampled = False  # whether the matrix only samples a real-valued output

    def __init__(
        self,
        matrix: "ChannelLike",
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        self._hold(_read(matrix, "the channel"), labels_of(matrix), inputs, outputs)
        made_from(self, matrix)

    @classmethod
    def from_operator(
        cls,
        operator: "LinearOperator",
        row_entropies: ArrayLike,
        *,
        units: Units = "bits",
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> "Channel":
        """The channel Q of a SciPy ``LinearOperator``, whose entries are never formed.

        The row sums and a few rows are checked. The rest is taken on trust, as a result's ``notes``
        say.

        Parameters
        ----------
        operator : scipy.sparse.linalg.LinearOperator
            Its matvec is Q·v, and its rmatvec is pᵀQ.
        row_entropies : array
            H(Qₙ) for each input.
        units : {"bits", "nats"}
            Those of ``row_entropies``.
        inputs : iterable, optional
            The labels of the inputs.
        outputs : iterable, optional
            The labels of the outputs.

        Returns
        -------
        Channel

        Examples
        --------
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

    def __matmul__(self, other: "Channel | Sequence[Sequence[float]]") -> "Channel":
        # With an array the product is an array, and a set has its own.
        if not isinstance(other, Channel | list | tuple):
            if is_named(self.outputs) and is_named(own := labels_along(other)):
                require_same_labels(self.outputs, own, "the first", "the second", "input")
            return NotImplemented
        a, b = in_memory(self, "the first channel"), in_memory(other, "the second channel")
        require_chain(a, b)
        if not (is_sparse(a.matrix) and is_sparse(b.matrix)):
            require_memory(32.0 * a.shape[0] * b.shape[1], "This cascade", "make both parts sparse")
        return derived(a.matrix @ b.matrix, (self, b), a.inputs, b.outputs)

    def __rmatmul__(self, other: Sequence[Sequence[float]]) -> "Channel":
        if not isinstance(other, list | tuple):
            return NotImplemented
        return as_channel(other, "the first channel") @ self

    def __repr__(self) -> str:
        table = self._table()
        return f"<{self._words()}>" + (f"\n{as_table(table)}" if table else "")

    def _repr_html_(self) -> str | None:
        return as_html(table) if (table := self._table()) else None

    def _words(self) -> str:
        return f"Channel {times(self.shape)}"

    def _table(self) -> list[list[str]]:
        """Its entries under their labels, if they are few."""
        if max(self.shape) > _MOST_SHOWN or self._sampled or isinstance(self._held, External):
            return []
        left, top = (
            [shortened(x, 16) for x in labels or range(count)]
            for labels, count in zip((self.inputs, self.outputs), self.shape, strict=True)
        )
        rows = zip(left, np.asarray(self), strict=True)
        return [["", *top], *([name, *(f"{x:.4g}" for x in row)] for name, row in rows)]


ChannelLike: TypeAlias = Channel | MatrixLike
_Model = TypeVar("_Model")


def _read(matrix: Any, name: str) -> Matrix | External:
    if isinstance(matrix, Channel):
        return matrix._held
    if is_xarray(matrix):
        matrix = matrix.data
    if isinstance(matrix, np.memmap) and matrix.base is not None:
        return Mapped(matrix, name)
    if is_dask(matrix):
        return Clustered(matrix, name)
    if hasattr(matrix, "_divergence"):
        raise ModelError(
            f"{name} has a continuous input; call continuous.capacity, or make a matrix of it "
            "with continuous.discretize."
        )
    if hasattr(matrix, "_ranges"):
        raise ModelError(
            f"{name} is a Family, where one channel is needed; take a member with its at(), or "
            "state all that is unknown as ranges."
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
            f"{name} is {held.kind}, and this needs its entries in memory; give it as an array "
            "or a sparse matrix."
        )
    held.require_unchanged()
    loaded = Channel.__new__(Channel)
    loaded._hold(held.loaded(), labels_of(channel))
    return loaded


def center_of(value: Any, obstacle: str) -> Channel:
    """The centre of a row-wise set, which stays where it is unless there is an ``obstacle``."""
    channel = as_channel(value, "center")
    held = channel._held
    if isinstance(held, Clustered) and obstacle:
        raise ModelError(
            f"center is a Dask array, and a set with {obstacle} needs its entries in memory; give "
            "array.compute()."
        )
    if isinstance(held, Clustered) or (isinstance(held, Mapped) and held.is_large and not obstacle):
        return channel
    return in_memory(channel, "center")


def unchecked(matrix: Matrix) -> Channel:
    """For rows of a channel that was checked."""
    channel = Channel.__new__(Channel)
    channel._hold(matrix, (None, None))
    return channel


def as_channels(values: Any, owner: str) -> tuple[Channel, ...]:
    """One or more channels of one shape."""
    single = isinstance(values, Channel) or hasattr(type(values), "columns") or is_sparse(values)
    if single or not np.iterable(values):
        raise ModelError(f"{owner} takes a list of channels; put yours in a list.")
    named = ((v, f"channel {i}") for i, v in enumerate(values))
    channels = tuple(discrete(in_memory(v, name), name) for v, name in named)
    if not channels:
        raise ModelError(f"{owner} of no channels is an empty set; give at least one channel.")
    require_same_shape([c.shape for c in channels], [f"channel {i}" for i in range(len(channels))])
    return channels


def discrete(channel: Channel, name: str) -> Channel:
    """For where columns must mean the same in several channels, as those of two lattices do not."""
    if channel._sampled:
        raise ModelError(
            f"The output of {name} is real-valued, on a lattice of its own; give awgn thresholds, "
            "or state the unknown in it with Between."
        )
    return channel


def derived(matrix: Matrix, parts: Iterable[Channel], inputs: Any, outputs: Any) -> Channel:
    """The channel that was computed from ``parts``."""
    return made_from(Channel(matrix, inputs=inputs, outputs=outputs), *parts)


def made_from(made: _Model, *sources: Any) -> _Model:
    """``made``, marked as sampled if any of its ``sources`` is."""
    if any(map(is_sampled, sources)):
        vars(made)["_sampled"] = True
    return made


def is_sampled(channels: Any) -> bool:
    """Whether a model rests on matrices that only sample a real-valued output."""
    if not isinstance(channels, Immutable):
        return False
    if getattr(channels, "_sampled", False):
        return True
    held = vars(channels).values()
    parts = (part for own in held for part in (own if isinstance(own, tuple) else [own]))
    return any(map(is_sampled, parts))


def chained(before: Channel | None, channel: Channel, after: Channel | None) -> Channel:
    return functools.reduce(Channel.__matmul__, filter(None, (before, channel, after)))


def require_chain(first: Any, second: Any) -> None:
    """Refuse channels or sets of which ``second`` cannot follow ``first``."""
    if first.shape[1] != second.shape[0]:
        raise ModelError(
            f"The first channel has {first.shape[1]} outputs and the second has {second.shape[0]} "
            "inputs; a cascade needs as many of each."
        )
    if is_named(first.outputs) and is_named(second.inputs):
        require_same_labels(first.outputs, second.inputs, "the first", "the second", "input")


def alphabet(size: int, least: int) -> int:
    """The ``size`` of a square channel."""
    size = whole_number(size, "size", least)
    require_memory(32.0 * min(size, 10**12) ** 2, f"A channel of {size} symbols", "use fewer")
    return size


def mean_of(channels: Sequence[Channel]) -> Matrix:
    return sum(csr(channel.matrix) for channel in channels) / len(channels)


def require_same_shape(shapes: Sequence[tuple[int, ...]], names: Sequence[str]) -> None:
    """Refuse matrices that differ in shape."""
    for shape, name in zip(shapes, names, strict=True):
        if shape != shapes[0]:
            raise ModelError(
                f"The shape of {name} is {times(shape)} and that of {names[0]} is "
                f"{times(shapes[0])}; give them the same inputs and outputs."
            )


def checked_shape(shape: Any) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise ModelError(f"shape is {shape!r:.60}; give (inputs, outputs).")
    return whole_number(shape[0], "shape[0]", 1), whole_number(shape[1], "shape[1]", 1)


def restored_channel(matrix: Matrix, **labels: Labels) -> Channel:
    """The channel that was saved with exactly these entries."""
    channel = Channel(matrix, **labels)
    # Rows that were rescaled once could be rescaled again, in their last digit.
    if 0 < abs(channel.matrix - matrix).max() <= matrix.shape[1] * EPS:
        channel._set(_held=matrix, matrix=matrix)
    return channel
