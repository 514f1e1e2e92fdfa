"""``capmodel verify``, ``capmodel check`` and ``capmodel cross-check``."""

from dataclasses import replace
from typing import Any

import click

from capmodel.analysis.cross_check import SECONDS_EACH, compare
from capmodel.analysis.iterates.check import check_iterates
from capmodel.analysis.verify import verify
from capmodel.base.errors import ModelError
from capmodel.families.measured.result import Estimate
from capmodel.io.iterate_files import read_iterates
from capmodel.io.json_out import to_json
from capmodel.io.parsers.source import open_source
from capmodel.io.storing import load
from capmodel.model.problem import as_problem

from . import INTERRUPTED
from .figures import draw_runs, require_plot
from .inputs import checked_options, declaration_of, not_a_problem, telling, with_echo
from .options import (
    Subcommand,
    json_option,
    model_options,
    plot_option,
    problem_options,
    run_options,
)
from .printing import show


@click.command("verify", cls=Subcommand, short_help="Check a saved result from its certificate.")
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


@click.command("check", cls=Subcommand, short_help="Certify the iterates of your own solver.")
@click.argument("file", nargs=-1, required=True, metavar="PROBLEM")
@click.argument("iterates", metavar="FILE")
@model_options
@click.option(
    "--variable",
    multiple=True,
    metavar="NAME",
    help="FILE's variable or sheet of p; given again, that of Q.",
)
@click.option("--tol", type=float, default=1e-6, help="How near the last iterate must be. [1e-6]")
@click.option("--units", type=click.Choice(["bits", "nats"]), help="[bits]")
@click.option("--allow-infeasible", is_flag=True, help="Only the last iterate must be feasible.")
@json_option
@plot_option
def check_command(
    iterates: str,
    variable: tuple[str, ...],
    allow_infeasible: bool,
    as_json: bool,
    plot: str | None,
    **given: Any,
) -> int:
    """Certify each iterate of a solver; exit with 1 unless its run reaches the capacity.

    PROBLEM is what solve takes, with the same options. FILE is CSV, xlsx, npy, npz or mat, with a
    row for each iterate: the input p, and then if you like the channel Q, row by row, or its
    parameters. A first column may count the iterations. An npz or mat file may instead have the
    variables p, and Q or xi.

    \b
    capmodel check problem.toml iterates.csv --plot run.png
    capmodel check channel.csv run.mat --kl 0.01 --tol 1e-4
    """
    require_plot(plot)
    if iterates == "-" and "-" in given["file"]:
        raise ModelError("Both PROBLEM and FILE are standard input; make one of them a file.")
    with telling([*given["file"], iterates], plot=plot) as remarks:
        problem = as_problem((declaration := declaration_of(given, remarks)).problem())
        run = read_iterates(open_source(iterates), problem, variable, remarks)
    units = declaration.options.get("units", "bits")
    check = check_iterates(
        problem, run, tol=given["tol"], units=units, allow_infeasible=allow_infeasible
    )
    show(to_json(check) if as_json else with_echo(check, problem))
    if plot is not None:
        draw_runs(plot, check)
    return 0 if check.ok else 1


@click.command("cross-check", cls=Subcommand, short_help="Run every engine, and compare them.")
@problem_options
@run_options
@json_option
@plot_option
def cross_check_command(as_json: bool, plot: str | None, **given: Any) -> int:
    """Run (P), (D) and every engine on one problem; exit with 1 unless they agree.

    FILE is as in solve. --time-limit is for each engine, and is 10 seconds by default.
    """
    require_plot(plot)
    with telling(given["file"], plot=plot) as remarks:
        declaration = declaration_of(given, remarks)
        problem = declaration.problem()
    shared = {k: v for k, v in declaration.options.items() if k in ("units", "time_limit")}
    check = compare(problem, (), 1e-6, checked_options({"time_limit": SECONDS_EACH} | shared))
    brief = replace(check, rows=tuple(replace(row, result=None) for row in check.rows))
    show(to_json(brief) if as_json else with_echo(check, problem))
    if plot is not None and any(row.result is not None for row in check.rows):
        draw_runs(plot, check)
    return INTERRUPTED if check.rows[-1].status == "interrupted" else 0 if check.ok else 1
