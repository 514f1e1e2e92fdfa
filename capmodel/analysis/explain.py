"""The verb ``explain``: the programs that a problem becomes, and the engine that would run."""

import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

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
from capmodel.model.problem import (
    Model,
    Problem,
    ProblemLike,
    among,
    as_problem,
    can_be_saved,
    model_of,
)
from capmodel.model.sets.base import formulas_of, parts_of
from capmodel.model.sets.formulas import Line
from capmodel.numerics.matrices.entries import dense
from capmodel.programs.compiled import size
from capmodel.programs.formulas import as_latex, as_text, data_of, dual_lines, primal_lines
from capmodel.programs.standard import Form, compiled_form
from capmodel.programs.symbols import symbols_of

# Counting the cones of a larger program would take CVXPY many seconds.
_MOST_COMPILED = 20_000
_SECONDS = 10.0
_MOST_ITEMS, _LONGEST_SIDE = 12, 8
_BLANK = "", ("", "")
_TITLES: dict[Form, tuple[str, str]] = {"primal": ("(P)", "maximise"), "dual": ("(D)", "minimise")}


# The letters on a line that a slide takes, in a formula, in words and in small type.
_SLIDE_FORMULA, _SLIDE_WORDS, _SLIDE_SMALL_WORDS = 60, 62, 90

Row: TypeAlias = tuple[str, Line]


@dataclass(frozen=True, eq=False, repr=False)
class _Typeset:
    text: str
    latex: str

    def __repr__(self) -> str:
        return encodable(self.text, getattr(sys.stdout, "encoding", None))

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


@dataclass(frozen=True, eq=False, repr=False)
class Program(_Typeset):
    """(P) or (D) alone, with its legend and without its numbers, to fit a slide."""

    variables: tuple[str, ...]  # what is optimised over
    symbols: dict[str, str]  # what each letter means


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(_Typeset):
    """The programs of a problem. It prints as ``text``, and shows as ``latex`` in a notebook.

    Attributes
    ----------
    text, latex : str
        Both programs, the problem's numbers if they are few, and the engine that would run.
    primal, dual : object
        One program and its legend, to fit a slide. Each prints and shows as this does, and has
        ``text``, ``latex``, the ``variables`` that are optimised over, and a dict ``symbols`` of
        what each letter means. ``primal`` is None for a set with no support function.
    cones : dict
        For "primal" and "dual", if they were compiled, how many there are of each kind of cone.
    engine, reason : str
        The first engine that "auto" would run, and why.
    """

    cones: dict[str, dict[str, int]]
    engine: str
    reason: str
    primal: Program | None = None
    dual: Program | None = None


def explain(problem: ProblemLike) -> Explanation:
    """(P) and (D) for a problem, in nats, with their sizes and the choice that "auto" makes.

    Parameters
    ----------
    problem : Problem, Channel, matrix or UncertaintySet
        A ``Family`` is solved first, for up to ten seconds, and shown as the scenarios that matter.

    Returns
    -------
    Explanation

    References
    ----------
    Postek and Ben-Tal, *Computing the channel capacity of a communication system affected by
    uncertain transition probabilities*.

    Examples
    --------
    >>> explain([[1, 0], [0.5, 0.5]]).dual
    (D) minimise  t
            over  q, t
      subject to  Σ_m W_nm·log(W_nm/q_m) ≤ t    for each n
                  Σ_m q_m = 1
    <BLANKLINE>
         symbols  q: output distribution; t: rate; W: channel; n: input;
                  m: output
    """
    savable = can_be_saved(problem := as_problem(problem))
    problem, opening = _finite(problem)
    model = model_of(problem)
    engines, reason = automatic(model, None, nats_per("bits"), repeated=bool(opening))
    inputs, outputs = problem.shape
    sizes = f"n runs over {counted(inputs, 'input')}, m over {counted(outputs, 'output')}"
    rows: list[Row] = [*opening, ("", (f'"{sizes}; values are in nats"', ""))]
    cones: dict[str, dict[str, int]] = {}
    programs: dict[str, Program] = {}
    for form, (title, _) in _TITLES.items():
        if form == "primal" and not has_primal(model.geometry):
            lacks = next(x for x in parts_of(problem.channels) if not formulas_of(x).support)
            words = f'"needs a support function, which the {type(lacks).__name__} lacks"'
            rows += [_BLANK, (title, (words, ""))]
            continue
        own, programs[form] = _program(problem, form)
        if counts := _cones(model, form):
            cones[form] = counts
        rows += [_BLANK, *own, ("size", (f'"{_size(counts, model)}"', ""))]
    symbols = {x: words for own in programs.values() for x, words in own.symbols.items()}
    variables = [x for own in programs.values() for x in own.variables]
    rows += [_BLANK, *_legend({x: symbols[x] for x in variables} | symbols)]
    closing = [("auto", (f'"{engines[0].name}, because {reason}"', ""))]
    if shut_out := int(np.sum(~model.budgets.usable)):
        closing.append(
            ("budgets", (f'"shut out {counted(shut_out, "input")}, which get no cones"', ""))
        )
    if not savable:
        closing.append(("note", ('"the problem is code, so it cannot be saved"', "")))
    data = list(itertools.islice(data_of(problem), _MOST_ITEMS + 1))
    parts = rows, data, closing
    return Explanation(_text(*parts), _latex(*parts), cones, engines[0].name, reason, **programs)


