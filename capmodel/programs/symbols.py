"""What the letters in (P) and (D) stand for, and which of them are the variables."""

import re
from collections.abc import Iterable

from capmodel.model.problem import Problem
from capmodel.model.sets.base import formulas_of, parts_of
from capmodel.model.sets.formulas import Line

from .standard import Form

_VARIABLES = {
    "p": "input distribution",
    "q": "output distribution",
    "Q": "worst channel",
    "t": "rate",
    "λ": "multipliers of the rows' sums",
    "V": "multipliers of the entries",
    "ξ": "weights of the scenarios",
    "u": "each scenario's weight times its output distribution",
    "μ": "prices (Lagrange multipliers)",
    "g": "a bound for each input",
}
_OTHERS = {
    "a": "cost of each input",
    "b": "budget",
    "H": "entropy",
    "δ": "the set's support function",
}
_INDICES = {"n": "input", "m": "output", "k": "cost", "j": "part of the intersection"}


def symbols_of(
    problem: Problem, form: Form, lines: Iterable[Line]
) -> tuple[list[str], dict[str, str]]:
    """The letters that are optimised over; and the meaning of each letter in ``lines``."""
    channels = problem.channels
    own: dict[str, list[str]] = {}
    for part in parts_of(channels):
        for letter, meaning in formulas_of(part).symbols.items():
            own[letter] = [*dict.fromkeys([*own.get(letter, ()), meaning])]
    known = _VARIABLES | _OTHERS | {x: ", or ".join(words) for x, words in own.items()}
    formulas = [re.sub(r'"[^"]*"|exp|log|max|min', " ", formula) for formula, _ in lines]
    scripts = "".join(re.findall(r"[_^]([a-z]+)", " ".join(formulas)))
    letters = [re.sub(r"[_^][a-z0-9]+", "", formula) for formula in formulas]
    used = {x: words for x, words in known.items() if x in "".join(letters) and x != "s"}
    # What stands only in a support function, or under a maximum, is no variable of the program.
    outer = "".join(x for x in letters if not x.startswith("δ"))
    variables = [x for x in (*_VARIABLES, "R", "x") if x in used and x in outer]
    if form == "dual" and "p" in variables:
        variables.remove("p")
    indices = _INDICES | {"s": known.get("s", "")}
    used = {"δ*" if x == "δ" else x: words for x, words in used.items()}
    return variables, used | {x: words for x, words in indices.items() if x in scripts and words}
