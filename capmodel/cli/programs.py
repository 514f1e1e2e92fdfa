"""``capmodel explain`` and ``capmodel export``."""

from typing import Any

import click

from capmodel.analysis.explain import explain
from capmodel.io.storing import export
from capmodel.model.problem import Problem
from capmodel.programs.cbf import cbf_text
from capmodel.programs.standard import Form

from .inputs import declaration_of, echo_of, require_output, telling
from .options import Subcommand, problem_options
from .printing import aside, show

_units = click.option("--units", type=click.Choice(["bits", "nats"]), help="Those of --kl. [bits]")


def _problem(given: dict[str, Any]) -> Problem:
    with telling() as remarks:
        problem = declaration_of(given, remarks).problem()
    aside(echo_of(problem.channels))
    return problem


@click.command("explain", cls=Subcommand)
@problem_options
@_units
@click.option("--latex", is_flag=True, help="Print LaTeX, for a displayed formula.")
def explain_command(latex: bool, **given: Any) -> None:
    """Show (P) and (D) for a problem, their sizes, and the engine that would run.

    FILE is as in solve.
    """
    explanation = explain(_problem(given))
    show(explanation.latex if latex else explanation.text)


@click.command("export", cls=Subcommand)
@click.option("--form", type=click.Choice(["primal", "dual"]), default="primal", show_default=True)
@click.option("-o", "--out", metavar="FILE", help="Write it there. [standard output]")
@problem_options
@_units
def export_command(form: Form, out: str | None, **given: Any) -> None:
    """Write (P) or (D) in the Conic Benchmark Format. Its value is the capacity in nats.

    FILE is as in solve.

    \b
    capmodel export problem.toml --form dual -o problem.cbf
    """
    if out is None:
        show(cbf_text(_problem(given), form), newline=False)
    else:
        require_output(out, "--out", given["file"])
        export(out, _problem(given), form=form)
