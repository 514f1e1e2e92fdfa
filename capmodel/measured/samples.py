"""From samples to counts."""

import itertools
import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..display import counted
from ..errors import ModelError
from ..information import Array, Indices
from ..validation import first, real_array, whole_number
from .counts import Counts, annotated, require_table_size

# The samples that choose the bins: a tenth of all, but within these many for each bin.
_SHARE_SET_ASIDE, _FEWEST_A_BIN, _MOST_A_BIN = 0.1, 3, 100
_BINNED = (
    "The interval is the binned channel's. Its lower end bounds the original channel too; its "
    "upper end does not."
)
_AS_SEEN = "The outputs are those that were seen; the interval assumes that no other can occur."


def tabulate(inputs: Any, outputs: Any, *, bins: Any = None, seed: int = 0) -> Counts:
    """Count the pairs (inputs[i], outputs[i]). Labels are sorted, or a categorical's own.

    Real outputs need ``bins``: a list of rising edges, fixed before the data were seen, or a
    number of bins. Bins fitted to the samples that they count would void an interval's guarantee,
    so for a number, some samples are drawn with ``seed``, give equally filled bins, and are left
    out. An interval is then the binned channel's: only its lower end bounds the original.

    >>> tabulate(["a", "a", "b"], [0.2, 0.7, 0.9], bins=[0, 0.5, 1]).matrix.tolist()
    [[1, 1], [0, 1]]
    """
    return tally(inputs, outputs, bins, seed, None)


def tally(
    inputs: Any,
    outputs: Any,
    bins: Any,
    seed: int,
    repeats: Array | None,
    order: Sequence[Hashable] = (),
) -> Counts:
    """The same, where pair i stands for ``repeats[i]`` samples, and ``order`` lists the inputs."""
    seed = whole_number(seed, "seed", 0)
    sent, received = _listed(inputs, "inputs"), _listed(outputs, "outputs")
    if len(sent) != len(received):
        raise ModelError(
            f"There are {len(sent):,} inputs and {len(received):,} outputs; give one of each for "
            "every sample."
        )
    row_labels, rows = _coded(sent, list(order) or _categories(inputs), "inputs")
    weights = np.ones(len(rows)) if repeats is None else repeats.copy()
    edges = None
    if bins is None:
        column_labels, columns = _coded(received, _categories(outputs), "outputs")
        notes = [] if _categories(outputs) else [_AS_SEEN]
        if notes and repeats is None:
            _require_discrete(column_labels, len(columns))
    else:
        values, notes = real_array(received, "outputs", 1), [_BINNED]
        if np.iterable(bins) and not isinstance(bins, str):
            edges = _given_edges(bins, values)
        elif repeats is None:
            aside = _set_aside(whole_number(bins, "bins", 2), rows, row_labels, seed)
            edges, weights[aside] = _equally_filled(bins, values[aside]), 0
            notes.append(
                f"{len(aside):,} of {len(rows):,} samples chose the bins, and are left out."
            )
            if len(edges) <= bins:
                notes.append(f"Ties among them leave {counted(len(edges) - 1, 'bin')}.")
        else:
            raise ModelError("Bins cannot be fitted to counted pairs; give the edges of the bins.")
        column_labels, columns = _bin_labels(edges), np.searchsorted(edges[1:-1], values, "right")
    shape = len(row_labels), len(column_labels)
    require_table_size(*shape)
    matrix = np.bincount(rows * shape[1] + columns, weights, shape[0] * shape[1]).reshape(shape)
    return annotated(Counts(matrix, inputs=row_labels, outputs=column_labels), notes, edges)


def _listed(given: Any, name: str) -> list[Any]:
    single = isinstance(given, str | bytes | dict | set) or not np.iterable(given)
    if single or getattr(given, "ndim", 1) != 1:
        raise ModelError(f"{name} is {given!r:.60}; give a flat list with one entry a sample.")
    items = given.tolist() if hasattr(given, "tolist") else list(given)
    if not items:
        raise ModelError(f"{name} is empty; give at least one sample.")
    return list(items)


def _categories(given: Any) -> list[Hashable]:
    return list(getattr(getattr(given, "dtype", None), "categories", ()))


