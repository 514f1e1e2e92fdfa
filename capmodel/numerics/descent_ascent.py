"""The iterations behind ``minmax``: projected gradient steps on each block of x, then one on y.

Lu et al. need β above both the curvature in x and ρ·L², where L couples x and y, and 1/ρ above
the curvature in y. Each is measured here along the step that was tried, from the change in the
gradient, and a step that fails its test is shortened. No value of f is needed.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from capmodel.base.information import Array

# On a quadratic a step descends while the curvature is below 2β.
_BOLD = 1.5
_FLATTEST, _STEEPEST = 1e-30, 1e150
_WINDOW = 20

# From x, how far each of its entries may move, squared; and the projection in that norm.
Metric: TypeAlias = Callable[[Array], tuple[Array, Callable[[Array], Array]]]


@dataclass(frozen=True)
class Game:
    """x has a row for each block."""

    gradient_x: Callable[[Array, Array], Array]
    gradient_y: Callable[[Array, Array], Array]
    project_x: Sequence[Callable[[Array], Array]]
    project_y: Callable[[Array], Array]

    def projected(self, x: Array) -> Array:
        return np.array([project(row) for project, row in zip(self.project_x, x, strict=True)])


class Iterate:
    """A point, its gradients, and the two parts of the residual (13)."""

    def __init__(self, game: Game, x: Array, y: Array, slope_y: Array | None = None) -> None:
        self._game, self.x, self.y, self.slope_x = game, x, y, game.gradient_x(x, y)
        self.slope_y = game.gradient_y(x, y) if slope_y is None else slope_y

    @functools.cached_property
    def residual_x(self) -> float:
        return float(np.linalg.norm(self.x - self._game.projected(self.x - self.slope_x)))

    @functools.cached_property
    def residual_y(self) -> float:
        return float(np.linalg.norm(self.y - self._game.project_y(self.y + self.slope_y)))

    @property
    def residual(self) -> float:
        return math.hypot(self.residual_x, self.residual_y)


def _next(beta: float, curvature: float) -> float:
    """Barzilai and Borwein's choice, which may fall only so fast."""
    return min(max(curvature, beta / 1.5, _FLATTEST), _STEEPEST)


