"""How often each input led to each output."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capmodel.base.display import Report, counted, listed
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Mask
from capmodel.base.labels import Labels, is_named, labels_of, sides
from capmodel.base.validation import Immutable, first, nonnegative_array, place, times
from capmodel.model.channel import Channel
from capmodel.model.sets.base import UncertaintySet
from capmodel.numerics.matrices.entries import MatrixLike

from .headings import may_name_a_total, names_the_rows

# SciPy's beta quantiles are tested up to here.
MOST_SAMPLES = 1e12
# Estimating takes about twenty arrays of this size, and minutes.
MOST_ENTRIES = 2**24


class Counts(Immutable, Report):
    """A table of how often each input gave each output.

    Parameters
    ----------
    matrix : array_like
        Whole numbers, with a row for each input. A data frame keeps its labels.
    inputs : iterable, optional
        The labels of the inputs.
    outputs : iterable, optional
        The labels of the outputs.

    Attributes
    ----------
    edges : array or None
        Those of the bins, if the outputs are binned numbers.
    notes : tuple of str
        How the table was made, where that bears on an interval.

    Examples
    --------
    >>> Counts([[90, 10], [20, 80]], inputs=["off", "on"]).matrix.sum(axis=1).tolist()
    [100, 100]
    """

    matrix: NDArray[np.int64]
    inputs: Labels
    outputs: Labels
    edges: Array | None  # of the bins, if the outputs are binned numbers
    notes: tuple[str, ...]  # how the table was made, where that bears on an interval

    def __init__(
        self,
        matrix: MatrixLike,
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        if isinstance(matrix, Channel | UncertaintySet):
            raise ModelError(
                f"A {type(matrix).__name__} holds probabilities, and an interval needs counts; "
                "give how often each input led to each output, or call capacity."
            )
        if len(shape := getattr(matrix, "shape", ())) == 2:
            require_table_size(*shape)
        values, own = _whole(matrix), labels_of(matrix)
        require_table_size(*values.shape)
        self._set(
            matrix=values.astype(np.int64),
            **sides(values.shape, own, inputs, outputs),
            edges=matrix.edges if isinstance(matrix, Counts) else None,
            notes=matrix.notes if isinstance(matrix, Counts) else (),
        )
        if hasattr(type(matrix), "columns"):
            _require_counts_alone(values, *own)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self.matrix.shape[0], self.matrix.shape[1]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def _lines(self) -> list[tuple[str, str]]:
        rows = np.array2string(self.matrix, max_line_width=200, threshold=300).splitlines()
        return [
            ("counts", f"{times(self.shape)}, {counted(int(self.matrix.sum()), 'sample')}"),
            *([("inputs", listed(self.inputs))] if self.inputs else []),
            *([("outputs", listed(self.outputs))] if self.outputs else []),
            *(("", row) for row in rows),
            *(("note", note) for note in self.notes),
        ]


def annotated(counts: Counts, notes: Iterable[str], edges: Array | None = None) -> Counts:
    """A copy of ``counts`` with more notes, or with the edges of its bins."""
    copy = Counts(counts)
    copy._set(notes=(*counts.notes, *notes), edges=counts.edges if edges is None else edges)
    return copy


def require_table_size(inputs: int, outputs: int) -> None:
    if inputs * outputs > MOST_ENTRIES:
        raise ModelError(
            f"A table of {inputs:,} inputs and {outputs:,} outputs has more than the "
            f"{MOST_ENTRIES:,} entries that counts may have; merge or bin the outputs."
        )


def _whole(matrix: Any) -> Array:
    values = nonnegative_array(matrix, "counts", 2, remedy="a count is zero or more", row="input")
    if (broken := values != np.round(values)).any():
        index = first(broken)
        raise ModelError(
            f"counts holds {values[index]:.9g}{place(index)}, which is no whole number; give how "
            "often each output was seen. An interval needs the number of samples, which "
            "probabilities and percentages do not tell."
        )
    if values.max() > MOST_SAMPLES or values.sum(axis=1).max() > MOST_SAMPLES:
        raise ModelError(
            f"An input has more than {MOST_SAMPLES:.0e} samples, the most that counts may have; "
            "treat the normalised table as known, with capacity."
        )
    return values


def margins(values: Any, labels: Iterable[Hashable]) -> Mask:
    """The rows that are named as totals, and are the sum of the others."""
    named = np.array([may_name_a_total(label) for label in labels], bool)
    marked: Mask = named & np.all(2 * values == values.sum(axis=0), axis=1) & (len(values) > 2)
    return marked


def _require_counts_alone(values: Array, index: Labels, columns: Labels) -> None:
    """A data frame may hold totals, its rows' labels or raw samples where counts should be."""
    top, left = columns or (), index or tuple(range(len(values)))
    for side, own, labels in (("row", values, left), ("column", values.T, top)):
        if (marked := margins(own, labels)).any():
            raise ModelError(f"The {side} {labels[marked.argmax()]!r} holds totals; drop it.")
    if is_named(left):
        return
    anyway = "If every entry is a count, pass its to_numpy()."
    if len(values) >= max(20, 5 * len(top)):
        raise ModelError(f"The data frame may hold a sample in each row; use tabulate. {anyway}")
    odd = isinstance(top[0], str) and len(top) > 2 and not any(isinstance(x, str) for x in top[1:])
    if odd or names_the_rows(top[0], top[1:]):
        raise ModelError(
            f"The data frame's column {top[0]!r:.40} may hold the inputs' labels; move it with "
            f"set_index. {anyway}"
        )
