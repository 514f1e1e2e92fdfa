"""``solve_many`` on small problems: those of one shape and kind take their Newton steps together.

Known channels with no costs are checked and certified together too. Any other problem then has a
run of its own, which begins with the stack's answer. What a stack cannot finish is solved alone.
"""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from capmodel.base.bracket import Snapshot
from capmodel.base.information import EPS, Array, nats_per
from capmodel.base.labels import Labels
from capmodel.base.threads import one_blas_thread
from capmodel.base.validation import ROW_SUM_TOLERANCE, freeze
from capmodel.engines.base import INTERIOR_POINT_TOL
from capmodel.engines.newton import HeadStart, Newton
from capmodel.engines.stacked import path
from capmodel.model.channel import Channel, held_by, is_sampled, unchecked
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, model_of
from capmodel.model.proposal import Proposal
from capmodel.model.stack import Stack, is_small, kind_of
from capmodel.model.words import Solved
from capmodel.proof.certificate import Certificate, LowerBound, UpperBound
from capmodel.proof.result import Result
from capmodel.proof.stacked import known_bounds

from .options import Options

# A stack's arrays have about this many entries each, and so stay in cache.
_ENTRIES = 2**17
_FEWEST = 3
# A shorter time limit could not be kept for each problem.
_SHORTEST_SECONDS = 0.5
_NO_PRICES = np.zeros(0)
freeze(_NO_PRICES)


def takes_stacks(options: Options) -> bool:
    watched = options.report is not None or options.bar
    return (
        options.engine in ("auto", Newton.name, Newton())
        and not watched
        and options.seconds >= _SHORTEST_SECONDS
    )


