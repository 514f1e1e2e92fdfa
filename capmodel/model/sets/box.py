"""Bounds on each entry of a channel."""

import functools
from typing import Any

import numpy as np

from capmodel.base.information import EPS, Units
from capmodel.base.labels import axes_of, labels_of, require_same_order
from capmodel.base.validation import is_one_number
from capmodel.model.channel import ChannelLike, center_of, held_by, made_from, require_same_shape
from capmodel.model.geometry.blockwise import Deferred
from capmodel.model.geometry.box_rows import BoxRows, box_geometry, pinned_bounds
from capmodel.model.geometry.rowwise import RowSet
from capmodel.model.geometry.streamed_rows import StreamedRows
from capmodel.model.separable.table import Statement
from capmodel.numerics.matrices.entries import Matrix, MatrixLike, is_sparse, like, union, values_at
from capmodel.numerics.matrices.reading import densified, nonnegative_matrix
from capmodel.numerics.matrices.streamed import Streamed

from .built_in import BuiltInSet
from .formulas import Formulas
from .registry import Constructor, Fields


class Box(BuiltInSet, kind="box", fields={"lower": "matrix", "upper": "matrix"}):
    """The channels Q with lower ≤ Q ≤ upper in every entry.

    Parameters
    ----------
    lower : matrix
        The least value of each entry.
    upper : matrix
        The greatest. If it is sparse, so are the members.

    Raises
    ------
    ModelError
        If no channel lies between the two.

    Examples
    --------
    >>> Box.around([[1.0, 0.0], [0.5, 0.5]], absolute=0.25).lower.tolist()
    [[0.75, 0.0], [0.25, 0.25]]
    """

    lower: Any
    upper: Any

    _widths = ""  # in words, if they were given as two numbers
    _radius = "absolute"

    def __init__(self, lower: ChannelLike, upper: ChannelLike) -> None:
        remedy = "raise it to 0, or use Box.around, which stops at 0"
        low = nonnegative_matrix(lower, "lower", remedy=remedy)
        high = nonnegative_matrix(upper, "upper", remedy=remedy)
        require_same_shape([low.shape, high.shape], ["lower", "upper"])
        self._set(lower=low, upper=high)
        self._describe(box_geometry(low, high), *labels_of(lower, upper))
        made_from(self, lower, upper)

    @classmethod
    def around(
        cls, center: ChannelLike, *, absolute: MatrixLike = 0, relative: MatrixLike = 0
    ) -> "Box":
        """The channels whose entries are within absolute + relative·center of a centre's.

        Parameters
        ----------
        center : Channel or matrix
            The nominal channel. A sparse one stays sparse if ``absolute`` is 0 or a sparse matrix.
        absolute : float or matrix
            A width for all entries, or one for each.
        relative : float or matrix
            The same as a share of the entry, so that 0.2 is ±20%.

        Returns
        -------
        Box
            Its bounds are also kept within 0 and 1.

        Examples
        --------
        >>> Box.around([[0.9, 0.1], [0.2, 0.8]], relative=0.2)
        <Box 2×2, each entry within 20%>
        """
        by_entry = not (is_one_number(absolute) and is_one_number(relative))
        channel = center_of(center, "a width for each entry" * by_entry)
        widths = []
        for name, value in (("absolute", absolute), ("relative", relative)):
            width = nonnegative_matrix(value, name, 0, remedy="a radius is zero or more")
            if width.ndim:
                require_same_shape([channel.shape, width.shape], ["center", name])
            require_same_order(axes_of(value), channel, name)
            widths.append(width)
        box = cls.__new__(cls)
        if isinstance(held := held_by(channel), Streamed):
            rows = StreamedRows(held, functools.partial(_around, *widths))
            lower, upper = (
                rows.shown(Deferred(rows, functools.partial(_bound, k))) for k in (0, 1)
            )
            box._set(lower=lower, upper=upper)
            box._describe(rows, None, None)
        elif cls is Box and not is_sparse(held):
            # These are ours, and need no copy and no check.
            lower, upper = _bounds(held, *widths)
            box._set(lower=lower, upper=upper)
            box._describe(box_geometry(lower, upper), None, None)
        else:
            box = cls(*_bounds(held, *widths))
        made_from(box, channel)._set(inputs=channel.inputs, outputs=channel.outputs)
        if not by_entry:
            fixed, share = f"{float(widths[0]):.6g}", f"{100 * float(widths[1]):.6g}%"
            both = [fixed] * bool(widths[0] or not widths[1]) + [share] * bool(widths[1])
            box._set(_widths=f"each entry within {' plus '.join(both)}")
        return box

    def _details(self) -> list[str]:
        if self._widths:
            return [self._widths]
        if isinstance(self._geometry, StreamedRows) or is_sparse(self.lower) != is_sparse(
            self.upper
        ):
            return []
        return [f"entries in ranges up to {(self.upper - self.lower).max():.6g} wide"]

    def _statement(self) -> Statement:
        lower, upper = self.lower, self.upper
        if isinstance(self._geometry, StreamedRows):
            lower, upper = (_bound(k, self._geometry.loaded) for k in range(2))
        return Statement((pinned_bounds(lower, upper, slack=4 * EPS),))

    def _formulas(self) -> Formulas:
        return Formulas(
            ("L_nm ≤ Q_nm ≤ U_nm", "n, m"),
            "⟨V, L⟩ + Σ_nm (U_nm − L_nm)·max(V_nm, 0)",
            [("L", self.lower), ("U", self.upper)],
            {"L": "least entries", "U": "greatest entries"},
        )

    @classmethod
    def _constructors(cls, fields: Fields) -> list[Constructor]:
        widths: Fields = {"center": "channel", "absolute": "matrix", "relative": "matrix"}
        return [Constructor(cls, fields), Constructor(cls.around, widths)]

    @classmethod
    def _flags(cls, kind: str) -> list[tuple[Any, ...]]:
        share = "Each entry may be off by the share R of itself. With --box, the two widths add."
        return [(kind, "Each entry may be off by R.", {}), ("relative", share, {}, "relative")]

    @classmethod
    def _with_radius(
        cls, old: dict[str, Any], radius: float, units: Units | None
    ) -> dict[str, Any]:
        return {"relative" if old.keys() == {"relative"} else "absolute": radius}


def _around(absolute: Matrix, relative: Matrix, center: Matrix) -> RowSet:
    return box_geometry(*_bounds(center, absolute, relative))


def _bound(side: int, rows: RowSet, warm: None = None) -> Matrix:
    """The lower one, or the upper."""
    return (rows.lower, rows.upper)[side] if isinstance(rows, BoxRows) else rows.matrix(rows.center)


def _bounds(center: Matrix, absolute: Matrix, relative: Matrix) -> tuple[Matrix, Matrix]:
    parts = center, absolute, relative
    if is_sparse(center) and (is_sparse(absolute) or not absolute.any()):
        places = union(center, absolute) if is_sparse(absolute) else center
        middle, fixed, share = (values_at(places, x) if x.ndim else x for x in parts)
    else:
        middle, fixed, share = (densified(x, "A Box with an absolute width") for x in parts)
        places = middle
    upper = share * middle
    upper += np.minimum(fixed, 1.0)
    lower = middle - upper
    upper += middle
    return like(places, lower.clip(min=0.0, out=lower)), like(
        places, upper.clip(max=1.0, out=upper)
    )
