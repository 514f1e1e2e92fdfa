"""What every family's run shares: the clock, the best bounds, their history and the progress."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal

from capmodel.base.bracket import Ending, Snapshot
from capmodel.base.errors import ProofError
from capmodel.base.information import Units, nats_per

from .progress import Bar


class BoundTracker:
    """One run. ``tol`` is given in ``units``; all that it holds and takes after that is in nats."""

    def __init__(
        self,
        tol: float,
        units: Units,
        time_limit: float = math.inf,
        report: Callable[[Snapshot], object] | None = None,
        bar: Bar | None = None,
    ) -> None:
        self.units, self.unit = units, nats_per(units)
        self.tol, self._goal = tol * self.unit, tol
        self._report, self._bar = report, bar
        self.traced = report is not None  # the history should have enough entries to plot
        self._started = time.perf_counter()
        self.deadline = self._started + time_limit
        self._lower, self._upper = -math.inf, math.inf
        self._at_lower: Any = None
        self._at_upper: Any = None
        self.iterations = 0
        self.history: list[Snapshot] = []
        self.notes: list[str] = []
        self.proven = True

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    @property
    def lower(self) -> float:
        return self._lower

    @property
    def upper(self) -> float:
        return self._upper

    @property
    def at_lower(self) -> Any:
        """What proves the lower bound."""
        return self._at_lower

    @property
    def at_upper(self) -> Any:
        return self._at_upper

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @contextlib.contextmanager
    def leaving(self, share: float) -> Iterator[None]:
        """Keep that share of the time that is left for what comes after."""
        deadline, left = self.deadline, self.seconds_left
        self.deadline -= share * left if left < math.inf else 0.0
        try:
            yield
        finally:
            self.deadline = deadline

    def count_in(self, seconds: float) -> None:
        """Time that was spent on the problem before the run began."""
        self._started -= seconds

    def aim_at(self, tol: float) -> None:
        """For a default that depends on what the run has found."""
        self.tol, self._goal = tol * self.unit, tol
        if self._bar is not None:
            self._bar.tol = tol

    def note(self, text: str) -> None:
        self.notes.append(text)

    def mark_unproven(self, text: str) -> None:
        """Note that a bound is no proof."""
        self.proven = False
        self.note(text)

    def pulse(self) -> None:
        if self._bar is not None:
            self._bar.show(self.seconds, self.history[-1] if self.history else None)

    def offer_lower(self, nats: float, proof: Any = None) -> None:
        """Keep the better bound. A NaN loses."""
        if nats > self._lower:
            self._lower, self._at_lower = float(nats), proof

    def offer_upper(self, nats: float, proof: Any = None) -> None:
        if nats < self._upper:
            self._upper, self._at_upper = float(nats), proof

    def forget(self, *, lower: bool = True, upper: bool = True) -> None:
        """Let the next offer win: the problem has changed, or another solution is preferred."""
        if lower:
            self._lower = -math.inf
        if upper:
            self._upper = math.inf

    def record(self, engine: str) -> None:
        """Add the present bounds to the history."""
        lower, upper = float(self.lower / self.unit), float(self.upper / self.unit)
        self.history.append(Snapshot(self.iterations, self.seconds, lower, upper, engine))
        if self._report is not None:
            self._report(self.history[-1])
        self.pulse()

    def within(self, gap: float) -> bool:
        """Whether the bounds are within ``gap``, in the run's units, as a result will show them."""
        return self.upper / self.unit - self.lower / self.unit <= gap

    def ended(self) -> Literal["optimal", "time_limit"] | None:
        if self.within(self._goal):
            return "optimal"
        return None if self.seconds_left else "time_limit"

    def fields(self, status: Ending, engine: str, minimum: bool = False) -> dict[str, Any]:
        """What every result holds, as last recorded. ``status`` is why a gap may remain.

        ``value`` is the side that the solution achieves: the upper one if a ``minimum`` is sought.
        """
        last = self.history[-1]
        if self.proven and last.lower > last.upper:
            raise ProofError.between(last.lower * self.unit, last.upper * self.unit)
        return {
            "value": last.upper if minimum else last.lower,
            "lower": last.lower,
            "upper": last.upper,
            "gap": last.gap,
            "units": self.units,
            "status": "optimal" if last.gap <= self._goal else status,
            "engine": engine,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "history": tuple(self.history),
            "notes": tuple(self.notes),
            "proven": self.proven,
        }
