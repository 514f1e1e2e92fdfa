"""Users on parallel channels, scaled so that each budget and each noise is 1.

x[user, channel] and y[channel] are then shares of the users' budgets and of the jammer's.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, TINY, Array
from capmodel.base.labels import labels_along, require_aligned
from capmodel.base.validation import first, nonnegative_array, place, times

# Beyond 600 dB, squares of products would overflow.
_MOST = 1e60
_POWER_GAIN = "a gain is a ratio of powers: give |h|², and not decibels"


@dataclass(frozen=True, eq=False)
class Network:
    direct: Array  # [user, channel]
    cross: Array  # [channel, from, to], which is 0 from a user to itself
    jammer: Array  # [user, channel]
    budgets: Array
    jammer_budget: float
    shape: tuple[int, ...]  # of the powers, as the user gave the gains

    @property
    def users(self) -> int:
        return len(self.direct)

    def start(self, powers: Any = None) -> tuple[Array, Array]:
        """The shares of ``powers``; by default nearly even ones, as even ones may be a saddle."""
        share = 1 / self.direct.shape[1]
        if powers is None:
            x = share * (1 - 0.1 * np.random.default_rng(0).random(self.direct.shape))
        elif (given := nonnegative_array(powers, "start", 1, 2)).shape == self.shape:
            x = given.reshape(self.direct.shape)
            x /= np.maximum(np.maximum(self.budgets, x.sum(axis=1)), TINY)[:, None]
        else:
            raise ModelError(f"start is {times(given.shape)}; give {times(self.shape)} powers.")
        return np.where(self.direct > 0, x, 0.0), np.full(self.direct.shape[1], share)

    def without_interference(self) -> "Network":
        return replace(self, cross=np.zeros(self.cross.shape))

    def floors(self, x: Array, y: Array | float = 0.0) -> Array:
        """The noise, the interference and the jamming that each user meets on each channel."""
        return np.asarray(1 + (x.T[:, None] @ self.cross)[:, 0].T + self.jammer * y)

    def caused(self, weights: Array) -> Array:
        """For each user and channel, Σ over the others of the gain to them times their weight."""
        return np.asarray((self.cross @ weights.T[:, :, None])[:, :, 0].T)

    def rates(self, x: Array, y: Array | float = 0.0) -> Array:
        """Each user's, in nats. Exact sums keep the error from growing with the channels."""
        return np.array([*map(math.fsum, np.log1p(self.direct * x / self.floors(x, y)).tolist())])

    @property
    def rounding(self) -> float:
        """The relative error in a rate or in a slope, the scaling included.

        A floor sums a positive term for each user, each with up to 4 roundings from the scaling. A
        slope divides by two floors and sums over the users, with some 20 further operations.
        """
        return 2 * (self.users + 12) * EPS

    def harms(self, x: Array, y: Array | float) -> tuple[Array, Array]:
        """The rate that each user loses per unit of its floor; and all that it receives."""
        floors, signals = self.floors(x, y), self.direct * x
        return signals / floors / (floors + signals), floors + signals

    def slopes(self, x: Array, y: Array | float, weights: Array | float = 1.0) -> Array:
        """Of the weighted sum of the rates, in x."""
        harms, received = self.harms(x, y)
        return weights * self.direct / received - self.caused(weights * harms)

    def damages(self, x: Array, y: Array) -> Array:
        """The sum rate lost per unit of y."""
        return np.asarray((self.jammer * self.harms(x, y)[0]).sum(axis=0))


def read_network(
    gains: Any, budget: Any, noise: Any, jammer_gains: Any = 0, jammer_budget: Any = 0
) -> Network:
    given = nonnegative_array(gains, "gains", 1, 2, 3, remedy=_POWER_GAIN)
    if given.ndim > 1 and given.shape[0] != given.shape[1]:
        raise ModelError(
            f"gains has the shape {times(given.shape)}; give one user's as a vector, or several "
            "users' as gains[from, to] or gains[from, to, channel]."
        )
    _require_aligned(given.ndim, gains, budget, noise, jammer_gains)
    shape = given.shape[given.ndim > 1 :]
    full = given[None, None] if given.ndim == 1 else np.atleast_3d(given)
    users, _, channels = full.shape
    budgets = nonnegative_array(budget, "budget", 0, 1)
    if budgets.size not in (1, users):
        raise ModelError(
            f"budget has {budgets.size} entries for {counted(users, 'user')}; give one number, or "
            "one for each."
        )
    budgets = np.broadcast_to(budgets, users)
    noises = nonnegative_array(noise, "noise", 0, 1, 2, remedy="give a power, and not decibels")
    if not noises.all():
        raise ModelError(
            f"noise is 0{place(first(noises == 0))}, which makes a rate infinite; give a positive "
            "power."
        )
    noises = _per_receiver(noises, "noise", users, channels)
    jammer = nonnegative_array(jammer_gains, "jammer_gains", 0, 1, 2, remedy=_POWER_GAIN)
    jammer = _per_receiver(jammer, "jammer_gains", users, channels)
    jamming = nonnegative_array(jammer_budget, "jammer_budget", 0)
    scaled = _ratio(full, budgets[:, None, None], noises)
    own = np.arange(users)
    direct = scaled[own, own]
    scaled[own, own] = 0.0
    cross = np.ascontiguousarray(scaled.transpose(2, 0, 1))
    return Network(direct, cross, _ratio(jammer, jamming, noises), budgets, float(jamming), shape)


def _require_aligned(dimensions: int, gains: Any, budget: Any, noise: Any, jammer: Any) -> None:
    """pandas objects have one user's channels, or one channel's users."""
    own = {"gains": gains, "noise": noise, "jammer_gains": jammer}
    if dimensions < 3:
        labels = {name: labels_along(value) for name, value in own.items()}
        labels |= {"budget": labels_along(budget), "gains.columns": labels_along(gains, 1)}
        require_aligned("channel" if dimensions == 1 else "user", **labels)


def _per_receiver(values: Array, name: str, users: int, channels: int) -> Array:
    if values.ndim == 1 and len(values) == users > 1:
        if users == channels:
            raise ModelError(
                f"{name} could be by user or by channel, as there are {users} of each; give the "
                f"shape {users}×1 for users, or 1×{users} for channels."
            )
        values = values[:, None]
    try:
        return np.broadcast_to(values, (users, channels))
    except ValueError:
        raise ModelError(
            f"{name} has the shape {times(values.shape)}, and gains has {counted(users, 'user')} "
            f"on {counted(channels, 'channel')}; give one number, a vector or [user, channel]."
        ) from None


def _ratio(gains: Array, power: Array, noise: Array) -> Array:
    """gains·power/noise, in any units without overflow on the way."""
    (a, i), (b, j), (c, k) = np.frexp(gains), np.frexp(power), np.frexp(noise)
    ratio: Array = np.ldexp(a * b / c, np.minimum(i + j - k, 1000))
    if ratio.max() > _MOST:
        raise ModelError(
            f"A gain times its budget is over {_MOST:g} times the noise; check their units."
        )
    return ratio
