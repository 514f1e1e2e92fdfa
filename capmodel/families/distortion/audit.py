"""Evaluate a rate–distortion certificate again."""

import numpy as np

from capmodel.base.extras import require_extra
from capmodel.base.findings import Findings, certificate_of, checked_array, require
from capmodel.base.information import EPS, entropies, normalized, row_dot
from capmodel.proof.certificate import information_error

from .model import Source
from .result import Certificate, RateDistortion
from .tilting import lower_bound_at

# Any Z gives a bound, but beside a smaller one the weights that ``tilting`` cuts to 0 would count.
_LEAST_SUM = 1e-60


def audit(
    model: Source, limit: float, most: float, result: RateDistortion, rigorous: bool
) -> Findings:
    certificate = certificate_of(result, Certificate)
    below, above, scaled = certificate.lower, certificate.upper, model.scaled(limit)
    channel = checked_array(above.test_channel, "test channel", model.distortion.shape, least=0)
    require(
        np.abs(channel.sum(axis=1) - 1).max() <= 1e-12,
        "A row of the certificate's test channel does not sum to 1.",
    )
    rows = normalized(channel[model.occurs])
    rate = float(entropies(scaled.p @ rows) - scaled.p @ entropies(rows))
    found = Findings(0.0, min(rate + information_error(*rows.shape), most))
    sums = None
    if below.sums is not None:
        require(0 <= below.slope < np.inf, "The certificate's slope is out of range.")
        sums = np.maximum(checked_array(below.sums, "sums", scaled.p.shape, least=0), _LEAST_SUM)
        found.lower = lower_bound_at(scaled, below.slope, sums)

    mean = model.mean(channel)
    forbidden = scaled.allowed is not None and rows[~scaled.allowed].any()
    spent = float(scaled.p @ row_dot(rows, scaled.distortion))
    used = np.flatnonzero(rows.any(axis=0))
    constant = len(used) == 1 and model.sufficient(limit)[used[0]]
    if not constant and (forbidden or spent > 1 + sum(rows.shape) * EPS):
        found.upper = most
        found.reasons.append(
            f"The test channel's distortion, {mean:.9g}, is above the limit {limit:.9g}."
        )
    found.notes += [] if constant else model.caveats(limit, scaled)
    if rigorous:
        require_extra("flint", "rigorous", "A rigorous check")
        from .exact import exact_bounds

        lower, upper = exact_bounds(model, limit, below.slope, sums, rows)
        found.lower, found.upper = lower, min(upper, most)
    found.compare(result, below.nats, above.nats, minimum=True)
    found.same("test_channel", result.test_channel, channel)
    found.same("output_distribution", result.output_distribution, model.p @ channel)
    found.same("distortion", result.distortion, mean)
    found.labels(result, **model.labels)
    if result.limit != limit:
        found.reasons.append("The result is not this problem's: its limit is another.")
    return found
