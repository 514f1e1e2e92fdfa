"""What a user may say about a file, where it does not speak for itself."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from capmodel.base.errors import ModelError
from capmodel.base.validation import flag, nearest

from .cell_range import CellRange


@dataclass(frozen=True)
class Hints:
    """None leaves the question to the reader."""

    key: str | None = None  # the sheet, the variable, the table, or the path into JSON
    range: str | None = None
    header: bool | None = None
    index: bool | None = None
    totals: bool | None = None
    transpose: bool | None = None
    fill_missing: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None

    @classmethod
    def checked(cls, given: dict[str, Any]) -> "Hints":
        for name, value in given.items():
            if name not in NAMES:
                raise TypeError(f"There is no option {name!r} here{nearest(name, NAMES)}.")
            if value is None:
                continue
            if name not in ("key", "range", "decimal", "delimiter", "encoding"):
                flag(value, name)
            elif not isinstance(value, str):
                raise ModelError(f"{name} is {value!r:.60}; give it as text.")
        if given.get("decimal") not in (None, ".", ","):
            raise ModelError(f'decimal is {given["decimal"]!r:.60}; use "." or ",".')
        delimiter = given.get("delimiter")
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ModelError(
                f'delimiter is {delimiter!r:.60}; use one character, "tab" or "space".'
            )
        hints = replace(cls(**given), delimiter=delimiter)
        if hints.range is None:
            return hints
        sheet, _, cells = hints.range.rpartition("!")
        CellRange.parse(cells)
        if sheet and hints.key not in (None, sheet.strip("'")):
            raise ModelError("--range and --key name different sheets; name one.")
        return replace(hints, key=sheet.strip("'") or hints.key, range=cells)

    @property
    def cells(self) -> CellRange | None:
        return None if self.range is None else CellRange.parse(self.range)


NAMES = tuple(each.name for each in fields(Hints))


@dataclass
class Remarks:
    """What a reader did beyond the obvious, and where the file could mean something else."""

    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)  # the further ones that it opened

    def add(self, other: "Remarks") -> None:
        self.steps += other.steps
        self.warnings += other.warnings
        self.files += other.files

    def explaining(self, error: ModelError) -> ModelError:
        """``error``, with the doubts that may be its cause."""
        return ModelError(" ".join([str(error), *self.warnings]))


def either(name: str) -> str:
    """The flags that settle a yes-or-no question."""
    return f"--{name} or --no-{name} ({name}=True or False in Python)"
