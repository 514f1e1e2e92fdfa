"""The subcommands, which have a file each. This one turns errors into one line."""

import io
import sys
from collections.abc import Sequence

import click

from capmodel import __version__
from capmodel.base.errors import CapmodelError, ModelError
from capmodel.base.spelling import PLAINLY

from . import INTERRUPTED
from .checks import check_command, cross_check_command, verify_command
from .estimate import estimate_command
from .printing import give_up_output, say
from .programs import explain_command, export_command
from .solve import solve_command
from .sweep import sweep_command

_BAD_INPUT, _FAILED = 2, 1


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="capmodel")
def commands() -> None:
    """Channel capacity with proven bounds, also when the channel is only partly known."""


for command in (
    solve_command,
    estimate_command,
    sweep_command,
    verify_command,
    check_command,
    cross_check_command,
    explain_command,
    export_command,
):
    commands.add_command(command)


def run(arguments: Sequence[str] | None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A label that the terminal cannot show must not lose a finished result.
            stream.reconfigure(errors=PLAINLY)
    try:
        return int(commands.main(arguments, "capmodel", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return _BAD_INPUT
    except click.ClickException as error:
        return _failed(f"{error.format_message()} See --help.", _BAD_INPUT)
    except CapmodelError as error:
        return _failed(str(error), _BAD_INPUT if isinstance(error, ModelError) else _FAILED)
    except MemoryError:
        return _failed("Out of memory; use a smaller file or model, or another engine.", _FAILED)
    except OSError as error:
        give_up_output()
        return _failed(f"Cannot write the output: {error.strerror or error}.", _FAILED)
    except click.Abort:
        return _failed("Interrupted.", INTERRUPTED)


def _failed(message: str, status: int) -> int:
    say("error", message)
    return status
