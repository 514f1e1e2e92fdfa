"""``continuous.Problem``."""

import math
from collections.abc import Iterable
from typing import Any, Self

from capmodel.base.display import counted, listed
from capmodel.base.errors import ModelError
from capmodel.base.findings import Findings
from capmodel.base.validation import one_of
from capmodel.driver.options import UNSAVABLE, Options
from capmodel.model.family_problem import FamilyProblem

from .audit import audit
from .base import ContinuousChannel
from .costs import Limit, Moment
from .counting import Binomial, Poisson
from .gaussian import Gaussian
from .laws import QuantizedGaussian
from .model import Model, most_of, read_channels, read_limits
from .result import Result
from .run import Run

TOL = 1e-6
# Each kind that a file can hold, and its arguments.
CHANNELS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "poisson": (Poisson, ("peak", "dark_current")),
    "gaussian": (Gaussian, ("peak", "sigma")),
    "binomial": (Binomial, ("trials",)),
    "quantized_gaussian": (QuantizedGaussian, ("thresholds", "peak", "sigma")),
}
_NAMES = {cls: name for name, (cls, _) in CHANNELS.items()}


class Problem(FamilyProblem[Result], family="continuous"):
    """The capacity of a channel over every input of its interval.

    Parameters
    ----------
    channel : continuous channel, or list of them
        Several on one interval stand for a channel that is any one of them.
    costs : Moment or Cost, or iterable of them
        Limits on the input's mean cost.

    Examples
    --------
    >>> import capmodel as cm
    >>> problem = cm.continuous.Problem(Poisson(10, dark_current=1), costs=Moment(1, budget=3))
    >>> result = cm.solve(problem)
    >>> f"{result:.4f}", cm.verify(problem, result).ok
    ('0.9702', True)
    """

    channels: tuple[ContinuousChannel, ...]
    costs: tuple[Limit, ...]

    _engines = ("exchange",)
    _result = Result
    _instead = "continuous.discretize makes a matrix of the channel"

    def __init__(
        self,
        channel: ContinuousChannel | Iterable[ContinuousChannel],
        *,
        costs: Iterable[Limit] | Limit = (),
    ) -> None:
        self._set(channels=read_channels(channel), costs=read_limits(costs))

    def _words(self) -> str:
        names = [repr(channel).strip("<>") for channel in self.channels]
        words = names[0] if len(names) == 1 else f"one of {counted(len(names), 'channel')}"
        return words + f", with {listed(self.costs, 3)}" * bool(self.costs)

    def _most(self) -> float:
        return most_of(self.channels)

    def _solve(self, options: Options, start: Any) -> Result:
        engine = one_of(options.engine, "engine", "auto", "exchange", "smoothing").replace(
            "auto", "exchange"
        )
        if isinstance(start, Result):
            start = start.points.clip(self.channels[0].low, self.channels[0].high)
        with options.tracked(TOL, "" if self._is_data() else UNSAVABLE) as tracker:
            run = Run(Model(self.channels, self.costs, start, tracker.deadline), tracker, engine)
            return run.result(run.exchange() if engine == "exchange" else run.smoothing())

    def _audit(self, result: Result, rigorous: bool) -> Findings:
        if rigorous:
            raise ModelError(
                "Ball arithmetic does not cover a continuous input; verify it without rigorous."
            )
        channel = self.channels[0]
        # The search may have needed its start to find any input within budget.
        start = [x for x in result.points.ravel().tolist() if channel.low <= x <= channel.high]
        return audit(
            Model(self.channels, self.costs, start or None, math.inf), self._most(), result
        )

    def _is_data(self) -> bool:
        known = all(type(channel) in _NAMES for channel in self.channels)
        return known and all(type(cost) is Moment for cost in self.costs)

    def _data(self) -> dict[str, Any]:
        if not self._is_data():
            raise ModelError(
                "A Law or a Cost with a function of your own is code, which a file cannot hold; "
                "keep the program that declares it."
            )
        kinds = [_NAMES[type(channel)] for channel in self.channels]
        return {
            "channels": [
                {"kind": kind, **{key: getattr(channel, key) for key in CHANNELS[kind][1]}}
                for kind, channel in zip(kinds, self.channels, strict=True)
            ],
            "costs": [{"order": x.order, "budget": x.budget} for x in self.costs],  # type: ignore[attr-defined]
        }

    @classmethod
    def _from_data(cls, data: Any) -> Self:
        channels = []
        for own in data.each("channels"):
            kind, keys = CHANNELS[own.get("kind", str)]
            channels.append(kind(**{key: own.numbers(key) for key in keys}))
        costs = [
            Moment(own.get("order", float), own.get("budget", float)) for own in data.each("costs")
        ]
        return cls(channels, costs=costs)
