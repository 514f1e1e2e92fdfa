"""How often each input led to each output."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel import Channel, Labels, checked_labels, labels_of
from ..display import Report, counted, listed
from ..errors import ModelError
from ..information import Array
from ..validation import Immutable, first, nonnegative_array, place, times

# SciPy's beta quantiles are tested up to here.
MOST_SAMPLES = 1e12
# Estimating takes about twenty arrays of this size, and minutes.
MOST_ENTRIES = 2**24
_TOTAL = re.compile(
    r"((grand|row|column|col|sub)[ _.-]?)?(totals?|sums?)|totale?s? général|"
    r"gesamt(summe|ergebnis)?|summe|insgesamt|somme|suma|totale|totaal|summa|итого|всего|合計|合计|总计",
    re.IGNORECASE,
)
# These are totals only if they add up.
_PERHAPS_TOTAL = {"all", "n", "σ", "∑", "margin", "overall", "count", "trials", "soma"}


class Counts(Immutable, Report):
    """A table whose entry [n, m] is how many samples of input n gave output m.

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
        matrix: Any,
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        if isinstance(matrix, Channel) or hasattr(matrix, "_geometry"):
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
            inputs=checked_labels(own[0] if inputs is None else inputs, "inputs", len(values)),
            outputs=checked_labels(
                own[1] if outputs is None else outputs, "outputs", values.shape[1]
            ),
            edges=matrix.edges if isinstance(matrix, Counts) else None,
            notes=matrix.notes if isinstance(matrix, Counts) else (),
        )
        if hasattr(matrix, "columns"):
            _require_no_margins(values, self.inputs, "row")
            _require_no_margins(values.T, self.outputs, "column")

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


def names_a_total(label: Hashable) -> bool:
    return _TOTAL.fullmatch(str(label).strip(" :.()")) is not None


def may_name_a_total(label: Hashable) -> bool:
    return names_a_total(label) or str(label).casefold() in _PERHAPS_TOTAL


def _whole(matrix: Any) -> Array:
    values = nonnegative_array(matrix, "counts", 2, remedy="a count is zero or more")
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


def _require_no_margins(values: Array, labels: Labels, side: str) -> None:
    if labels and may_name_a_total(labels[-1]) and np.array_equal(values[:-1].sum(0), values[-1]):
        raise ModelError(f"The last {side}, {labels[-1]!r}, holds totals; drop it.")
