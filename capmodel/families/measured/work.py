"""The steps of one estimate, which share a time limit; and the notes that every method gives."""

import contextlib
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.display import counted, listed
from capmodel.base.information import Mask, most_information, nats_per
from capmodel.base.labels import Labels
from capmodel.base.threads import one_blas_thread
from capmodel.driver.options import Options
from capmodel.model.cost import Cost
from capmodel.model.problem import Problem
from capmodel.proof.result import Result

from .betting import Bet

_STOPS = {"time_limit": "The time limit", "interrupted": "Ctrl-C"}


class Work:
    """After a stop, the remaining steps are brief. ``tol`` is in the options' units."""

    def __init__(self, options: Options, tol: float) -> None:
        self.options, self.tol, self.unit = options, tol, nats_per(options.units)
        self._deadline = time.perf_counter() + options.seconds
        self.stop: str | None = None

    def _seconds_left(self) -> float:
        return 0.0 if self.stop else max(self._deadline - time.perf_counter(), 0.0)

    def solve(self, problem: Problem) -> Result:
        options = replace(self.options, tol=self.tol / 10, seconds=self._seconds_left())
        result = options.run(problem, None, repeated=True)
        if result.status in _STOPS:
            self.stop = self.stop or result.status
        return result

    def ceiling(self, shape: tuple[int, int], costs: Iterable[Cost]) -> float:
        """No channel carries more than the entropy of its input, or of its output."""
        from scipy.sparse import eye_array

        most = most_information(min(shape), self.options.units)
        if not costs:
            return most
        return min(most, self.solve(Problem(eye_array(shape[0]), costs=costs)).upper)

    def until_stopped(self, steps: Iterable[Any]) -> Iterator[Any]:
        """``steps``, for as long as there is time."""
        try:
            for step in steps:
                yield step
                if not self._seconds_left():
                    self.stop = self.stop or "time_limit"
                    return
        except KeyboardInterrupt:
            if not self.options.outlast_interrupt:
                raise
            self.stop = "interrupted"

    def deals(
        self,
        deal: Callable[[np.random.Generator], Iterator[Bet]],
        count: int,
        seed: int,
        threaded: bool = False,
    ) -> list[list[Bet]]:
        """The bets of each deal. Only the first may be cut short, as Ville's inequality allows.

        ``threaded`` leaves BLAS its threads, for a user's classifier.
        """
        played: list[list[Bet]] = []
        with np.errstate(all="ignore"), contextlib.nullcontext() if threaded else one_blas_thread:
            for rng in np.random.default_rng(seed).spawn(count):
                if not self._seconds_left():
                    self.stop = self.stop or "time_limit"
                    break
                bets = list(self.until_stopped(deal(rng)))
                if not (self.stop and played):
                    played.append(bets)
        return played

    def notes(self) -> list[str]:
        if not self.stop:
            return []
        return [f"{_STOPS[self.stop]} cut the run short: the interval holds, but is wider."]


def named(labels: Labels, chosen: Mask) -> tuple[Hashable, ...]:
    names = labels or range(len(chosen))
    return tuple(names[n] for n in np.flatnonzero(chosen).tolist())


def input_notes(count: int, unsampled: tuple[Hashable, ...], sequel: str) -> list[str]:
    notes = ["There is one input, and one input carries nothing; give samples of each."]
    missing = (
        f"No samples of {counted(len(unsampled), 'input')}: {listed(unsampled)}. The interval "
        f"allows any output there{sequel}."
    )
    return notes * (count == 1) + [missing] * bool(unsampled)
