"""What an audit adds for a Family or a real-valued output: the cells, and the fine lattice."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from capmodel.base.information import Array
from capmodel.driver.worst import guaranteed
from capmodel.model.geometry.base import Geometry
from capmodel.model.physical.surface import Surface
from capmodel.model.sets.scenarios import worst_of
from capmodel.proof.cells import batches, evaluated, leaves
from capmodel.proof.certificate import LowerBound
from capmodel.proof.result import Result


def misfits(surface: Surface, result: Result) -> list[str]:
    below, above = result.certificate.lower, result.certificate.upper
    if surface.quadrature_error is not None:
        own, shape = above.mixtures, (len(np.asarray(above.scenarios)), surface.sizes[0])
        if not (_is_doubles(own) and np.shape(own) == shape and np.min(own) > 0):  # type: ignore[arg-type]
            return ["The certificate lacks a mixture of the inputs for each scenario."]
    covered = _is_doubles(below.cells) and leaves(surface, np.asarray(below.cells)) is not None
    if surface.smooth and below.nats > 0 and not covered:
        return ["The certificate's cells do not cover the ranges."]
    return []


def _is_doubles(part: Any) -> bool:
    return type(part) is np.ndarray and part.dtype == np.float64 and bool(np.isfinite(part).all())


def true_lower(surface: Surface, p: Array, stored: LowerBound) -> LowerBound:
    """With no curvature there are no cells, and the search for the worst case runs again."""
    if not surface.smooth:
        return replace(stored, nats=guaranteed(surface, p, math.inf)[0], proven=False)
    ends = leaves(surface, np.asarray(stored.cells))
    assert ends is not None
    parts = (evaluated(surface, p, ends[0][k], ends[1][k]) for k in batches(surface, len(ends[0])))
    return replace(stored, nats=float(min(own.bounds.min() for own in parts)), proven=True)


def disagreements(surface: Surface, geometry: Geometry, result: Result) -> list[str]:
    thetas = np.asarray(result.certificate.upper.scenarios)
    worst = surface.named(thetas[worst_of(geometry, result.certificate.lower.input_distribution)])
    return ["worst_parameters are not the certificate's."] * (
        result.worst_parameters != (worst or None)
    )
