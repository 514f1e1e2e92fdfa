"""How results print, in a terminal and in a notebook. Users' text stays text in both."""

import html
from collections.abc import Hashable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any

import numpy as np

from .information import Array

_MOST_DECIMALS = 12
_MOST_SHOWN = 10


class Report:
    """A value that prints as named lines."""

    def _lines(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._lines())

    def _repr_html_(self) -> str:
        return as_html(self._lines())


def as_text(lines: Sequence[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<9}{printable(text)}" for name, text in lines)


def as_table(rows: Sequence[Sequence[str]]) -> str:
    """In columns. The last is not padded."""
    widths = [max(len(row[j]) for row in rows) for j in range(len(rows[0]) - 1)]
    return "\n".join("  ".join([*map(str.ljust, row, widths), row[-1]]).rstrip() for row in rows)


def as_html(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first column holds headings."""

    def cell(text: str, column: int) -> str:
        tag = "td" if column else "th"
        return f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>'

    body = "".join(f"<tr>{''.join(map(cell, row, range(len(row))))}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def printable(text: str) -> str:
    """``text``, unable to steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[Hashable], most: int = _MOST_SHOWN) -> str:
    """The first few of ``items``."""
    text = ", ".join(shortened(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def shortened(label: Hashable, longest: int = 40) -> str:
    text = printable(str(label))
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def words_for(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{shortened(name)} = {x:.6g}" for name, x in parameters.items())


def likeliest(p: Array, labels: Sequence[Hashable] | None) -> str:
    """The largest probabilities of a distribution, with their labels."""
    used = np.flatnonzero(p >= min(5e-5, p.max()))
    if len(used) > 1 and np.ptp(p[used]) <= 2e-4 * p.max() and p[used].sum() > 1 - 1e-4:
        if len(used) == len(p) and (labels is None or len(p) > _MOST_SHOWN):
            return f"uniform over all {len(p):,}"
        return f"uniform on {listed([n if labels is None else labels[n] for n in used.tolist()])}"
    shown = np.sort(used[np.argsort(-p[used], kind="stable")[:_MOST_SHOWN]])
    text = ", ".join(f"{shortened(n if labels is None else labels[n])}: {p[n]:.4f}" for n in shown)
    return text if len(shown) == len(used) else f"{text} and {len(used) - len(shown)} more"


def numbers(values: Array) -> str:
    """An array on one line; of a long one, its ends."""
    shown = {"all": "{:.6g}".format}
    text = np.array2string(values, 10**6, separator=", ", threshold=12, formatter=shown)  # type: ignore[arg-type]
    return " ".join(text.split())


def _rounded(x: float, decimals: int, mode: str) -> str:
    if not abs(x) < 1e15:
        return f"{x:g}"
    return f"{Decimal(x).quantize(Decimal(1).scaleb(-decimals), mode):f}"


def outward(lower: float, upper: float, digits: int = 2) -> tuple[str, str]:
    """The bounds, rounded away from each other, so that their gap shows ``digits`` digits."""
    gap = min(max(upper - lower, 10.0**-_MOST_DECIMALS), 1.0)
    places = min(max(int(np.ceil(-np.log10(gap))) + digits - 1, digits), _MOST_DECIMALS)
    return _rounded(lower, places, ROUND_FLOOR), _rounded(upper, places, ROUND_CEILING)


def proven_digits(lower: float, upper: float) -> tuple[str | None, str, str]:
    """The most decimals to which both bounds round alike, and the bounds rounded outward.

    A single decimal does not count, since 0.6 above [0.567, 0.584] reads as a contradiction.

    >>> proven_digits(0.53100440123, 0.53100440789)
    ('0.5310044', '0.5310044012', '0.5310044079')
    """
    low, high = outward(lower, upper)
    agreed = (
        text
        for decimals in range(len(low.partition(".")[2]), 1, -1)
        if (text := _rounded(lower, decimals, ROUND_HALF_EVEN))
        == _rounded(upper, decimals, ROUND_HALF_EVEN)
    )
    return next(agreed, None), low, high


def figure(lower: float, upper: float) -> str:
    """The digits that the bounds share, or else both."""
    return proven_digits(lower, upper)[0] or " to ".join(outward(lower, upper))


def span(values: Array) -> str:
    """One number, or the range of several."""
    low, high = (f"{x:.6g}" for x in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def bracket_lines(result: Any, name: str, own: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """How the result of any family prints: the bracket on ``name``, and its ``own`` lines."""
    value, low, high = proven_digits(result.lower, result.upper)
    steps = counted(result.iterations, "iteration")
    return [
        (name, f"{value or f'between {low} and {high}'} {result.units}"),
        ("bracket", f"[{low}, {high}], gap {result.gap:.1e}"),
        ("status", f"{result.status} ({result.engine}, {steps}, {result.seconds:.2g} s)"),
        *([("problem", result._about)] if getattr(result, "_about", "") else ()),
        *own,
        *(("note", note) for note in result.notes),
    ]


def price_lines(result: Any, spans: Array | None = None) -> list[tuple[str, str]]:
    """``spans`` has each cost's range. A price that the gap could hide over it is noise."""
    prices = np.array(result.prices, float)
    if not prices.size:
        return []
    if spans is not None:
        with np.errstate(all="ignore"):
            prices[prices * spans <= min(max(100 * result.gap, 1e-9), 1e-5)] = 0.0
    if not prices.any() and result.status == "optimal":
        return [("prices", "0: a larger budget would not raise the capacity")]
    unit = f"{result.units} per unit of cost"
    if len(prices) <= 4:
        return [("prices", f"{', '.join(f'{price:.4g}' for price in prices)} {unit}")]
    named = listed([f"cost {k}: {prices[k]:.4g}" for k in np.flatnonzero(prices)], 4)
    return [("prices", f"{named or 0} {unit}" + "; the others are 0" * (not prices.all()))]
