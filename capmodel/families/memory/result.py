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
    """A ``Bracket`` on the information rate of one Markov input.

    Attributes
    ----------
    gradient : array
        That of ``lower`` in the chain's matrix, along changes that keep its row sums and its zeros.
        Where a result or its chain was given, the matrix is that chain's ``probabilities``.
    upper_gradient : array
        The same of ``upper``.
    """

    gradient: Array
    upper_gradient: Array

    def _lines(self) -> list[tuple[str, str]]:
        return bracket_lines(self, "rate", [])


@dataclass(frozen=True, eq=False, repr=False)
class Result(Bracket):
    """A ``Bracket`` on the Shannon capacity of a channel with memory, from any first state.

    Attributes
    ----------
    chain : MarkovChain
        The input that achieves ``lower``. It is a local maximum, and may not be the best.
    bound : {"dual", "feedback", "noiseless", "outputs"}
        What gives ``upper``.
    memory : int or None
        How many outputs that bound's test distribution remembers.
    inputs : tuple or None
        The labels.
    certificate : object
        What ``verify`` evaluates. A result of ``noiseless_capacity`` has none.
    """

    chain: MarkovChain
    bound: BoundName
    memory: int | None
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
    """A ``Bracket`` on the capacity with feedback. A graph gives the next node, by [node, output].

    Attributes
    ----------
    bound : {"q-graph", "noiseless", "outputs"}
        What gives ``upper``.
    graph : array or None
        That of a Q-graph bound.
    policy : array
        The chances of the next input, by [context, state, node, input], which achieve ``lower``.
        They are 0 where the three never occur together.
    policy_graph : array
        The graph whose nodes those are.
    contexts : tuple
        What the constraint must remember of the inputs.
    """

    bound: Literal["q-graph", "noiseless", "outputs"]
    graph: Indices | None
    policy: Array
    policy_graph: Indices
    contexts: tuple[Word, ...]

    def _lines(self) -> list[tuple[str, str]]:
        nodes = "" if self.graph is None else f", on {counted(len(self.graph), 'node')}"
        own = [
            ("upper", _NAMES[self.bound] + nodes),
            ("input", f"a policy on the state and {counted(len(self.policy_graph), 'node')}"),
        ]
        return bracket_lines(self, "capacity", own)
