"""Learners, which turn samples into functions from an output to each input's likelihood.

A learner gives several such *experts*, and held-out samples weigh them. Nothing here bears on the
guarantee: a poor expert only gets no weight.
"""

import copy
import functools
import sys
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import TINY, Array, Indices, softmax
from capmodel.numerics.matrices.entries import row_blocks

# From outputs to the likelihoods at [sample, input] of each expert, up to a factor for each sample.
Experts: TypeAlias = Callable[[Array], list[Array]]
# From the outputs, their inputs' numbers, the count of inputs and a source of randomness.
Learner: TypeAlias = Callable[[Array, Indices, int, np.random.Generator], Experts]

MOST_FEATURES = 2000
# With more features, each input's covariance is diagonal.
_FULL_COVARIANCE = 24
# Cells are cut in all the features, and in so many directions that tell the inputs apart best.
_DIRECTIONS, _MOST_CELLS = 3, 400
_QUANTILES = 2000


class Classifier(Protocol):
    def fit(self, outputs: Any, inputs: Any, /) -> object: ...

    def predict_proba(self, outputs: Any, /) -> Any: ...


def built_in(outputs: Array, inputs: Indices, count: int, rng: np.random.Generator) -> Experts:
    """Gaussian laws on the outputs and on their normal scores, and k-means cells of three sizes."""
    standard, ranked = _standardiser(outputs), _normal_scores(outputs, rng)
    plain, scores = (_Gaussians(own(outputs), inputs, count) for own in (standard, ranked))
    views: list[Callable[[Array], Array]] = [lambda y: y]
    if outputs.shape[1] > _DIRECTIONS:
        views = [scores.discriminants, scores.discriminants, lambda y: y]
    root, known = np.sqrt(len(outputs)), ranked(outputs)
    cells = [
        (view, _Cells(view(known), inputs, count, size, rng))
        for view, size in zip(views * 3, (root / 4, 2 * root, root * 0.7), strict=False)
    ]

    def experts(fresh: Array) -> list[Array]:
        own, ranks = standard(fresh), ranked(fresh)
        smooth = [
            plain.pooled(own),
            plain.separate(own),
            scores.pooled(ranks),
            scores.separate(ranks),
        ]
        return [*smooth, *(fit(view(ranks)) for view, fit in cells)]

    return experts


def _standardiser(outputs: Array) -> Callable[[Array], Array]:
    # Halves cannot overflow.
    middle = np.median(outputs / 2, axis=0)
    offsets = np.abs(outputs / 2 - middle)
    scale = np.median(offsets, axis=0)
    scale = np.where(scale > 0, scale, offsets.max(axis=0) + TINY)
    return lambda y: np.clip((y / 2 - middle) / scale, -1e6, 1e6)


