"""The rate H(Y) − H(Y‖X) of an input that a finite memory drives, as a function of its policy.

A policy gives the chances of the next input: a row for each context of a Markov input or, with
feedback, for each joint state.
"""

import math
from dataclasses import dataclass

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS, TINY, Array, Indices, sums_by

from .channel import MOST_STATES, FiniteStateChannel
from .constraint import Automaton, TooLargeError
from .moves import Moves
from .windows import MOST_ENTRIES, Observer, Side, Tree


class ForgetfulError(ModelError):
    """The first state has a lasting effect."""

    def __str__(self) -> str:
        return (
            f"The channel never forgets its initial state{self.args[0]}, so the rate depends on "
            "that state; let the states reach each other, or take each closed set of them as a "
            "channel of its own."
        )


@dataclass(frozen=True, eq=False)
class Bound:
    """One side of a rate, in nats."""

    proven: float
    smooth: float  # without the allowance for rounding
    gradient: Array  # of that, in the policy; each row sums to 0 over the inputs allowed


class Source:
    """An irreducible system. ``rows`` is each joint state's row of the policy."""

    def __init__(self, moves: Moves, rows: Indices, symbols: Indices | None) -> None:
        """``symbols`` is what each move's input and output tell of the channel's next state.

        It is None for a unifilar channel. There they tell it all, once the first state is known,
        and knowing that changes no rate.
        """
        if moves.size > MOST_STATES:
            raise too_many_states()
        if moves.size * math.prod(moves.shape) > MOST_ENTRIES:
            raise TooLargeError(
                f"Joint states × inputs × outputs is over {MOST_ENTRIES:,}; lower the order, or "
                "merge outputs."
            )
        self.moves, self.rows = moves, rows
        self.allowed = np.zeros((rows.max() + 1, moves.shape[0]), bool)
        self.allowed[rows[moves.tails], moves.x] = True
        ends, nodes = (moves.tails, moves.heads), np.unique_inverse(moves.states[:, 2])[1]
        # The decoder knows the graph's node, and whoever also sees the inputs knows the row.
        self.output = Observer(ends, moves.y, 0 * moves.x, moves.y, nodes)
        if symbols is None:
            self.noise = Observer(ends, 0 * moves.x, moves.x, moves.y, np.arange(moves.size))
        else:
            self.noise = Observer(ends, symbols, moves.x, moves.y, rows)

    @classmethod
    def with_feedback(cls, moves: Moves) -> "Source":
        return cls(moves, np.arange(moves.size), None)

    @classmethod
    def markov(cls, channel: FiniteStateChannel, automaton: Automaton) -> "Source":
        moves = Moves.joining(channel.kernel, automaton.successors)
        kept, *others = moves.closed_classes()
        if others:
            raise ForgetfulError(" under this input")
        moves = moves.within(kept)
        if channel.unifilar:
            return cls(moves, moves.states[:, 0], None)
        # Pairs that weigh the states alike are one symbol: for additive noise, that noise.
        pairs = channel.kernel.transpose(1, 2, 0, 3).reshape(math.prod(channel.shape), -1)
        kinds: dict[bytes, int] = {}
        symbols = np.array([kinds.setdefault(pair.tobytes(), len(kinds)) for pair in pairs])
        own = symbols[moves.x * channel.shape[1] + moves.y]
        return cls(moves, moves.states[:, 0], np.unique_inverse(own)[1])

    def at(self, policy: Array) -> "Process":
        return Process(self, policy)


def too_many_states() -> TooLargeError:
    return TooLargeError(
        "The order is past the limit: the input's contexts and the channel's states have more "
        f"than {MOST_STATES:,} combinations; lower the order."
    )


