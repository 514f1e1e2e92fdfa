"""Runs whose every few iterations are certified, to be drawn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from capmodel.base.bracket import Bracket, Snapshot
from capmodel.base.errors import CapmodelError
from capmodel.driver.options import Options
from capmodel.engines import Conic, MirrorProx, Newton
from capmodel.engines.base import Engine
from capmodel.engines.choice import NAMED
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem
from capmodel.proof.result import Result

_SECONDS = 2.0
# A history with fewer entries shows no convergence.
_FEWEST = 5
_MOST_STOPS = 16
_REPEATABLE = {type(engine) for engine in NAMED.values()}


def history_of(result: Bracket) -> tuple[Snapshot, ...]:
    """Its own; or, if that is short and its problem is small, that of the same run made again."""
    if len(result.history) >= _FEWEST or (problem := _problem_of(result)) is None:
        return result.history
    assert isinstance(result, Result)
    assert result._solved is not None
    # A user's engine may keep a state, and has its iterates certified often enough.
    if type(engine := result._solved.engine or NAMED.get(result.engine)) not in _REPEATABLE:
        return result.history
    assert engine is not None
    if isinstance(engine, Conic):
        again = tuple(_stopped_early(problem, result, engine))
    else:
        again = tuple(x for own in _traced(problem, result, engine) for x in own.history)
    again = tuple(x for x in again if x.iteration < result.iterations and x.gap > result.gap)
    return (*again, result.history[-1]) if len(again) >= len(result.history) else result.history


def our_runs(best: Result, iterations: int) -> Iterator[Result]:
    """Runs of our engines on the problem of ``best``, to stand beside someone's ``iterations``."""
    problem = _problem_of(best)
    engines = Newton(), MirrorProx(max_iterations=max(iterations, 10))
    found = [own for x in engines for own in _traced(problem, best, x)] if problem else []
    yield from found or [best]


def _problem_of(result: Bracket) -> Problem | None:
    solved = result._solved if isinstance(result, Result) else None
    problem = solved.problem if solved else None
    return None if problem is None or surface_of(problem.channels) else problem


def _traced(problem: Problem, like: Result, engine: Engine) -> Iterator[Result]:
    options = Options.checked(engine, max(like.gap, 1e-12), like.units, _SECONDS, False)
    try:
        yield replace(options, traced=True, zeros=False).run(problem, None, repeated=False)
    except CapmodelError:
        return


def _stopped_early(problem: Problem, result: Result, engine: Conic) -> Iterator[Snapshot]:
    """A conic solver shows no iterate but its last, so it is stopped after 1, 2, 3, … of them."""
    lower, upper, seconds, count = 0.0, float("inf"), 0.0, 1
    form: Any = "dual" if engine.form == "auto" else engine.form
    growth = max(result.iterations, 2) ** (1 / _MOST_STOPS)
    while count < result.iterations and seconds < 2 * _SECONDS:
        for own in _traced(problem, result, replace(engine, form=form, max_iterations=count)):
            lower, upper = max(lower, own.lower), min(upper, own.upper)
            seconds += own.seconds
            yield Snapshot(count, own.seconds, lower, upper, own.engine)
        count = max(count + 1, int(count * growth))
