"""``capmodel estimate``."""

from typing import Any

import click

from ..errors import ModelError
from ..estimate import interval
from ..files.json_out import to_json
from ..files.layout import LAYOUTS, Layout
from ..files.reading import counts_in
from ..files.sample_log import Request
from ..files.source import open_source
from ..measured.confidence import METHODS, Method
from .inputs import checked_options, echo_of, say, telling
from .options import (
    INTERRUPTED,
    cost_options,
    costs_of,
    file_options,
    hints_of,
    json_option,
    numbers_of,
    run_options,
    solve_options_of,
)


@click.command("estimate")
@click.option("--confidence", default=0.95, show_default=True, help="Between 0 and 1.")
@click.option("--input", metavar="COL", help="A log's column of inputs, by name or number from 1.")
@click.option("--output", metavar="COL", help="A log's column of outputs.")
@click.option("--count", metavar="COL", help="A log's column of how often each row occurred.")
@click.option(
    "--bins", metavar="K", help="Bin real outputs: a number of bins, or their edges A,B,C."
)
@click.option("--where", multiple=True, metavar="COL=VALUE", help="Keep these rows. Repeatable.")
@click.option("--layout", type=click.Choice(LAYOUTS), help="wide is a column an input. [detected]")
@click.option(
    "--seed", default=0, show_default=True, help="Picks the samples that choose the bins."
)
@click.option("--method", type=click.Choice(METHODS), default="tight", show_default=True)
@cost_options
@file_options
@run_options
@json_option
def estimate_command(
    confidence: float, layout: Layout | None, method: Method, as_json: bool, **given: Any
) -> int:
    """Give a confidence interval for the capacity of a measured channel.

    FILE is a table of counts with one row per input, a log with one row per sample, or a table
    with one column of samples per input. Formats are as in solve. The samples must be independent,
    from one fixed channel.

    \b
    capmodel estimate counts.csv
    capmodel estimate log.csv --input dose --output response --bins 4 --where time=30
    """
    costs, options = costs_of(given), checked_options(solve_options_of(given))
    columns = given["input"], given["output"], given["count"]
    request = Request(*columns, _filters(given["where"]), _bins(given["bins"]), given["seed"])
    with telling() as remarks:
        counts = counts_in(open_source(given["file"]), request, layout, hints_of(given), remarks)
    found, stop = interval(counts, confidence, costs, method, options)
    click.echo(to_json(found) if as_json else f"{found}\n{echo_of(counts)}")
    if stop:
        say("warning", found.notes[-1])
    return INTERRUPTED if stop == "interrupted" else 0


def _filters(conditions: tuple[str, ...]) -> dict[str, list[str]]:
    """Conditions on one column are alternatives."""
    filters: dict[str, list[str]] = {}
    for condition in conditions:
        column, sign, value = condition.partition("=")
        if not (column and sign) or column.endswith(("!", "<", ">")):
            raise ModelError(f"--where is {condition!r:.60}; write COL=VALUE, such as time=30.")
        filters.setdefault(column.strip(), []).append(value.removeprefix("="))
    return filters


def _bins(text: str | None) -> Any:
    if text is None:
        return None
    numbers = numbers_of(text, "--bins", "a number of bins, or their edges")
    if len(numbers) > 1:
        return numbers
    return int(numbers[0]) if numbers[0].is_integer() else numbers[0]
