"""The geometry of before·R·after, for R in another set.

A point, and a member's parameters, are all the entries of R and then R's own parameters.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from capmodel.base.information import EPS, TINY, Array, Mask
from capmodel.numerics.matrices.entries import Matrix, csr, dense, row_entropies, values_like

from .base import Geometry, Hint, Member, Minimum
from .conic import ConicForm, ConicSet, SupportFunction, require_conic_memory


class Image(Geometry, ConicSet):
    def __init__(self, inner: Any, before: Array, after: Array) -> None:
        self.inner, self.before, self.after = inner, before, after
        self.shape, self.lacking = (len(before), after.shape[1]), inner.lacking
        coefficients = int(np.count_nonzero(before)) * int(np.count_nonzero(after))
        entries = math.prod(inner.shape) + math.prod(self.shape) + coefficients // 50
        require_conic_memory(entries, "This cascade")

    @cached_property
    def mask(self) -> Mask:
        return np.asarray((self.before > 0) @ (dense(self.inner.mask) > 0) @ (self.after > 0))

    @cached_property
    def _map(self) -> Matrix:
        """From the entries on the inner pattern to those on ours."""
        from scipy.sparse import kron

        whole = csr(kron(csr(self.before), csr(self.after.T)))
        return whole[np.flatnonzero(self.mask)][:, np.flatnonzero(dense(self.inner.mask))]

    def _image(self, own: Member) -> Member:
        entries = dense(own.matrix)
        matrix = self.before @ entries @ self.after
        # Rounding in the products must not leave the rows' sums further from 1 than a sum does.
        matrix /= matrix.sum(axis=1, keepdims=True)
        parameters = np.append(entries, [] if own.parameters is None else own.parameters)
        # The inner set's allowance may have been for fewer outputs.
        error = own.solver_error and own.solver_error * (1 + math.log(self.shape[1]))
        return Member(matrix, row_entropies(matrix), matrix, parameters, error)

    def member(self, q: Array, point: Array | None) -> Member:
        inputs, outputs = self.inner.shape
        own = None
        if point is not None and point.ndim == 1 and len(point) >= inputs * outputs:
            entries, parameters = np.split(point, [inputs * outputs])
            matrix = entries.reshape(inputs, outputs)
            own = parameters if parameters.size else values_like(self.inner.mask, matrix)
        return self._image(self.inner.member(np.full(outputs, 1 / outputs), own))

    def inner_member(self, parameters: Array | None) -> Member:
        """The one that a member's ``parameters`` name."""
        inputs, outputs = self.inner.shape
        if parameters is None or len(parameters) < inputs * outputs:
            parameters = np.full(inputs * outputs, 1 / outputs)
        entries, own = np.split(parameters, [inputs * outputs])
        member: Member = self.inner.member_near(
            entries.reshape(inputs, outputs), own if own.size else None
        )
        return member

    def member_near(self, matrix: Matrix, parameters: Array | None) -> Member:
        return self._image(self.inner_member(parameters))

    def pulled_back(self, p: Array, scores: Array) -> tuple[Array, Array]:
        """The inner set's input and scores that give the same linear function."""
        shares = p @ self.before
        weights = (self.before.T * p) @ np.where(self.mask, scores, 0.0) @ self.after.T
        return shares, values_like(self.inner.mask, weights / np.maximum(shares, TINY)[:, None])

    def minimum(self, p: Array, scores: Array) -> Minimum:
        return self._widened(self.inner.minimum(*self.pulled_back(p, scores)), p, scores)

    def minimum_with(self, p: Array, scores: Array, hint: Hint) -> Minimum:
        if hint.multipliers is None:
            return self.minimum(p, scores)
        own = Hint(self.inner_member(hint.member.parameters), (), hint.multipliers, thorough=True)
        return self._widened(self.inner.minimum_with(*self.pulled_back(p, scores), own), p, scores)

    def _widened(self, least: Minimum, p: Array, scores: Array) -> Minimum:
        """The inner set's minimum, less the rounding in ``pulled_back``."""
        terms = sum(self.shape) + sum(self.inner.shape) + 32
        rounding = (
            2 * terms * EPS * float(p @ np.abs(scores).max(axis=1, where=self.mask, initial=0))
        )
        return Minimum(least.value - rounding, least.proven, multipliers=least.multipliers)

    def constrain(self, entries: Any) -> ConicForm:
        import cvxpy as cp

        own = cp.Variable(self.inner.pattern.size, name="middle", nonneg=True)
        form = self.inner.constrain(own)
        constraints = [entries == self._map @ own, *form.constraints]
        return ConicForm(constraints, parameters=lambda: self._point(own.value, form))

    def _point(self, entries: Any, form: ConicForm) -> Array:
        parameters = np.zeros(0) if form.parameters is None else form.parameters()
        return np.append(dense(self.inner.pattern.matrix(entries)), parameters)


class SupportedImage(Image, SupportFunction):
    def support(self, slopes: Any) -> ConicForm:
        import cvxpy as cp

        # The inner support may range over matrices that are no channels; these rule those out.
        offsets, own = cp.Variable(self.inner.shape[0]), cp.Variable(self.inner.pattern.size)
        link = self._map.T @ slopes <= own + self.inner.pattern.row_sums.T @ offsets
        form = self.inner.support(own)
        value = form.value + cp.sum(offsets)
        return ConicForm(
            [link, *form.constraints], value, lambda: self._point(link.dual_value, form)
        )
