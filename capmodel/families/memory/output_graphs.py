"""Graphs on the outputs, whose node says what the receiver knows of the state."""

import numpy as np

from capmodel.base.information import Array, Indices

from .graphs import cyclic_classes

_MOST_NODES = 8


def no_graph(outputs: int) -> Indices:
    return np.zeros((1, outputs), np.intp)


def support_graph(kernel: Array) -> Indices:
    """A node is the set of the states that the outputs so far leave possible.

    It is kept only if it is small and remembers something for ever, as the last few outputs cannot.
    The dicode channel's does: its state is known from the last output that was not 0.
    """
    outputs, reach = kernel.shape[2], np.asarray(kernel.any(axis=1))
    sets = [np.ones(len(kernel), bool).tobytes()]
    rows = []
    for own in sets:
        after = reach[np.frombuffer(own, bool)].any(axis=0)
        # An output that cannot occur may lead anywhere.
        keys = [states.tobytes() if states.any() else sets[0] for states in after]
        sets += [key for key in dict.fromkeys(keys) if key not in sets]
        if len(sets) > _MOST_NODES:
            return no_graph(outputs)
        rows.append([sets.index(key) for key in keys])
    graph = np.array(rows, np.intp)
    return graph if _remembers(graph) else no_graph(outputs)


def _remembers(graph: Indices) -> bool:
    """Whether some endless sequence of outputs keeps two nodes apart."""
    size = len(graph)
    a, b, y = np.indices((size, size, graph.shape[1])).reshape(3, -1)
    apart = graph[a, y] != graph[b, y]
    return bool(
        cyclic_classes(size**2, (a * size + b)[apart], (graph[a, y] * size + graph[b, y])[apart])
    )
