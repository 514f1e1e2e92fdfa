"""(P) and (D) for one model, as formulas in plain text that also turn into LaTeX.

Words stand in "quotes", and a subscript follows an underscore.
"""

import re
from collections.abc import Iterator
from typing import Any

from capmodel.model.channel import Channel
from capmodel.model.problem import Problem, limits_of, model_of
from capmodel.model.sets.base import cases_of, formulas_of, parts_of
from capmodel.model.sets.formulas import Line

_SYMBOLS = {
    **{"Σ": r"\sum", "λ": r"\lambda", "ξ": r"\xi", "η": r"\eta", "ρ": r"\rho", "μ": r"\mu"},
    **{"δ": r"\delta", "≤": r"\leq", "≥": r"\geq", "·": r"\,", "−": "-", "‖": r"\Vert"},
    **{
        "∈": r"\in",
        "θ": r"\theta",
        "√": r"\surd",
        "∞": r"\infty",
        "⟨": r"\langle",
        "⟩": r"\rangle",
        "*": "^*",
        ",": r",\;",
    },
}
# A user's formula or class name may hold LaTeX's own signs.
_SYMBOLS |= {sign: rf"\{sign}" for sign in "{}$%&#_"} | {"\\": r"\backslash", "^": r"\wedge"}
_SYMBOLS |= {"<": r"\lt", ">": r"\gt", "~": r"\sim"}
_IN_WORDS = {sign: rf"}}{_SYMBOLS[sign]}\text{{" for sign in "{}$%&#_\\^<>~"}
_TOKEN = re.compile(r'"([^"]*)"|([_^])([a-z0-9]+|[∞ηθ])|\b(exp|log|max|min)(?![a-z])|(.)')


def as_text(formula: str) -> str:
    return formula.replace('"', "")


def as_latex(formula: str) -> str:
    def token(match: re.Match[str]) -> str:
        words, mark, script, function, other = match.groups()
        if words is not None:
            # LaTeX drops the spaces around the words.
            before = r"\ " * match.string[: match.start()].endswith(" ")
            after = r"\ " * match.string[match.end() :].startswith(" ")
            return rf"{before}\text{{{''.join(_IN_WORDS.get(x, x) for x in words)}}}{after}"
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
    limits = [("Σ_n p_n = 1, p ≥ 0", "")] + [("Σ_n p_n·a_kn ≤ b_k", "k")] * bool(limits_of(problem))
    limits += [('p "meets the constraints on the input"', "")] * bool(model_of(problem).inputs)
    if isinstance(channels, Channel):
        return [("−Σ_m q_m·log q_m − Σ_n p_n·H(W_n)", ""), ("q_m = Σ_n p_n·W_nm", "m"), *limits]
    if cases_of(channels):
        rate = ("t ≤ −Σ_m q_sm·log q_sm − Σ_n p_n·H(W^s_n)", "s")
        return [("t", ""), rate, ("q_sm = Σ_n p_n·W^s_nm", "s, m"), *limits]
    own = [str(formulas_of(part).support) for part in parts]
    cones = ("Σ_n p_n·exp((λ_n − V_nm)/p_n) ≤ 1", "m")
    if len(parts) == 1:
        return [("Σ_n λ_n − δ*(V)", ""), cones, *limits, (f"δ*(V) = {own[0]}", "")]
    supports = [(f"δ*_{j}(V) = {_marked(support, j)}", "") for j, support in enumerate(own, 1)]
    return [("Σ_n λ_n − Σ_j δ*_j(V^j)", ""), cones, ("V = Σ_j V^j", ""), *limits, *supports]


def dual_lines(problem: Problem) -> list[Line]:
    channels, parts = problem.channels, parts_of(problem.channels)
    charge = " − Σ_k μ_k·(a_kn − b_k)" * bool(limits_of(problem))
    prices = [("μ ≥ 0", "")] * bool(limits_of(problem))
    level = "t"
    if model_of(problem).inputs:
        level = "g_n"
        prices.append(('max_p ⟨p, g⟩ ≤ t "over the p that meet the constraints on the input"', ""))
    if cases_of(channels) and not isinstance(channels, Channel):
        rows = (f"Σ_s Σ_m ξ_s·W^s_nm·log(ξ_s·W^s_nm/u_sm){charge} ≤ {level}", "n")
        return [("t", ""), rows, ("Σ_m u_sm = ξ_s", "s"), ("Σ_s ξ_s = 1", ""), *prices]
    name = "W" if isinstance(channels, Channel) else "Q"
    lines = [
        ("t", ""),
        (f"Σ_m {name}_nm·log({name}_nm/q_m){charge} ≤ {level}", "n"),
        ("Σ_m q_m = 1", ""),
    ]
    if isinstance(channels, Channel):
        return lines + prices
    members = [
        (_marked(formula, j) if len(parts) > 1 else formula, indices)
        for j, (formula, indices) in enumerate((formulas_of(x).membership for x in parts), 1)
    ]
    return [*lines, *prices, ("Σ_m Q_nm = 1, Q_nm ≥ 0", "n"), *members]


def _marked(formula: str, part: int) -> str:
    """With the part's number on its data, as in W2."""
    return re.sub(r'"[^"]*"|([WLUDρξ])', lambda m: f"{m[1]}{part}" if m[1] else m[0], formula)


def data_of(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Each letter of the formulas that stands for given numbers, and those numbers."""
    parts = parts_of(problem.channels)
    for j, part in enumerate(parts, 1):
        for letter, numbers in formulas_of(part).data:
            yield _marked(letter, j) if len(parts) > 1 else letter, numbers
    for k, cost in enumerate(limits_of(problem), 1):
        yield f"a_{k}", cost.per_input
        yield f"b_{k}", cost.budget
