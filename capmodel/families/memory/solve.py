"""The verb ``memory.capacity``."""

from collections.abc import Callable, Hashable, Iterable

from capmodel.base.bracket import Snapshot
from capmodel.base.information import ArrayLike, Units
from capmodel.driver.options import Options
from capmodel.driver.shortfall import warn_if_short
from capmodel.model.channel import ChannelLike

from .ascent import Ascent
from .chain import MarkovChain
from .channel import FiniteStateChannel
from .problem import Problem
from .result import Result


def capacity(
    channel: FiniteStateChannel | ChannelLike,
    *,
    order: int = 1,
    forbidden: Iterable[Iterable[Hashable]] = (),
    units: Units = "bits",
    tol: float = 1e-8,
    memory: int | None = None,
    engine: str | Ascent = "auto",
    start: MarkovChain | ArrayLike | None = None,
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Bracket the Shannon capacity of a finite-state channel, on inputs with no forbidden word.

    It is ``solve`` on a ``memory.Problem``. The status "stationary" says that a gap remains at a
    local maximum, which a higher order or a longer memory may narrow.

    Parameters
    ----------
    channel : FiniteStateChannel, kernel, Channel or matrix
        A memoryless channel is the case of one state.
    order : int
        How many symbols the Markov input remembers; it takes more where the constraint needs them.
    forbidden : iterable of words
        The words that are never sent: text with a character to a symbol, or lists of symbols.
    units : {"bits", "nats"}
        The units of the result, and of any ``tol``.
    tol : float
        The gap to reach, in ``units``.
    memory : int, optional
        How many outputs the upper bound's test distribution remembers; by default, as many as pay.
    engine : str, ConcaveAscent or PacedAscent
        "l-bfgs", the default, "III.3" and "IV.2" choose the lower bound's method. "clarabel" and
        "first-order" choose the upper bound's instead.
    start : MarkovChain, matrix or memory.Result, optional
        The input to climb from.
    time_limit : float, optional
        The seconds after which the run stops, with the bounds so far.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    memory.Result

    Raises
    ------
    ModelError
        If the channel never forgets its first state, or ``order`` or ``memory`` is past its limit.

    References
    ----------
    Wu, Han, Anantharam and Marcus, *A deterministic algorithm for the capacity of finite-state
    channels*.

    Examples
    --------
    >>> from capmodel.channels import bec
    >>> result = capacity(bec(0.1), order=4, forbidden=["11"], units="nats")
    >>> round(result.value, 7), result.status, result.bound
    (0.442331, 'optimal', 'dual')
    """
    options = Options.of_family(engine, tol, units, time_limit, progress)
    problem = Problem(channel, order=order, forbidden=forbidden, memory=memory)
    warn_if_short(result := options.solved(problem, start))
    return result
