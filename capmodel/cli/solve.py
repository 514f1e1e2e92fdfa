"""``capmodel solve``."""

import functools
import math
import operator
import warnings
from typing import Any

import click

from ..channel import Channel
from ..cost import Cost
from ..engines.choice import NAMES
from ..errors import ModelError
from ..files.json_out import to_json
from ..files.matrix import read_matrix
from ..files.numerals import value_of
from ..information import Units
from ..problem import Problem
from ..sets import Ball, Box, KLBall
from ..solve import solve


def _once(_: click.Context, option: click.Parameter, radii: tuple[float, ...]) -> float | None:
    if len(radii) > 1:
        raise ModelError(f"--{option.name} is given {len(radii)} times; give one radius.")
    if radii and not 0 <= radii[0] < math.inf:
        reason = "a negative radius" if radii[0] < 0 else "no finite radius"
        raise ModelError(f"--{option.name} is {radii[0]:g}, {reason}; use zero or more.")
    return radii[0] if radii else None


_radius = functools.partial(click.option, type=float, metavar="R", multiple=True, callback=_once)


@click.command("solve")
@click.argument("file")
@click.option("--normalize", is_flag=True, help="Divide each input's row by its sum.")
@click.option("--transpose", is_flag=True, help="The file's columns are the inputs.")
@click.option("--header/--no-header", default=None, help="The first row is labels. [detected]")
@click.option("--index/--no-index", default=None, help="The first column is labels. [detected]")
@_radius("--box", help="Each entry may be off by R.")
@_radius("--ball", help="Each row may be off by R in the 2-norm.")
@_radius("--kl", help="Each row may be off by a relative entropy of R, in --units.")
@click.option("--cost", multiple=True, metavar="A,B,...", help="One cost per input. Repeatable.")
@click.option(
    "--budget", multiple=True, type=float, metavar="B", help="The limit on a --cost's average."
)
@click.option("--engine", default="auto", metavar="NAME", help=f"One of {', '.join(NAMES)}.")
@click.option("--tol", type=float, help="The gap to reach. [1e-8; 1e-4 for first-order engines]")
@click.option("--units", type=click.Choice(["bits", "nats"]), default="bits", show_default=True)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop with the bounds so far.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
def solve_command(
    file: str,
    normalize: bool,
    transpose: bool,
    header: bool | None,
    index: bool | None,
    box: float | None,
    ball: float | None,
    kl: float | None,
    cost: tuple[str, ...],
    budget: tuple[float, ...],
    units: Units,
    as_json: bool,
    **options: Any,
) -> None:
    """Bracket the capacity of the channel in FILE.

    FILE is a CSV matrix with one row per input, or - for standard input. With --box, --ball or
    --kl the capacity is the worst case over that set; several give their intersection.

    \b
    capmodel solve counts.csv --normalize --kl 0.01
    """
    costs = _costs(cost, budget)
    matrix = read_matrix(file, header, index)
    try:
        channel = (matrix.transposed() if transpose else matrix).channel(normalize)
        problem = Problem(_uncertain(channel, box, ball, kl, units), costs=costs)
    except ModelError as error:
        raise ModelError(" ".join([str(error), *matrix.doubts])) from error
    for doubt in matrix.doubts:
        warnings.warn(doubt, stacklevel=1)
    result = solve(problem, units=units, **options)
    shape = f"channel  inputs: {channel.shape[0]}, outputs: {channel.shape[1]}"
    click.echo(to_json(result) if as_json else f"{result}\n{shape}")


def _uncertain(
    channel: Channel, box: float | None, ball: float | None, kl: float | None, units: Units
) -> Any:
    sets = [
        *([] if box is None else [Box.around(channel, absolute=box)]),
        *([] if ball is None else [Ball(channel, ball)]),
        *([] if kl is None else [KLBall(channel, kl, units=units)]),
    ]
    return functools.reduce(operator.and_, sets) if sets else channel


def _costs(lists: tuple[str, ...], budgets: tuple[float, ...]) -> list[Cost]:
    if len(lists) != len(budgets):
        raise ModelError(
            f"There are {len(lists)} --cost and {len(budgets)} --budget options; give them in "
            "pairs, such as --cost 0,1 --budget 0.3."
        )
    costs = []
    for text, budget in zip(lists, budgets, strict=True):
        cells = [cell.strip() for cell in text.split(",")]
        for cell in cells:
            if not math.isfinite(value_of(cell)):
                raise ModelError(
                    f"--cost holds {cell!r}; give one number per input, separated by commas."
                )
        costs.append(Cost([value_of(cell) for cell in cells], budget))
    return costs
