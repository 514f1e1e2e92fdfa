"""From FILE and the options to a problem; and the echo of what was read."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from capmodel.base.display import as_text, counted, listed
from capmodel.base.errors import ModelError
from capmodel.driver.options import Options
from capmodel.families.measured.result import Estimate
from capmodel.io.atomic import writable
from capmodel.io.declaration import Around, Declaration
from capmodel.io.family_toml import FamilyDeclaration
from capmodel.io.parsers.content import read_content
from capmodel.io.parsers.hints import Hints, Remarks
from capmodel.io.parsers.source import open_source
from capmodel.io.reading import ChannelReader
from capmodel.io.storing import declared, stored_in
from capmodel.io.tables.matrix import matrix_of
from capmodel.io.tables.request import Request
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.problem import Problem
from capmodel.model.sets.registry import Flag, flagged

from .options import costs_of, hints_of, request_of, solve_options_of
from .printing import say


@contextlib.contextmanager
def telling(files: Iterable[str], **outputs: str | None) -> Iterator[Remarks]:
    """Tell what the reader did and doubts, before the run; or add its doubts to an error.

    ``outputs`` are the paths of the flags that write. They must spare each other, the ``files``
    that the command names, and the further ones that the reader opened.
    """
    paths = {f"--{flag}": path for flag, path in outputs.items() if path is not None}
    _require_outputs(paths, [*files])
    if len({os.path.realpath(os.path.expanduser(path)) for path in paths.values()}) < len(paths):
        raise ModelError(f"{' and '.join(paths)} name the same file; give each its own.")
    remarks = Remarks()
    try:
        yield remarks
        _require_outputs(paths, remarks.files)
    except ModelError as error:
        raise remarks.explaining(error) from None
    for kind, texts in (("note", remarks.steps), ("warning", remarks.warnings)):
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


def with_echo(report: object, problem: Problem | FamilyProblem[Any]) -> str:
    """A further family's result names its problem itself."""
    return f"{report}\n{echo_of(problem.channels)}" if isinstance(problem, Problem) else str(report)


def not_a_problem(name: str) -> ModelError:
    return ModelError(
        f"{name} holds a confidence interval, which has no problem and no certificate; "
        "capmodel estimate shows it."
    )


def declaration_of(given: dict[str, Any], remarks: Remarks) -> Declaration | FamilyDeclaration:
    """The options add to what a problem file declares, or take its place."""
    costs, lists = costs_of(given), flagged(radial=False)
    stacked = [flag for flag in lists if given[flag.key]]
    radial = [flag for flag in flagged(radial=True) if given[flag.key] is not None]
    further = _further(given, [*stacked, *radial], remarks)
    if len(given["file"]) > 1 and not stacked:
        flags = " or ".join(f"--{flag.name}" for flag in lists)
        raise ModelError(f"There are {len(given['file'])} files; give one, or add {flags}.")
    keys = given["key"] if stacked else given["key"][-1:]
    readers = [
        ChannelReader(given["normalize"], request_of(given), hints_of(given, key), remarks)
        for key in keys or [None]
    ]
    hints, channels = readers[0].hints, []
    for_matrix = (
        stacked or given["normalize"] or (hints, readers[0].request) != (Hints(), Request())
    )
    if len(stacked) > 1:
        a, b = (flag.name for flag in stacked[:2])
        raise ModelError(f"--{a} and --{b} are two different sets; choose one.")
    for source in map(open_source, given["file"]):
        stored = None if hints.encoding else stored_in(source, remarks)
        if isinstance(stored, Estimate):
            raise not_a_problem(source.name)
        if stored is not None and for_matrix:
            raise ModelError(
                f"{source.name} declares a whole problem, so the options that describe a matrix "
                "file do not apply; drop them, or put them under [channel] in a TOML file."
            )
        if stored is not None:
            found = stored if not isinstance(stored, tuple) else declared(stored[0])
        elif stacked:
            channels += [channel for reader in readers for channel in reader.all(source)]
        else:
            found = Declaration(readers[0].one(source))
    if stacked:
        remarks.steps.append(f"Read a stack of {counted(len(channels), 'channel')}.")
        found = Declaration(None, (stacked[0].kind.cls(channels, **further[stacked[0].name]),))
    options = found.options | solve_options_of(given)
    if isinstance(found, FamilyDeclaration):
        if radial or costs:
            raise ModelError(
                f"--{radial[0].name if radial else 'cost'} is for discrete memoryless channels, "
                "and this file declares another family; state all of its problem in the file."
            )
        return replace(found, options=options)
    for flag in radial:
        units = options.get("units", "bits")
        found = found.with_radius(flag, given[flag.key], units, **further[flag.name])
    if radial and len(found.sets) > 1:
        kinds = (type(x.built if isinstance(x, Around) else x).__name__ for x in found.sets)
        remarks.steps.append(
            f"The channel must lie in each of {len(found.sets)} sets ({listed([*kinds])}), so the "
            "problem is that of their intersection."
        )
    return replace(found, costs=(*found.costs, *costs), options=options)


def _further(
    given: dict[str, Any], chosen: list[Flag], remarks: Remarks
) -> dict[str, dict[str, Any]]:
    """For each flag that names a set, the arguments that other options give it."""
    further: dict[str, dict[str, Any]] = {flag.name: {} for flag in chosen}
    for field in ("shared", "scale", "by_row"):
        if (value := given[field]) in (None, False):
            continue
        takers = [x.name for x in (*flagged(True), *flagged(False)) if field in x.kind.fields]
        if not further.keys() & takers:
            raise ModelError(
                f"--{field.replace('_', '-')} has no set to act on; add "
                f"{' or '.join(f'--{name}' for name in takers)}, or write {field} in a TOML [set]."
            )
        if field == "scale":
            source, hints = open_source(value), Hints.checked({"transpose": given["transpose"]})
            remarks.files.append(value)
            content = read_content(source, hints, remarks)
            value = matrix_of(content, source.name, hints, remarks, whole=False).values
        for name in further.keys() & takers:
            further[name][field] = value
    return further


def checked_options(options: dict[str, Any]) -> Options:
    """In a command, Ctrl-C ends a run with its bounds so far."""
    return replace(Options.checked(**options), outlast_interrupt=True)


def _require_outputs(paths: dict[str, str], sources: list[str]) -> None:
    """Refuse, before the run, a flag's path that cannot be written or that holds an input."""
    for flag, path in paths.items():
        target = writable(path)
        for source in sources:
            with contextlib.suppress(OSError):
                if os.path.samefile(target, os.path.expanduser(source)):
                    raise ModelError(
                        f"{flag} names the file that is being read; choose another path."
                    )
