"""The command ``capmodel``. This file loads at once, so that Ctrl-C is handled from the start."""

import contextlib
import signal
import sys
from collections.abc import Sequence
from typing import Any

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    loaded = pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        # An import that is cut short may swallow the exception, or turn it into another.
        if loaded:
            raise KeyboardInterrupt

    with contextlib.ExitStack() as stack:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            # Only the main thread has signals.
            with contextlib.suppress(ValueError):
                signal.signal(signal.SIGINT, interrupt)
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        try:
            from .group import run

            loaded = True
            if not pressed:
                return run(arguments)
        except (Exception, KeyboardInterrupt) as error:
            if not (pressed or isinstance(error, KeyboardInterrupt)):
                raise
    print("error: Interrupted.", file=sys.stderr)
    return INTERRUPTED


def __getattr__(name: str) -> Any:
    if name != "commands":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .group import commands

    return commands
