"""What every set of channels is to users, and to the rest of the package."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Units
from capmodel.base.labels import Labels, sides
from capmodel.base.validation import real_array, times
from capmodel.model.channel import (
    Channel,
    ChannelLike,
    checked_shape,
    held_by,
    in_memory,
    made_from,
    require_chain,
)
from capmodel.model.geometry.base import Geometry
from capmodel.model.geometry.oracles import SecondOrderSet
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.separable.table import Statement
from capmodel.model.written.geometry import Written
from capmodel.numerics.matrices.entries import Matrix

from .formulas import Formulas
from .intersected import intersection
from .registry import KINDS, Constructor, Fields, kind_of, register
from .user_geometry import user_geometry

if TYPE_CHECKING:
    import cvxpy

UNSAVABLE = "; it is code, and cannot be saved"


class UncertaintySet(ABC):
    """A set of channels of one ``shape``. ``a & b`` holds the channels that lie in both.

    With a known channel, ``a @ channel`` and ``channel @ a`` hold each member's cascade with it.

    Subclass it for a closed convex set of your own. The three abstract methods give it proven
    bounds on the conic engines, and ``testing.check_set`` checks them against each other. Each
    further thing that the subclass defines unlocks a feature:

    ``support(V)``
        For (P): the largest ⟨V, Q⟩ of any member, as a convex expression in the CVXPY matrix
        ``V``; or a pair of that and a list of constraints on further variables to minimise over.
    ``project(targets)``
        For the first-order engines, if the rows vary independently: the member whose row n
        minimises D(Qₙ‖targets[n]).
    ``formula()``
        For ``explain``: the condition on Q as text, and a dict from its letters to their numbers.
    ``center``
        For the plots: the nominal channel.
    ``class Mine(UncertaintySet, kind="mylab.mine", fields={...})``
        For ``save``, ``load`` and TOML. ``fields`` maps each argument, which is kept as the
        attribute of that name, to "channel", "channels", "matrix", "matrices", "numbers" or
        "setting".

    Parameters
    ----------
    shape : (int, int)
        The numbers of inputs and of outputs.
    inputs, outputs : iterable, optional
        Their labels.

    Examples
    --------
    >>> import capmodel as cm
    >>> class Anything(cm.UncertaintySet):
    ...     def constraints(self, Q): return []
    ...     def repair(self, Q): return Q
    ...     def minimum(self, weights): return weights.min(axis=1).sum()
    >>> cm.capacity(Anything((2, 2))).value
    0.0
    """

    shape: tuple[int, int]
    inputs: Labels = None
    outputs: Labels = None

    # The help for the command's flag, if it has one; and the argument that a sweep varies.
    _flag: ClassVar[str | None] = None
    _radius: ClassVar[str] = "radius"
    # These make NumPy and pandas leave ``array & set`` to us.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init_subclass__(
        cls, *, kind: str | None = None, fields: Fields | None = None, **others: Any
    ) -> None:
        super().__init_subclass__(**others)
        if kind is not None or fields is not None:
            register(cls, kind, fields)

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        inputs: Iterable[Hashable] | None = None,
        outputs: Iterable[Hashable] | None = None,
    ) -> None:
        shape = checked_shape(shape)
        # Past __setattr__, for a subclass that is frozen.
        vars(self).update(shape=shape, **sides(shape, (None, None), inputs, outputs))

    @abstractmethod
    def constraints(self, Q: "cvxpy.Expression") -> "list[cvxpy.Constraint]":
        """The convex constraints under which a channel is a member.

        Parameters
        ----------
        Q : cvxpy.Expression
            A matrix of the set's shape, whose rows are distributions already.

        Returns
        -------
        list of cvxpy.Constraint
        """

    @abstractmethod
    def repair(self, Q: Array) -> Array:
        """A member near a channel. This proves ``upper``.

        Parameters
        ----------
        Q : array
            A channel of the set's shape.

        Returns
        -------
        array
            The member, which is ``Q`` itself if that is one.
        """

    @abstractmethod
    def minimum(self, weights: Array) -> float:
        """The least Σ weights·Q of any member Q. This proves ``lower``.

        Parameters
        ----------
        weights : array
            A matrix of the set's shape.

        Returns
        -------
        float
            That least value, or a bound just below it.
        """

    def __and__(self, other: "UncertaintySet | ChannelLike") -> "UncertaintySet":
        return _intersection(*self._parts(), *operands(other))

    def __rand__(self, other: "UncertaintySet | ChannelLike") -> "UncertaintySet":
        return _intersection(*operands(other), *self._parts())

    def __matmul__(self, other: ChannelLike) -> "UncertaintySet":
        require_chain(self, after := _known(other))
        return made_from(self._cascaded(None, after), self, after)

    def __rmatmul__(self, other: ChannelLike) -> "UncertaintySet":
        require_chain(before := _known(other), self)
        return made_from(self._cascaded(before, None), before, self)

    def __repr__(self) -> str:
        return f"<{self._words()}{'' if self._is_data() else UNSAVABLE}>"

    # What follows is the package's side. A built-in set overrides what differs for it.

    def _words(self) -> str:
        name = f"{type(self).__name__} {times(getattr(self, 'shape', ()))}"
        return ", ".join([name, *self._details()])

    def _details(self) -> list[str]:
        """What sets it apart from others of its kind and shape."""
        return []

    def _is_data(self) -> bool:
        """Whether a file can hold it."""
        kind = kind_of(self)
        return kind is not None and all(is_data(getattr(self, x, None)) for x in kind.fields)

    def _oracles(self) -> Geometry:
        return user_geometry(self)

    def _parts(self) -> tuple["UncertaintySet | Channel", ...]:
        """What this set adds to an intersection."""
        return (self,)

    def _cascaded(self, before: Channel | None, after: Channel | None) -> "UncertaintySet":
        """The set with one of these known channels joined to it."""
        made: UncertaintySet = KINDS["cascade"].cls(before, self, after)
        return made

    def _statement(self) -> Statement | None:
        """The set as a box cut by separable limits, if it is one."""
        return None

    def _cases(self) -> tuple[Channel, ...]:
        """The channels, if the set is a finite list of them, and so not convex."""
        return ()

    def _formulas(self) -> Formulas:
        name = type(self).__name__
        membership = f'Q "meets the constraints of the {name}"'
        data: Mapping[Any, Any] = {}
        if callable(formula := getattr(self, "formula", None)):
            match formula():
                case (str(membership), Mapping() as data):
                    pass
                case other:
                    raise ModelError(
                        f"{name}.formula returned {other!r:.60}; return text and a dict, such as "
                        '"Q ≥ L", {"L": lower}.'
                    )
        numbers = [(str(x), real_array(data[x], f"{x} of {name}.formula", 0, 1, 2)) for x in data]
        known = callable(getattr(self, "support", None))
        support = f'max ⟨V, Q⟩ "over the {name}"' if known else None
        return Formulas(
            (membership, ""), support, numbers, {x: f"given by the {name}" for x, _ in numbers}
        )

    def _nominal(self) -> tuple[str, Matrix] | None:
        """The channel that the set was built around, if any, and a word for it."""
        center: Any = getattr(self, "center", None)
        if np.shape(center) != tuple(self.shape):
            return None
        return "nominal", in_memory(center, "center").matrix

    @classmethod
    def _constructors(cls, fields: Fields) -> list[Constructor]:
        return [Constructor(cls, fields)]

    @classmethod
    def _flags(cls, kind: str) -> list[tuple[Any, ...]]:
        """Each flag's name and help, the arguments that it fixes, and any ``Flag.argument``."""
        return [(kind, cls._flag, {})] if cls._flag else []

    @classmethod
    def _with_radius(
        cls, old: dict[str, Any], radius: float, units: Units | None
    ) -> dict[str, Any]:
        """The arguments that change. ``units`` are those of the run, or None to keep the set's."""
        return {cls._radius: radius}

    @classmethod
    def _restored(cls, **fields: Any) -> "UncertaintySet":
        """The set whose fields were saved."""
        return cls(**fields)


