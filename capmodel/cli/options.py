"""The options that several commands share."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import click

from capmodel.base.errors import ModelError
from capmodel.engines.choice import NAMES
from capmodel.io.parsers import hints
from capmodel.io.parsers.numerals import value_of
from capmodel.io.tables.request import LAYOUTS, Request
from capmodel.model.cost import Cost
from capmodel.model.sets.registry import flagged

from .printing import say

Command = TypeVar("Command", bound=Callable[..., Any])


def _group(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda f, option: option(f), options[::-1], command)


def _once(_: click.Context, option: click.Parameter, radii: tuple[float, ...]) -> float | None:
    if len(radii) > 1:
        raise ModelError(f"{option.opts[0]} is given {len(radii)} times; give one radius.")
    if radii and not 0 <= radii[0] < math.inf:
        reason = "a negative radius" if radii[0] < 0 else "no finite radius"
        raise ModelError(f"{option.opts[0]} is {radii[0]:g}, {reason}; use zero or more.")
    return radii[0] if radii else None


def _question(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}/--no-{name}", default=None, help=text)


_radius = functools.partial(click.option, type=float, metavar="R", multiple=True, callback=_once)

file_options = _group(
    click.option(
        "--key",
        "--sheet",
        multiple=True,
        metavar="NAME",
        help="The sheet, variable, entry or table.",
    ),
    click.option("--range", metavar="A1:K11", help="Read these cells alone."),
    _question("transpose", "The file's columns are the inputs."),
    _question("header", "The first row is labels. [detected]"),
    _question("index", "The first column is labels. [detected]"),
    _question("totals", "The last row or column is totals. [detected]"),
    click.option("--fill-missing", is_flag=True, help="Read empty and NA cells as 0."),
    click.option("--decimal", metavar="MARK", help="The decimal mark, . or , [detected]"),
    click.option("--delimiter", metavar="CHAR", help="One character, tab or space. [detected]"),
    click.option("--encoding", metavar="NAME", help="Such as cp1251. [detected]"),
)
log_options = _group(
    click.option(
        "--input",
        multiple=True,
        metavar="COL",
        help="A log's column of inputs, by name or number from 1. Repeatable.",
    ),
    click.option(
        "--output", multiple=True, metavar="COL", help="A log's column of outputs. Repeatable."
    ),
    click.option("--count", metavar="COL", help="A log's column of how often each row occurred."),
    click.option(
        "--where", multiple=True, metavar="COL=VALUE", help="Keep these rows. Repeatable."
    ),
    click.option(
        "--layout", type=click.Choice(LAYOUTS), help="counts is a matrix; wide, a column an input."
    ),
)
cost_options = _group(
    click.option(
        "--cost", multiple=True, metavar="A,B,...", help="One cost per input. Repeatable."
    ),
    click.option(
        "--budget", multiple=True, type=float, metavar="B", help="The limit on a --cost's average."
    ),
)
model_options = _group(
    file_options,
    log_options,
    click.option("--normalize", is_flag=True, help="Divide each input's row by its sum."),
    *(_radius(f"--{flag.name}", help=flag.help) for flag in flagged(radial=True)),
    click.option("--shared", is_flag=True, help="A ball's R is for all rows together."),
    click.option("--scale", metavar="FILE", help="A matrix that divides each change in --ball."),
    *(
        click.option(f"--{flag.name}", is_flag=True, help=flag.help)
        for flag in flagged(radial=False)
    ),
    click.option("--by-row", is_flag=True, help="In --hull, each row is a mixture of its own."),
    cost_options,
)
problem_options = _group(click.argument("file", nargs=-1, required=True), model_options)
run_options = _group(
    click.option("--units", type=click.Choice(["bits", "nats"]), help="[bits]"),
    click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Stop with the bounds so far."
    ),
)
engine_options = _group(
    click.option(
        "--engine", metavar="NAME", help=f"One of {', '.join(NAMES)}, or a further family's. [auto]"
    ),
    click.option(
        "--tol",
        type=float,
        help="The gap to reach. [1e-8; 1e-6 if only conic engines apply; 1e-4 for first order]",
    ),
    run_options,
)
plot_option = click.option("--plot", metavar="FILE", help="Draw it there, as PNG, SVG or PDF.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print it all as JSON.")


class Subcommand(click.Command):
    """It tells of an option that is given again, of which click keeps the last without a word."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = _with_relative_box(args)
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        stacked = any(values.get(flag.key) is True for flag in flagged(radial=False))
        for option, uses in Counter(order).items():
            switch = getattr(option, "is_flag", False) and not option.secondary_opts
            gathers = option.multiple and (option.name != "key" or stacked)
            if uses > 1 and not (switch or gathers):
                flags = "/".join(
                    [option.opts[-1 if option.name == "out" else 0], *option.secondary_opts]
                )
                say("warning", f"{flags} is given {uses} times, and only the last counts.")
        return super().parse_args(ctx, args)


def _with_relative_box(args: list[str]) -> list[str]:
    """``--box R --relative``, with no number of its own, means ``--relative R``."""
    at = args.index("--relative") if "--relative" in args else None
    if at is None or any(not math.isnan(value_of(x)) for x in args[at + 1 : at + 2]):
        return args
    rest = args[:at] + args[at + 1 :]
    renamed = [re.sub("^--box(?==|$)", "--relative", x) for x in rest]
    return args if renamed == rest else renamed


def hints_of(given: dict[str, Any], key: str | None) -> hints.Hints:
    return hints.Hints.checked({name: given[name] for name in hints.NAMES} | {"key": key})


def request_of(given: dict[str, Any], bins: Any = None, seed: int = 0) -> Request:
    """Conditions on one column are alternatives."""
    filters: dict[str, list[str]] = {}
    for condition in given["where"]:
        column, sign, value = condition.partition("=")
        if not (column and sign) or column.endswith(("!", "<", ">")):
            raise ModelError(f"--where is {condition!r:.60}; write COL=VALUE, such as time=30.")
        filters.setdefault(column.strip(), []).append(value.removeprefix("="))
    # A column that is named twice tells no more.
    columns = (list(dict.fromkeys(given[side])) for side in ("input", "output"))
    return Request.checked(
        next(columns), next(columns), given["count"], filters, given["layout"], bins, seed
    )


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
