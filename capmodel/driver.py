"""Run engines on a problem: certify their proposals, keep the best bounds, decide when to stop."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from .certificate import Certificate, Proposal, certify, first_certificate
from .channel import Labels
from .engines.base import Engine, Step
from .errors import CapmodelError
from .information import Units, nats_per
from .matrices.entries import freeze
from .problem import Model
from .progress import Bar
from .result import Result, Snapshot, Status

# A long run is certified at least this often, so that its progress shows.
_SECONDS_BETWEEN_CHECKS = 1.0
# But such checks take at most this share of its time.
_SHARE_FOR_CHECKS = 0.05
# A run that is traced, for a plot, is certified each time its iterations grow by this factor.
_TRACE_GROWTH = 1.25


class Run:
    """One solve. To an engine it is the ``Control``."""

    def __init__(
        self,
        model: Model,
        tol: float,
        aim: float,
        units: Units,
        time_limit: float = math.inf,
        report: Callable[[Snapshot], object] | None = None,
        bar: Bar | None = None,
        labels: tuple[Labels, Labels] = (None, None),
        traced: bool = False,
    ) -> None:
        self._next_trace = 0 if traced else math.inf
        self._model, self._labels = model, labels
        self._units, self._unit, self._tol = units, nats_per(units), tol
        self._aim = aim
        self._time_limit, self._report, self._bar = time_limit, report, bar
        self._started = time.perf_counter()
        self._best: Certificate | None = None
        self._unchecked: Step | None = None
        self._history: list[Snapshot] = []
        self._notes: list[str] = []
        self._iterations, self._check_seconds = 0, 0.0
        self._engine = ""  # the last to improve a bound
        self._working = ""  # the last to take a step

    @property
    def tol(self) -> float:
        return self._aim * self._unit

    @property
    def gap(self) -> float:
        return math.inf if self._best is None else self._best.gap

    @property
    def guess(self) -> Proposal | None:
        if self._best is None:
            return None
        budgets, upper = self._model.budgets, self._best.upper
        prices = (upper.prices * budgets.scale)[budgets.binding]
        p = self._best.lower.input_distribution
        return Proposal(p, upper.output_distribution, prices, upper.parameters)

    def note(self, text: str) -> None:
        self._notes.append(text)

    @property
    def seconds_left(self) -> float:
        return max(self._time_limit - self._seconds, 0.0)

    def pulse(self) -> None:
        if self._bar is not None:
            self._bar.show(self._seconds, self._history[-1] if self._history else None)

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _within(self, gap: float) -> bool:
        return bool(self._history) and self._history[-1].gap <= gap

    def solve(
        self, engines: Sequence[Engine], start: Proposal | None, outlast_interrupt: bool = False
    ) -> Result:
        """Each engine in turn, until the gap is closed or the time is up.

        With ``outlast_interrupt``, Ctrl-C ends the run with the bounds so far.
        """
        # Overflow and NaN in an engine are no news: the certificate discards what they spoil.
        with np.errstate(all="ignore"):
            self._engine = self._working = engines[0].name
            self._require_unchanged()
            try:
                status = self._in_turn(engines, start)
            except KeyboardInterrupt:
                if not outlast_interrupt:
                    raise
                status = "interrupted"
                if self._unchecked is not None:
                    self._check(self._unchecked)
            if self._best is None:
                self._best = first_certificate(self._model)
                self._record(self._best, self._engine)
            self._require_unchanged()
            return self._result(self._best, "optimal" if self._within(self._tol) else status)

    def _in_turn(self, engines: Sequence[Engine], start: Proposal | None) -> Status:
        status: Status = "stalled"
        if start is not None:
            self._check(Step(lambda: [start], True))
        for position, engine in enumerate(engines):
            status = "optimal" if self._within(self._aim) else self._drive(engine)
            if status in ("optimal", "time_limit"):
                break
            if position + 1 < len(engines):
                after = engines[position + 1].name
                self.note(f"{self._working} ended as {status}, and {after} took over.")
        return status

    def _require_unchanged(self) -> None:
        if external := self._model.geometry.external:
            external.require_unchanged()

    def _drive(self, engine: Engine) -> Status:
        status: Status
        checked_at, self._working = self._seconds, engine.name
        with contextlib.closing(engine.steps(self._model, self)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as end:
                    status = end.value
                    break
                except Exception as error:
                    said = error if isinstance(error, CapmodelError) else repr(error)
                    self._notes.append(f"{self._working} failed: {said}")
                    status = "engine_failed"
                    break
                self._iterations += step.iterations
                self._unchecked, self._working = step, step.engine or engine.name
                wait = max(_SECONDS_BETWEEN_CHECKS, self._check_seconds / _SHARE_FOR_CHECKS)
                if traced := self._iterations >= self._next_trace:
                    self._next_trace = _TRACE_GROWTH * self._iterations
                if step.promising or traced or self._seconds - checked_at > wait:
                    self._check(step)
                    checked_at = self._seconds
                    if self._within(self._aim):
                        return "optimal"
                self.pulse()
                if not self.seconds_left:
                    status = "time_limit"
                    break
            if self._unchecked is not None:
                self._check(self._unchecked)
        return "optimal" if self._within(self._tol) else status

    def _check(self, step: Step) -> None:
        before, started, engine = self.gap, self._seconds, self._working
        for proposal in step.proposals():
            self._best = certify(self._model, proposal, self._best)
            if self.gap < self.tol / 2:
                break
        self._check_seconds = self._seconds - started
        if self.gap < before:
            self._engine = engine
        if self._best is not None:
            self._record(self._best, engine)
        self._unchecked = None

    def _record(self, best: Certificate, engine: str) -> None:
        lower, upper = float(best.lower.nats / self._unit), float(best.upper.nats / self._unit)
        self._history.append(Snapshot(self._iterations, self._seconds, lower, upper, engine))
        if self._report is not None:
            self._report(self._history[-1])

    def _result(self, best: Certificate, status: Status) -> Result:
        lower, upper, last = best.lower, best.upper, self._history[-1]
        worst_case, output = self._model.geometry.report(
            upper.channel, upper.output_distribution, lower.input_distribution
        )
        unproven = [name for name, side in (("lower", lower), ("upper", upper)) if not side.proven]
        if unproven:
            sides = f"{unproven[0]} bound rests" if len(unproven) == 1 else "two bounds rest"
            self._notes.append(f"The {sides} on a solver's tolerance, not on a proof.")
        if (external := self._model.geometry.external) and external.caveat:
            self._notes.append(external.caveat)
        prices = upper.prices / self._unit
        # They may be the model's own arrays, or the certificate's.
        for array in (lower.input_distribution, output, worst_case, prices):
            freeze(array)
        return Result(
            value=last.lower,
            lower=last.lower,
            upper=last.upper,
            gap=last.gap,
            units=self._units,
            status=status,
            input_distribution=lower.input_distribution,
            output_distribution=output,
            worst_case=worst_case,
            prices=prices,
            certificate=best,
            engine=self._engine,
            iterations=self._iterations,
            seconds=self._seconds,
            history=tuple(self._history),
            notes=tuple(self._notes),
            inputs=self._labels[0],
            outputs=self._labels[1],
        )
