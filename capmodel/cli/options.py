"""The options that several commands share."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from ..cost import Cost
from ..engines.choice import NAMES
from ..errors import ModelError
from ..files import hints
from ..files.numerals import value_of

INTERRUPTED = 130

Command = TypeVar("Command", bound=Callable[..., Any])


def _group(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda f, option: option(f), options[::-1], command)


def _once(_: click.Context, option: click.Parameter, radii: tuple[float, ...]) -> float | None:
    if len(radii) > 1:
        raise ModelError(f"--{option.name} is given {len(radii)} times; give one radius.")
    if radii and not 0 <= radii[0] < math.inf:
        reason = "a negative radius" if radii[0] < 0 else "no finite radius"
        raise ModelError(f"--{option.name} is {radii[0]:g}, {reason}; use zero or more.")
    return radii[0] if radii else None


def _question(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}/--no-{name}", default=None, help=text)


_radius = functools.partial(click.option, type=float, metavar="R", multiple=True, callback=_once)

file_options = _group(
    click.argument("file"),
    click.option("--key", "--sheet", metavar="NAME", help="The sheet, variable or JSON entry."),
    _question("transpose", "The file's columns are the inputs."),
    _question("header", "The first row is labels. [detected]"),
    _question("index", "The first column is labels. [detected]"),
    _question("totals", "The last row or column is totals. [detected]"),
    click.option("--fill-missing", is_flag=True, help="Read empty and NA cells as 0."),
    click.option("--decimal", metavar="MARK", help="The decimal mark, . or , [detected]"),
    click.option("--delimiter", metavar="CHAR", help="One character, tab or space. [detected]"),
    click.option("--encoding", metavar="NAME", help="Such as cp1251. [detected]"),
)
cost_options = _group(
    click.option(
        "--cost", multiple=True, metavar="A,B,...", help="One cost per input. Repeatable."
    ),
    click.option(
        "--budget", multiple=True, type=float, metavar="B", help="The limit on a --cost's average."
    ),
)
problem_options = _group(
    file_options,
    click.option("--normalize", is_flag=True, help="Divide each input's row by its sum."),
    _radius("--box", help="Each entry may be off by R."),
    _radius("--ball", help="Each row may be off by R in the 2-norm."),
    _radius("--kl", help="Each row may be off by a relative entropy of R, in --units."),
    click.option("--scenarios", is_flag=True, help="The channel is one of the file's matrices."),
    click.option("--hull", is_flag=True, help="The channel is a mixture of the file's matrices."),
    cost_options,
)
run_options = _group(
    click.option("--units", type=click.Choice(["bits", "nats"]), help="[bits]"),
    click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Stop with the bounds so far."
    ),
)
engine_options = _group(
    click.option("--engine", metavar="NAME", help=f"One of {', '.join(NAMES)}. [auto]"),
    click.option(
        "--tol", type=float, help="The gap to reach. [1e-8; 1e-4 for first-order engines]"
    ),
    run_options,
)
plot_option = click.option("--plot", metavar="FILE", help="Draw it there, as PNG, SVG or PDF.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print it all as JSON.")


def hints_of(given: dict[str, Any]) -> hints.Hints:
    return hints.Hints.checked({name: given[name] for name in hints.NAMES})


def solve_options_of(given: dict[str, Any]) -> dict[str, Any]:
    names = ("engine", "tol", "units", "time_limit")
    return {name: given[name] for name in names if given.get(name) is not None}


def numbers_of(text: str, flag: str, wanted: str) -> list[float]:
    """Numbers between commas; "inf" is one."""
    cells = [cell.strip() for cell in text.split(",")]
    numbers = [
        float(cell)
        if cell.lstrip("+-") == "inf" and cell.count("-") + cell.count("+") < 2
        else value_of(cell)
        for cell in cells
    ]
    for cell, number in zip(cells, numbers, strict=True):
        if math.isnan(number):
            raise ModelError(f"{flag} holds {cell!r:.60}; give {wanted}, separated by commas.")
    return numbers


def costs_of(given: dict[str, Any]) -> list[Cost]:
    lists, budgets = given["cost"], given["budget"]
    if len(lists) != len(budgets):
        raise ModelError(
            f"There are {len(lists)} --cost and {len(budgets)} --budget options; give them in "
            "pairs, such as --cost 0,1 --budget 0.3."
        )
    return [
        Cost(numbers_of(text, "--cost", "one number per input"), budget)
        for text, budget in zip(lists, budgets, strict=True)
    ]
