"""The verb ``control.solve``."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from capmodel.base.bracket import Snapshot
from capmodel.base.errors import ConvergenceWarning, ModelError
from capmodel.base.information import Array, ArrayLike
from capmodel.base.machine import require_memory
from capmodel.base.validation import flag, one_of, positive, proper_share, whole_number
from capmodel.driver.options import tracked_run
from capmodel.numerics.conic_solvers import SOLVERS

from .basis import Basis, read_basis
from .fit import Fit
from .policy import Greedy, simulate
from .process import Dynamics, Process
from .proof import read_lipschitz, true_bounds
from .result import Result
from .scenario import violation_of

# The default gaps, as shares of the costs' range.
_FINE, _DEFAULT_GAPS = 1e-6, {"fast-gradient": 1e-5, "scs": 1e-4}
_MOST_DRAWN = 1e10


def solve(
    process: Process,
    *,
    basis: int | Sequence[Callable[[Array], ArrayLike]] = 20,
    samples: int = 10_000,
    norm_bound: float | None = None,
    refine: bool = False,
    draws: int = 1000,
    steps: int = 10_000,
    confidence: float = 0.95,
    lipschitz: ArrayLike | None = None,
    seed: int = 0,
    engine: str = "auto",
    tol: float | None = None,
    time_limit: float | None = None,
    progress: bool | Callable[[Snapshot], object] | None = None,
) -> Result:
    """Estimate the least cost of a process, by approximate linear programming.

    Parameters
    ----------
    process : Process
        The states, actions, cost and law.
    basis : int or list of callable
        That many cosines, of which the first is half a wave across a little more than the box; or
        your own functions, up to 1,000.
    samples : int
        The random pairs of a state and an action at which Bellman's inequality is imposed.
    norm_bound : float, optional
        A limit on the coefficients' 2-norm; by default ten times the costs' range. With at least 50
        samples for each function, that default is raised tenfold, up to four times, while it binds.
    refine : bool
        Whether to add the greedy pairs that break the inequality. That is far more accurate, and
        gives up the result's ``violation``.
    draws : int
        A simulator's runs for each pair. They start from one seed, so the value errs by about
        1/√draws.
    steps : int
        Those of the policy's simulation, and 16 times as many with a simulator; 0 skips it.
    confidence : float
        That of the result's ``violation``.
    lipschitz : (float, float), optional
        The constants of the cost and of the transition, in the Wasserstein distance, per largest
        change of a coordinate. They give bounds on the true process.
    seed : int
        It draws the samples and the simulations.
    engine : {"auto", "clarabel", "scs", "mosek", "fast-gradient"}
        The conic ones add violated samples in rounds.
    tol : float, optional
        The gap of the finite program: by default 1e-6 of the costs' range, 1e-5 for "fast-gradient"
        and 1e-4 for SCS.
    time_limit : float, optional
        The seconds after which it stops. The first evaluation of the samples is not cut short.
    progress : bool or callable, optional
        Whether a run of over a second shows a bar, which by default it does in a terminal; or a
        function that receives each entry of ``history``.

    Returns
    -------
    control.Result

    References
    ----------
    Mohajerin Esfahani, Sutter, Kuhn and Lygeros, *From infinite to finite programs* (2018).

    Examples
    --------
    >>> def drift(s, a):  # to the action, or half way there
    ...     return np.stack([a, (s + a) / 2], axis=1), [0.5, 0.5]
    >>> process = Process((0, 1), (0, 1), lambda s, a: 1 + (s - a) ** 2 + s, transition=drift)
    >>> result = solve(process, basis=6, samples=500, refine=True, steps=0)
    >>> round(result.value, 2), result.status
    (1.0, 'estimated')
    """
    if not isinstance(process, Process):
        raise ModelError(f"process is a {type(process).__name__}; give a control.Process.")
    name = one_of(engine, "engine", "auto", "fast-gradient", *SOLVERS).replace("auto", "clarabel")
    samples, steps = whole_number(samples, "samples", 1), whole_number(steps, "steps", 0)
    confidence, refine = proper_share(confidence, "confidence"), flag(refine, "refine")
    radius = None if norm_bound is None else positive(norm_bound, "norm_bound")
    rngs = np.random.default_rng(whole_number(seed, "seed", 0)).spawn(3)
    with tracked_run(1e-300 if tol is None else tol, "nats", time_limit, progress) as tracker:
        dynamics = Dynamics(process, whole_number(draws, "draws", 1), rngs[0])
        functions = read_basis(basis, dynamics.states)
        constants = read_lipschitz(lipschitz, dynamics, functions)
        _require_room(dynamics, functions, samples)
        fit = Fit(dynamics, functions, samples, radius, rngs[1], tracker)
        if tol is None:
            tracker.aim_at(_DEFAULT_GAPS.get(name, _FINE) * fit.spread / fit.unit)
        binds = fit.optimise(name, refine, tracker)
        ending = tracker.ended() or "stalled"
        if binds and ending == "optimal":
            tracker.note("The norm bound decides the value; raise samples or, if many, norm_bound.")
        greedy = Greedy(dynamics, functions, fit.everywhere(name, refine, tracker))
        lower, upper, unit = -np.inf, np.inf, fit.unit
        if constants is not None:
            lower, upper = true_bounds(greedy, *constants)
            own = Greedy(dynamics, functions, tracker.at_lower)
            lower = max(lower, true_bounds(own, *constants)[0])
        costs = simulate(greedy, steps, rngs[2], tracker) if steps else None
        if not tracker.seconds_left:
            ending = "time_limit"
        if costs is not None and _apart(costs, tracker.lower, fit.spread / unit):
            tracker.note(
                "The policy's cost is far from the value; try refine=True, or a larger basis."
            )
        plain = ending == "optimal" and name != "fast-gradient" and not refine and dynamics.exact
        plain = plain and samples > functions.size
        fields: dict[str, Any] = tracker.fields(ending, name) | {
            "lower": lower / unit,
            "upper": upper / unit,
            "gap": (upper - lower) / unit,
            "units": "cost",
            "status": "estimated" if ending == "optimal" else ending,
        }
        result = Result(
            **fields,
            program_lower=tracker.lower,
            program_upper=tracker.upper,
            coefficients=greedy.alpha,
            norm_bound=fit.radius,
            violation=violation_of(samples, functions.size, confidence) if plain else None,
            confidence=confidence,
            simulated=None if costs is None else float(costs.mean()),
            standard_error=None if costs is None else float(costs.std(ddof=1) / len(costs) ** 0.5),
            _greedy=greedy,
        )
    if ending != "optimal":
        remedy = "time_limit" if ending == "time_limit" else "tol, or lower norm_bound"
        gap = f"a gap of {tracker.gap:.1e} in the finite program"
        warnings.warn(
            f"The run ended as {ending} with {gap}; raise {remedy}.", ConvergenceWarning, 2
        )
    return result


def _apart(costs: Array, value: float, scale: float) -> bool:
    error = 3 * costs.std() / len(costs) ** 0.5
    return bool(abs(costs.mean() - value) > error + 0.05 * abs(value) + 1e-3 * scale)


def _require_room(dynamics: Dynamics, basis: Basis, samples: int) -> None:
    width = 4 * (basis.size + dynamics.states.size + dynamics.actions.size) + 8
    needed = 8.0 * (samples * width + 4 * dynamics.outcomes * basis.size)
    require_memory(needed, "The sampled program", "use fewer samples, draws or functions")
    if samples * dynamics.outcomes > _MOST_DRAWN:
        raise ModelError(
            f"{samples:,} samples of {dynamics.outcomes:,} next states each are over "
            f"{_MOST_DRAWN:.0e}; use fewer samples or draws."
        )
