"""From samples to counts."""

import itertools
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, Indices
from capmodel.base.labels import is_missing_label, is_xarray
from capmodel.base.validation import first, real_array, whole_number
from capmodel.numerics.matrices.entries import csr

from .counts import MOST_ENTRIES, Counts, annotated, require_table_size

# The samples that choose the bins: a tenth of all, but within these many for each bin.
_SHARE_SET_ASIDE, _FEWEST_A_BIN, _MOST_A_BIN = 0.1, 3, 100
_BINNED = (
    "The interval is the binned channel's. Its lower end bounds the original channel too; its "
    "upper end does not."
)
_AS_SEEN = "The outputs are those that were seen; the interval assumes that no other can occur."


class Coded(NamedTuple):
    """Sample i has the label ``labels[codes[i]]``."""

    labels: list[Hashable]
    codes: NDArray[np.integer[Any]]


def tabulate(
    inputs: ArrayLike | Iterable[Hashable],
    outputs: ArrayLike | Iterable[Hashable],
    *,
    bins: ArrayLike | None = None,
    seed: int = 0,
) -> Counts:
    """Count how often each input gave each output.

    With bins, an interval is the binned channel's, and only its lower end bounds the original.

    Parameters
    ----------
    inputs : array
        The input of each sample. Labels are sorted; a categorical gives its own, seen or not.
    outputs : array
        The output of each.
    bins : int or array, optional
        Real outputs need it. A list gives rising edges, which must be fixed before the data are
        seen. A number gives equally filled bins; the samples that place their edges are left out of
        the counts.
    seed : int
        It draws those samples.

    Returns
    -------
    Counts

    Examples
    --------
    >>> tabulate(["a", "a", "b"], [0.2, 0.7, 0.9], bins=[0, 0.5, 1]).matrix.tolist()
    [[1, 1], [0, 1]]
    """
    rows, received = coded_inputs(inputs), _listed(outputs, "outputs")
    if len(rows.codes) != len(received):
        raise ModelError(
            f"There are {len(rows.codes):,} inputs and {len(received):,} outputs; give one of each "
            "for every sample."
        )
    if bins is not None:
        return tally(rows, real_array(received, "outputs", 1), bins, seed)
    declared = _categories(outputs)
    return tally(rows, coded(received, "outputs", declared), None, seed, None, bool(declared))


def coded_inputs(inputs: Any) -> Coded:
    return coded(_listed(inputs, "inputs"), "inputs", _categories(inputs))


def tally(
    sent: Coded,
    received: Coded | Array,
    bins: Any,
    seed: int,
    repeats: Array | None = None,
    declared: bool = False,
) -> Counts:
    """Pair i stands for ``repeats[i]`` samples. ``declared`` outputs are all that can occur."""
    seed, edges, aside = whole_number(seed, "seed", 0), None, np.zeros(0, np.intp)
    if isinstance(received, Coded):
        notes = [] if declared else [_AS_SEEN]
        if notes and repeats is None:
            require_discrete(received)
    else:
        notes = [_BINNED]
        if np.iterable(bins) and not isinstance(bins, str):
            edges = _given_edges(bins, received)
        elif repeats is None:
            aside = _set_aside(whole_number(bins, "bins", 2), sent, seed)
            edges = _equally_filled(bins, received[aside])
            notes.append(
                f"{len(aside):,} of {len(received):,} samples chose the bins, and are left out."
            )
            if len(edges) <= bins:
                notes.append(f"Ties among them leave {counted(len(edges) - 1, 'bin')}.")
        else:
            raise ModelError("Bins cannot be fitted to counted pairs; give the edges of the bins.")
        received = Coded(_bin_labels(edges), np.searchsorted(edges[1:-1], received, "right"))
    require_table_size(len(sent.labels), len(received.labels))
    matrix = cross_table(sent, received, repeats)
    np.subtract.at(matrix, (sent.codes[aside], received.codes[aside]), 1)
    return annotated(Counts(matrix, inputs=sent.labels, outputs=received.labels), notes, edges)


