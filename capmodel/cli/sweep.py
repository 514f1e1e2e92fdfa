"""``capmodel sweep``."""

import csv
import io
import math
import re
from collections.abc import Callable
from typing import Any

import click
import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.errors import ModelError
from capmodel.driver.series import in_turn
from capmodel.driver.shortfall import is_short, shortfall
from capmodel.io.atomic import write_whole
from capmodel.io.declaration import Around, Declaration
from capmodel.io.family_toml import FamilyDeclaration
from capmodel.io.json_out import fields_of, to_json
from capmodel.io.parsers.numerals import value_of
from capmodel.model.problem import Problem
from capmodel.model.sets.registry import Flag, flagged
from capmodel.proof.result import Result, column_names

from . import INTERRUPTED
from .figures import draw_curve, require_plot
from .inputs import checked_options, declaration_of, echo_of, telling
from .options import (
    Subcommand,
    engine_options,
    json_option,
    numbers_of,
    plot_option,
    problem_options,
)
from .printing import aside, say, show

_MOST_VALUES = 100_000
_RADIAL = {flag.name: flag for flag in flagged(radial=True)}
_NAMES = ", ".join(_RADIAL)


@click.command("sweep", cls=Subcommand, short_help="Solve for each value of a radius or a budget.")
@click.option(
    "--vary",
    required=True,
    metavar="WHAT",
    help=f"{_NAMES}, radius (of a TOML file's set) or budget; budget2 is the second cost's. "
    "For a further family, any number of its TOML file, such as peak.",
)
@click.option("--values", required=True, metavar="LIST", help="A,B,C, or FROM:TO:COUNT.")
@click.option("-o", "--out", metavar="FILE", help="Write it there. [standard output]")
@problem_options
@engine_options
@json_option
@plot_option
def sweep_command(
    vary: str, values: str, out: str | None, as_json: bool, plot: str | None, **given: Any
) -> int:
    """Vary a radius or a budget, and write each bracket as a row of CSV.

    FILE is as in solve. A --cost whose budget is varied needs no --budget.

    \b
    capmodel sweep channel.csv --vary kl --values 0:0.1:11
    capmodel sweep channel.csv --cost 0,1 --vary budget --values 0.1,0.2,0.5 -o curve.csv
    """
    points = _points(values)
    require_plot(plot)
    if unbudgeted := vary.startswith("budget") and len(given["cost"]) == len(given["budget"]) + 1:
        given["budget"] = [*given["budget"], max(points)]
    if vary in _RADIAL:
        given[_RADIAL[vary].key] = max(*points, 0.0)
    with telling(given["file"], out=out, plot=plot) as remarks:
        declaration = declaration_of(given, remarks)
        if unbudgeted and isinstance(declaration, Declaration):
            declaration = _with_last_budget_at(declaration, _cost_number(vary), len(given["cost"]))
        build, options = _builder(declaration, vary, points), checked_options(declaration.options)
        # What is wrong at the largest value is wrong at all, and is said once.
        largest = (
            build(max(points)) if isinstance(declaration, Declaration) else declaration.problem()
        )
    if isinstance(largest, Problem):
        aside(echo_of(largest.channels))

    outcomes = in_turn(build, points, options)
    if vary in ("order", "memory"):
        points = [int(point) if point.is_integer() else point for point in points]
    text = _json(vary, points, outcomes) if as_json else _table(vary, points, outcomes, largest)
    if out is None:
        show(text, newline=False)
    else:
        write_whole(out, text)
    for point, outcome in zip(points, outcomes, strict=False):
        if not isinstance(outcome, Bracket):
            say("error", f"At {vary} {point:g}: {outcome}")
        elif is_short(outcome):
            say("warning", f"At {vary} {point:g}, the run {shortfall(outcome)}")
    solved = [pair for pair in zip(points, outcomes, strict=False) if isinstance(pair[1], Bracket)]
    if plot is not None and solved:
        draw_curve(plot, solved, f"{vary} radius" if vary in _RADIAL else vary)
    if len(outcomes) < len(points) or getattr(outcomes[-1], "status", "") == "interrupted":
        return INTERRUPTED
    errors = [outcome for outcome in outcomes if not isinstance(outcome, Bracket)]
    return 0 if not errors else 2 if isinstance(errors[0], ModelError) else 1


