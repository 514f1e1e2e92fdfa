"""The verb ``explain``: the programs that a problem becomes, and the engine that would run."""

import itertools
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from capmodel.base.display import counted, shortened, words_for
from capmodel.base.errors import ModelError
from capmodel.base.information import nats_per
from capmodel.base.spelling import encodable
from capmodel.driver.options import Options
from capmodel.engines.choice import automatic
from capmodel.model.geometry.conic import has_primal
from capmodel.model.geometry.streamed_rows import StreamedRows
from capmodel.model.physical.family import Family, surface_of, weighted
from capmodel.model.problem import Model, Problem, among, model_of
from capmodel.model.sets.base import formulas_of, parts_of
from capmodel.model.sets.formulas import Line
from capmodel.numerics.matrices.entries import dense
from capmodel.programs.compiled import size
from capmodel.programs.formulas import as_latex, as_text, data_of, dual_lines, primal_lines
from capmodel.programs.standard import Form, standard_form

# Counting the cones of a larger program would take CVXPY many seconds.
_MOST_COMPILED = 20_000
_SECONDS = 10.0
_MOST_ITEMS, _LONGEST_SIDE = 12, 8
_TITLES: dict[Form, tuple[str, str]] = {"primal": ("(P)", "maximise"), "dual": ("(D)", "minimise")}


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """It prints as ``text``, and shows as ``latex`` in a notebook."""

    text: str
    latex: str
    cones: dict[str, dict[str, int]]  # for "primal" and "dual", if compiled, each kind's count
    engine: str  # the first that "auto" would run
    reason: str

    def __repr__(self) -> str:
        return encodable(self.text, getattr(sys.stdout, "encoding", None))

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


def explain(problem: Problem) -> Explanation:
    """(P) and (D) for ``problem``, in nats, with their sizes and the choice that "auto" makes.

    A ``Family`` is solved first, for up to ten seconds, and shown as the scenarios that matter.

    >>> explain(Problem([[1, 0], [0.5, 0.5]])).cones["dual"]["exponential"]
    2
    """
    problem, opening = _finite(problem)
    model = model_of(problem)
    engines, reason = automatic(model, None, nats_per("bits"), repeated=bool(opening))
    inputs, outputs = problem.shape
    sizes = f"n runs over {counted(inputs, 'input')}, m over {counted(outputs, 'output')}"
    rows: list[tuple[str, Line]] = [*opening, ("", (f'"{sizes}; values are in nats"', ""))]
    cones: dict[str, dict[str, int]] = {}
    for form, (title, verb) in _TITLES.items():
        if form == "primal" and not has_primal(model.geometry):
            lacks = next(x for x in parts_of(problem.channels) if not formulas_of(x).support)
            words = f'"needs a support function, which the {type(lacks).__name__} lacks"'
            rows += [("", ("", "")), (title, (words, ""))]
            continue
        objective, *constraints = (primal_lines if form == "primal" else dual_lines)(problem)
        rows += [("", ("", "")), (f"{title} {verb}", objective)]
        heads = ["where" if line[0].startswith("δ") else "subject to" for line in constraints]
        rows += [(head * (head not in heads[:i]), constraints[i]) for i, head in enumerate(heads)]
        if counts := _cones(model, form):
            cones[form] = counts
        rows.append(("size", (f'"{_size(counts, model)}"', "")))
    closing = [("auto", (f'"{engines[0].name}, because {reason}"', ""))]
    if shut_out := int(np.sum(~model.budgets.usable)):
        closing.append(
            ("budgets", (f'"shut out {counted(shut_out, "input")}, which get no cones"', ""))
        )
    data = list(itertools.islice(data_of(problem), _MOST_ITEMS + 1))
    return Explanation(
        _text(rows, data, closing), _latex(rows, data, closing), cones, engines[0].name, reason
    )


def _finite(problem: Problem) -> tuple[Problem, list[tuple[str, Line]]]:
    """The problem whose programs are shown, and the rows that say how it stands for ``problem``."""
    model_of(problem)
    surface, said = surface_of(problem.channels), []
    if surface is None:
        return problem, []
    if isinstance(problem.channels, Family):
        ranges = problem.channels.ranges.items()
        said = [
            ("family", f"{shortened(x)} is fixed, and lies in [{a:g}, {b:g}]")
            for x, (a, b) in ranges
        ]
        result = Options.checked(time_limit=_SECONDS, progress=False).run(problem, None, True)
        thetas, weights = zip(*weighted(result.certificate.upper), strict=True)
        for s, theta in enumerate(thetas):
            where = words_for(surface.named(theta))
            said.append(("scenarios", f"{s + 1}: {where}, with weight {weights[s]:.3g}"))
        how = "branch and bound proves" if surface.smooth else "a search suggests"
        said.append(
            ("", f"{how} that the others lower the capacity by at most {result.gap:.1e} bits")
        )
        problem = among(problem, np.array(thetas))
    if surface.quadrature_error is not None:
        said.append(("output", "real-valued: W samples it, and a finer lattice gives the bounds"))
    heads = [head for head, _ in said]
    # A quotation mark in a user's name would end the words.
    words = (
        (head * (head not in heads[:i]), text.replace('"', "'"))
        for i, (head, text) in enumerate(said)
    )
    return problem, [*((head, (f'"{text}"', "")) for head, text in words), ("", ("", ""))]


