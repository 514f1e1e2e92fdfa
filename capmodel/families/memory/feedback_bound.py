"""The Q-graph bound of Sabag, Permuter and Pfister: a graph's node summarises the past outputs.

An action is the next input, at a joint state of the input's context, the channel and the graph. Its
reward is the divergence of the channel's row from T(y | the graph's node).
"""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Indices
from capmodel.base.validation import first, real_array, times

from .conic_bound import require_small
from .constraint import Automaton
from .dual_bound import Decisions
from .noise import block_entropies

# The transitions of a program that is built by default. Its factors fill in more than the dual's.
USUAL_MOVES = 2_000


def last_outputs(outputs: int, memory: int, most: int) -> Indices:
    """The graph whose node is the last ``memory`` outputs, the latest as its last digit."""
    require_small(float(max(outputs, 2)) ** min(memory, 64), most)
    nodes: int = outputs**memory
    return np.arange(nodes * outputs).reshape(nodes, outputs) % nodes


def read_graph(given: Any, outputs: int) -> Indices:
    graph = real_array(given, "graph", 1, 2)
    if graph.shape[1:] != (outputs,):
        raise ModelError(
            f"graph has the shape {times(graph.shape)}; give a row for each node, with the next "
            f"node after each of the {outputs} outputs."
        )
    if (wrong := (graph != graph.round()) | (graph < 0) | (graph >= len(graph))).any():
        node, y = first(wrong)
        raise ModelError(
            f"graph[{node}, {y}] is {graph[node, y]:g}; use a node from 0 to {len(graph) - 1}."
        )
    return graph.astype(np.intp)


def feedback_decisions(
    kernel: Array, constraint: Automaton, graph: Indices
) -> tuple[Decisions, tuple[Indices, ...]]:
    """Also each action's place in a policy: its context, state, node and input."""
    decisions = Decisions(kernel, constraint, graph, 0, block_entropies(kernel, 0, 0))
    nodes = decisions.nodes
    node, state = np.divmod(nodes.states[nodes.tails], len(kernel))
    return decisions, (nodes.contexts[nodes.tails], state, node, nodes.words)
