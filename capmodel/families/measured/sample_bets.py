"""The bets on samples whose outputs are vectors, with scores from a learner's experts."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from capmodel.base.information import FLOOR, Array, Indices, Mask, normalized, sums_by
from capmodel.model.budgets import Budgets
from capmodel.numerics.matrices.entries import row_blocks

from .betting import Bet, Forecast, good_input, settled, stake_for
from .learners import Experts, FitError, Learner

# The shares of each input's samples that are known before each block. The first block takes no bet,
# since no sample has been held out yet to weigh the experts by.
_CUTS = np.array([0.08, 0.2, 0.4, 0.6, 0.8, 1.0])
# An input needs a sample for each block.
FEWEST_SAMPLES = len(_CUTS)
# Likelihoods are computed, and kept from each block, for this many pairs of a sample and an input.
_PAIRS = 2**19


def deals_for(samples: int, inputs: int) -> int:
    return int(np.clip(3e5 // (samples * inputs), 1, 4))


@dataclass(frozen=True, eq=False)
class _Scoring:
    """G = log(ℓ/pℓ), where ℓ mixes the experts, and has a mean of 1 over the live inputs."""

    weights: Array  # of the experts, and last of one that finds all inputs as likely
    live: Mask

    def mixed(self, experts: Array) -> Array:
        return np.asarray(np.tensordot(self.weights[:-1], experts, 1) + self.weights[-1])

    def within(self, p: Array) -> Array:
        return normalized(np.maximum(p, FLOOR) * self.live)

    def scores(self, p: Array, likelihoods: Array, inputs: Indices) -> Array:
        own = likelihoods[np.arange(len(inputs)), inputs]
        return np.asarray(np.log(own / (likelihoods @ self.within(p))))

    def forecast(self, p: Array, likelihoods: Array, inputs: Indices) -> Forecast:
        scores, sizes = self.scores(p, likelihoods, inputs), np.bincount(inputs, minlength=len(p))
        means = np.bincount(inputs, scores, len(p)) / np.maximum(sizes, 1)
        squares = np.bincount(inputs, (scores - means[inputs]) ** 2, len(p))
        lowest = np.log(self.weights[-1] / (self.live.sum() * self.within(p).max()))
        own = means, (squares + 1) / (sizes + 1), np.full(len(p), lowest)
        return Forecast(*(x * self.live for x in own))

    def rate(self, p: Array, likelihoods: Array, inputs: Indices) -> tuple[float, Array]:
        """On these samples, with its gradient."""
        sizes, within = np.bincount(inputs, minlength=len(p)), self.within(p)
        means = np.bincount(inputs, self.scores(p, likelihoods, inputs), len(p)) / np.maximum(
            sizes, 1
        )
        pull = (within[inputs] / sizes[inputs] / (likelihoods @ within)) @ likelihoods
        return float(p @ means), (means + 1 - pull) * self.live

    def planned(
        self,
        start: Array,
        experts: Array,
        inputs: Indices,
        totals: Array,
        level: float,
        budgets: Budgets,
    ) -> tuple[Array, Forecast]:
        """A good input, and its forecast, from what the ``experts`` said of held-out samples."""
        past = self.mixed(experts), inputs
        spreads = self.forecast(start, *past).spreads(totals, level)
        p = good_input(lambda p: self.rate(p, *past), spreads, level, budgets, start)
        return p, self.forecast(p, *past)


def sample_bets(
    inputs: Indices,
    outputs: Array,
    learner: Learner,
    budgets: Budgets,
    level: float,
    rng: np.random.Generator,
) -> Iterator[Bet]:
    """One deal."""
    count, (order, blocks) = len(budgets.usable), _dealt(inputs, rng)
    inputs, outputs = inputs[order], outputs[order]
    totals = sums_by(inputs, np.ones(len(inputs)), count)
    live = (totals >= FEWEST_SAMPLES) & budgets.usable
    if live.sum() < 2:
        return
    p = even = budgets.repair(np.ones(count))
    # What the experts said of the latest blocks, and those samples' inputs.
    tried: list[Array] = []
    sources: list[Indices] = []
    for j in range(1, len(_CUTS)):
        known, fresh = (np.flatnonzero(own & live[inputs]) for own in (blocks < j, blocks == j))
        try:
            experts = learner(outputs[known], inputs[known], count, rng)
        except FitError:
            if j == len(_CUTS) - 1:
                raise
            continue
        parts = [fresh[rows] for rows in row_blocks(len(fresh), len(fresh) * count, _PAIRS)]
        first = _balanced(experts, outputs[parts[0]], live)
        if tried:
            sent, past = np.concatenate(sources), np.concatenate(tried, axis=1)
            scoring = _Scoring(_expert_weights(past, sent), live)
            p, forecast = scoring.planned(0.9 * p + 0.1 * even, past, sent, totals, level, budgets)
            sizes, shares = sums_by(inputs[fresh], np.ones(len(fresh)), count), np.diff(_CUTS)[1:]
            stake = stake_for(p, forecast, sizes, level, np.roll(shares, 2 - j), 0 * shares)
            rest = (_balanced(experts, outputs[rows], live) for rows in parts[1:])
            each = zip(itertools.chain([first], rest), parts, strict=True)
            scores = np.concatenate(
                [scoring.scores(p, scoring.mixed(x), inputs[i]) for x, i in each]
            )
            yield settled(p, stake, forecast, sizes, inputs[fresh], scores, np.ones(len(fresh)))
        tried, sources = [*tried[-2:], first], [*sources[-2:], inputs[parts[0]]]


def _dealt(inputs: Indices, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """A random order of the samples, and each one's block in it. Each input fills every block."""
    order = rng.permutation(len(inputs))
    grouped, totals = np.argsort(inputs[order], kind="stable"), np.bincount(inputs)
    ranks = np.empty(len(inputs), np.intp)
    ranks[grouped] = np.arange(len(inputs)) - np.repeat(np.cumsum(totals) - totals, totals)
    edges = np.maximum(np.floor(np.outer(totals, _CUTS[:-1])), np.arange(1, len(_CUTS)))
    return order, (ranks[:, None] >= edges[inputs[order]]).sum(axis=1)


def _balanced(experts: Experts, outputs: Array, live: Mask) -> Array:
    """Each expert's likelihoods, with a mean of 1 over the live inputs, whatever it has said."""
    found = (np.nan_to_num(np.array(experts(outputs))).clip(0.0, 1e200) + FLOOR) * live
    return np.asarray(found * (live.sum() / found.sum(axis=2, keepdims=True)))


def _expert_weights(experts: Array, inputs: Indices) -> Array:
    """By expectation–maximisation, with all inputs counted alike."""
    own = np.vstack([experts[:, np.arange(len(inputs)), inputs], np.ones(len(inputs))])
    shares, weights = normalized(1 / np.bincount(inputs)[inputs]), normalized(np.ones(len(own)))
    for _ in range(200):
        weights *= own @ (shares / (weights @ own))
    # The last expert bounds the scores from below.
    weights[-1] += 1 / len(inputs)
    return normalized(weights)
