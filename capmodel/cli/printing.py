"""Writing to standard output and standard error, which may be full or closed."""

import contextlib
import os
import sys

import click

from capmodel.base.display import printable


def say(kind: str, message: str) -> None:
    aside(f"{kind}: {printable(message)}")


def aside(text: str) -> None:
    """To standard error. A run goes on without that."""
    with contextlib.suppress(OSError):
        click.echo(text, err=True)


def show(text: object, newline: bool = True) -> None:
    """To standard output. A failure is raised last, when the command has written its files."""
    try:
        click.echo(text, nl=newline)
    except OSError as error:

        def fail(failure: OSError = error) -> None:
            raise failure

        click.get_current_context().call_on_close(fail)


def give_up_output() -> None:
    """Python would try to write what is left as it exits, and print the same error again."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
