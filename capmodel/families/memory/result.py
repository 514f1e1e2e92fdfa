"""What the verbs of ``memory`` return."""

from dataclasses import dataclass
from typing import Literal

from capmodel.base.bracket import Bracket
from capmodel.base.display import bracket_lines, counted, outward
from capmodel.base.information import Array, Indices
from capmodel.base.labels import Labels

from .certificate import BoundName, Certificate
from .chain import MarkovChain, chain_lines
from .constraint import Word

_NAMES = {
    "dual": "the dual bound",
    "feedback": "the feedback bound",
    "q-graph": "the Q-graph bound",
    "noiseless": "the noiseless capacity",
    "outputs": "the number of outputs",
}


@dataclass(frozen=True, eq=False, repr=False)
class Rate(Bracket):
    """A bracket on one Markov input's information rate."""

    # Of lower and of upper, in the chain's matrix. Each row sums to 0, and is 0 where that is.
    gradient: Array
    upper_gradient: Array

    def _lines(self) -> list[tuple[str, str]]:
        return bracket_lines(self, "rate", [])


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A bracket on the Shannon capacity. ``chain`` achieves ``lower``, and may not be the best."""

    chain: MarkovChain
    bound: BoundName  # what gives upper
    memory: int | None  # how many outputs its test distribution remembers
    inputs: Labels
    certificate: Certificate | None = None

    @property
    def transition_matrix(self) -> Array:
        """The chain's: a row for each word of the last inputs, and a column for the next."""
        return self.chain.transition_matrix

    def _lines(self) -> list[tuple[str, str]]:
        upper = _NAMES[self.bound]
        if self.memory is not None:
            upper += f", with a memory of {counted(self.memory, 'output')}"
        chain = chain_lines(self.chain, self.inputs, outward(self.lower, self.lower + 2e-7)[0])
        return bracket_lines(self, "capacity", [("upper", upper), *chain])


@dataclass(frozen=True, eq=False, repr=False)
class FeedbackResult(Bracket):
    """A bracket on the capacity with feedback. A graph gives the next node, [node, output]."""

    bound: Literal["q-graph", "noiseless", "outputs"]  # what gives upper
    graph: Indices | None  # that of a Q-graph bound
    # The chances of the next input, [context, state, node of policy_graph, input], which achieve
    # lower. They are 0 where the three never occur together.
    policy: Array
    policy_graph: Indices
    contexts: tuple[Word, ...]  # what the constraint must remember of the inputs

    def _lines(self) -> list[tuple[str, str]]:
        nodes = "" if self.graph is None else f", on {counted(len(self.graph), 'node')}"
        own = [
            ("upper", _NAMES[self.bound] + nodes),
            ("input", f"a policy on the state and {counted(len(self.policy_graph), 'node')}"),
        ]
        return bracket_lines(self, "capacity", own)
