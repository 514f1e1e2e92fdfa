"""``memory.Problem``."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

from capmodel.base.display import counted, listed
from capmodel.base.errors import ModelError
from capmodel.base.findings import Findings
from capmodel.base.information import most_information
from capmodel.base.validation import whole_number
from capmodel.driver.options import Options
from capmodel.model.channel import ChannelLike
from capmodel.model.family_problem import FamilyProblem

from .audit import audit
from .channel import FiniteStateChannel, as_finite_state
from .constraint import Automaton, Word, read_words
from .result import Result
from .search import search


class Problem(FamilyProblem[Result], family="memory"):
    """The Shannon capacity of a finite-state channel, on inputs with no forbidden word.

    Parameters
    ----------
    channel : FiniteStateChannel, kernel, Channel or matrix
        A memoryless channel is the case of one state.
    order : int
        How many symbols the Markov input of the lower bound remembers.
    forbidden : iterable of words
        Those that are never sent: text with a character to a symbol, or lists of symbols.
    memory : int, optional
        How many outputs the upper bound's test distribution remembers; by default, as many as pay.

    Raises
    ------
    ModelError
        If a word holds what is no input, or the words leave no endless sequence.

    Examples
    --------
    >>> import capmodel as cm
    >>> problem = cm.memory.Problem(cm.channels.bec(0.1), order=4, forbidden=["11"])
    >>> result = cm.solve(problem)
    >>> f"{result:.6f}", cm.verify(problem, result).ok
    ('0.638149', True)
    """

    channel: FiniteStateChannel
    order: int
    forbidden: tuple[Word, ...]  # as positions of inputs
    memory: int | None
    _constraint: Automaton

    _engines = "clarabel", "first-order"
    _result = Result

    def __init__(
        self,
        channel: FiniteStateChannel | ChannelLike,
        *,
        order: int = 1,
        forbidden: Iterable[Iterable[Hashable]] = (),
        memory: int | None = None,
    ) -> None:
        channel = as_finite_state(channel)
        self._hold(channel, order, read_words(forbidden, channel.shape[0], channel.inputs), memory)

    def _hold(
        self, channel: FiniteStateChannel, order: int, words: frozenset[Word], memory: int | None
    ) -> None:
        self._set(
            channel=channel, order=whole_number(order, "order", 0), forbidden=tuple(sorted(words))
        )
        self._set(memory=None if memory is None else whole_number(memory, "memory", 0))
        self._set(_constraint=Automaton.avoiding(words, channel.shape[0], 0))

    def _words(self) -> str:
        names = [*map(str, self.channel.inputs or range(self.channel.shape[0]))]
        glue = "" if max(map(len, names)) == 1 else " "
        words = [glue.join(names[x] for x in word) for word in self.forbidden]
        limit = listed(words, 4) if len(words) < 50 else counted(len(words), "word")
        return repr(self.channel)[1:-1] + f", never sending {limit}" * bool(words)

    def _most(self) -> float:
        return most_information(min(self.channel.shape), "nats")

    def _solve(self, options: Options, start: Any) -> Result:
        return search(
            self.channel,
            frozenset(self.forbidden),
            self._constraint,
            self.order,
            self.memory,
            options,
            start,
        )

    def _audit(self, result: Result, rigorous: bool) -> Findings:
        return audit(self.channel, self.forbidden, self._constraint, result, rigorous)

    def _data(self) -> dict[str, Any]:
        channel = self.channel
        own = {"kernel": channel.kernel, "inputs": channel.inputs, "outputs": channel.outputs}
        return own | {"order": self.order, "forbidden": self.forbidden, "memory": self.memory}

    @classmethod
    def _from_data(cls, data: Any) -> Self:
        channel = FiniteStateChannel(kernel := data.array("kernel"), **data.labels())
        # Rows that were rescaled once could be rescaled again, in their last digit.
        if abs(channel.kernel - kernel).max() < 1e-14:
            channel._set(kernel=kernel)
        problem, words = cls.__new__(cls), data.get("forbidden", tuple[Word, ...])
        if not all(word and 0 <= min(word) <= max(word) < channel.shape[0] for word in words):
            raise ModelError("A forbidden word holds what is no input; save the problem again.")
        problem._hold(
            channel, data.get("order", int), frozenset(words), data.get("memory", int | None)
        )
        return problem
