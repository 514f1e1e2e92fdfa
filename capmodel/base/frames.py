"""Results as rows of a table, and a series of them as a list that knows what was varied."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from .display import as_html, as_table, outward, shortened
from .extras import require_extra

if TYPE_CHECKING:
    import pandas

Item = TypeVar("Item")

_MOST_PRINTED = 40


class Tabular:
    """A result that formats as its ``value``, and is one row of a data frame."""

    value: float

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __round__(self, ndigits: int | None = None) -> float:
        return round(self.value, ndigits)

    def to_frame(self) -> "pandas.DataFrame":
        """This result as one row of a pandas data frame.

        Returns
        -------
        pandas.DataFrame
            It has a column for each field that is one number or word, and for a discrete channel
            one for each price and for each input's probability.
        """
        return frame_of([self._row()])

    def _row(self) -> dict[str, Any]:
        fields = vars(self).items()
        return {k: x for k, x in fields if k[0] != "_" and isinstance(x, str | int | float)}


def frame_of(rows: Any) -> "pandas.DataFrame":
    frame: pandas.DataFrame = require_extra("pandas", "pandas", "A data frame").DataFrame(rows)
    return frame


class Series(list[Item]):
    """A list of results, which prints as a table and converts to a data frame."""

    _name = ""
    _values: Sequence[Any] = ()
    _results: Sequence[Any] = ()

    def to_frame(self) -> "pandas.DataFrame":
        """The results as a pandas data frame, with a row for each.

        Returns
        -------
        pandas.DataFrame
            What was varied comes first, and then the columns of each result's ``to_frame``.
        """
        return frame_of([varied | result._row() for varied, result in self._labelled()])

    def _labelled(self) -> list[tuple[dict[str, Any], Any]]:
        # By identity, so that a list which was sorted or cut keeps each result's own value.
        known = {id(r): {self._name: x} for r, x in zip(self._results, self._values, strict=True)}
        return [(known.get(id(result), {}), result) for result in self]

    def _table(self) -> list[list[str]]:
        rows, half = self._labelled(), _MOST_PRINTED // 2
        table = [[self._name, "lower", "upper", "units", "status"]]
        for k, (varied, result) in enumerate(rows):
            if half <= k < len(rows) - half:
                table += [["…", "", "", "", ""]] * (k == half)
                continue
            x = varied.get(self._name, k)
            name = f"{x:.6g}" if isinstance(x, float) else shortened(x)
            table.append([name, *outward(result.lower, result.upper), result.units, result.status])
        return table

    def _is_table(self) -> bool:
        return bool(self) and all(hasattr(result, "status") for result in self)

    def __repr__(self) -> str:
        return as_table(self._table()) if self._is_table() else super().__repr__()

    def _repr_html_(self) -> str | None:
        return as_html(self._table()) if self._is_table() else None


def series_over(name: str, values: Sequence[Any], results: Iterable[Item]) -> Series[Item]:
    """The ``results`` at these ``values`` of what was varied."""
    series = Series(results)
    series._name, series._values, series._results = name, values, tuple(series)
    return series
