"""The bets on a table of counts: deal its samples into blocks, and fit each to those before it."""

from collections.abc import Callable, Iterator

import numpy as np

from capmodel.base.information import TINY, Array, Indices, Mask, log, row_dot, sums_by
from capmodel.model.budgets import Budgets
from capmodel.numerics.kernels.passes import logs

from .betting import Bet, Forecast, good_input, settled, stake_for

# The shares of the samples that are known before each block: with few an input, and with many.
_COARSE_CUTS = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
_FINE_CUTS, _MANY_SAMPLES = np.array([0.05, 0.15, 0.3, 0.5, 0.65, 0.8, 0.9, 1.0]), 600
# So many entries of the table choose how far its rows are shrunk.
_ENOUGH_ENTRIES = 20_000


def deals_for(shape: tuple[int, int]) -> int:
    """More deals take some of the luck out of the bound, and a large table has little of that."""
    return int(np.clip(4e5 // (shape[0] * shape[1]), 1, 8))


def table_bets(
    counts: Array, budgets: Budgets, level: float, rng: np.random.Generator
) -> Iterator[Bet]:
    """One deal. Each sample picks its block at random, whatever its output."""
    inputs, outputs = np.nonzero(counts)
    left, totals = counts[inputs, outputs].astype(np.int64), counts.sum(axis=1)
    cuts = _FINE_CUTS if np.median(totals[totals > 0]) >= _MANY_SAMPLES else _COARSE_CUTS
    known = rng.binomial(left, cuts[0])
    left -= known
    p = even = budgets.repair(np.ones(len(counts)))
    for j, share in enumerate(shares := np.diff(cuts)):
        block = rng.binomial(left, share / shares[j:].sum())
        sizes = sums_by(inputs, block, len(counts))
        sizes *= sums_by(inputs, known, len(counts)) > 0
        if np.count_nonzero(sizes * budgets.usable) > 1:
            seen = known > 0
            fit = _Fit(counts.shape, inputs[seen], outputs[seen], known[seen], sizes > 0)
            forecast, optimism, _ = fit.forecast(even)
            spreads = forecast.spreads(totals, level)
            # An input that the last block dropped can come back.
            start = p + min(float(p**2 @ spreads) ** 0.5, 0.1) * (even - p)
            p = good_input(fit.rate_less(optimism), spreads, level, budgets, start)
            forecast, _, loss = fit.forecast(p)
            losses = loss * cuts[j] / np.roll(cuts[:-1], -j)
            stake = stake_for(p, forecast, sizes, level, np.roll(shares, -j), losses)
            at = (block > 0) & (sizes > 0)[inputs]
            scores = fit.scores(p, inputs[at], outputs[at])
            yield settled(p, stake, forecast, sizes, inputs[at], scores, block[at])
        known += block
        left -= block


class _Fit:
    """The frequencies, shrunk towards those of all rows together.

    Their scores are log(row/output). An output that was not seen yet has the score 0, and so has an
    input that is not ``live``. So the fit does not depend on which columns the table has.
    """

    def __init__(
        self, shape: tuple[int, ...], inputs: Indices, outputs: Indices, counts: Indices, live: Mask
    ) -> None:
        totals, pooled = sums_by(inputs, counts, shape[0]), sums_by(outputs, counts, shape[1])
        self._live, self._seen = live, pooled > 0
        self._place = np.cumsum(self._seen) - 1
        self._inputs, self._outputs = inputs, self._place[outputs]
        # Added to each variance, for the outputs that are too rare to have been seen.
        self._doubt = 1 / (totals + 1)
        self._frequencies = counts / totals[inputs]
        # What is left of each entry's figures without one of its samples.
        own, rest = counts.astype(np.float64) - 1, totals[inputs] - 1
        others = (pooled[outputs] - 1) / max(pooled.sum() - 1, 1.0)
        prior = _prior_weight(counts, own, others, rest, len(pooled[self._seen]))
        self._left_out = (own + prior * others) / (rest + prior)
        self.rows = np.outer(prior / (totals + prior), pooled[self._seen] / pooled.sum())
        self.rows[inputs, self._outputs] += counts / (totals + prior)[inputs]
        self._logs = logs(self.rows)
        self._entropies = -row_dot(self.rows, self._logs)

    def _output(self, p: Array) -> Array:
        own = np.maximum(p, TINY) * self._live
        return np.asarray(own / own.sum() @ self.rows)

    def rate_less(self, optimism: Array) -> Callable[[Array], tuple[float, Array]]:
        def rate(p: Array) -> tuple[float, Array]:
            gains = (-(self.rows @ log(self._output(p))) - self._entropies - optimism) * self._live
            return float(p @ gains), gains

        return rate

    def forecast(self, p: Array) -> tuple[Forecast, Array, float]:
        """By leaving out one sample at a time.

        With it come how much more the fit itself promises of each input, and what it loses beside
        the true scores. That is about half of what it gains on the samples that it was fitted to.
        """
        q, at, count = self._output(p), (self._inputs, self._outputs), len(p)
        scores = self._logs - log(q)
        fitted, lowest = row_dot(self.rows, scores), np.minimum(scores.min(axis=1), 0.0)
        weights = (p * self._live / max(float(p @ self._live), TINY))[self._inputs]
        without = np.maximum(
            q[at[1]] - weights * (self.rows[at] - self._left_out), self._left_out * weights
        )
        fresh = np.where(self._left_out > 0, log(self._left_out) - log(without), 0.0)
        means = sums_by(self._inputs, self._frequencies * fresh, count)
        gained = (p * self._live)[self._inputs] * self._frequencies @ (scores[at] - fresh)
        scores -= fitted[:, None]
        variances = row_dot(self.rows * scores, scores)
        seen = sums_by(self._inputs, self._frequencies * (fresh - means[self._inputs]) ** 2, count)
        own = (
            x * self._live
            for x in (np.maximum(means, lowest), np.maximum(variances, seen) + self._doubt, lowest)
        )
        return Forecast(*own), (fitted - means) * self._live, max(float(gained) / 2, 0.0)

    def scores(self, p: Array, inputs: Indices, outputs: Indices) -> Array:
        places = self._place[outputs]
        known = self._logs[inputs, places] - log(self._output(p))[places]
        return np.where(self._seen[outputs], known, 0.0)


def _prior_weight(counts: Indices, own: Array, others: Array, rest: Array, outputs: int) -> float:
    """How many samples the pooled row counts for: the number with the best leave-one-out fit."""
    some = np.flatnonzero(others > 0)
    some = some[:: len(some) // _ENOUGH_ENTRIES + 1]
    priors = np.geomspace(0.5, 4 * max(rest.max(), outputs), 24)[:, None]
    fits = logs((own[some] + priors * others[some]) / (rest[some] + priors)) @ counts[some]
    return float(priors[fits.argmax(), 0])
