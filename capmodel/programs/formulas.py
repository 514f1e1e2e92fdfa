"""(P) and (D) for one model, as formulas in plain text that also turn into LaTeX.

Words stand in "quotes", and a subscript follows an underscore.
"""

import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from capmodel.model.channel import Channel
from capmodel.model.problem import Problem
from capmodel.model.sets import Affine, Ball, Box, Hull, KLBall, Scenarios
from capmodel.model.sets.base import parts_of

# A formula, and the indices for which it holds.
Line: TypeAlias = tuple[str, str]

_SYMBOLS = {
    **{"Σ": r"\sum", "λ": r"\lambda", "ξ": r"\xi", "η": r"\eta", "ρ": r"\rho", "μ": r"\mu"},
    **{"δ": r"\delta", "≤": r"\leq", "≥": r"\geq", "·": r"\,", "−": "-", "‖": r"\Vert"},
    **{"∈": r"\in", "∞": r"\infty", "⟨": r"\langle", "⟩": r"\rangle", "*": "^*", ",": r",\;"},
}
_TOKEN = re.compile(r'"([^"]*)"|([_^])([a-z0-9]+|[∞η])|\b(exp|log|max|min)(?![a-z])|(.)')
_DOMAINS = {
    ("box", False): ("−1 ≤ ξ_s ≤ 1", "Σ_s |⟨V, D^s⟩|"),
    ("box", True): ("0 ≤ ξ_s ≤ 1", "Σ_s max(⟨V, D^s⟩, 0)"),
    ("ball", False): ("‖ξ‖_2 ≤ 1", "‖(⟨V, D^s⟩)_s‖_2"),
    ("ball", True): ("‖ξ‖_2 ≤ 1, ξ ≥ 0", "‖(max(⟨V, D^s⟩, 0))_s‖_2"),
    ("simplex", False): ("Σ_s ξ_s = 1, ξ ≥ 0", "max_s ⟨V, D^s⟩"),
}


def as_text(formula: str) -> str:
    return formula.replace('"', "")


def as_latex(formula: str) -> str:
    def token(match: re.Match[str]) -> str:
        words, mark, script, function, other = match.groups()
        if words is not None:
            return rf"\text{{{words}}}\ "
        if mark:
            return f"{mark}{{{_SYMBOLS.get(script, script)}}}"
        if function:
            return rf"\{function} " if match.string[match.end() :][:1] != "_" else rf"\{function}"
        symbol = _SYMBOLS.get(other, other)
        return symbol + " " * (
            symbol != other and match.string[match.end() :][:1] not in ("_", "^", "*")
        )

    return _TOKEN.sub(token, formula)


def primal_lines(problem: Problem) -> list[Line]:
    """The objective, and then the constraints."""
    channels, parts = problem.channels, parts_of(problem.channels)
    limits = [("Σ_n p_n = 1, p ≥ 0", "")] + [("Σ_n p_n·a_kn ≤ b_k", "k")] * bool(problem.costs)
    if isinstance(channels, Channel):
        return [("−Σ_m q_m·log q_m − Σ_n p_n·H(W_n)", ""), ("q_m = Σ_n p_n·W_nm", "m"), *limits]
    if isinstance(channels, Scenarios):
        rate = ("t ≤ −Σ_m q_sm·log q_sm − Σ_n p_n·H(W^s_n)", "s")
        return [("t", ""), rate, ("q_sm = Σ_n p_n·W^s_nm", "s, m"), *limits]
    cones = ("Σ_n p_n·exp((λ_n − V_nm)/p_n) ≤ 1", "m")
    if len(parts) == 1:
        return [("Σ_n λ_n − δ*(V)", ""), cones, *limits, (f"δ*(V) = {_support(parts[0])}", "")]
    supports = [
        (f"δ*_{j}(V) = {_marked(_support(part), j)}", "") for j, part in enumerate(parts, 1)
    ]
    return [("Σ_n λ_n − Σ_j δ*_j(V^j)", ""), cones, ("V = Σ_j V^j", ""), *limits, *supports]


