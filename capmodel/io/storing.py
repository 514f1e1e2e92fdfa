"""The verbs ``save`` and ``load``."""

from typing import Any

from capmodel.base.bracket import Bracket
from capmodel.base.errors import ModelError
from capmodel.families.measured.result import Estimate
from capmodel.model.channel import Channel
from capmodel.model.family_problem import FamilyProblem
from capmodel.model.problem import AnyProblem, Problem
from capmodel.proof.result import Result, require_result

from .atomic import writable, write_whole
from .declaration import Declaration
from .family_toml import FamilyDeclaration
from .parsers.decoding import beginning, decode
from .parsers.hints import Remarks
from .parsers.source import File, FilePath, Source, open_source
from .reading import remarking
from .saved import Saved, is_saved, parse_saved, saved_text
from .toml_problem import is_toml, parse_toml


def save(file: FilePath, problem: AnyProblem | Estimate, result: Bracket | None = None) -> None:
    """Write a problem, with its result and certificate, to a JSON file.

    Every number is kept exactly, and the file is written whole or not at all.

    Parameters
    ----------
    file : path
        Where to write.
    problem : Problem of any family, Channel, set or Estimate
        An ``Estimate`` is saved alone.
    result : Bracket, optional
        What ``solve`` returned for it.

    Raises
    ------
    ModelError
        If the problem is code, as a ``ConvexSet`` is. Saving the problem alone tells that before
        any solve.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from capmodel import solve
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(path := pathlib.Path(folder, "z.json"), z := [[1, 0], [0.5, 0.5]], solve(z))
    ...     print(f"{load(path)[1]:.4f}")
    0.3219
    """
    if isinstance(problem, Bracket) and not hasattr(problem, "certificate"):
        require_result(problem)
    writable(file)
    write_whole(file, saved_text(problem, result))


def load(file: File) -> tuple[Problem, Result | None] | Any:
    """Read what ``save`` wrote, or the problem that a TOML file declares.

    The bounds are taken as they stand in the file; ``verify`` checks them.

    Parameters
    ----------
    file : path or open file
        It may be compressed.

    Returns
    -------
    problem, result
        The result is None for a TOML file, or if none was saved. A saved ``Estimate`` comes back
        alone.

    Raises
    ------
    ModelError
        If the file is damaged, of a newer format, or neither of the two kinds.

    Examples
    --------
    >>> import io
    >>> load(io.StringIO('[channel]\\nkind = "bsc"\\np = 0.1'))
    (Problem(<Channel 2×2>), None)
    """
    with remarking() as remarks:
        source = open_source(file)
        if (found := stored_in(source, remarks)) is None:
            raise ModelError(
                f"{source.name} is neither a saved problem nor a TOML file; to make one from "
                "a matrix, use capmodel solve --save (or read_channel and save, in Python)."
            )
        return (
            (found.problem(), None) if isinstance(found, Declaration | FamilyDeclaration) else found
        )


def estimate_in(source: Source) -> Estimate | None:
    """That of a saved file, if it is one and has one."""
    found = stored_in(source, Remarks(), toml=False)
    return found if isinstance(found, Estimate) else None


def stored_in(
    source: Source, remarks: Remarks, toml: bool = True
) -> Declaration | FamilyDeclaration | Saved | Estimate | None:
    """What a TOML file declares or a saved file holds; None for any other file."""
    if source.format != "text":
        return None
    start, own = beginning(source, None), Remarks()
    if not (start.lstrip().startswith("{") or (toml and is_toml(source, start))):
        return None
    text = decode(source, None, own)
    if is_saved(text):
        return parse_saved(text, source.name)
    if not (toml and is_toml(source, text)):
        return None
    if own.warnings:
        remarks.warnings.append(f"{source.name} is not UTF-8, so it is read as Windows-1252.")
    return parse_toml(source, text, remarks)


def declared(problem: Problem | FamilyProblem[Any]) -> Declaration | FamilyDeclaration:
    if isinstance(problem, FamilyProblem):
        return FamilyDeclaration(problem)
    channels = problem.channels
    if isinstance(channels, Channel):
        return Declaration(channels, costs=problem.costs, constraints=problem.constraints)
    return Declaration(None, (channels,), problem.costs, constraints=problem.constraints)