def _program(problem: Problem, form: Form) -> tuple[list[Row], Program]:
    objective, *constraints = lines = (primal_lines if form == "primal" else dual_lines)(problem)
    variables, symbols = symbols_of(problem, form, lines)
    heads = ["where" if line[0].startswith("δ") else "subject to" for line in constraints]
    rows = [(" ".join(_TITLES[form]), objective), ("over", (", ".join(variables), ""))]
    rows += [(head * (head not in heads[:i]), constraints[i]) for i, head in enumerate(heads)]
    slide = [part for row in rows for part in _broken(*row)]
    text = _text([*slide, _BLANK, *_legend(symbols)], [], [])
    # Sums in text style and a legend in small type halve the height.
    legend = (as_latex(line) for _, (line, _) in _legend(symbols, _SLIDE_SMALL_WORDS))
    small = r"\begin{subarray}{l} " + r" \\[2pt] ".join(legend) + r" \end{subarray}"
    formulas = _latex(slide, [], []).replace(r"\quad & ", r"\quad & \textstyle ")
    latex = f"\\begin{{gathered}}\n{formulas} \\\\[4pt]\n{small}\n\\end{{gathered}}"
    return rows, Program(text, latex, tuple(variables), symbols)


def _broken(head: str, line: Line) -> Iterator[Row]:
    """A long line goes on below, from a comma, a sign or its words, outside any brackets."""
    formula, indices = line
    depth, cuts = 0, []
    for match in re.finditer(r'"[^"]*"|[(⟨]|[)⟩]|(?<=,) | (?=[−+"])', formula):
        depth += (match[0] in "(⟨") - (match[0] in ")⟩")
        if match[0] == " " and not depth:
            cuts.append(match.start())
    cuts = [cut for cut in cuts if cut > 10 and _width(formula[:cut]) <= _SLIDE_FORMULA]
    if _width(formula) + 12 * bool(indices) <= _SLIDE_FORMULA or not cuts:
        yield head, line
        return
    yield head, (formula[: cuts[-1]], "")
    yield from _broken("", (f'"  "{formula[cuts[-1] + 1 :]}', indices))


def _width(formula: str) -> int:
    return len(re.sub(r'[_^"]', "", formula))


def _legend(symbols: dict[str, str], width: int = _SLIDE_WORDS) -> list[Row]:
    lines = [""]
    for letter, words in symbols.items():
        item = f'{letter}": {words.replace(chr(34), chr(39))}; "'
        if lines[-1] and _width(lines[-1] + item) > width:
            lines.append("")
        lines[-1] += item
    lines[-1] = lines[-1].removesuffix('; "') + '"'
    return [("symbols" * (not i), (line, "")) for i, line in enumerate(lines)]


def _finite(problem: Problem) -> tuple[Problem, list[Row]]:
    """The problem whose programs are shown, and the rows that say how it stands for ``problem``."""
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
        program = compiled_form(model, form)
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
    rows: list[Row], data: list[tuple[str, Any]], closing: list[Row]
) -> list[tuple[str, Line, Any]]:
    """Each row's heading, its line, and the numbers that follow it, if any."""
    given = [
        ("with" * (i == 0), (f"{letter} = ", ""), _cells(x))
        for i, (letter, x) in enumerate(data[:_MOST_ITEMS])
    ]
    given += [("", ('"and so on"', ""), "")] * (len(data) > _MOST_ITEMS)
    gap: list[tuple[str, Line, Any]] = [("", ("", ""), "")]
    first, last = ([(head, line, "") for head, line in part] for part in (rows, closing))
    return [*first, *gap * bool(given), *given, *gap * bool(last), *last]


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