def _points(text: str) -> list[float]:
    if ":" not in text:
        points = numbers_of(text, "--values", "numbers")
    elif (
        len(parts := [value_of(part.strip()) for part in text.split(":")]) == 3
        and 2 <= parts[2] <= _MOST_VALUES
        and parts[2].is_integer()
    ):
        # So that 0.3 is not 0.30000000000000004.
        with np.errstate(all="ignore"):
            points = [float(f"{x:.15g}") for x in np.linspace(parts[0], parts[1], int(parts[2]))]
    else:
        points = [math.nan]
    if not all(map(math.isfinite, points)):
        raise ModelError(
            f"--values is {text!r:.60}; write finite numbers as A,B,C, or as FROM:TO:COUNT with "
            f"a COUNT from 2 to {_MOST_VALUES:,}, such as 0:0.1:11."
        )
    return points


def _cost_number(vary: str) -> int:
    if (match := re.fullmatch(r"budget([1-9]\d{0,3})?", vary)) is None:
        raise ModelError(f"--vary is {vary!r:.60}; use {_NAMES}, radius or budget.")
    return int(match[1] or 1)


def _with_last_budget_at(declaration: Declaration, number: int, flags: int) -> Declaration:
    """The last ``flags`` costs are those of --cost. The file's come before them."""
    budgets = [cost.budget for cost in declaration.costs]
    if number <= (filed := len(budgets) - flags):
        raise ModelError(
            f"Cost {number} is the file's, and a --cost has no --budget; give it one, or vary it "
            f"with --vary budget{filed + 1}."
        )
    budgets.insert(number - 1, budgets.pop())
    for position in range(filed, len(budgets)):
        declaration = declaration.with_budget(position, budgets[position])
    return declaration


def _builder(
    declaration: Declaration | FamilyDeclaration, vary: str, points: list[float]
) -> Callable[[float], Any]:
    if isinstance(declaration, FamilyDeclaration):
        declaration.with_number(vary, points[0])
        return lambda value: declaration.with_number(vary, value).problem()
    units = None if vary == "radius" else declaration.options.get("units", "bits")
    flag = _RADIAL.get(vary)
    if vary == "radius":
        kinds = [x.kind for x in declaration.sets if isinstance(x, Around) and x.kind.radial]
        if len(kinds) != 1:
            raise ModelError(
                f"The problem has {len(kinds)} sets with a radius; name the one to vary, as in "
                f"{' or '.join(f'--vary {name}' for name in _RADIAL)}."
            )
        flag = Flag(kinds[0].name, "", kinds[0], {})
    if flag is not None:
        if min(points) < 0:
            raise ModelError(
                f"--values holds the negative radius {min(points):g}; use zero or more."
            )
        return lambda radius: declaration.with_radius(flag, radius, units).problem()
    if (number := _cost_number(vary)) > len(declaration.costs):
        raise ModelError(f"There is no cost {number} whose budget could vary; add a --cost.")
    return lambda budget: declaration.with_budget(number - 1, budget).problem()


def _json(vary: str, points: list[float], outcomes: list[Result | Exception]) -> str:
    """A list with an object for each value: that, and the fields of its result or its error."""
    rows = [
        {vary: point}
        | (fields_of(own) if isinstance(own, Bracket) else {"status": "error", "error": str(own)})
        for point, own in zip(points, outcomes, strict=False)
    ]
    return to_json(rows) + "\n"


def _table(vary: str, points: list[float], outcomes: list[Result | Exception], like: Any) -> str:
    names = column_names(len(getattr(like, "costs", ())), None, 0)
    if isinstance(like, Problem):
        names = column_names(len(like.costs), like.channels.inputs, like.shape[0])
    header = [vary, "lower", "upper", "gap", "units", "status", *names]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for point, result in zip(points, outcomes, strict=False):
        if isinstance(result, Bracket):
            row = [point, result.lower, result.upper, result.gap, result.units, result.status]
            own = np.hstack([getattr(result, x, ()) for x in ("prices", "input_distribution")])
            writer.writerow([*row, *own[: len(names)].tolist()])
        else:
            writer.writerow([point, "", "", "", "", "error", *[""] * (len(header) - 6)])
    return text.getvalue()
