"""One table's content as a matrix or as samples; or the reason why it is not one table."""

from dataclasses import replace
from typing import Any

from capmodel.base.errors import ModelError
from capmodel.io.parsers.blocks import Block, blocks_of, places, ways_to_choose
from capmodel.io.parsers.content import as_table
from capmodel.io.parsers.hints import Hints, Remarks
from capmodel.io.parsers.long_text import LongText
from capmodel.io.parsers.table import Table

from .layout import LayoutError, find_layout
from .matrix import Matrix, matrix_of
from .request import Request
from .sample_log import Samples, samples_of_columns, samples_of_log


def one_table(
    content: Any, name: str, request: Request, hints: Hints, remarks: Remarks, whole: bool
) -> Matrix | Samples:
    """``whole`` says that counts are wanted, and not a channel."""
    own = Remarks()
    try:
        found = _read(content, name, request, hints, own, whole)
    except ModelError as error:
        searched = isinstance(content, Table | LongText) and not (hints.range or request.sampled)
        if searched and not (isinstance(content, LongText) and isinstance(error, LayoutError)):
            _refuse_scattered(as_table(content, name), request, hints, whole)
        remarks.add(own)
        raise
    remarks.add(own)
    if isinstance(content, LongText) and not content.was_plain:
        content = content.whole
    if isinstance(found, Matrix) and isinstance(content, Table) and not hints.range:
        blocks = blocks_of(content) if _has_gaps(content) else []
        if len(blocks) > 1:
            remarks.warnings.append(
                f"{name} has {len(blocks)} blocks ({places(blocks)}), which are read as one table; "
                f"if they are several, {ways_to_choose(blocks, hints.key, not whole)}."
            )
    return found


def _read(
    content: Any, name: str, request: Request, hints: Hints, remarks: Remarks, whole: bool
) -> Matrix | Samples:
    layout = request.layout or find_layout(content, name, request, hints, remarks, whole)
    if layout == "counts":
        return matrix_of(content, name, hints, remarks, whole)
    if hints.transpose or hints.fill_missing or hints.totals:
        raise ModelError(
            "--transpose, --fill-missing and --totals apply to a matrix, not to samples; drop them."
        )
    if layout == "log":
        return samples_of_log(content, name, request, hints, remarks, whole)
    return samples_of_columns(content, name, request, hints, remarks)


def _has_gaps(table: Table) -> bool:
    return table.lines[-1] - table.lines[0] >= len(table.lines) or not all(table.rows[-1])


def _refuse_scattered(table: Table, request: Request, hints: Hints, whole: bool) -> None:
    """The advice for one table would mislead, if the file has more than that."""

    def failure(block: Block) -> ModelError | None:
        place = block.place
        rows = [row[place.columns] for row in block.table.rows]
        alone = replace(block.table, rows=rows).only(i for i, row in enumerate(rows) if any(row))
        try:
            _read(alone, table.name, request, hints, Remarks(), whole)
        except ModelError as error:
            return error
        return None

    blocks = blocks_of(table)
    if len(blocks) > 1 and not isinstance(failure(blocks[0]), LayoutError):
        count = "two" if len(blocks) == 2 else f"{len(blocks):,}"
        raise ModelError(
            f"{table.name} holds {count} tables ({places(blocks)}); "
            f"{ways_to_choose(blocks, hints.key, not whole)} (key= in Python)."
        )
    if len(blocks) == 1 and _is_apart(blocks[0], table) and failure(blocks[0]) is None:
        raise ModelError(
            f"{table.name} has cells outside {blocks[0].place} that do not fit the table there; "
            f"add --range {blocks[0].place} to read it alone, or make them fit."
        )


def _is_apart(block: Block, table: Table) -> bool:
    """Whether there are other cells, and an empty row or column parts them from ``block``."""
    place = block.place
    beside = any(any(row[: place.left - 1]) or any(row[place.right :]) for row in table.rows)
    return (beside or table.lines[-1] > place.bottom) and place.bottom + 1 not in table.lines