class _Descent:
    """The steps (8a), with a β for each block."""

    def __init__(self, game: Game, start: Iterate) -> None:
        self._game = game
        # Short first steps follow the gradient's flow, which ends at better points than leaps do.
        self._betas = np.maximum(10 * np.linalg.norm(start.slope_x, axis=1), 1e-9).tolist()
        self._coupling, self._slowness = 0.0, 1.0
        self._mark, self._path, self._count = start, 0.0, 0

    def step(self, now: Iterate, respond: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The next x, and ∇ᵧf there. ``respond`` gives y's step for such a gradient."""
        stayed = respond(now.slope_y)
        while True:
            x, charged = self._sweep(now)
            slope_y, squared = self._game.gradient_y(x, now.y), float(np.sum((x - now.x) ** 2))
            if not squared:
                self._coupling /= 4
                return x, slope_y
            coupled = float((slope_y - now.slope_y) @ (respond(slope_y) - stayed))
            if coupled <= _BOLD * charged or self._coupling >= _STEEPEST:
                self._coupling = _next(self._coupling, coupled / squared)
                self._watch_for_circles(now, math.sqrt(squared))
                return x, slope_y
            self._coupling = max(2 * self._coupling, coupled / squared)

    def _sweep(self, now: Iterate) -> tuple[Array, float]:
        """Also Σ (β − curvature/_BOLD)·‖step‖², which is what is left to pay for y's response."""
        x, slope, charged = now.x, now.slope_x, 0.0
        for i, project in enumerate(self._game.project_x):
            while True:
                beta = self._slowness * (self._betas[i] + self._coupling)
                trial = x.copy()
                trial[i] = project(x[i] - slope[i] / beta)
                step = trial[i] - x[i]
                if not (squared := float(step @ step)):
                    self._betas[i] = _next(self._betas[i], 0.0)
                    break
                after = self._game.gradient_x(trial, now.y)
                curvature = float((after[i] - slope[i]) @ step) / squared
                if curvature <= _BOLD * beta or beta >= _STEEPEST:
                    self._betas[i] = _next(self._betas[i], curvature)
                    x, slope = trial, after
                    charged += (beta - curvature / _BOLD) * squared
                    break
                self._betas[i] = min(max(curvature, 2 * beta), 10 * beta) / self._slowness
        return x, charged

    def _watch_for_circles(self, now: Iterate, length: float) -> None:
        """Where f is concave in x, only an x that is slow beside y settles."""
        self._path, self._count = self._path + length, self._count + 1
        if self._count < _WINDOW * self._slowness:
            return
        straight = np.linalg.norm(now.x - self._mark.x) / self._path
        if straight < 0.2 and now.residual > 0.5 * self._mark.residual:
            self._slowness *= 2
        elif straight > 0.9:
            self._slowness = max(self._slowness / 1.5, 1.0)
        self._mark, self._path, self._count = now, 0.0, 0


def alternate(game: Game, x: Array, y: Array) -> Iterator[Iterate]:
    """Method (8), without end. ``stiffness`` is 1/ρ."""
    now = Iterate(game, game.projected(x), game.project_y(y))
    descent, stiffness = _Descent(game, now), max(float(np.linalg.norm(now.slope_y)), 1e-9)

    def respond(slope: Array) -> Array:
        return game.project_y(now.y + slope / stiffness)

    while True:
        yield now
        x, slope = descent.step(now, respond)
        while True:
            y = respond(slope)
            step, after = y - now.y, slope
            if not (squared := float(step @ step)):
                break
            after = game.gradient_y(x, y)
            curvature = float((slope - after) @ step) / squared
            if curvature <= _BOLD * stiffness or stiffness >= _STEEPEST:
                stiffness = _next(stiffness, curvature)
                break
            stiffness = min(max(curvature, 2 * stiffness), 10 * stiffness)
        now = Iterate(game, x, y, after)


def perturb(game: Game, x: Array, y: Array, metric: Metric | None = None) -> Iterator[Iterate]:
    """Method (10), without end, with ρ = ∞: y is the perturbed best response.

    So x descends a smooth function, which lets it use Nesterov's momentum. Lu et al.'s γ·‖y‖²/2
    leaves a residual of about γ, and allows steps of about γ². Here, once it is most of the
    residual, it is centred on the present y, and γ falls only if that gains little.
    A ``metric`` scales the steps of x, and its part of the residual.
    """
    now = Iterate(game, game.projected(x), game.project_y(y))
    center, last = np.zeros(len(y)), math.inf
    gamma = max(float(np.abs(now.slope_y).max()), 1e-9)
    beta, previous, age = max(float(np.linalg.norm(now.slope_x)), 1e-9), now.x, 0

    def at(x: Array) -> Iterate:
        values = game.gradient_y(x, y)
        return Iterate(game, x, game.project_y(center + values / gamma), values)

    def smoothed(point: Iterate) -> float:
        return float(point.y @ point.slope_y - gamma / 2 * np.sum((point.y - center) ** 2))

    yield now
    now = at(now.x)
    while True:
        widths, project = (np.ones(x.shape), game.projected) if metric is None else metric(now.x)
        ahead = at(project(now.x + age / (age + 3) * (now.x - previous))) if age else now
        noise = 1e-13 * float(np.abs(now.y) @ np.abs(now.slope_y) + gamma)
        while True:
            after = at(project(ahead.x - widths * ahead.slope_x / beta))
            step = after.x - ahead.x
            squared = float(np.sum(step**2 / widths))
            bent = float(np.sum((after.slope_x - ahead.slope_x) * step))
            descends = smoothed(after) <= smoothed(ahead) + noise
            if (bent <= beta * squared and descends) or beta >= _STEEPEST:
                break
            beta *= 2
        beta = max(0.8 * beta, _FLATTEST)
        uphill = np.sum(step * (after.x - now.x) / widths) < 0
        age = 0 if uphill or smoothed(after) > smoothed(now) + noise else age + 1
        previous, now = now.x, after
        if metric is not None:
            step = now.x - project(now.x - widths * now.slope_x)
            now.residual_x = math.sqrt(np.sum(step**2 / widths))
        yield now
        if now.residual_x <= 0.5 * now.residual_y:
            if now.residual_y > 0.7 * last:
                gamma = max(gamma / 2, _FLATTEST)
            center, last = now.y, now.residual_y
            now = at(now.x)
