"""The command ``capmodel``. Each subcommand has a file; this one turns errors into one line."""

import io
import sys
import warnings
from collections.abc import Sequence

import click

from .. import __version__
from ..errors import CapmodelError, ConvergenceWarning, ModelError
from .solve import solve_command

_BAD_INPUT, _FAILED, _INTERRUPTED = 2, 1, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="capmodel")
def commands() -> None:
    """Channel capacity with proven bounds, also when the channel is only partly known."""


commands.add_command(solve_command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal cannot show must not lose a finished result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            warnings.simplefilter("always", UserWarning)
            status = commands.main(arguments, "capmodel", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return _BAD_INPUT
    except click.ClickException as error:
        return _say("error", f"{error.format_message()} See --help.", _BAD_INPUT)
    except CapmodelError as error:
        return _say("error", str(error), _BAD_INPUT if isinstance(error, ModelError) else _FAILED)
    except MemoryError:
        return _say("error", "Out of memory; use a smaller model or another engine.", _FAILED)
    except click.Abort:
        return _say("error", "Interrupted.", _INTERRUPTED)
    for warning in caught:
        _say("warning", str(warning.message), 0)
    return int(status or 0)


def _say(kind: str, message: str, status: int) -> int:
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
    click.echo(f"{kind}: {line}", err=True)
    return status
