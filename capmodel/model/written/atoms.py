"""The atoms that CVXPY would read as another function than the one that was written."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import EPS
from capmodel.base.quiet import quietly

# CVXPY takes two of these for one if they have the same argument, so each gets its own.
_CONFUSED = "perspective", "suppfuncatom"
# These hold an expression or a program that a copy would leave as it is.
_OPAQUE = (*_CONFUSED, "partialproblem", "indicator")


def as_stated(constraints: list[Any]) -> list[Any]:
    """Constraints whose conic form says what these say."""
    links: list[Any] = []
    return [*(_restated(constraint, links) for constraint in constraints), *links]


def is_opaque(constraint: Any) -> bool:
    """Whether it cannot be copied with another variable in it."""
    return any(_kind(node) in _OPAQUE for node in _nodes(constraint))


def _kind(node: Any) -> str:
    return type(node).__name__.lower()


def _nodes(node: Any) -> Iterator[Any]:
    yield node
    held = [node.f] if _kind(node) == "perspective" else []
    held += node._parent.constraints if _kind(node) == "suppfuncatom" else []
    for own in (*node.args, *held):
        for part in own if isinstance(own, list) else [own]:
            yield from _nodes(part)


def _is_rounded(node: Any) -> bool:
    """CVXPY rounds an exponent to a fraction of small terms."""
    return bool((getattr(node, "approx_error", None) or 0) > 4 * EPS)


def _restated(node: Any, links: list[Any]) -> Any:
    import cvxpy as cp

    if _kind(node) in _CONFUSED:
        scaled, argument = _kind(node) == "perspective", node.args[0]
        own = cp.Variable(argument.shape, nonneg=scaled)
        links.append(own == _restated(argument, links))
        if scaled:
            return cp.perspective(_restated(node.f, links), own, node.f_recession)
        node = node._parent(own)
    if _kind(node) in _OPAQUE:
        _require_plain(node)
        return node
    arguments = [_restated(argument, links) for argument in node.args]
    if _is_rounded(node):
        return _refined(node, arguments)
    changed = any(new is not old for new, old in zip(arguments, node.args, strict=True))
    return node.copy(arguments) if changed else node


def _require_plain(node: Any) -> None:
    inner = list(_nodes(node))
    if any(map(_is_rounded, inner)) or sum(_kind(own) in _CONFUSED for own in inner) > 1:
        raise ModelError(
            "An indicator, an inner program or a support function holds an exponent that CVXPY "
            "rounds, or atoms that it may confuse; state those constraints directly."
        )


def _refined(atom: Any, arguments: list[Any]) -> Any:
    """The same atom, with a fraction that is its exponent up to rounding."""
    settings = {name: getattr(atom, name) for name in ("axis", "keepdims") if hasattr(atom, name)}
    p = getattr(atom, "original_p", getattr(atom.p, "value", atom.p))
    if hasattr(atom, "_keep"):
        # A geometric mean keeps only its positive weights.
        p = np.bincount(np.flatnonzero(atom._keep), p, len(atom._keep))
    for bits in range(14, 53, 2):
        with quietly():
            refined = type(atom)(*arguments, p, **settings, max_denom=2**bits)
        if not _is_rounded(refined):
            break
    return refined
