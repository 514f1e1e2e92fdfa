"""From FILE and the options to a problem; and the echo of what was read."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click

from ..display import as_text, counted, listed, printable
from ..errors import ModelError
from ..files.atomic import writable
from ..files.declaration import Declaration
from ..files.hints import Hints, Remarks
from ..files.reading import channel_in, channels_in
from ..files.source import Source, open_source
from ..files.storing import declared, stored_in
from ..sets import Hull, Scenarios
from ..solve import Options
from .options import costs_of, hints_of, solve_options_of


def say(kind: str, message: str) -> None:
    click.echo(f"{kind}: {printable(message)}", err=True)


@contextlib.contextmanager
def telling() -> Iterator[Remarks]:
    """Tell what the reader did and doubts, before the run; or add its doubts to an error."""
    remarks = Remarks()
    try:
        yield remarks
    except ModelError as error:
        raise remarks.explaining(error) from None
    for kind, texts in (("note", remarks.steps), ("warning", remarks.doubts)):
        for text in dict.fromkeys(texts):
            say(kind, text)


def echo_of(model: Any) -> str:
    """The shape and the labels of a channel, a set or counts."""
    sides = zip((model.inputs, model.outputs), model.shape, ("input", "output"), strict=True)
    return as_text(
        [
            (
                "read" if side == "input" else "",
                f"{counted(size, side)}: {listed(labels) if labels else 'no labels'}",
            )
            for labels, size, side in sides
        ]
    )


def declaration_of(given: dict[str, Any], remarks: Remarks) -> Declaration:
    """The options add to what a problem file declares, or take its place."""
    costs, source = costs_of(given), open_source(given["file"])
    hints = hints_of(given)
    for_matrix = hints != Hints() or any(given[flag] for flag in ("normalize", "scenarios", "hull"))
    stored = None if hints.encoding else stored_in(source, remarks)
    if stored is None:
        found = _of_matrices(source, hints, given, remarks)
    elif for_matrix:
        raise ModelError(
            f"{source.name} declares a whole problem, so the options that describe a matrix file "
            "do not apply; drop them, or put them under [channel] in a TOML file."
        )
    else:
        found = stored if isinstance(stored, Declaration) else declared(stored[0])
    options = found.options | solve_options_of(given)
    for kind in ("box", "ball", "kl"):
        if given[kind] is not None:
            found = found.with_radius(kind, given[kind], options.get("units", "bits"))
    return replace(found, costs=(*found.costs, *costs), options=options)


def _of_matrices(
    source: Source, hints: Hints, given: dict[str, Any], remarks: Remarks
) -> Declaration:
    if given["scenarios"] and given["hull"]:
        raise ModelError("--scenarios and --hull are two different sets; choose one.")
    if not (given["scenarios"] or given["hull"]):
        return Declaration(channel_in(source, given["normalize"], hints, remarks))
    channels = channels_in(source, given["normalize"], hints, remarks)
    remarks.steps.append(f"Read a stack of {counted(len(channels), 'channel')}.")
    return Declaration(None, (Hull(channels) if given["hull"] else Scenarios(channels),))


def checked_options(options: dict[str, Any]) -> Options:
    """In a command, Ctrl-C ends a run with its bounds so far."""
    return replace(Options.checked(**options), outlast_interrupt=True)


def require_output(path: str, flag: str, source: str) -> None:
    """Refuse, before the run, a path that cannot be written or that holds the input."""
    target = writable(path)
    with contextlib.suppress(OSError):
        if os.path.samefile(target, os.path.expanduser(source)):
            raise ModelError(f"{flag} names the file that is being read; choose another path.")
