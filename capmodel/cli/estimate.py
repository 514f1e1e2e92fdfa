"""``capmodel estimate``."""

from typing import Any

import click

from capmodel.base.display import as_text, counted, listed
from capmodel.driver.options import Options
from capmodel.families.measured.counts import Counts
from capmodel.families.measured.estimate import interval, slowness
from capmodel.families.measured.from_samples import Log, sample_interval
from capmodel.families.measured.result import METHODS, Estimate
from capmodel.io.json_out import to_json
from capmodel.io.parsers.source import open_source
from capmodel.io.reading import counts_of, measurements_in
from capmodel.io.storing import estimate_in, save
from capmodel.io.tables.sample_log import Samples
from capmodel.model.cost import Cost

from . import INTERRUPTED
from .figures import draw_estimate, require_plot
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
    plot_option,
    request_of,
    run_options,
    solve_options_of,
)
from .printing import say, show


@click.command(
    "estimate", cls=Subcommand, short_help="Turn counts or samples into a confidence interval."
)
@click.option("--confidence", default=0.95, show_default=True, help="Between 0 and 1.")
@click.argument("file")
@log_options
@click.option(
    "--bins", metavar="K", help="Bin real outputs: a number of bins, or their edges A,B,C."
)
@click.option(
    "--seed", default=0, show_default=True, help="Deals the samples, and picks those for the bins."
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="tight",
    show_default=True,
    help="sharp is far narrower and faster on large tables.",
)
@cost_options
@file_options
@run_options
@json_option
@plot_option
@click.option("--save", "target", metavar="FILE", help="Keep the estimate there.")
def estimate_command(as_json: bool, target: str | None, plot: str | None, **given: Any) -> int:
    """Give a confidence interval for the capacity of a measured channel.

    FILE is a table of counts with one row per input, a log with one row per sample, or a table
    with one column of samples per input. Formats are as in solve. The samples must be independent,
    from one fixed channel. Real-valued outputs need no bins, and several --output make a vector.
    A FILE that --save wrote is shown again.

    \b
    capmodel estimate counts.csv --method sharp
    capmodel estimate log.csv --input dose --output early --output late --where type=BJ
    """
    require_plot(plot)
    costs, options = costs_of(given), checked_options(solve_options_of(given))
    found, stop, echo = _estimated(_read(given, save=target, plot=plot), given, costs, options)
    show(to_json(found) if as_json else f"{found}\n{echo}".rstrip())
    if stop:
        say("warning", found.notes[-1])
    if target is not None:
        save(target, found)
    if plot is not None:
        draw_estimate(plot, found)
    return INTERRUPTED if stop == "interrupted" else 0


def _read(given: dict[str, Any], **outputs: str | None) -> Counts | Log | Estimate:
    request = request_of(given, _bins(given["bins"]), given["seed"])
    hints = hints_of(given, given["key"][-1] if given["key"] else None)
    asked = click.get_current_context().get_parameter_source("method")
    sharp = given["method"] == "sharp"
    with telling([given["file"]], **outputs) as remarks:
        if stored := estimate_in(source := open_source(given["file"])):
            remarks.steps.append("This is a saved estimate, so only --json and --plot apply.")
            return stored
        found = measurements_in(source, request, hints, remarks)
        # A method that was asked for by name and has a confidence set needs a table.
        free = sharp or asked is click.core.ParameterSource.DEFAULT
        if free and isinstance(found, Samples) and (log := found.log(whole_vectors=sharp)):
            return log
        return counts_of(found, request, remarks)


def _estimated(
    data: Counts | Log | Estimate, given: dict[str, Any], costs: list[Cost], options: Options
) -> tuple[Estimate, str | None, str]:
    """The estimate, what cut it short, and the echo of what was read."""
    confidence, method, seed = given["confidence"], given["method"], given["seed"]
    if isinstance(data, Estimate):
        return data, None, ""
    if isinstance(data, Log):
        labels, width = data.inputs.labels, data.outputs.shape[1]
        echo = [
            ("read", f"{counted(len(labels), 'input')}: {listed(labels)}"),
            ("", f"outputs that are {f'vectors of {width} ' * (width > 1)}real numbers"),
        ]
        return *sample_interval(data, confidence, None, seed, costs, options), as_text(echo)
    if warning := slowness(data, method):
        say("warning", warning)
    return *interval(data, confidence, costs, method, seed, options), echo_of(data)


def _bins(text: str | None) -> Any:
    if text is None:
        return None
    numbers = numbers_of(text, "--bins", "a number of bins, or their edges")
    if len(numbers) > 1:
        return numbers
    return int(numbers[0]) if numbers[0].is_integer() else numbers[0]
