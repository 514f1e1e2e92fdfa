"""Newton's method on the dual, with a line search that refines the nodes as it goes."""

from collections.abc import Iterator

import numpy as np

from ..information import EPS, Array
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
        value = target.dual(gibbs)
        sizes = gibbs.p @ np.abs(gibbs.table) + np.abs(target.spread).sum(axis=1)
        noise = 16 * EPS * (1 + np.abs(gibbs.c) @ sizes)
        t = 1.0
        while True:
            trial = Gibbs(support, gibbs.c + t * step.direction)
            if not target.dual(trial) >= value + 0.01 * t * step.decrement - noise:
                if not (t := t / 2) > _SHORTEST:
                    return
            elif not support.refine(trial):
                break
        gibbs = resolved(support, trial.c) if support.coarsen() else trial
