"""``capmodel verify`` and ``capmodel cross-check``."""

from dataclasses import replace
from typing import Any

import click

from capmodel.analysis.cross_check import SECONDS_EACH, compare
from capmodel.analysis.verify import verify
from capmodel.base.errors import ModelError
from capmodel.families.measured.result import Estimate
from capmodel.io.json_out import to_json
from capmodel.io.storing import load

from . import INTERRUPTED
from .figures import draw_runs, require_plot
from .inputs import checked_options, declaration_of, echo_of, not_a_problem, telling
from .options import Subcommand, json_option, plot_option, problem_options, run_options
from .printing import show


@click.command("verify", cls=Subcommand)
@click.argument("file")
@click.option("--rigorous", is_flag=True, help="In ball arithmetic, so that it is a theorem.")
@json_option
def verify_command(file: str, rigorous: bool, as_json: bool) -> int:
    """Check a saved result from its certificate alone; exit with 1 if it fails.

    \b
    capmodel solve problem.toml --save result.json
    capmodel verify result.json --rigorous
    """
    if isinstance(stored := load(file), Estimate):
        raise not_a_problem(file)
    problem, result = stored
    if result is None:
        raise ModelError(f"{file} holds no result; make one with capmodel solve --save.")
    report = verify(problem, result, rigorous=rigorous)
    show(to_json(report) if as_json else report)
    return 0 if report.ok else 1


@click.command("cross-check", cls=Subcommand)
@problem_options
@run_options
@json_option
@plot_option
def cross_check_command(as_json: bool, plot: str | None, **given: Any) -> int:
    """Run (P), (D) and every engine on one problem; exit with 1 unless they agree.

    FILE is as in solve. --time-limit is for each engine, and is 10 seconds by default.
    """
    require_plot(plot, given["file"])
    with telling() as remarks:
        declaration = declaration_of(given, remarks)
        problem = declaration.problem()
    shared = {k: v for k, v in declaration.options.items() if k in ("units", "time_limit")}
    check = compare(problem, (), 1e-6, checked_options({"time_limit": SECONDS_EACH} | shared))
    brief = replace(check, rows=tuple(replace(row, result=None) for row in check.rows))
    show(to_json(brief) if as_json else f"{check}\n{echo_of(problem.channels)}")
    if plot is not None and any(row.result is not None for row in check.rows):
        draw_runs(plot, check)
    return INTERRUPTED if check.rows[-1].status == "interrupted" else 0 if check.ok else 1