def cross_table(sent: Coded, received: Coded, repeats: Array | None) -> Any:
    """How often each pair occurs; sparse if that is more than a table of counts may hold."""
    shape = len(sent.labels), len(received.labels)
    if shape[0] * shape[1] > MOST_ENTRIES:
        weights = np.ones(len(sent.codes)) if repeats is None else repeats
        return csr((weights, (sent.codes, received.codes)), shape=shape)
    cells = sent.codes.astype(np.intp)
    cells *= shape[1]
    cells += received.codes
    return np.bincount(cells, repeats, shape[0] * shape[1]).reshape(shape)


def _listed(given: Any, name: str) -> list[Any]:
    single = isinstance(given, str | bytes | dict | set) or not np.iterable(given)
    if single or getattr(given, "ndim", 1) != 1:
        raise ModelError(f"{name} is {given!r:.60}; give a flat list with one entry a sample.")
    given = given.to_series() if is_xarray(given) else given
    items = given.tolist() if hasattr(given, "tolist") else list(given)
    if not items:
        raise ModelError(f"{name} is empty; give at least one sample.")
    return list(items)


def _categories(given: Any) -> list[Hashable]:
    """Those that a categorical declares. Polars' own are shared by all columns, but for an Enum."""
    dtype = getattr(given, "dtype", None)
    if type(dtype).__name__ == "Categorical" and type(dtype).__module__.startswith("polars"):
        return []
    return list(getattr(dtype, "categories", ()))


def coded(items: list[Any], name: str, labels: Sequence[Any] = ()) -> Coded:
    """By ``labels``, or else by the distinct items in order."""
    try:
        distinct = list(dict.fromkeys(items))
    except TypeError:
        raise ModelError(f"{name} holds lists or arrays; use numbers, text or tuples.") from None
    for label in distinct:
        if label is None or is_missing_label(label):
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
    return Coded([x.item() if isinstance(x, np.number | np.str_) else x for x in labels], codes)


def are_real(labels: Sequence[Any], samples: int) -> bool:
    """Whether these distinct outputs are measurements, and not the names of a few outcomes."""
    real = any(isinstance(x, numbers.Real) and float(x) % 1 for x in labels)
    return real and are_many(labels, samples)


def are_many(labels: Sequence[Any], samples: int) -> bool:
    return bool(len(labels) > max(np.sqrt(samples), 8))


def require_discrete(outputs: Coded) -> None:
    labels, samples = outputs.labels, len(outputs.codes)
    if are_real(labels, samples):
        raise ModelError(
            f"The outputs are real numbers, with {len(labels):,} values among {samples:,} "
            "samples; bin them, for example with bins=4 (capmodel estimate --bins 4), or use "
            "estimate_samples (capmodel estimate with no --method), which needs no bins."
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


def _set_aside(bins: int, sent: Coded, seed: int) -> Indices:
    """The samples that choose the bins: a like share of each input's, whatever their outputs."""
    labels, rows = sent
    if len(rows) < 2 * _FEWEST_A_BIN * bins:
        raise ModelError(
            f"Fitting {bins:,} bins takes {2 * _FEWEST_A_BIN * bins:,} samples or more, and there "
            f"are {len(rows):,}; ask for fewer bins, or give their edges."
        )
    size = int(np.clip(_SHARE_SET_ASIDE * len(rows), _FEWEST_A_BIN * bins, _MOST_A_BIN * bins))
    # Drawn input by input in the order of their names, so that a file's layout has no say.
    ranks = np.argsort(np.argsort([str(label) for label in labels], kind="stable"))
    by_name = ranks.astype(np.min_scalar_type(len(labels)))[rows]
    grouped, sizes = np.argsort(by_name, kind="stable"), np.bincount(by_name)
    keys, ends = np.random.default_rng(seed).random(len(rows)), np.cumsum(sizes)
    chosen = ((np.arange(size) + 0.5) * len(rows) / size).astype(np.intp)
    groups = np.searchsorted(ends, chosen, "right")
    for group in np.unique(groups):
        start = ends[group] - sizes[group]
        shuffled = np.argsort(keys[start : ends[group]])
        chosen[groups == group] = start + shuffled[chosen[groups == group] - start]
    return grouped[chosen]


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