def _normal_scores(outputs: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
    from scipy.special import ndtri

    known = np.sort(outputs[rng.permutation(len(outputs))[:_QUANTILES]], axis=0).T
    levels = ndtri((np.arange(2 * known.shape[1] + 1) + 1) / (2 * known.shape[1] + 2))

    def scores(y: Array) -> Array:
        pairs = zip(known, y.T, strict=True)
        ranks = [own.searchsorted(x, "left") + own.searchsorted(x, "right") for own, x in pairs]
        return np.asarray(levels[np.array(ranks).T])

    return scores


def _sums(values: Array, groups: Indices, count: int) -> Array:
    return np.column_stack([np.bincount(groups, own, count) for own in values.T])


class _Gaussians:
    """Its coordinates are those in which the inputs' pooled covariance is the identity."""

    def __init__(self, outputs: Array, inputs: Indices, count: int) -> None:
        samples, width = outputs.shape
        sizes = np.bincount(inputs, minlength=count)[:, None]
        means = (_sums(outputs, inputs, count) + 1e-9 * outputs.mean(axis=0)) / (sizes + 1e-9)
        offsets = outputs - means[inputs]
        spread = (offsets**2).mean(axis=0) + 1e-8
        # Few samples in many dimensions tell little more than the diagonal.
        trust = samples / (samples + 2.0 * width)
        covariance = trust * (offsets.T @ offsets) / samples + np.diag((1 - trust) * spread + 1e-8)
        self._whiten = np.linalg.inv(np.linalg.cholesky(covariance)).T
        self._means, offsets = means @ self._whiten, offsets @ self._whiten
        self._axes = np.linalg.svd(self._means - self._means.mean(axis=0), full_matrices=False)[2]
        if width > _FULL_COVARIANCE:
            self._roots = np.sqrt((sizes + 4) / (_sums(offsets**2, inputs, count) + 4))
            return
        parts = np.split(offsets[np.argsort(inputs)], np.cumsum(sizes)[:-1])
        prior = width + 2
        own = [(x.T @ x + prior * np.eye(width)) / (len(x) + prior) for x in parts]
        self._roots = np.linalg.inv(np.linalg.cholesky(np.array(own)))

    def discriminants(self, y: Array) -> Array:
        return np.asarray(y @ self._whiten @ self._axes[:_DIRECTIONS].T)

    def pooled(self, y: Array) -> Array:
        return softmax(y @ self._whiten @ self._means.T - (self._means**2).sum(axis=1) / 2)

    def separate(self, y: Array) -> Array:
        y, logs = y @ self._whiten, np.empty((len(self._means), len(y)))
        for n, (mean, root) in enumerate(zip(self._means, self._roots, strict=True)):
            scaled = (y - mean) * root if root.ndim == 1 else (y - mean) @ root.T
            scale = np.log(root if root.ndim == 1 else np.diag(root)).sum()
            logs[n] = scale - np.einsum("ij,ij->i", scaled, scaled) / 2
        return softmax(logs.T)


class _Cells:
    """Each input's frequencies in the cells of a few steps of k-means, shrunk towards them all."""

    def __init__(
        self, outputs: Array, inputs: Indices, count: int, size: float, rng: np.random.Generator
    ) -> None:
        cells = int(np.clip(size, 2, _MOST_CELLS))
        some = outputs[rng.permutation(len(outputs))[: 20 * cells]]
        self._centers = some[:cells]
        for _ in range(4):
            nearest = self._nearest(some)
            sizes = np.bincount(nearest, minlength=len(self._centers))
            self._centers = _sums(some, nearest, len(sizes))[sizes > 0] / sizes[sizes > 0, None]
        table = np.zeros((len(self._centers), count))
        np.add.at(table, (self._nearest(outputs), inputs), 1.0)
        pooled, prior = (table.sum(axis=1, keepdims=True) + 1) / (len(outputs) + cells), cells / 10
        self._chances = (table + prior * pooled) / (table.sum(axis=0) + prior)

    def _nearest(self, y: Array) -> Indices:
        halves, centers = (self._centers**2).sum(axis=1) / 2, self._centers.T
        blocks = row_blocks(len(y), len(y) * len(halves))
        return np.concatenate([(y[rows] @ centers - halves).argmax(axis=1) for rows in blocks])

    def __call__(self, y: Array) -> Array:
        return np.asarray(self._chances[self._nearest(y)])


class FitError(ModelError):
    """A classifier cannot work with these training samples, as happens with too few."""


def from_classifier(classifier: Any) -> Learner:
    """For anything with scikit-learn's ``fit`` and ``predict_proba``."""
    if isinstance(classifier, type):
        raise ModelError(f"classifier is the class {classifier.__name__}; call it, to make one.")
    if not all(callable(getattr(classifier, name, None)) for name in ("fit", "predict_proba")):
        raise ModelError(
            f"classifier is {classifier!r:.60}; give one with the methods fit and predict_proba, "
            "such as scikit-learn's LogisticRegression()."
        )
    return functools.partial(_fitted, classifier)


def _fitted(
    classifier: Any, outputs: Array, inputs: Indices, count: int, rng: np.random.Generator
) -> Experts:
    seen, sizes = np.unique(inputs, return_counts=True)
    # Each fit starts from a new copy, which has not met the samples that it will be tested on.
    cloning = "sklearn.base" in sys.modules and hasattr(classifier, "get_params")
    own = _asked(
        "copied", sys.modules["sklearn.base"].clone if cloning else copy.deepcopy, classifier
    )
    if cloning:
        unset = [k for k, x in own.get_params().items() if k.endswith("random_state") and x is None]
        own.set_params(**{name: int(rng.integers(2**31)) for name in unset})
    try:
        # Some libraries want the classes numbered with no gaps.
        _asked(
            f"fitted to {len(inputs):,} samples", own.fit, outputs.copy(), seen.searchsorted(inputs)
        )
        # A failure is passed over only if it shows on these samples, which take no bet.
        _asked("asked", own.predict_proba, outputs[:2].copy())
    except ModelError as error:
        raise FitError(str(error)) from error.__cause__

    def experts(fresh: Array) -> list[Array]:
        chances = _asked("asked", lambda y: np.array(own.predict_proba(y), float), fresh.copy())
        if chances.shape != (len(fresh), len(seen)):
            raise ModelError(
                f"The classifier's predict_proba gave the shape {chances.shape} for "
                f"{len(fresh):,} samples of {len(seen)} inputs; give a row for each sample."
            )
        order = np.asarray(getattr(own, "classes_", ()))
        order = order if sorted(order.tolist()) == [*range(len(seen))] else np.arange(len(seen))
        likelihoods = np.zeros((len(fresh), count))
        likelihoods[:, seen[order.astype(np.intp)]] = chances / sizes[order.astype(np.intp)]
        likelihoods = np.nan_to_num(likelihoods, posinf=0.0).clip(0.0, 1e100)
        # Its odds may be too sure of themselves, or too timid.
        return [likelihoods, np.sqrt(likelihoods), likelihoods**2]

    return experts


def _asked(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise ModelError(
            f"The classifier raised {type(error).__name__} when it was {what}: {error}. Give "
            "another, or none for the built-in learner."
        ) from error
