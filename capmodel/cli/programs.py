"""``capmodel explain`` and ``capmodel export``."""

from typing import Any

import click

from capmodel.analysis.explain import explain
from capmodel.io.exporting import export
from capmodel.io.json_out import to_json
from capmodel.model.problem import Problem, as_problem, finite_model
from capmodel.programs.cbf import cbf_text
from capmodel.programs.standard import Form

from .inputs import declaration_of, echo_of, telling
from .options import Subcommand, json_option, problem_options
from .printing import aside, show

_units = click.option("--units", type=click.Choice(["bits", "nats"]), help="Those of --kl. [bits]")


def _problem(given: dict[str, Any], out: str | None = None) -> Problem:
    with telling(given["file"], out=out) as remarks:
        problem = as_problem(declaration_of(given, remarks).problem())
    aside(echo_of(problem.channels))
    return problem


@click.command(
    "explain", cls=Subcommand, short_help="Show a problem's conic programs, (P) and (D)."
)
@problem_options
@_units
@click.option("--form", type=click.Choice(["primal", "dual"]), help="That alone, to fit a slide.")
@click.option("--latex", is_flag=True, help="Print LaTeX, for a displayed formula.")
@json_option
def explain_command(form: Form | None, latex: bool, as_json: bool, **given: Any) -> None:
    """Show (P) and (D) for a problem, their sizes, and the engine that would run.

    FILE is as in solve.
    """
    explanation = explain(_problem(given))
    shown = explanation if form is None else getattr(explanation, form)
    show(to_json(shown) if as_json else shown.latex if latex else shown.text)


@click.command("export", cls=Subcommand, short_help="Write (P) or (D) for another solver.")
@click.option("--form", type=click.Choice(["primal", "dual"]), default="primal", show_default=True)
@click.option("-o", "--out", metavar="FILE", help="Write it there. [standard output]")
@problem_options
@_units
def export_command(form: Form, out: str | None, **given: Any) -> None:
    """Write (P) or (D) for a conic solver. Its value gives the capacity in nats.

    FILE is as in solve. An output that ends in .npz or .mat gets the arrays A, b, c and the cones;
    any other gets the Conic Benchmark Format.

    \b
    capmodel export problem.toml --form dual -o problem.cbf
    """
    if out is None:
        show(cbf_text(finite_model(_problem(given)), form), newline=False)
    else:
        export(out, _problem(given, out), form=form)
