"""Mathematical signs in plain letters, for a stream whose encoding lacks them."""

import codecs
import unicodedata

PLAINLY = "capmodel-plainly"
_SIGNS = {
    **{"Σ": "sum", "λ": "lambda", "≤": "<=", "≥": ">=", "∈": "in", "∞": "inf", "√": "sqrt"},
    **{
        "−": "-",
        "±": "+-",
        "×": "x",
        "·": "*",
        "→": "->",
        "…": "...",
        "‖": "||",
        "⟨": "<",
        "⟩": ">",
    },
    "–": "-",
}


def encodable(text: str, encoding: str | None) -> str:
    """``text``, with what ``encoding`` lacks spelt out.

    >>> encodable("Σ λ ≤ ρ²", "ascii")
    'sum lambda <= rho^2'
    """
    try:
        return text.encode(encoding or "utf-8", PLAINLY).decode(encoding or "utf-8")
    except (LookupError, TypeError):
        return text


def _spelt(letter: str) -> str:
    name, (style, *_) = unicodedata.name(letter, ""), unicodedata.decomposition(letter).split(" ")
    if letter in _SIGNS:
        return _SIGNS[letter]
    if name.startswith("GREEK SMALL LETTER") and name.count(" ") == 3:
        return name.split()[-1].lower()
    base = unicodedata.normalize("NFKC", letter)
    if style in ("<sub>", "<super>") and base.isascii():
        return ("_" if style == "<sub>" else "^") + base
    return ascii(letter)[1:-1]


def _handler(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(PLAINLY, _handler)
