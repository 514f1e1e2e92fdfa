"""An interval for the capacity itself, from counts. Each end has half of the risk."""

import functools
import math

import numpy as np

from capmodel.base.information import Array
from capmodel.model.problem import Problem, model_of
from capmodel.proof.result import Result

from .betting import lower_end
from .confidence import frequencies, widened
from .lower_tail import EXACT, upper_end
from .table_bets import deals_for, table_bets
from .work import Work

# Up to so many entries, or so many inputs with two outputs, a confidence set has so few unknowns
# that it is the narrower as a rule; benchmarks/intervals.py compares them.
_FEW_ENTRIES, _FEW_INPUTS = 6, 16


def set_is_narrower(shape: tuple[int, int]) -> bool:
    inputs, outputs = shape
    return (
        outputs == 1 or inputs * outputs <= _FEW_ENTRIES or (outputs == 2 and inputs <= _FEW_INPUTS)
    )


def sharp_ends(
    counts: Array, center: Problem, plug_in: Result, confidence: float, seed: int, work: Work
) -> tuple[float, float, Array]:
    """Both ends, and an input that carries the lower. ``plug_in`` is the result of ``center``."""
    budgets, samples, risk = model_of(center).budgets, counts.sum(axis=1), (1 - confidence) / 2
    if not samples.all():
        rows = widened(frequencies(counts), samples > 0)
        plug_in = work.solve(Problem(rows, costs=center.costs))
    ceiling, priced = work.ceiling(center.shape, center.costs), bool(budgets.nonredundant.size)
    known = np.where(samples > 0, samples, EXACT)[budgets.usable]
    upper = upper_end(plug_in.upper * work.unit, known, risk, ceiling * work.unit, priced)

    count, level = deals_for(center.shape), -math.log(risk)
    deals = work.deals(functools.partial(table_bets, counts, budgets, level), count, seed)
    lower, p = lower_end(deals, count, level, budgets)
    return lower / work.unit, min(upper / work.unit, ceiling), p
