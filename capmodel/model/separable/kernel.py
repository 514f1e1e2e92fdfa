"""The search for one row's multipliers y = (ν, η₁, …), in plain loops that Numba can compile.

Given y, each entry x = eᵘ solves α·u − target + ν + Σ ηₖ·φₖ′(x) = 0 within its bounds. That is a
``sweep``. Then ``advance`` moves y towards Σx = 1 and Σφₖ = goalₖ. It nests one monotone search in
the next, ν innermost, so that brackets make it converge whatever the kinks.

Nothing here is trusted by a bound.
"""

import math

import numpy as np

from capmodel.base.information import Array, Indices, Mask

SQUARE, ABSOLUTE, FORWARD, REVERSE, HELLINGER, OTHER = range(6)

# A row's sums are the dual's negated Hessian and then these columns, counted from the end: Σx and
# each Σφ; what scales their rounding errors; and the search's own residuals and moves.
TOTAL, SIZE, RESIDUAL, MOVE = -4, -3, -2, -1
# The columns of a search's state: its bracket, its last two moves and its count of sweeps.
_LEFT, _RIGHT, _LAST, _BEFORE, COUNT = range(5)
STATE = 5

_RESOLUTION = 1e-15
_SUM_TOLERANCE, _GOAL_TOLERANCE = 1e-14, 1e-12
# In the first sweeps all multipliers move at once, as in Newton's method, once they are near.
_EAGER_SWEEPS, _NEAR_SUM, _NEAR_GOAL = 10, 0.05, 0.5
_MOST_SWEEPS = 150


def _stop(y: Array, j: int, low: Array, high: Array, residual: float) -> bool:
    """Whether level j is held by a bound on its multiplier."""
    if low[j] == high[j]:
        return True
    return bool((y[j] <= low[j] and residual <= 0) or (y[j] >= high[j] and residual >= 0))


def advance(
    y: Array,
    low: Array,
    high: Array,
    goal: Array,
    sums: Array,
    state: Array,
    alpha: float,
    barrier: float,
) -> bool:
    """Move ``y`` after a sweep; or leave it, and return True. ``sums`` is eliminated in place.

    With a ``barrier``, each limit keeps the slack barrier/η, as on a central path.
    """
    size = len(y)
    if state[0, COUNT] == 0:
        _restart(state, size)
    state[0, COUNT] += 1
    if state[0, COUNT] > _MOST_SWEEPS * size * size:
        return True
    for j in range(size):
        slack = barrier / y[j] if j and low[j] < high[j] else 0.0
        sums[j, j] += slack and slack / y[j]
        sums[j, RESIDUAL], sums[j, MOVE] = sums[j, TOTAL] + slack - goal[j], sums[j, j]

    # The level to move is the first that is unsettled, or an outer one if that is near.
    level, exact = -1, True
    for j in range(size):
        residual, pivot = sums[j, RESIDUAL], sums[j, j]
        held = _stop(y, j, low, high, residual)
        resolution = _RESOLUTION * (abs(y[j]) + (0.0 if j else alpha))
        tolerance = _GOAL_TOLERANCE * goal[j] + _SUM_TOLERANCE * sums[j, SIZE]
        settled = held or abs(residual) <= (tolerance if j else _SUM_TOLERANCE)
        settled = settled or state[j, _RIGHT] - state[j, _LEFT] <= resolution
        # What elimination leaves of a pivot may be rounding noise.
        usable = pivot > 1e-13 * sums[j, MOVE]
        if not (settled or (usable and abs(residual) <= resolution * pivot)):
            level, exact = j, level < 0
            near = abs(residual) < (_NEAR_GOAL * goal[j] if j else min(_NEAR_SUM, pivot))
            if not (usable and near and state[0, COUNT] <= _EAGER_SWEEPS):
                sums[j, MOVE] = usable
                break
        sums[j, MOVE] = usable and not held
        if usable and not held:
            for i in range(j + 1, size):
                share = sums[j, i] / pivot
                sums[i, RESIDUAL] -= share * residual
                for k in range(i, size):
                    sums[i, k] -= share * sums[j, k]
    if level < 0:
        return True

    moved = _searched(y, level, low, high, goal, sums, state, exact)
    sums[level, MOVE], y[level] = moved - y[level], moved
    for j in range(level - 1, -1, -1):
        follow = 0.0
        if sums[j, MOVE]:
            follow = sums[j, RESIDUAL]
            for i in range(j + 1, level + 1):
                follow -= sums[j, i] * sums[i, MOVE]
            follow /= sums[j, j]
            # A linear forecast is good only nearby.
            most = 4 * y[j] if j else 4 * (sums[0, SIZE] + abs(y[0]))
            follow = min(max(follow, -0.9 * y[j] if j else -most), most)
        moved = min(max(y[j] + follow, low[j]), high[j])
        sums[j, MOVE], y[j] = moved - y[j], moved
    _restart(state, level)
    return False


def _restart(state: Array, levels: int) -> None:
    for j in range(levels):
        state[j, _LEFT], state[j, _RIGHT] = -np.inf, np.inf
        state[j, _LAST], state[j, _BEFORE] = 0.0, 0.0


def _searched(
    y: Array, j: int, low: Array, high: Array, goal: Array, sums: Array, state: Array, exact: bool
) -> float:
    """The next value of level j. Its bracket narrows only if the inner levels are ``exact``."""
    residual, here = sums[j, RESIDUAL], y[j]
    if exact:
        state[j, _LEFT if residual > 0 else _RIGHT] = here
    left, right = state[j, _LEFT], state[j, _RIGHT]
    total = max(goal[j] + residual, 1e-6 * goal[j])
    # Newton's step on log Σx, or on 1/√Σφ, which are nearly straight.
    if not sums[j, MOVE]:
        step = np.inf if residual > 0 else -np.inf
    elif j:
        step = 2 * total * (np.sqrt(total / goal[j]) - 1) / sums[j, j]
    else:
        step = total * np.log(total) / sums[0, 0]
    moved = here + step
    if math.isfinite(left + right):
        length = abs(np.log(max(moved, 0.0) / here)) if j else abs(step)
        slow = state[j, _BEFORE] > 0 and not length < 0.7 * state[j, _BEFORE]
        if slow or not left < moved < right:
            moved = np.sqrt(left * right) if j and right > 4 * left else (left + right) / 2
    elif j:
        moved = min(moved, max(30 * here, 1 / np.sqrt(goal[j])))
        # A total that only creeps, as towards a floor above the goal, needs longer strides.
        creeps = state[j, _BEFORE] > 0 and 0.7 * state[j, _BEFORE] < state[j, _LAST] < 2
        if exact and creeps and residual > 0:
            moved = max(moved, here * np.exp(2 * state[j, _LAST]))
    else:
        most = max(4 * sums[0, SIZE], 4 * state[0, _LAST])
        moved = here + min(max(step, -most), most)
    moved = min(max(moved, low[j]), high[j])
    state[j, _BEFORE] = state[j, _LAST]
    state[j, _LAST] = abs(np.log(moved / here)) if j else abs(moved - here)
    return float(moved)


def advance_rows(
    rows: Indices,
    y: Array,
    low: Array,
    high: Array,
    goal: Array,
    sums: Array,
    state: Array,
    alpha: float,
    barrier: float,
    going: Mask,
) -> None:
    """``advance`` for each of ``rows``, marking those that need another sweep."""
    for i, n in enumerate(rows):
        going[i] = not advance(y[n], low[n], high[n], goal[n], sums[n], state[n], alpha, barrier)
