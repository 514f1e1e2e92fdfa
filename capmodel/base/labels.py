"""The names of inputs and outputs. Numbers go by position, so labels that disagree are refused."""

import itertools
from collections import Counter
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from .errors import ModelError

Labels: TypeAlias = tuple[Hashable, ...] | None
_MISSING = object()


def labels_of(*values: Any) -> tuple[Labels, Labels]:
    """The input and output labels of channels, sets or data frames, which must not conflict."""
    pairs = [_own_labels(value) for value in values]
    return _agreed([p[0] for p in pairs], "input"), _agreed([p[1] for p in pairs], "output")


def axes_of(value: Any) -> tuple[Labels, ...]:
    """The labels along each axis of a pandas or xarray object; none for anything else."""
    if is_xarray(value):
        indexes = value.indexes
        return tuple(tuple(indexes[dim]) if dim in indexes else None for dim in value.dims)
    labelled = hasattr(value, "to_numpy") and hasattr(value, "axes")
    return tuple(map(tuple, value.axes)) if labelled else ()


def is_xarray(value: Any) -> bool:
    # By its type, since it answers to the name of any of its dimensions.
    return all(hasattr(type(value), name) for name in ("dims", "indexes", "data"))


def is_missing_label(label: Any) -> bool:
    """NaN, NaT, or pandas' NA, which is neither equal nor unequal to itself."""
    return not (isinstance(same := label == label, bool | np.bool_) and same)


def alike(a: Any, b: Any) -> bool:
    """Whether two labels, or two tuples of them, are the same. All missing values are."""
    return a is b or bool(_comparable(a) == _comparable(b))


def _comparable(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_comparable, label))
    return label if isinstance(label, str | int) or not is_missing_label(label) else _MISSING


def require_same_order(axes: tuple[Labels, ...], channels: Any, name: str) -> None:
    """Refuse numbers that go by position, but whose labels say otherwise."""
    for own, side in zip(axes, ("input", "output"), strict=False):
        require_same_labels(own, getattr(channels, f"{side}s"), name, "the channel", side)


def require_same_labels(own: Labels, theirs: Labels, name: str, other: str, noun: str) -> None:
    if own is None or theirs is None or len(own) != len(theirs) or alike(own, theirs):
        return
    # pandas' default labels mean nothing, unless the other has them too.
    if is_named(own) or set(own) == set(theirs):
        a, b = next(pair for pair in zip(own, theirs, strict=True) if not alike(*pair))
        raise ModelError(
            f"The labels disagree: {name} has {a!r} where {other} has the {noun} {b!r}; "
            f"give both the same {noun}s in the same order."
        )


def require_aligned(noun: str, **named: Labels) -> None:
    """Arguments that go by position along one axis; any may have pandas' default labels."""
    for pair in itertools.combinations(named.items(), 2):
        (name, own), (other, theirs) = sorted(pair, key=lambda item: is_named(item[1]))
        require_same_labels(own, theirs, name, other, noun)


def is_named(labels: Labels) -> bool:
    return labels is not None and not alike(labels, tuple(range(len(labels))))


def labels_along(value: Any, axis: int = 0) -> Labels:
    axes = axes_of(value)
    return axes[axis] if axis < len(axes) else None


def _own_labels(value: Any) -> tuple[Labels, Labels]:
    if is_xarray(value):
        return labels_along(value, 0), labels_along(value, 1)
    if hasattr(value, "columns"):
        index = getattr(value, "index", None)
        return None if index is None else tuple(index), tuple(value.columns)
    return getattr(value, "inputs", None), getattr(value, "outputs", None)


def _agreed(candidates: list[Labels], side: str) -> Labels:
    given = [labels for labels in candidates if labels is not None]
    for labels in given[1:]:
        for position, (a, b) in enumerate(zip(given[0], labels, strict=False)):
            if not alike(a, b):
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
        repeated = [label for label, uses in Counter(map(_comparable, result)).items() if uses > 1]
    except TypeError:
        raise ModelError(f"{name} is {labels!r:.60}; give a list of names or numbers.") from None
    if len(result) != count:
        raise ModelError(f"There are {count} {name} and {len(result)} labels; give one label each.")
    if repeated:
        twice = next(label for label in result if _comparable(label) == repeated[0])
        raise ModelError(f"The label {twice!r} names two {name}; make each label unique.")
    return result
