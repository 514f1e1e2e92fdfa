"""The channel, the input's context and a graph on the outputs, joined into one finite system."""

from dataclasses import dataclass, replace

import numpy as np

from capmodel.base.information import Array, Indices, Mask

from .constraint import TooLargeError
from .graphs import closed_classes, renumbered

_MOST_MOVES = 2**22


@dataclass(frozen=True, eq=False)
class Moves:
    """Each way in which one use of the channel can go, from one joint state to the next."""

    states: Indices  # [joint state, (context, channel state, graph node)]
    tails: Indices
    x: Indices
    y: Indices
    heads: Indices
    chances: Array  # of y and the head, given the tail and x
    shape: tuple[int, int]  # the numbers of inputs and of outputs

    @classmethod
    def joining(cls, kernel: Array, successors: Indices, graph: Indices | None = None) -> "Moves":
        """``successors[context, x]`` and ``graph[node, y]`` say what follows."""
        graph = np.zeros((1, kernel.shape[2]), np.intp) if graph is None else graph
        sizes = len(successors), len(kernel), len(graph)
        s, x, y, after = np.nonzero(kernel)
        if len(s) * sizes[0] * sizes[2] > _MOST_MOVES:
            raise TooLargeError(
                f"The channel and the input's memory have more than {_MOST_MOVES:,} transitions "
                "together; lower the order or the memory, or merge outputs."
            )
        c, move, g = np.nonzero(np.repeat((successors[:, x] >= 0)[..., None], len(graph), axis=2))
        s, x, y, after = s[move], x[move], y[move], after[move]
        return cls(
            np.indices(sizes).reshape(3, -1).T,
            np.ravel_multi_index((c, s, g), sizes),
            x,
            y,
            np.ravel_multi_index((successors[c, x], after, graph[g, y]), sizes),
            kernel[s, x, y, after],
            kernel.shape[1:3],
        )

    @property
    def size(self) -> int:
        return len(self.states)

    def closed_classes(self) -> list[Mask]:
        return closed_classes(self.size, self.tails, self.heads)

    def within(self, kept: Mask) -> "Moves":
        """Those from the states ``kept``, which no move may leave."""
        own, number = kept[self.tails], renumbered(kept)
        return replace(
            self,
            states=self.states[kept],
            tails=number[self.tails[own]],
            x=self.x[own],
            y=self.y[own],
            heads=number[self.heads[own]],
            chances=self.chances[own],
        )
