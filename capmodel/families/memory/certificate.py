"""What proves a bracket on the capacity of a channel with memory."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from capmodel.base.information import Array, Indices

from .chain import MarkovChain
from .noise import NoiseProof
from .windows import Tree

BoundName: TypeAlias = Literal["dual", "feedback", "noiseless", "outputs"]


@dataclass(frozen=True, eq=False)
class RateProof:
    """An input, and the windows that bound the entropy of its output and of the noise."""

    nats: float
    chain: MarkovChain
    windows: tuple[Tree, ...] = ()  # none for one state and one context


@dataclass(frozen=True, eq=False)
class UpperProof:
    """For "dual" and "feedback", the terms of ``dual_bound.py``.

    For "noiseless", ``potential`` is a positive vector on the constraint's contexts.
    """

    nats: float
    bound: BoundName
    potential: Array | None = None
    test: Array | None = None  # [graph's node and last outputs, next output]
    graph: Indices | None = None
    memory: int = 0
    depth: int = 0  # of the entropies, if they are not those of ``noise``
    noise: NoiseProof | None = None

    @property
    def outputs_remembered(self) -> int | None:
        """The feedback bound keeps them in its graph."""
        if self.graph is None:
            return None
        nodes, outputs = self.graph.shape
        if self.bound == "dual":
            return self.memory
        return next(k for k in range(nodes + 1) if max(outputs, 2) ** k >= nodes)


@dataclass(frozen=True, eq=False)
class Certificate:
    lower: RateProof
    upper: UpperProof
