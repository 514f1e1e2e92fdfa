"""Evaluate the certificate of a channel with memory again, with no search."""

import math

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.extras import require_extra
from capmodel.base.findings import Findings, Misfit, certificate_of, checked_array, require
from capmodel.base.information import EPS, FLOOR, Array, entropies, most_information, normalized
from capmodel.proof.certificate import divergence_bounds, information_error

from .certificate import Certificate, RateProof, UpperProof
from .channel import FiniteStateChannel
from .constraint import Automaton, Word
from .dual_bound import Decisions, require_room
from .noise import MOST_PAIRS, block_entropies, is_additive, noise_entropy, noise_source, pairs_of
from .result import Result
from .source import Source
from .windows import Tree, fits

_LOWER_IN_DOUBLES = (
    "Ball arithmetic covers the upper bound; the lower was evaluated in floating point."
)


def audit(
    channel: FiniteStateChannel,
    words: tuple[Word, ...],
    constraint: Automaton,
    result: Result,
    rigorous: bool,
) -> Findings:
    certificate = certificate_of(result, Certificate)
    below, above = certificate.lower, certificate.upper
    if rigorous:
        require_extra("flint", "rigorous", "A rigorous check")
    try:
        found = Findings(_lower(channel, words, below), _upper(channel, constraint, above))
    except ModelError as error:
        raise Misfit(f"The certificate cannot be evaluated: {error}") from None
    if rigorous:
        from .exact import exact_upper

        found.upper = exact_upper(channel, constraint, above)
        found.not_covered = _LOWER_IN_DOUBLES
    found.compare(result, below.nats, above.nats)
    found.labels(result, inputs=channel.inputs)
    chain, own = result.chain, below.chain
    found.same("chain", chain.probabilities, own.probabilities)
    found.same("chain", chain._automaton.successors, own._automaton.successors)
    if (chain.contexts, chain.order) != (own.contexts, own.order):
        found.reasons.append("chain is not the certificate's.")
    if (result.bound, result.memory) != (above.bound, above.outputs_remembered):
        found.reasons.append("bound and memory are not the certificate's.")
    return found


def _lower(channel: FiniteStateChannel, words: tuple[Word, ...], proof: RateProof) -> float:
    automaton, inputs = proof.chain._automaton, channel.shape[0]
    size = len(automaton.contexts)
    policy = checked_array(proof.chain.probabilities, "chain", (size, inputs), least=0)
    successors = checked_array(
        automaton.successors, "chain", (size, inputs), least=-1, most=size - 1, whole=True
    )
    require(
        np.abs(policy.sum(axis=1) - 1).max() <= 1e-12 and not policy[successors < 0].any(),
        "A row of the certificate's chain is no distribution on the inputs that may follow.",
    )
    for c, x in np.argwhere(successors >= 0).tolist():
        past, after = (*automaton.contexts[c], x), automaton.contexts[successors[c, x]]
        require(past[len(past) - len(after) :] == after, "The chain's contexts do not follow on.")
    for word in words:
        ends = np.arange(size)
        for x in word:
            ends = (following := successors[ends, x])[following >= 0]
        require(not ends.size, "The certificate's chain sends a forbidden word.")
    policy = normalized(policy)
    if not proof.windows:
        if channel.states > 1 or size > 1:
            return 0.0
        matrix, p = channel.kernel[0, :, :, 0], policy[0]
        return float(entropies(p @ matrix) - p @ entropies(matrix)) - information_error(
            *matrix.shape
        )
    source = Source.markov(channel, automaton)
    require(len(proof.windows) == 2, "The certificate lacks some of its windows.")
    output, noise = proof.windows
    require(fits(source.output, output) and fits(source.noise, noise), _NO_TREE)
    return source.at(policy).bound((output, noise), "lower").proven


_NO_TREE = "The certificate's windows are no tree of this channel."


def _upper(channel: FiniteStateChannel, constraint: Automaton, proof: UpperProof) -> float:
    kernel, (inputs, outputs) = channel.kernel, channel.shape
    if proof.bound in ("outputs", "noiseless"):
        require(proof.graph is None, "The certificate has a graph that its bound does not use.")
    if proof.bound == "outputs":
        return most_information(outputs, "nats")
    if proof.bound == "noiseless":
        v = checked_array(proof.potential, "potential", (len(constraint.contexts),), least=1e-300)
        ratios = np.append(v, 0.0)[constraint.successors].sum(axis=1) / v
        return math.log(ratios.max()) * (1 + 8 * EPS) + (inputs + 4) * EPS
    nodes = len(proof.graph) if proof.graph is not None and proof.graph.ndim else 0
    graph = checked_array(
        proof.graph, "graph", (nodes, outputs), least=0, most=nodes - 1, whole=True
    )
    require(0 <= proof.depth <= proof.memory, "The certificate's depth is beyond its memory.")
    require_room(kernel, graph, proof.memory)
    contexts = nodes * outputs**proof.memory
    test = checked_array(
        proof.test, "test distribution", (contexts, outputs), least=FLOOR**2, most=2
    )
    decisions = Decisions(kernel, constraint, graph, proof.memory, _entropies(channel, proof))
    nats = decisions.bound(test, checked_array(proof.potential, "potential", (decisions.size,)))
    if channel.states > 1 or contexts > 1:
        return nats
    # With no memory the discrete engines have run, and their allowance for rounding is smaller.
    rows, q = kernel[0, :, :, 0], normalized(test[0])
    return min(nats, float(divergence_bounds(-rows @ np.log(q), entropies(rows), outputs).max()))


def _entropies(channel: FiniteStateChannel, proof: UpperProof) -> Array:
    if proof.noise is None:
        deep = proof.depth and pairs_of(channel.kernel, proof.depth) > MOST_PAIRS
        require(not deep, "The certificate's depth is past the limit.")
        return block_entropies(channel.kernel, proof.depth, proof.memory)
    require(
        is_additive(channel), "The certificate takes the noise to ignore the input; it does not."
    )
    source, tree = noise_source(channel), proof.noise.windows
    require(isinstance(tree, Tree) and fits(source.output, tree), _NO_TREE)
    checked_array(proof.noise.potential, "noise's potential", (source.moves.size,))
    return np.full((channel.states, 1), noise_entropy(channel, proof.noise))
