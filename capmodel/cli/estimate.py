"""``capmodel estimate``."""

from typing import Any

import click

from capmodel.families.measured.confidence import METHODS, Method
from capmodel.families.measured.estimate import interval
from capmodel.io.json_out import to_json
from capmodel.io.parsers.source import open_source
from capmodel.io.reading import counts_in

from . import INTERRUPTED
from .inputs import checked_options, echo_of, telling
from .options import (
    Subcommand,
    cost_options,
    costs_of,
    file_options,
    hints_of,
    json_option,
    log_options,
    numbers_of,
    request_of,
    run_options,
    solve_options_of,
)
from .printing import say, show


@click.command("estimate", cls=Subcommand)
@click.option("--confidence", default=0.95, show_default=True, help="Between 0 and 1.")
@click.argument("file")
@log_options
@click.option(
    "--bins", metavar="K", help="Bin real outputs: a number of bins, or their edges A,B,C."
)
@click.option(
    "--seed", default=0, show_default=True, help="Picks the samples that choose the bins."
)
@click.option("--method", type=click.Choice(METHODS), default="tight", show_default=True)
@cost_options
@file_options
@run_options
@json_option
def estimate_command(confidence: float, method: Method, as_json: bool, **given: Any) -> int:
    """Give a confidence interval for the capacity of a measured channel.

    FILE is a table of counts with one row per input, a log with one row per sample, or a table
    with one column of samples per input. Formats are as in solve. The samples must be independent,
    from one fixed channel.

    \b
    capmodel estimate counts.csv
    capmodel estimate log.csv --input dose --output response --bins 4 --where time=30
    """
    costs, options = costs_of(given), checked_options(solve_options_of(given))
    request = request_of(given, _bins(given["bins"]), given["seed"])
    hints = hints_of(given, given["key"][-1] if given["key"] else None)
    with telling() as remarks:
        counts = counts_in(open_source(given["file"]), request, hints, remarks)
    found, stop = interval(counts, confidence, costs, method, options)
    show(to_json(found) if as_json else f"{found}\n{echo_of(counts)}")
    if stop:
        say("warning", found.notes[-1])
    return INTERRUPTED if stop == "interrupted" else 0


def _bins(text: str | None) -> Any:
    if text is None:
        return None
    numbers = numbers_of(text, "--bins", "a number of bins, or their edges")
    if len(numbers) > 1:
        return numbers
    return int(numbers[0]) if numbers[0].is_integer() else numbers[0]
