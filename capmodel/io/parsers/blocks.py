"""The tables of a text or a sheet that has several, or that has other cells beside its table."""

import itertools
from dataclasses import dataclass, replace

from capmodel.base.display import listed
from capmodel.base.errors import ModelError

from .cell_range import CellRange
from .numerals import is_numeral
from .table import Table, table_of
from .trimming import is_word


@dataclass(frozen=True)
class Block:
    table: Table  # with the titles above it
    place: CellRange


def blocks_of(table: Table) -> list[Block]:
    """Those with two rows of numbers or more, between empty rows, titles or empty columns."""
    bands: list[list[int]] = []
    waiting: list[int] = []
    for piece in _pieces(table):
        waiting += piece
        if _holds_numbers([table.rows[i] for i in piece]):
            bands.append(waiting)
            waiting = []
    if len(bands) > 1:
        # The last table's totals or footnotes, which its reader must see to name them.
        bands[-1] += waiting
    return [block for band in bands for block in _side_by_side(table.only(band))]


def picked(table: Table, position: str) -> Table:
    blocks = [block.table for block in blocks_of(table)] or [table]
    if not (position.isdecimal() and len(position) < 9 and int(position) < len(blocks)):
        raise ModelError(
            f"{table.name} has no table {position!r:.60}; give --key a number from 0 to "
            f"{len(blocks) - 1}."
            if len(blocks) > 1
            else f"{table.name} is one table, with no part {position!r:.60}; drop --key."
        )
    return blocks[int(position)]


def ways_to_choose(blocks: list[Block], key: str | None, stackable: bool) -> str:
    prefix = f"{key}/" if key else ""
    keys = (
        f"--key {prefix}0 {'or' if len(blocks) == 2 else 'up to'} --key {prefix}{len(blocks) - 1}"
    )
    return f"pick one with {keys}{', or take all with --scenarios or --hull' * stackable}"


def places(blocks: list[Block]) -> str:
    return listed([block.place for block in blocks], 4)


def _pieces(table: Table) -> list[list[int]]:
    """The rows, cut at each gap, and where words follow numbers."""
    pieces, rows = [[0]], table.rows
    for i in range(1, len(rows)):
        gap = table.lines[i] > table.lines[i - 1] + 1
        worded = all(map(is_word, filter(None, rows[i])))
        if gap or (worded and _is_numeric(rows[i - 1]) and not _is_damaged_row(table, i)):
            pieces.append([])
        pieces[-1].append(i)
    return pieces


def _is_damaged_row(table: Table, i: int) -> bool:
    """Words that fill a row are a new table's header only if they are the first one's too."""
    row = table.rows[i]
    return len(row) == len(table.rows[i - 1]) and all(row) and row not in table.rows[: min(i, 5)]


def _is_numeric(row: list[str]) -> bool:
    return _has_two(map(is_numeral, row))


def _holds_numbers(rows: list[list[str]]) -> bool:
    return _has_two(map(_is_numeric, rows))


def _has_two(truths: "map[bool]") -> bool:
    return len(list(itertools.islice(filter(None, truths), 2))) == 2


def _side_by_side(band: Table) -> list[Block]:
    used = sorted({j for row in band.rows for j, cell in enumerate(row) if cell})
    runs = [
        [j for _, j in run] for _, run in itertools.groupby(enumerate(used), lambda x: x[1] - x[0])
    ]
    spans = [slice(run[0], run[-1] + 1) for run in runs if len(run) > 1]
    spans = [span for span in spans if _holds_numbers([row[span] for row in band.rows])]
    blocks = []
    for span in spans or [slice(0, used[-1] + 1)]:
        own = table_of(band.name, zip(band.lines, (row[span] for row in band.rows), strict=True))
        place = CellRange(own.lines[0], span.start + 1, own.lines[-1], span.stop)
        # Labels may stand apart from the numbers, so the only table keeps all columns.
        table = replace(band, rows=own.rows, lines=own.lines) if len(spans) > 1 else band
        blocks.append(Block(table, place))
    return blocks
