"""Evaluate a result's certificate again, in floating point, and compare it with the claims."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.findings import Findings
from capmodel.base.information import EPS, FLOOR, Array, most_information, nats_per, normalized
from capmodel.base.labels import alike
from capmodel.driver.exchange import UNPROVEN
from capmodel.driver.options import SAMPLED
from capmodel.driver.pricing import slope_at
from capmodel.model.channel import is_sampled
from capmodel.model.geometry.base import Member
from capmodel.model.geometry.blockwise import Deferred, settled
from capmodel.model.geometry.conic import FiniteFamily
from capmodel.model.physical.family import surface_of
from capmodel.model.problem import Problem, limits_of, model_of, overspending
from capmodel.model.slopes import kinks, least_excess
from capmodel.numerics.matrices.cluster import product
from capmodel.numerics.matrices.entries import Matrix, csr, is_sparse, values, values_like
from capmodel.numerics.matrices.external import External
from capmodel.proof.certificate import LowerBound, UpperBound, lower_bound, upper_bound, with_input
from capmodel.proof.result import Result, solved_problem
from capmodel.proof.row_sums import Scores
from capmodel.proof.surface_upper import true_upper

from . import family_audit

# How far an entry may be from a member's.
_ROUNDING = 1e-12


def slack(problem: Problem) -> float:
    """The nats by which two evaluations of one certificate may differ."""
    return 1e-11 + 100 * EPS * sum(model_of(problem).geometry.shape)


def audit(problem: Problem, result: Result) -> Findings:
    found, surface = (
        Findings(0.0, most_information(min(problem.shape), "nats"), evaluated=False),
        surface_of(problem.channels),
    )
    found.notes += [SAMPLED] * (surface is None and is_sampled(problem.channels))
    try:
        model = model_of(problem := solved_problem(problem, result))
    except ModelError as error:
        return replace(found, reasons=[str(error)])
    found.reasons = _misfits(problem, result) or (
        family_audit.misfits(surface, result) if surface else []
    )
    if found.reasons:
        return found
    found.evaluated = True
    geometry, below, above = model.geometry, result.certificate.lower, result.certificate.upper
    if geometry.external:
        geometry.external.require_unchanged()
        found.notes += filter(None, [geometry.external.caveat])
    member = geometry.member_near(above.channel, above.parameters)
    if not (distance := _distance(member.matrix, above.channel)) <= _ROUNDING:
        found.reasons.append(
            f"The certificate's channel is not in the problem's set: an entry is {distance:.1e} "
            "from that of the member found near it."
        )

    q = normalized(np.maximum(above.output_distribution, FLOOR**2))
    upper = upper_bound(model, member, q, above.prices * model.budgets.scale, above)
    if surface:
        stored = replace(above, nats=upper.nats, proven=upper.proven, parameters=member.parameters)
        upper = true_upper(model, surface, stored, stored=True)
        found.reasons += family_audit.disagreements(surface, geometry, result)
    # Written so that a NaN loses.
    found.upper = upper.nats if upper.nats < math.inf else found.upper
    sides = [] if upper.proven else ["upper"]

    p = below.input_distribution
    faults = _input_faults(problem, p, "The certificate's input")
    own = model.inputs.judged(p, below.auxiliaries) if model.inputs else None
    if own and not faults and own.distance > 10 * model.inputs.region.slater_point.distance:  # type: ignore[union-attr]
        faults = ["The certificate's input does not meet the problem's constraints."]
    found.reasons += faults
    if not faults and below.nats > 0:
        scores = below.scores
        if scores is not None and not (isinstance(scores, Scores) and geometry.external):
            scores = values_like(member.matrix, settled(scores))
        lower = lower_bound(geometry, member, normalized(p), scores, below)
        lower = family_audit.true_lower(surface, normalized(p), below) if surface else lower
        lower = with_input(lower, own)
        found.lower = lower.nats if lower.nats > 0 else 0.0
        sides += [] if lower.proven else ["lower"]
    sampled = surface and not surface.smooth
    found.notes += [
        UNPROVEN
        if sampled and side == "lower"
        else f"The {side} bound rests on a solver's tolerance."
        for side in sides
    ]
    if sides and result.proven:
        found.reasons.append("The result says that it is proven, and its certificate does not.")
    found.reasons += _disagreements(problem, result, member)
    return found


def _input_faults(problem: Problem, p: Array, name: str) -> list[str]:
    """Why ``p`` is no distribution within the budgets."""
    if p.min() < 0 or abs(p.sum() - 1) > _ROUNDING:
        return [f"{name} is no distribution: its sum is {p.sum():.9g}, its least {p.min():.3g}."]
    return [
        f"{name} is {overspending(problem, k, p)}" for k in model_of(problem).budgets.overspent(p)
    ]


def _misfits(problem: Problem, result: Result) -> list[str]:
    """What keeps the result from being evaluated on this problem at all."""
    certificate: Any = result.certificate
    below, above = getattr(certificate, "lower", None), getattr(certificate, "upper", None)
    if not (isinstance(below, LowerBound) and isinstance(above, UpperBound)):
        return ["The result has no certificate."]
    figures = result.value, result.lower, result.upper, result.gap, below.nats, above.nats
    if not all(isinstance(x, float | int) for x in figures):
        return ["A bound of the result is no double."]
    (inputs, outputs), costs = problem.shape, (len(problem.costs),)
    wide = model_of(problem).geometry.shape
    parts: list[tuple[str, Any, tuple[int, ...]]] = [
        ("input_distribution", result.input_distribution, (inputs,)),
        ("output_distribution", result.output_distribution, (outputs,)),
        ("worst_case", result.worst_case, problem.shape),
        ("prices", result.prices, costs),
        ("certificate's input", below.input_distribution, (inputs,)),
        ("certificate's channel", above.channel, wide),
        ("certificate's output", above.output_distribution, wide[1:]),
        ("certificate's prices", above.prices, (len(limits_of(problem)),)),
        *(("certificate's scores", x, wide) for x in (below.scores,) if x is not None),
        *(("certificate's split", x, wide) for x in below.split),
    ]
    if above.parameters is not None:
        parts.append(("certificate's parameters", above.parameters, (np.size(above.parameters),)))
    if below.multipliers is not None:
        parts.append(("certificate's multipliers", below.multipliers, np.shape(below.multipliers)))
    for name, part, shape in parts:
        if (own := getattr(part, "shape", None)) != shape:
            return [f"The result is not this problem's: the {name} has shape {own}, not {shape}."]
        # Another type would be evaluated with its own precision, or read in its own order.
        elsewhere = model_of(problem).geometry.external or isinstance(above.channel, Deferred)
        external = len(shape) == 2 and elsewhere and not _in_memory(part)
        if not (external or _is_doubles(part)):
            return [f"The {name} is no array of doubles, dense or in CSR form."]
        # A slope may be infinite.
        if not external and name != "prices" and not np.isfinite(values(part)).all():
            return [f"The {name} holds a number that is not finite."]
    if above.prices.min(initial=0) < 0 or above.output_distribution.min() < 0:
        return ["The certificate has a negative price or probability."]
    labels = problem.channels.inputs, problem.channels.outputs
    if any(
        a and b and not alike(a, b)
        for a, b in zip(labels, (result.inputs, result.outputs), strict=True)
    ):
        return ["The result is not this problem's: its labels are others."]
    return []


def _is_doubles(part: Any) -> bool:
    plain = (
        part.format == "csr" and part.has_canonical_format if is_sparse(part) else _in_memory(part)
    )
    return bool(plain and part.dtype == np.float64)


def _in_memory(matrix: Any) -> bool:
    return is_sparse(matrix) or type(matrix) is np.ndarray


def _distance(a: Matrix | External, b: Any) -> float:
    """The largest difference of two entries or, outside memory, of two random products."""
    a = a.given if isinstance(a, External) else a
    if a is b:
        return 0.0
    if not (_in_memory(a) and _in_memory(b)):
        probe = np.random.default_rng(0).uniform(-1, 1, a.shape[1])
        return float(np.abs(product(a, probe) - product(b, probe)).max())
    if is_sparse(a) or is_sparse(b):
        return float(abs(csr(a) - csr(b)).max())
    return float(np.abs(a - b).max())


def _disagreements(problem: Problem, result: Result, member: Member) -> list[str]:
    """Where the result's fields say something else than its certificate."""
    below, above, unit = result.certificate.lower, result.certificate.upper, nats_per(result.units)
    reasons, p = [], result.input_distribution
    if not np.array_equal(p, below.input_distribution):
        reasons += _input_faults(problem, p, "input_distribution")
        reasons.append("input_distribution is not the certificate's.")
    geometry = model_of(problem).geometry
    worst, output = geometry.report(
        member.matrix, above.output_distribution, below.input_distribution
    )
    if not _distance(worst, result.worst_case) <= _ROUNDING:
        reasons.append("worst_case is not the member of the set that the certificate names.")
    for name, claimed, stored in (
        ("lower", result.lower, below.nats / unit),
        ("value", result.value, below.nats / unit),
        ("upper", result.upper, above.nats / unit),
        ("gap", result.gap, above.nats / unit - below.nats / unit),
        ("output_distribution", result.output_distribution, output),
        ("prices", result.prices, _expected_prices(problem, result, member)),
    ):
        if not np.allclose(claimed, stored, rtol=1e-13, atol=1e-14):
            reasons.append(f"{name} is not the certificate's.")
    return reasons


def _expected_prices(problem: Problem, result: Result, member: Member) -> Array:
    """The certificate's; or, for a budget that shuts inputs out, the result's if it is the slope.

    Finding a set's slope takes an engine, so there any price from 0 up passes.
    """
    model, unit = model_of(problem), nats_per(result.units)
    prices, p = result.certificate.upper.prices / unit, result.certificate.lower.input_distribution
    prices = prices[: len(problem.costs)]
    for k in (k for k in kinks(model.budgets) if k < len(prices) and not model.inputs):
        slope = claimed = result.prices[k]
        if isinstance(model.geometry, FiniteFamily) and not _input_faults(problem, p, ""):
            slope = slope_at(problem, k, member, p) / unit
        # On a nearly useless channel, a slope is the difference of two roundings.
        noise = _ROUNDING / least_excess(model.budgets.excess[:, k]) / model.budgets.scale[k]
        if claimed >= 0 and math.isclose(claimed, slope, rel_tol=1e-6, abs_tol=noise):
            prices[k] = claimed
    return prices
