"""The value function, the policy that is greedy for it, and that policy's simulated cost."""

import functools
import math
from typing import Any

import numpy as np

from capmodel.base.information import Array
from capmodel.driver.tracker import BoundTracker

from .basis import Basis
from .process import Dynamics
from .program import at_start, chunks

# The actions that a search starts from, by their dimension: a grid of this side, or Sobol points.
_SIDES, _SCATTERED = {1: 17, 2: 9, 3: 5}, 256
_ZOOMS = 12
# A simulator's greedy actions are found for about this many states.
_TABLE = 256
_CHAINS = 64
# Steps with a simulator cost little, and their costs vary more.
_MORE_STEPS = 16
# The share of each chain that is left out of an average; the weight left out of a discounted sum.
_WARM_UP, _TAIL = 0.2, 1e-6


class Greedy:
    """For u = α·basis."""

    def __init__(self, dynamics: Dynamics, basis: Basis, alpha: Array) -> None:
        self.dynamics, self.basis, self.alpha = dynamics, basis, alpha
        self.at_start = float(at_start(dynamics, basis) @ alpha)

    def values(self, s: Array) -> Array:
        """u, less its mean at the start."""
        each = self.basis.size if s.shape[1] > 1 else 16
        parts = [self.basis.combined(self.alpha, s[part]) for part in chunks(len(s), each)]
        return np.concatenate(parts) - self.at_start

    def totals(self, s: Array, a: Array) -> Array:
        """cost + drift·α."""
        return self._ahead(s, a) - self.values(s)

    def _ahead(self, s: Array, a: Array) -> Array:
        totals = np.array(self.dynamics.costs(s, a))
        for part in chunks(len(s), self.dynamics.outcomes * s.shape[1]):
            points, chances = self.dynamics.law(s[part], a[part])
            values = self.values(points.reshape(chances.size, -1)).reshape(chances.shape)
            totals[part] += self.dynamics.discount * np.vecdot(values, chances)
        return totals

    def best_of(self, s: Array, options: Array) -> tuple[Array, Array]:
        """Of the actions [state, option, coordinate], the best for each state, and its outlook."""
        count = options.shape[1]
        ahead = self._ahead(np.repeat(s, count, 0), options.reshape(len(s) * count, -1))
        best = np.arange(len(s)), ahead.reshape(-1, count).argmin(axis=1)
        return options[best], ahead.reshape(-1, count)[best]

    def search(self, s: Array) -> Array:
        """A coarse look over the actions, then ever shorter steps around the best."""
        space = self.dynamics.actions
        first, stencil, reach = _pattern(space.size)
        found = []
        for part in chunks(len(s), len(first) * space.size):
            own = s[part]
            a, least = self.best_of(own, np.repeat(space.at(first)[None], len(own), 0))
            # Steps along one coordinate at a time need more turns at each length.
            turns = 1 if space.size in _SIDES else space.size - 1
            for zoom in np.arange(0, _ZOOMS if self.dynamics.exact else _ZOOMS // 2, 1 / turns):
                near = a[:, None] + reach * 0.55**zoom * space.widths * stencil
                other, outlook = self.best_of(own, np.clip(near, space.low, space.high))
                a = np.where((outlook < least)[:, None], other, a)
                least = np.minimum(outlook, least)
            found.append(a)
        return np.concatenate(found)

    @functools.cached_property
    def _table(self) -> Any:
        from scipy.interpolate import RegularGridInterpolator

        space = self.dynamics.states
        unit = np.linspace(0, 1, max(round(_TABLE ** (1 / space.size)), 2))
        table = self.search(space.grid(unit)).reshape(*[len(unit)] * space.size, -1)
        return RegularGridInterpolator(space.at(unit[:, None]).T, table)

    def actions(self, s: Array) -> Array:
        """With a simulator each search takes many runs, so it interpolates a table of them."""
        space = self.dynamics.actions
        if self.dynamics.exact:
            return self.search(s)
        return np.asarray(np.clip(self._table(s), space.low, space.high))


@functools.cache
def _pattern(size: int) -> tuple[Array, Array, float]:
    """In the unit box: the first actions, the directions of the steps, and their first length."""
    from scipy.stats import qmc

    if size not in _SIDES:
        first = qmc.Sobol(size, scramble=False).random(_SCATTERED)
        return first, np.vstack([np.eye(size), -np.eye(size)]), 0.3
    cells = np.indices([_SIDES[size]] * size).reshape(size, -1).T
    stencil = cells[cells.max(axis=1) < 3] - 1.0
    return cells / (_SIDES[size] - 1), stencil[stencil.any(axis=1)], 0.6 / (_SIDES[size] - 1)


def simulate(
    greedy: Greedy, steps: int, rng: np.random.Generator, tracker: BoundTracker
) -> Array | None:
    """The policy's cost in each of some independent chains; None if the time runs out.

    With a law, each step counts cost + drift·α. The drifts cancel in the mean, and take most of the
    variance with them.
    """
    dynamics, tau = greedy.dynamics, greedy.dynamics.discount
    total = steps * (1 if dynamics.exact else _MORE_STEPS)
    length, chains = max(total // _CHAINS, 5), _CHAINS
    if dynamics.discounted:
        length = math.ceil(math.log(_TAIL) / math.log(max(tau, _TAIL)))
        chains = max(total // length, 16)
        weights = tau ** np.arange(min(length, max(total // chains, 1)))
        # Where the sum is cut short, the last step stands for all that follow.
        weights[-1] /= 1 - tau
    else:
        weights = 1.0 * (np.arange(length) >= _WARM_UP * length)
        weights /= weights.sum()
    s = dynamics.states.random(chains, rng)
    if dynamics.start is not None:
        s[:] = dynamics.start
    sums = np.zeros(chains)
    for weight in weights:
        if not tracker.seconds_left:
            return None
        a = greedy.actions(s)
        sums += weight * (greedy.totals(s, a) if dynamics.exact else dynamics.costs(s, a))
        s = dynamics.draw(s, a, rng)
        tracker.pulse()
    return sums