def is_data(value: Any) -> bool:
    """Whether a file can hold a set, or a field of one."""
    if isinstance(value, list | tuple):
        return all(map(is_data, value))
    return not hasattr(value, "_is_data") or bool(value._is_data())


def _known(other: Any) -> Channel:
    if isinstance(other, UncertaintySet):
        raise ModelError(
            "The cascade of two sets is in general no convex set; make one side a known channel, "
            "state both as families, or list the cascades as Scenarios."
        )
    return in_memory(other, "the channel")


def _intersection(*parts: UncertaintySet | Channel) -> UncertaintySet:
    made: UncertaintySet = KINDS["intersection"].cls(*parts)
    return made


def operands(value: Any) -> tuple[UncertaintySet | Channel, ...]:
    if isinstance(value, UncertaintySet):
        return value._parts()
    return (in_memory(value, "the channel"),)


def geometry_of(channels: UncertaintySet | Channel) -> Geometry:
    return Singleton(held_by(channels)) if isinstance(channels, Channel) else channels._oracles()


def statement_of(part: UncertaintySet | Channel) -> Statement | None:
    return (
        Statement(((part.matrix, part.matrix),)) if isinstance(part, Channel) else part._statement()
    )


def cases_of(channels: UncertaintySet | Channel) -> tuple[Channel, ...]:
    """One channel, or those of a finite list; none for any other set."""
    return (channels,) if isinstance(channels, Channel) else channels._cases()


def parts_of(channels: UncertaintySet | Channel) -> tuple[UncertaintySet | Channel, ...]:
    """Those of an intersection; anything else is its own only part."""
    return (channels,) if cases_of(channels) else operands(channels)


def formulas_of(part: UncertaintySet | Channel) -> Formulas:
    if isinstance(part, Channel):
        return Formulas(("Q = W", ""), "⟨V, W⟩", [("W", part.matrix)], {"W": "channel"})
    return part._formulas()


def nominal_of(channels: UncertaintySet | Channel) -> tuple[str, Matrix]:
    """The first centre of any part; or else a member well inside the first."""
    if not isinstance(channels, Channel) and (own := channels._nominal()):
        return own
    parts = parts_of(channels)
    for part in parts:
        if found := ("nominal", part.matrix) if isinstance(part, Channel) else part._nominal():
            return found
    if isinstance(geometry := geometry_of(parts[0]), SecondOrderSet):
        return "nominal", geometry.matrix(geometry.center)
    inside = geometry if isinstance(geometry, Written) else intersection([geometry], "The set")
    return "nominal", inside.inner_matrix()