def dual_lines(problem: Problem) -> list[Line]:
    channels, parts = problem.channels, parts_of(problem.channels)
    charge = " − Σ_k μ_k·(a_kn − b_k)" * bool(problem.costs)
    prices = [("μ ≥ 0", "")] * bool(problem.costs)
    if isinstance(channels, Scenarios):
        rows = (f"Σ_s Σ_m ξ_s·W^s_nm·log(ξ_s·W^s_nm/u_sm){charge} ≤ t", "n")
        return [("t", ""), rows, ("Σ_m u_sm = ξ_s", "s"), ("Σ_s ξ_s = 1", ""), *prices]
    name = "W" if isinstance(channels, Channel) else "Q"
    lines = [("t", ""), (f"Σ_m {name}_nm·log({name}_nm/q_m){charge} ≤ t", "n"), ("Σ_m q_m = 1", "")]
    if isinstance(channels, Channel):
        return lines + prices
    members = [
        (_marked(formula, j) if len(parts) > 1 else formula, indices)
        for j, part in enumerate(parts, 1)
        for formula, indices in _membership(part)
    ]
    return [*lines, *prices, ("Σ_m Q_nm = 1, Q_nm ≥ 0", "n"), *members]


def _marked(formula: str, part: int) -> str:
    """With the part's number on its data, as in W2."""
    return re.sub(r'"[^"]*"|([WLUDρξ])', lambda m: f"{m[1]}{part}" if m[1] else m[0], formula)


def _domain(part: Affine) -> tuple[str, str]:
    return _DOMAINS[part.domain, part.nonnegative and part.domain != "simplex"]


def _support(part: Any) -> str:
    if isinstance(part, Channel):
        return "⟨V, W⟩"
    if isinstance(part, Box):
        return "⟨V, L⟩ + Σ_nm (U_nm − L_nm)·max(V_nm, 0)"
    if isinstance(part, Ball):
        return f"⟨V, W⟩ + Σ_n ρ_n·‖V_n‖_{'2' if part.norm == 2 else '∞'}"
    if isinstance(part, KLBall) and part.reverse:
        return "min_η Σ_n η_n·(ρ_n + Σ_m W_nm·log(η_n/(η_n − V_nm))), η_n ≥ max(V_n, 0)"
    if isinstance(part, KLBall):
        return "min_η Σ_n η_n·(ρ_n − 1 + Σ_m W_nm·exp(V_nm/η_n)), η ≥ 0"
    if isinstance(part, Hull):
        return "max_s ⟨V, W^s⟩"
    return f"⟨V, W⟩ + {_domain(part)[1]}"


def _membership(part: Any) -> Iterator[Line]:
    if isinstance(part, Channel):
        yield "Q = W", ""
    elif isinstance(part, Box):
        yield "L_nm ≤ Q_nm ≤ U_nm", "n, m"
    elif isinstance(part, Ball):
        yield f"‖Q_n − W_n‖_{part.norm} ≤ ρ_n", "n"
    elif isinstance(part, KLBall):
        a, b = "WQ" if part.reverse else "QW"
        yield f"Σ_m {a}_nm·log({a}_nm/{b}_nm) ≤ ρ_n", "n"
    elif isinstance(part, Hull):
        yield "Q = Σ_s ξ_s·W^s, Σ_s ξ_s = 1, ξ ≥ 0", ""
    elif isinstance(part, Affine):
        yield f"Q = W + Σ_s ξ_s·D^s, {_domain(part)[0]}", ""
    else:
        yield 'Q "meets the constraints of the ConvexSet"', ""


def data_of(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Each letter of the formulas that stands for given numbers, and those numbers."""
    parts = parts_of(problem.channels)
    for j, part in enumerate(parts, 1):
        for letter, numbers in _data(part):
            yield _marked(letter, j) if len(parts) > 1 else letter, numbers
    for k, cost in enumerate(problem.costs, 1):
        yield f"a_{k}", cost.per_input
        yield f"b_{k}", cost.budget


def _data(part: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(part, Channel):
        yield "W", part.matrix
    elif isinstance(part, Box):
        yield from (("L", part.lower), ("U", part.upper))
    elif isinstance(part, Ball | KLBall):
        yield "W", part.center.matrix
        yield "ρ", part._nats() if isinstance(part, KLBall) else part.radius
    elif isinstance(part, Hull | Scenarios):
        yield from ((f"W^{s}", channel.matrix) for s, channel in enumerate(part.channels, 1))
    elif isinstance(part, Affine):
        yield "W", part.center
        yield from ((f"D^{s}", direction) for s, direction in enumerate(part.directions, 1))
