"""``capmodel solve``."""

from typing import Any

import click

from capmodel.driver.shortfall import is_short, shortfall
from capmodel.io.json_out import to_json
from capmodel.io.storing import save

from . import INTERRUPTED
from .figures import draw_result, require_plot
from .inputs import checked_options, declaration_of, telling, with_echo
from .options import Subcommand, engine_options, json_option, plot_option, problem_options
from .printing import say, show


@click.command("solve", cls=Subcommand, short_help="Bracket the capacity of a channel or a set.")
@problem_options
@engine_options
@json_option
@plot_option
@click.option("--save", "target", metavar="FILE", help="Keep the problem and its result there.")
def solve_command(as_json: bool, target: str | None, plot: str | None, **given: Any) -> int:
    """Bracket the capacity of the channel in FILE.

    FILE is a matrix with one row per input (CSV, text, xlsx, npy, npz, mat, Matrix Market or
    JSON), a TOML problem, a saved problem, or - for standard input. With --box, --ball or --kl the
    capacity is the worst case over that set; several give their intersection. --scenarios and
    --hull take several files.

    \b
    capmodel solve counts.csv --normalize --kl 0.01
    capmodel solve pairs.csv --input sent --output heard --count n --normalize
    capmodel solve problem.toml --save result.json
    """
    require_plot(plot)
    with telling(given["file"], save=target, plot=plot) as remarks:
        declaration = declaration_of(given, remarks)
        problem, options = declaration.problem(), checked_options(declaration.options)
    result = options.run_any(problem, None, repeated=False)
    show(to_json(result) if as_json else with_echo(result, problem))
    if is_short(result):
        say("warning", f"The run {shortfall(result)}")
    if target is not None:
        save(target, problem, result)
    if plot is not None:
        draw_result(plot, problem, result)
    return INTERRUPTED if result.status == "interrupted" else 0