class Process:
    """A source under one policy, which is positive wherever an input is allowed."""

    def __init__(self, source: Source, policy: Array) -> None:
        self._source, moves = source, source.moves
        size = moves.size
        self._entries = source.rows[moves.tails] * policy.shape[1] + moves.x
        self._chances = policy.take(self._entries) * moves.chances
        # I − P, with no subtraction; a column of ones takes the place of the first.
        system = -np.bincount(
            moves.tails * size + moves.heads, self._chances * (moves.tails != moves.heads), size**2
        ).reshape(size, size)
        np.fill_diagonal(system, -system.sum(axis=1))
        system[:, 0] = 1.0
        try:
            self._inverse = np.linalg.inv(system)
        except np.linalg.LinAlgError:
            self._inverse = np.full_like(system, np.nan)
        if not np.isfinite(self._inverse).all():
            raise ModelError(
                "Some transitions of the chain or the channel are too rare for double precision; "
                "raise them, or make them 0."
            )
        self._system, self.law = system, np.maximum(self._inverse[0], TINY)
        self._views = [own.at(self._chances, self.law) for own in (source.output, source.noise)]

    @property
    def row_law(self) -> Array:
        """How often each row of the policy is in use."""
        return sums_by(self._source.rows, self.law)

    def trees(
        self,
        tol: float,
        entries: int = MOST_ENTRIES,
        deadline: float = math.inf,
        depth: int | None = None,
    ) -> tuple[Tree, Tree]:
        """The windows for the output and for the noise, whose gaps should sum to ``tol``."""
        noise = self._views[1].grow(tol / 2, entries, deadline, depth)
        return self._views[0].grow(max(tol - noise.gap, tol / 2), entries, deadline, depth), noise

    def output_tree(self, tol: float, entries: int, deadline: float) -> Tree:
        return self._views[0].grow(tol, entries, deadline)

    def least_entropy(self, tree: Tree, h: Array | None = None) -> tuple[float, Array]:
        """At most the output's entropy rate, as in ``bound``; and the h that proves it."""
        losses, _, error = self._views[0].losses(tree, "lower")
        h, moves = self._potential(losses)[1] if h is None else h, self._source.moves
        return self._extreme(
            losses, error * (2 + losses), h[moves.heads] - h[moves.tails], "lower"
        ), h

    def _potential(self, gains: Array) -> tuple[float, Array]:
        """The stationary mean, and h from Poisson's equation."""
        h = self._inverse @ gains
        h += self._inverse @ (gains - self._system @ h)
        mean, h[0] = float(h[0]), 0.0
        return mean, h

    def _extreme(self, gains: Array, rounding: Array, rises: Array, side: Side) -> float:
        tails = self._source.moves.tails
        drift = np.bincount(tails, self._chances * rises)
        # A drift sums one term for each move.
        sizes = np.bincount(tails, self._chances * np.abs(rises))
        rounding = rounding + (np.bincount(tails) + 8) * EPS * sizes
        return float(
            (gains + drift - rounding).min()
            if side == "lower"
            else (gains + drift + rounding).max()
        )

    def bound(self, trees: tuple[Tree, Tree], side: Side) -> Bound:
        """For any h, the stationary mean of f lies between the extremes of f + Ph − h.

        So the bound rests on no linear solve. With h from Poisson's equation they coincide, and
        law·dP·h is what a change of P does to the mean.
        """
        source, moves = self._source, self._source.moves
        output, slopes, error = self._views[0].losses(trees[0], side)
        other: Side = "upper" if side == "lower" else "lower"
        noise, noise_slopes, noise_error = self._views[1].losses(trees[1], other)
        gains = output - noise
        mean, h = self._potential(gains)
        rises = h[moves.heads] - h[moves.tails]
        # An entropy's relative error in the chances becomes an absolute one under the logarithm.
        rounding = error * (2 + output) + noise_error * (2 + noise)
        proven = self._extreme(gains, rounding, rises, side)

        slopes += self.law[moves.tails] * rises - noise_slopes
        allowed = source.allowed
        gradient = np.bincount(self._entries, slopes * moves.chances, allowed.size).reshape(
            allowed.shape
        )
        centered = gradient - gradient.sum(axis=1, keepdims=True) / allowed.sum(
            axis=1, keepdims=True
        )
        return Bound(proven, mean, np.where(allowed, centered, 0.0))
