"""What a solve returns, and how it prints."""

import html
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any, Literal, TypeAlias

import numpy as np

from .certificate import Certificate
from .channel import Labels
from .information import Array, Units

Status: TypeAlias = Literal["optimal", "time_limit", "iteration_limit", "stalled", "engine_failed"]

_MOST_DECIMALS = 12
_MOST_INPUTS_SHOWN = 10


@dataclass(frozen=True)
class Snapshot:
    """The best bounds at one moment of a run, in the run's units."""

    iteration: int
    seconds: float
    lower: float
    upper: float
    engine: str

    @property
    def gap(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A bracket lower ≤ capacity ≤ upper, which holds however the run ended."""

    value: float  # the rate that input_distribution guarantees, so equal to lower
    lower: float
    upper: float
    gap: float
    units: Units
    status: Status  # "optimal" only if gap <= tol
    input_distribution: Array
    output_distribution: Array
    worst_case: Any  # an array; or sparse, or the channel as it was given, if that is not in memory
    prices: Array  # for each cost, the capacity gained per unit of budget
    certificate: Certificate
    engine: str
    iterations: int
    seconds: float
    history: tuple[Snapshot, ...]
    notes: tuple[str, ...] = ()  # what a bound rests on, if not on proof; engines that gave way
    inputs: Labels = field(default=None)
    outputs: Labels = field(default=None)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return "\n".join(f"{name:<9}{text}" for name, text in self._lines())

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(text)}</td></tr>"
            for name, text in self._lines()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'

    def _lines(self) -> list[tuple[str, str]]:
        value, low, high = proven_digits(self.lower, self.upper)
        steps = f"{self.iterations} iteration{'' if self.iterations == 1 else 's'}"
        lines = [
            ("capacity", f"{value or f'between {low} and {high}'} {self.units}"),
            ("bracket", f"[{low}, {high}], gap {self.gap:.1e}"),
            ("status", f"{self.status} ({self.engine}, {steps}, {self.seconds:.2g} s)"),
            ("input", self._likeliest_inputs()),
        ]
        if self.prices.size:
            prices = ", ".join(f"{price:.4g}" for price in self.prices)
            lines.append(("prices", f"{prices} {self.units} per unit of cost"))
        return lines + [("note", note) for note in self.notes]

    def _likeliest_inputs(self) -> str:
        p = self.input_distribution
        used = np.flatnonzero(p >= min(5e-5, p.max()))
        shown = np.sort(used[np.argsort(-p[used], kind="stable")[:_MOST_INPUTS_SHOWN]])
        names = [str(n if self.inputs is None else self.inputs[n]) for n in shown]
        # A label must not be able to steer the terminal.
        names = [name if name.isprintable() else repr(name) for name in names]
        text = ", ".join(f"{name}: {p[n]:.4f}" for name, n in zip(names, shown, strict=True))
        return text if len(shown) == len(used) else f"{text} and {len(used) - len(shown)} more"


def proven_digits(lower: float, upper: float) -> tuple[str | None, str, str]:
    """The most decimals to which both bounds round alike, and the bounds rounded outward.

    >>> proven_digits(0.53100440123, 0.53100440789)
    ('0.5310044', '0.5310044012', '0.5310044079')
    """

    def rounded(x: float, decimals: int, mode: str) -> str:
        return f"{Decimal(x).quantize(Decimal(1).scaleb(-decimals), mode):f}"

    gap = max(upper - lower, 10.0**-_MOST_DECIMALS)
    places = min(max(int(np.ceil(-np.log10(gap))) + 1, 2), _MOST_DECIMALS)
    agreed = (
        text
        for decimals in range(places, 0, -1)
        if (text := rounded(lower, decimals, ROUND_HALF_EVEN))
        == rounded(upper, decimals, ROUND_HALF_EVEN)
    )
    return (
        next(agreed, None),
        rounded(lower, places, ROUND_FLOOR),
        rounded(upper, places, ROUND_CEILING),
    )
