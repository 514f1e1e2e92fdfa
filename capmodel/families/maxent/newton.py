"""Newton's method on the dual, with a line search that refines the nodes as it goes."""

from collections.abc import Iterator

import numpy as np

from capmodel.base.information import EPS, Array
from capmodel.numerics.line_search import backtrack

from .nodes import Gibbs, Support
from .target import Step, Target

MOST_STEPS = 1000
_SHORTEST = 1e-40


def resolved(support: Support, c: Array) -> Gibbs:
    """The distribution at ``c``, on as many nodes as it needs."""
    while support.refine(gibbs := Gibbs(support, c)):
        pass
    return gibbs


def newton(support: Support, target: Target, start: Array) -> Iterator[tuple[Gibbs, Step]]:
    """Each point with the step from it, until no step gains."""
    gibbs = resolved(support, start)
    while True:
        step = target.step(gibbs)
        yield gibbs, step
        if (trial := _search(support, target, gibbs, step)) is None:
            return
        gibbs = resolved(support, trial.c) if support.coarsen() else trial


def _search(support: Support, target: Target, gibbs: Gibbs, step: Step) -> Gibbs | None:
    value, t = target.dual(gibbs), 1.0
    sizes = gibbs.p @ np.abs(gibbs.table) + np.abs(target.spread).sum(axis=1)
    noise = 16 * EPS * (1 + np.abs(gibbs.c) @ sizes)

    def attempt(t: float) -> tuple[Gibbs, float]:
        trial = Gibbs(support, gibbs.c + t * step.direction)
        return trial, value - target.dual(trial)

    # A gain may be the work of too few nodes, so it is tried again on more.
    while found := backtrack(attempt, -step.decrement, t, _SHORTEST, share=0.01, noise=noise):
        trial, t = found
        if not support.refine(trial):
            return trial
    return None