def _cones(model: Model, form: Form) -> dict[str, int]:
    if model.geometry.external or size(model) > _MOST_COMPILED:
        return {}
    try:
        program = standard_form(model, form)
    except ModelError:
        return {}
    return {
        "variables": len(program.c),
        "equalities": program.equalities,
        "inequalities": program.inequalities,
        "exponential": program.exponential,
        "second-order": len(program.second_order),
        "other": program.others,
    }


def _size(counts: dict[str, int], model: Model) -> str:
    if not counts:
        streamed = isinstance(geometry := model.geometry, StreamedRows) and geometry.stored
        return f"not compiled; the work of about {streamed or size(model):,} exponential cones"
    kinds = [kind for kind in ("exponential", "second-order", "other") if counts[kind]]
    linear = counted(counts["equalities"] + counts["inequalities"], "linear constraint")
    cones = (counted(counts[kind], f"{kind} cone") for kind in kinds)
    return ", ".join([counted(counts["variables"], "variable"), linear, *cones])


def _cells(numbers: Any) -> list[list[str]] | str:
    """The entries of something small, or else words for it."""
    shape = np.shape(numbers) if not hasattr(numbers, "shape") else numbers.shape
    if len(shape) == 1 and shape[0] > 1 and np.all(numbers == numbers[0]):
        return f"{numbers[0]:.6g} for each n"
    if max(shape, default=0) > _LONGEST_SIDE or hasattr(numbers, "matvec"):
        return (
            f"a matrix of {shape[0]:,} by {shape[-1]:,}"
            if len(shape) == 2
            else f"{shape[0]:,} numbers"
        )
    return [[f"{x + 0.0:.6g}" for x in row] for row in np.atleast_2d(dense(numbers))]


def _rows(
    rows: list[tuple[str, Line]], data: list[tuple[str, Any]], closing: list[tuple[str, Line]]
) -> list[tuple[str, Line, Any]]:
    """Each row's heading, its line, and the numbers that follow it, if any."""
    given = [
        ("with" * (i == 0), (f"{letter} = ", ""), _cells(x))
        for i, (letter, x) in enumerate(data[:_MOST_ITEMS])
    ]
    given += [("", ('"and so on"', ""), "")] * (len(data) > _MOST_ITEMS)
    gap: list[tuple[str, Line, Any]] = [("", ("", ""), "")]
    first, last = ([(head, line, "") for head, line in part] for part in (rows, closing))
    return [*first, *gap * bool(given), *given, *gap, *last]


def _text(*parts: Any) -> str:
    lines = []
    for head, (formula, indices), cells in _rows(*parts):
        start = f"{head:>12}  {as_text(formula)}" + f"    for each {indices}" * bool(indices)
        if not isinstance(cells, str):
            width = max(len(cell) for row in cells for cell in row)
            spelt = (" ".join(cell.ljust(width) for cell in row) for row in cells)
            cells = f"\n{'':{len(start)}}".join(row.rstrip() for row in spelt)
        lines.append((start + cells).rstrip())
    return "\n".join(lines)


def _latex(*parts: Any) -> str:
    lines = []
    for head, (formula, indices), cells in _rows(*parts):
        if isinstance(cells, str):
            numbers = as_latex(f'"{cells}"') * bool(cells)
        else:
            numbers = r" \\ ".join(" & ".join(map(_latex_number, row)) for row in cells)
            numbers = (
                rf"\begin{{bmatrix}} {numbers} \end{{bmatrix}}"
                if "&" in numbers or len(cells) > 1
                else numbers
            )
        each = as_latex(f'"for each" {indices}') * bool(indices)
        lines.append(
            rf"\text{{{head}}} \quad & {as_latex(formula)}{numbers} \qquad {each}".rstrip()
        )
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _latex_number(text: str) -> str:
    digits, _, exponent = text.partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits
