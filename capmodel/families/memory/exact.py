"""The upper bound of a channel with memory in ball arithmetic, as a second implementation.

Each row of the kernel stands for that row divided by its sum. The nodes and their moves, which are
whole numbers, are those of ``dual_bound.py``.
"""

from typing import Any

import numpy as np
from flint import arb, ctx

from capmodel.base.errors import ModelError
from capmodel.base.information import Array
from capmodel.proof.exact import above, below, double, rational, total

from .certificate import UpperProof
from .channel import FiniteStateChannel
from .constraint import Automaton
from .dual_bound import nodes_of, size_of
from .noise import NoiseProof, noise_source, pairs_of

# A number takes about a microsecond for each operation, and 100 bytes.
_MOST_NUMBERS, _BITS = 2**23, 100
_balls = np.frompyfunc(arb, 1, 1)
_logs = np.frompyfunc(arb.log, 1, 1)
_rises = np.frompyfunc(arb.upper, 1, 1)


def exact_upper(channel: FiniteStateChannel, constraint: Automaton, proof: UpperProof) -> float:
    """In nats, for a ``proof`` whose shapes have been checked."""
    with ctx.workprec(_BITS):
        if proof.bound == "outputs":
            bound = arb(channel.shape[1]).log()
        elif proof.bound == "noiseless":
            v = np.append(_balls(proof.potential), arb(0))
            bound = _most(_logs(v[constraint.successors].sum(axis=1) / v[:-1]))
        else:
            bound = _dual(channel, constraint, proof)
        return double(above(bound), np.inf)


def _most(balls: Any) -> Any:
    if not all(ball.is_finite() for ball in balls):
        return arb.pos_inf()
    return max(_rises(balls))


def _zeros(*shape: int) -> Any:
    return np.full(shape, arb(0), object)


def _steps(kernel: Array) -> list[tuple[int, int, int, int, Any]]:
    """Each (state, input, output, next state) that can occur, with its chance."""
    sums = {
        (s, x): total(map(rational, own[own > 0].tolist()))
        for s, rows in enumerate(kernel)
        for x, own in enumerate(rows)
    }
    places = np.argwhere(kernel).tolist()
    return [(s, x, y, t, arb(rational(kernel[s, x, y, t]) / sums[s, x])) for s, x, y, t in places]


def _dual(channel: FiniteStateChannel, constraint: Automaton, proof: UpperProof) -> Any:
    kernel, graph, memory = channel.kernel, proof.graph, proof.memory
    assert graph is not None
    states, inputs, outputs = kernel.shape[:3]
    size = max(size_of(kernel, graph, memory), pairs_of(kernel, proof.depth) / states)
    if size > _MOST_NUMBERS:
        raise ModelError(
            f"The certificate takes arrays of {size:,.0f} numbers, and ball arithmetic takes up to "
            f"{_MOST_NUMBERS:,}; verify it without rigorous, or use a shorter memory."
        )
    steps, test = _steps(kernel), _balls(proof.test)
    # By [earlier outputs, output, next state, later inputs], from the last use to the first.
    surprises = _logs(test.sum(axis=1, keepdims=True) / test).reshape(-1, outputs, 1, 1)
    for _ in range(memory + 1):
        surprises = surprises.reshape(-1, outputs, *surprises.shape[-2:])
        means = _zeros(len(surprises), states, inputs, surprises.shape[3])
        for s, x, y, t, chance in steps:
            means[:, s, x] += surprises[:, y, min(t, surprises.shape[2] - 1)] * chance
        surprises = means.reshape(len(means), states, -1)

    nodes = nodes_of(kernel, constraint, graph, memory)
    joint, potential = nodes.states[nodes.tails], _balls(proof.potential)
    gains = surprises.reshape(len(graph) * states, -1)[joint, nodes.words] - potential[nodes.tails]
    if proof.noise is None:
        gains -= _block_entropies(kernel, steps, proof.depth, memory)[joint % states, nodes.words]
    else:
        gains -= _noise_entropy(channel, steps, proof.noise)
    chances = _zeros(*kernel.shape)
    for *place, chance in steps:
        chances[tuple(place)] = chance
    actions, seen, heads = nodes.moves
    oldest = nodes.words[actions] // inputs**memory
    onward = chances[joint[actions] % states, oldest, seen, nodes.states[heads] % states]
    np.add.at(gains, actions, onward * potential[heads])
    return _most(gains)


def _conditional(joint: Any) -> Any:
    """Σ −p·log(p/Σp) along the last axis. A zero is exact, as no chance is ever subtracted."""

    def term(p: Any) -> Any:
        return p if p.is_zero() else p * p.log()

    terms = np.frompyfunc(term, 1, 1)
    return terms(joint.sum(axis=-1)) - terms(joint).sum(axis=-1)


def _block_entropies(kernel: Array, steps: list[Any], depth: int, memory: int) -> Any:
    states, inputs, outputs = kernel.shape[:3]
    # The chance of the outputs, by [first state, inputs, outputs], each use put before the others.
    laws = np.full((states, 1, 1), arb(1), object)
    for _ in range(depth + 1):
        longer = _zeros(states, inputs, laws.shape[1], outputs, laws.shape[2])
        for s, x, y, t, chance in steps:
            longer[s, x, :, y] += laws[t] * chance
        laws = longer.reshape(states, inputs * laws.shape[1], -1)
    entropies = _conditional(laws.reshape(*laws.shape[:2], -1, outputs)).sum(axis=2)
    for _ in range(memory - depth):
        earlier = _zeros(states, inputs, entropies.shape[1])
        for s, x, _, t, chance in steps:
            earlier[s, x] += entropies[t] * chance
        entropies = earlier.reshape(states, -1)
    return entropies


def _noise_entropy(channel: FiniteStateChannel, steps: list[Any], proof: NoiseProof) -> Any:
    """The least over the states of the windows' entropy, plus the potential's drift."""
    moves = noise_source(channel).moves
    number = {s: z for z, s in enumerate(moves.states[:, 1].tolist())}
    own = [(number[s], y, number[t], c) for s, x, y, t, c in steps if x == 0 and s in number]
    size, symbols, batches = moves.size, int(moves.y.max()) + 1, proof.windows.batches
    count = 1 + symbols * sum(map(len, batches))
    # The chance of a window and then an output, by [window, state at its start, output].
    windows, leaves, filled = _zeros(count, size, symbols), np.ones(count, bool), 1
    for z, y, _, chance in own:
        windows[0, z, y] += chance
    for batch in batches:
        shorter, longer = windows[batch], _zeros(len(batch), symbols, size, symbols)
        for z, y, t, chance in own:
            longer[:, y, z] += shorter[:, t] * chance
        windows[filled : filled + symbols * len(batch)] = longer.reshape(-1, size, symbols)
        windows[batch], leaves[batch], filled = None, False, filled + symbols * len(batch)
    potential = _balls(proof.potential)
    rates = _conditional(windows[leaves]).sum(axis=0) - potential
    for z, _, t, chance in own:
        rates[z] += potential[t] * chance
    return arb(min(map(below, rates)))