def _stacks(groups: dict[Any, list[int]], shapes: dict[Any, Any]) -> Iterator[list[int]]:
    for kind, members in groups.items():
        inputs, outputs = shapes[kind]
        most = max(_ENTRIES // ((inputs + outputs) * outputs), _FEWEST)
        if len(members) >= _FEWEST:
            yield from (own.tolist() for own in np.array_split(members, -(-len(members) // most)))


def _tol(options: Options) -> float:
    return options.tol or INTERIOR_POINT_TOL


def known_results(problems: Sequence[Any], options: Options) -> dict[int, Result]:
    """By position, those of the small known channels that have no costs."""
    plain = {i: own for i, given in enumerate(problems) if (own := _plain(given)) is not None}
    groups: dict[Any, list[int]] = defaultdict(list)
    for i, (matrix, _) in plain.items():
        groups[matrix.shape].append(i)
    results: dict[int, Result] = {}
    for members in _stacks(groups, {shape: shape for shape in groups}):
        with np.errstate(all="ignore"):
            found = _known([plain[i] for i in members], options)
        results |= {members[k]: result for k, result in found.items()}
    return results


def _plain(given: Any) -> tuple[Array, Channel | None] | None:
    """Its matrix, which is yet to be checked if it comes with no channel."""
    if isinstance(given, Problem) and not (given.costs or given.constraints):
        given = given.channels
    channel = given if isinstance(given, Channel) else None
    if channel is not None:
        given = None if surface_of(channel) or is_sampled(channel) else held_by(channel)
    elif type(given) in (list, tuple) and all(type(row) in (list, tuple) for row in given):
        try:
            given = np.array(given)
        except ValueError:
            return None
    if type(given) is np.ndarray and given.ndim == 2 and given.dtype.kind in "fiu":
        return (given, channel) if is_small(given.shape) else None
    return None


def _known(given: list[tuple[Array, Channel | None]], options: Options) -> dict[int, Result]:
    started, unit, tol = time.perf_counter(), nats_per(options.units), _tol(options)
    matrices = np.array([matrix for matrix, _ in given], np.float64)
    # As ``Channel`` does. What it would refuse or mend in another way is left to it.
    sums = matrices.sum(axis=2, keepdims=True)
    misses = np.abs(sums - 1)
    raw = np.array([channel is None for _, channel in given])[:, None, None]
    matrices /= np.where(raw & (misses > 4 * EPS), sums, 1.0)
    good = np.flatnonzero(((misses <= ROW_SUM_TOLERANCE) & (matrices >= 0)).all(axis=(1, 2)))
    if not good.size:
        return {}
    freeze(matrices)
    stack = Stack.of_channels(matrices[good])
    assert stack.entropies is not None

    closed = []
    for count, points in enumerate(path(stack, tol * unit)):
        p, light = points.inputs(tol * unit)
        near = np.flatnonzero(light & (points.errors <= tol * unit))
        at = points.positions[near]
        own = stack.centers[at], stack.entropies[at]
        lower, upper, q = known_bounds(*own, p[near], points.q[near])
        points.done[near] = ok = (upper / unit - lower / unit <= tol) & (lower <= upper)
        closed.append((count, good[at[ok]], lower[ok], upper[ok], p[near[ok]], q[ok]))

    seconds, results = (time.perf_counter() - started) / len(given), {}
    solved = Solved(unchecked(matrices[0])._words())
    for count, positions, lowers, uppers, ps, qs in closed:
        freeze(ps)
        freeze(qs)
        each = positions.tolist(), lowers.tolist(), uppers.tolist(), ps, qs
        for k, low, high, p, q in zip(*each, strict=True):
            channel = given[k][1]
            matrix = matrices[k] if channel is None else channel.matrix
            labels = (None, None) if channel is None else (channel.inputs, channel.outputs)
            bounds = LowerBound(low, p), UpperBound(high, matrix, None, q, _NO_PRICES)
            last = Snapshot(count, seconds, low / unit, high / unit, Newton.name)
            results[k] = _result(Certificate(*bounds), last, options, labels, solved)
    return results


def _result(
    certificate: Certificate,
    last: Snapshot,
    options: Options,
    labels: tuple[Labels, Labels],
    solved: Solved,
) -> Result:
    return Result(
        value=last.lower,
        lower=last.lower,
        upper=last.upper,
        gap=last.gap,
        units=options.units,
        status="optimal",
        engine=last.engine,
        iterations=last.iteration,
        seconds=last.seconds,
        history=(last,),
        notes=(),
        proven=True,
        input_distribution=certificate.lower.input_distribution,
        output_distribution=certificate.upper.output_distribution,
        worst_case=certificate.upper.channel,
        prices=_NO_PRICES,
        certificate=certificate,
        inputs=labels[0],
        outputs=labels[1],
        _solved=solved,
    )


def head_starts(problems: dict[int, Problem], options: Options) -> dict[int, HeadStart]:
    """By position, an engine that begins with the answer, for the problems that stack."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for i, problem in problems.items():
        if not surface_of(problem.channels) and (kind := kind_of(model_of(problem))):
            groups[kind].append(i)
    shapes = {kind: problems[members[0]].shape for kind, members in groups.items()}
    engines: dict[int, HeadStart] = {}
    for members in _stacks(groups, shapes):
        with np.errstate(all="ignore"), one_blas_thread:
            found = _answers(
                [problems[i] for i in members], _tol(options) * nats_per(options.units)
            )
        engines |= {members[k]: engine for k, engine in found.items()}
    return engines


def _answers(problems: list[Problem], tol: float) -> dict[int, HeadStart]:
    started, found = time.perf_counter(), {}
    stack = Stack.of([model_of(problem) for problem in problems])
    for count, points in enumerate(path(stack, tol)):
        p, light = points.inputs(tol)
        # The error leaves out a part of the gap, and a further step is cheap here.
        points.done[:] = light & (points.errors <= tol / 100)
        for k in np.flatnonzero(points.errors <= tol):
            found[int(points.positions[k])] = (
                count,
                Proposal(p[k], points.q[k], points.prices[k].copy()),
            )
    seconds = (time.perf_counter() - started) / len(problems)
    return {k: HeadStart(proposal, count, seconds) for k, (count, proposal) in found.items()}
