"""The classes of a directed graph, given as the tails and the heads of its edges."""

from typing import Any

import numpy as np

from capmodel.base.information import Indices, Mask
from capmodel.numerics.matrices.entries import csr


def components(size: int, tails: Indices, heads: Indices) -> Any:
    """A number for each node, which those that reach each other share."""
    from scipy.sparse.csgraph import connected_components

    graph = csr((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    return connected_components(graph, connection="strong")[1]


def cyclic_classes(size: int, tails: Indices, heads: Indices) -> list[Mask]:
    """The strongly connected sets of nodes in which a walk can stay for ever."""
    labels = components(size, tails, heads)
    return [labels == label for label in np.unique(labels[tails[labels[tails] == labels[heads]]])]


def closed_classes(size: int, tails: Indices, heads: Indices) -> list[Mask]:
    """Those of them that no edge leaves."""
    labels = components(size, tails, heads)
    left = labels[tails[labels[tails] != labels[heads]]]
    return [labels == label for label in np.setdiff1d(labels[tails], left)]


def with_long_past(size: int, tails: Indices, heads: Indices) -> Mask:
    """The nodes at which a walk of any length can end."""
    kept = np.ones(size, bool)
    while True:
        reached = np.bincount(heads[kept[tails]], minlength=size) > 0
        if (reached == kept).all():
            return kept
        kept = reached


def renumbered(kept: Mask) -> Indices:
    """Each node's number among those kept, or −1. It has a last entry so that −1 stays −1."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
