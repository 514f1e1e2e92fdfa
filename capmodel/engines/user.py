"""A user's engine, as the driver sees it: each of its inputs is a step."""

import functools
from collections.abc import Iterator

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, ArrayLike, normalized
from capmodel.base.validation import positive, real_array
from capmodel.model.geometry.oracles import FirstOrderSet
from capmodel.model.problem import Model, Problem
from capmodel.programs.compiled import require_room

from .base import BuiltInEngine, Engine, Iterative, RunContext, Step, Steps
from .fixed_input import completed

_MOST_ITERATIONS = 100_000
# Completing an iterate may cost far more than making it, so ever fewer are certified.
_CHECK_GROWTH = 1.1


def adapted(engine: Engine, problem: Problem) -> BuiltInEngine:
    """``engine`` itself if it is one of ours, which a subclass's own ``iterates`` makes it not."""
    if type(engine).check is not BuiltInEngine.check:
        verdict: object = engine.check(problem)  # type: ignore[func-returns-value]
        if verdict is False:
            raise ModelError(f"{name_of(engine)} refuses this problem; use another engine.")
    if isinstance(engine, BuiltInEngine) and type(engine).iterates is BuiltInEngine.iterates:
        return engine
    return _Adapted(engine, problem)


def name_of(engine: Engine) -> str:
    if not isinstance(engine.name, str):
        raise ModelError(f'The name of {type(engine).__name__} is no text; write name = "mine".')
    return engine.name or type(engine).__name__


def input_for(model: Model, given: ArrayLike, name: str) -> Array:
    """Weights on the inputs, as a distribution."""
    p = np.maximum(real_array(given, name, 1), 0.0)
    if len(p) != (inputs := model.geometry.shape[0]) or not 0 < p.sum() < np.inf:
        raise ModelError(
            f"{name} has {len(p)} entries that sum to {p.sum():g}; give a distribution on the "
            f"{inputs} inputs."
        )
    return normalized(p)


class _Adapted(Iterative):
    def __init__(self, engine: Engine, problem: Problem) -> None:
        self._engine, self._problem = engine, problem
        self.name, self.default_tol = name_of(engine), positive(engine.default_tol, "default_tol")
        limit = getattr(engine, "max_iterations", None)
        self.max_iterations = _MOST_ITERATIONS if limit is None else limit
        self.__post_init__()

    def require(self, model: Model) -> None:
        if not isinstance(model.geometry, FirstOrderSet):
            require_room(model)

    def steps(self, model: Model, context: RunContext) -> Steps:
        return self._limited(self._steps(model, context))

    def _steps(self, model: Model, context: RunContext) -> Iterator[Step]:
        due, iterates = 0.0, self._engine.iterates(self._problem, context)
        if not np.iterable(iterates) or getattr(iterates, "ndim", 2) != 2:
            raise ModelError(f"iterates returned {iterates!r:.40}; yield each input in turn.")
        for count, given in enumerate(iterates, 1):
            p = input_for(model, given, f"Its iterate {count}")
            if promising := count >= due:
                due = _CHECK_GROWTH * count
            yield Step(functools.partial(completed, model, p), promising)
