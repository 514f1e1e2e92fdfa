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
    """Bracket the Shannon capacity of ``channel``, on inputs with no ``forbidden`` word.

    ``lower`` is the proven rate of the best input found that remembers ``order`` symbols, and more
    where the constraint needs it. It is a local maximum; the status "stationary" says that a gap
    remains there, which a higher order may close. ``upper`` holds for all inputs. Its test
    distribution remembers ``memory`` outputs; by default, as many as pay.

    ``engine`` is "l-bfgs", or an algorithm of Wu et al.: "III.3", "IV.2" or an object with their
    settings. "clarabel" and "first-order" choose the upper bound's engine instead.
    ``start`` is a chain, or an earlier result, to climb from.

    >>> from capmodel.channels import bec
    >>> result = capacity(bec(0.1), order=4, forbidden=["11"], units="nats")
    >>> round(result.value, 7), result.status, result.bound
    (0.442331, 'optimal', 'dual')
    """
    options = Options.of_family(engine, tol, units, time_limit, progress)
    problem = Problem(channel, order=order, forbidden=forbidden, memory=memory)
    warn_if_short(result := options.solved(problem, start))
    return result