def _coded(items: list[Any], labels: list[Any], name: str) -> tuple[list[Hashable], Indices]:
    """The distinct labels, and each item's position among them."""
    try:
        distinct = list(dict.fromkeys(items))
    except TypeError:
        raise ModelError(f"{name} holds lists or arrays; use numbers, text or tuples.") from None
    for label in distinct:
        # pandas' NA is neither equal nor unequal to itself.
        if label is None or not isinstance(same := label == label, bool | np.bool_) or not same:
            position = next(i for i, item in enumerate(items) if item is label)
            raise ModelError(
                f"{name} holds the missing value {label!r} at position {position}; drop that "
                "sample, or give it a label if being missing is itself an outcome."
            )
    try:
        labels = labels or sorted(distinct)
    except TypeError:
        labels = sorted(distinct, key=str)
    positions = {label: i for i, label in enumerate(labels)}
    codes = np.fromiter(map(positions.__getitem__, items), np.intp, len(items))
    return [x.item() if isinstance(x, np.number | np.str_) else x for x in labels], codes


def _require_discrete(labels: list[Hashable], samples: int) -> None:
    real = any(isinstance(x, numbers.Real) and float(x) % 1 for x in labels)
    if real and len(labels) > max(np.sqrt(samples), 8):
        raise ModelError(
            f"The outputs are real numbers, with {len(labels):,} values among {samples:,} "
            "samples; bin them, for example with bins=4 (--bins 4 on the command line)."
        )


def _given_edges(bins: Any, values: Array) -> Array:
    try:
        edges = np.array(list(bins), dtype=np.float64)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    if edges.ndim != 1 or len(edges) < 3 or not np.all(edges[1:] > edges[:-1]):
        raise ModelError(
            f"bins is {bins!r:.60}; give a number of bins, or three or more rising edges, such "
            "as -inf, 0, inf."
        )
    if (outside := (values < edges[0]) | (values > edges[-1])).any():
        raise ModelError(
            f"The output {values[first(outside)]:g} lies outside the bins, which run from "
            f"{edges[0]:g} to {edges[-1]:g}; make the outer edges -inf and inf."
        )
    return edges


def _set_aside(bins: int, rows: Indices, labels: list[Hashable], seed: int) -> Indices:
    """The samples that choose the bins: a like share of each input's, whatever their outputs."""
    if len(rows) < 2 * _FEWEST_A_BIN * bins:
        raise ModelError(
            f"Fitting {bins:,} bins takes {2 * _FEWEST_A_BIN * bins:,} samples or more, and there "
            f"are {len(rows):,}; ask for fewer bins, or give their edges."
        )
    size = int(np.clip(_SHARE_SET_ASIDE * len(rows), _FEWEST_A_BIN * bins, _MOST_A_BIN * bins))
    # Drawn input by input in the order of their names, so that a file's layout has no say.
    by_name = np.argsort(np.argsort([str(label) for label in labels], kind="stable"))[rows]
    grouped = np.argsort(by_name, kind="stable")
    shuffled = grouped[
        np.lexsort((np.random.default_rng(seed).random(len(rows)), by_name[grouped]))
    ]
    return shuffled[((np.arange(size) + 0.5) * len(rows) / size).astype(np.intp)]


def _equally_filled(bins: int, values: Array) -> Array:
    """Edges, each in the gap between two of ``values`` that is nearest to its quantile."""
    levels, ties = np.unique(values, return_counts=True)
    targets = np.arange(1, bins) * len(values) / bins
    nearest = np.round(np.interp(targets, np.cumsum(ties), np.arange(len(levels)))).astype(np.intp)
    below = np.minimum(nearest, len(levels) - 2)
    below = below[below >= 0]
    return np.array([-np.inf, *np.unique(levels[below] / 2 + levels[below + 1] / 2), np.inf])


def _bin_labels(edges: Array) -> list[Hashable]:
    spellings = ([f"{edge:.{digits}g}" for edge in edges] for digits in (4, 8, 17))
    texts = next(texts for texts in spellings if len(set(texts)) == len(texts))
    labels = [f"{'(' if a == '-inf' else '['}{a}, {b})" for a, b in itertools.pairwise(texts)]
    return [*labels[:-1], labels[-1] if np.isinf(edges[-1]) else f"{labels[-1][:-1]}]"]
