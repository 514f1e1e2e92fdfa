"""Run engines on a problem: certify their proposals, keep the best bounds, decide when to stop."""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from .certificate import Certificate, Proposal, certify, first_certificate
from .engines.base import Engine, Step
from .errors import CapmodelError
from .information import Units
from .labels import Labels
from .problem import Model
from .progress import Bar
from .result import Result, Snapshot, Status
from .watch import Watch

# A long run is certified at least this often, so that its progress shows.
_SECONDS_BETWEEN_CHECKS = 1.0
# But such checks take at most this share of its time.
_SHARE_FOR_CHECKS = 0.05
# A run that is traced, for a plot, is certified each time its iterations grow by this factor.
_TRACE_GROWTH = 1.25


class Run(Watch):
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
        super().__init__(tol, units, time_limit, report, bar)
        # Engines go on to the aim; the status is judged by tol.
        self.tol, self._aim = aim * self.unit, aim
        self._next_trace = 0 if traced else math.inf
        self._model, self._labels = model, labels
        self._best: Certificate | None = None
        self._unchecked: Step | None = None
        self._check_seconds = 0.0
        self._engine = ""  # the last to improve a bound
        self._working = ""  # the last to take a step

    @property
    def guess(self) -> Proposal | None:
        if self._best is None:
            return None
        budgets, upper = self._model.budgets, self._best.upper
        prices = (upper.prices * budgets.scale)[budgets.binding]
        p = self._best.lower.input_distribution
        return Proposal(p, upper.output_distribution, prices, upper.parameters)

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
                self._keep(first_certificate(self._model))
                self.record(self._engine)
            self._require_unchanged()
            return self._result(status)

    def _in_turn(self, engines: Sequence[Engine], start: Proposal | None) -> Status:
        status: Status = "stalled"
        if start is not None:
            self._check(Step(lambda: [start], True))
        for position, engine in enumerate(engines):
            status = "optimal" if self.within(self._aim) else self._drive(engine)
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
        checked_at, self._working = self.seconds, engine.name
        with contextlib.closing(engine.steps(self._model, self)) as steps:
            while True:
                try:
                    step = next(steps)
                except StopIteration as end:
                    status = end.value
                    break
                except Exception as error:
                    said = error if isinstance(error, CapmodelError) else repr(error)
                    self.note(f"{self._working} failed: {said}")
                    status = "engine_failed"
                    break
                self.iterations += step.iterations
                self._unchecked, self._working = step, step.engine or engine.name
                wait = max(_SECONDS_BETWEEN_CHECKS, self._check_seconds / _SHARE_FOR_CHECKS)
                if traced := self.iterations >= self._next_trace:
                    self._next_trace = _TRACE_GROWTH * self.iterations
                if step.promising or traced or self.seconds - checked_at > wait:
                    self._check(step)
                    checked_at = self.seconds
                    if self.within(self._aim):
                        return "optimal"
                self.pulse()
                if not self.seconds_left:
                    status = "time_limit"
                    break
            if self._unchecked is not None:
                self._check(self._unchecked)
        return "optimal" if self.within(self._goal) else status

    def _check(self, step: Step) -> None:
        before, started, engine = self.gap, self.seconds, self._working
        for proposal in step.proposals():
            self._keep(certify(self._model, proposal, self._best))
            if self.gap < self.tol / 2:
                break
        self._check_seconds = self.seconds - started
        if self.gap < before:
            self._engine = engine
        if self._best is not None:
            self.record(engine)
        self._unchecked = None

    def _keep(self, best: Certificate | None) -> None:
        if best is not None:
            self._best, self.lower, self.upper = best, best.lower.nats, best.upper.nats

    def _result(self, status: Status) -> Result:
        assert self._best is not None
        lower, upper = self._best.lower, self._best.upper
        worst_case, output = self._model.geometry.report(
            upper.channel, upper.output_distribution, lower.input_distribution
        )
        unproven = [name for name, side in (("lower", lower), ("upper", upper)) if not side.proven]
        if unproven:
            sides = f"{unproven[0]} bound rests" if len(unproven) == 1 else "two bounds rest"
            self.doubt(f"The {sides} on a solver's tolerance, not on a proof.")
        if (external := self._model.geometry.external) and external.caveat:
            self.doubt(external.caveat)
        return Result(
            **self.fields(status, self._engine),
            input_distribution=lower.input_distribution,
            output_distribution=output,
            worst_case=worst_case,
            prices=upper.prices / self.unit,
            certificate=self._best,
            inputs=self._labels[0],
            outputs=self._labels[1],
        )
