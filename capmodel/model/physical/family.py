"""The channels that some parameters give, each of which is fixed but unknown."""

import functools
import importlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from capmodel.base.bracket import Bracket
from capmodel.base.display import listed, shortened
from capmodel.base.errors import ModelError
from capmodel.base.information import ArrayLike
from capmodel.base.machine import require_memory
from capmodel.base.validation import nearest, real_number
from capmodel.model.channel import Channel, ChannelLike, held_by
from capmodel.model.geometry.singleton import Singleton
from capmodel.model.sets.base import UncertaintySet, is_data
from capmodel.model.sets.built_in import BuiltInSet
from capmodel.model.sets.scenarios import Scenarios
from capmodel.numerics.matrices.entries import Matrix

from .between import Between, Ranges, checked_range, filled, ranges_in
from .recipe import BUILDERS, Recipe
from .surface import Surface
from .user_surface import Called, UserSurface

# A cell has two to this power corners, and the cells multiply with each further parameter.
MOST_PARAMETERS = 6
# A scenario with less weight than this moves the capacity by less than the default gap.
_LEAST_WEIGHT = 1e-6


class Family(BuiltInSet):
    """The channels ``function(**parameters)``, for parameters that are fixed but unknown.

    Its capacity is the compound one: the most that one input guarantees for all parameters within
    their ranges. A builder of ``capmodel.channels`` returns one if it is given a ``Between``.

    Parameters
    ----------
    function : callable
        It takes each parameter by name, and returns a channel or a matrix of one shape.
    ranges : dict
        For each name, (low, high) or a ``Between``. There may be up to six.
    curvature : dict, optional
        For each name, a bound on the 1-norm of any row's second derivative in that parameter, over
        all the ranges; or one bound for each row. With it the lower bound is proven between the
        points tried. Without it the lower bound is the least rate found, and ``proven`` is False.

    Raises
    ------
    ModelError
        If a range is reversed, the function returns no channel or changes its shape, or its values
        refute ``curvature``.

    Examples
    --------
    >>> leaky = Family(lambda loss: [[1, 0], [loss, 1 - loss]], {"loss": (0.1, 0.5)},
    ...                curvature={"loss": 0})
    >>> leaky.at(loss=0.25).matrix.tolist()
    [[1.0, 0.0], [0.25, 0.75]]
    """

    function: Callable[..., ChannelLike]
    _surface: Surface
    _ranges: Ranges
    _recipe: Recipe | None

    def __init__(
        self,
        function: Callable[..., ChannelLike],
        ranges: Mapping[str, tuple[float, float] | Between],
        *,
        curvature: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if not callable(function):
            raise ModelError(f"function is {function!r:.60}; give a function of the parameters.")
        if not (isinstance(ranges, Mapping) and ranges and all(isinstance(x, str) for x in ranges)):
            raise ModelError(
                f'ranges is {ranges!r:.60}; give a dict by name, such as {{"drift": (0, 0.1)}}.'
            )
        own = _few({name: checked_range(ends, shortened(name)) for name, ends in ranges.items()})
        surface = UserSurface(function, own, curvature)
        self._hold(function, own, surface, surface.middle, None)

    def _hold(
        self, function: Any, ranges: Ranges, surface: Surface, one: Channel, recipe: Recipe | None
    ) -> None:
        """``one`` is a member, for its shape and labels."""
        require_memory(
            48.0 * 2 ** len(surface.free) * surface.sizes[0] * sum(surface.sizes[1:]),
            "This Family, at the corners of one cell,",
            "use fewer parameters, inputs or outputs",
        )
        self._set(function=function, _ranges=ranges, _surface=surface, _recipe=recipe)
        self._describe(Singleton(held_by(one)), one.inputs, one.outputs)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each parameter's (low, high), by name."""
        return dict(self._ranges)

    def at(self, /, **parameters: float) -> Channel:
        """The member at these parameters.

        Parameters
        ----------
        **parameters : float
            A value for each range, such as a result's ``worst_parameters``.

        Returns
        -------
        Channel
        """
        for name in parameters.keys() - self._ranges.keys():
            raise ModelError(
                f"There is no parameter {name!r:.60}{nearest(name, self._ranges)}; use "
                f"{listed([*self._ranges])}."
            )
        if absent := [name for name in self._ranges if name not in parameters]:
            raise ModelError(f"The parameter {absent[0]!r:.60} is missing; give each a value.")
        given = {name: real_number(parameters[name], name) for name in self._ranges}
        if isinstance(self._surface, UserSurface):
            return self._surface.channel(given)
        built: Any = self.function(**given)
        assert isinstance(built, Channel)
        return built

    def scenarios(self, result: Bracket) -> Scenarios:
        """The few members that decide a result. They alone have its capacity, within its gap.

        Parameters
        ----------
        result : Result
            What ``solve`` returned for this family.

        Returns
        -------
        Scenarios
        """
        upper: Any = getattr(getattr(result, "certificate", None), "upper", None)
        if np.shape(getattr(upper, "scenarios", ()))[1:] != (len(self._ranges),):
            raise ModelError("The result is not this Family's; give what solve returned for it.")
        labels = {"inputs": self.inputs, "outputs": self.outputs}
        made = Scenarios(Channel(self._surface.matrix(x), **labels) for x, _ in weighted(upper))
        made._set(_sampled=self._surface.quadrature_error is not None)
        return made

    def _words(self) -> str:
        if self._surface.quadrature_error is None:
            return super()._words()
        name = f"Family with {self.shape[0]} inputs and a real-valued output"
        return ", ".join([name, *self._details()])

    def _details(self) -> list[str]:
        return [f"{shortened(x)} in [{a:g}, {b:g}]" for x, (a, b) in self._ranges.items()]

    def _is_data(self) -> bool:
        if self._recipe is None:
            return False
        laws = self._recipe.arguments.get("distributions", ())
        stated = all(hasattr(law, "dist") for law in laws)
        return stated and is_data(self._recipe.arguments.get("parts"))

    def _parts(self) -> tuple[UncertaintySet, ...]:
        raise ModelError(
            "A Family is not convex, so it cannot be intersected or written as constraints; narrow "
            "its ranges, or take the Hull of some of its members."
        )

    def _cascaded(self, before: Channel | None, after: Channel | None) -> UncertaintySet:
        return _cascade(*filter(None, (before, self, after)))

    def __matmul__(self, other: "ChannelLike | Family") -> "Family":
        return _cascade(self, other)

    def _nominal(self) -> tuple[str, Matrix]:
        return "nominal", self._surface.matrix(self._surface.at(np.full(len(self._ranges), 0.5)))


def _cascade(*parts: Any) -> Family:
    # By name, as that module builds on this one.
    made: Family = importlib.import_module(".algebra", __package__).cascade(*parts)
    return made


def weighted(upper: Any) -> list[tuple[Any, float]]:
    """The parameters and the weight of each scenario that matters to an upper bound."""
    weights = np.ones(1) if upper.parameters is None else upper.parameters
    return [(upper.scenarios[s], weights[s]) for s in np.flatnonzero(weights >= _LEAST_WEIGHT)]


def _few(ranges: Ranges) -> Ranges:
    if len(ranges) > MOST_PARAMETERS:
        raise ModelError(
            f"There are {len(ranges)} ranges, and a Family takes up to {MOST_PARAMETERS}; fix the "
            "parameters that matter least, or list some channels as Scenarios."
        )
    return ranges


def family(
    recipe: Recipe,
    surface: Callable[[Ranges], Surface],
    ranges: Ranges | None = None,
    function: Callable[..., Channel] | None = None,
) -> Family:
    """What a builder returns for arguments that hold ranges. Its own checks see both ends."""
    ranges = _few(ranges_in(recipe.arguments) if ranges is None else ranges)
    function = function or _members(recipe)
    made, own = Family.__new__(Family), surface(ranges)
    one = function(**own.named(own.low))
    if own.quadrature_error is None:
        function(**own.named(own.high))
    else:
        one = Channel(own.matrix(own.low))
    made._hold(function, ranges, own, one, recipe)
    return made


def called_family(builder: str, curvature: Any = 0.0, /, **arguments: Any) -> Family:
    """For a builder that makes one member at a time; by default its rows are affine."""
    function = _members(recipe := Recipe(builder, arguments))
    for end in (0, 1):
        function(**{name: own[end] for name, own in ranges_in(arguments).items()})
    return family(recipe, lambda ranges: Called(function, ranges, curvature))


def _members(recipe: Recipe) -> Callable[..., Channel]:
    # With the builder itself, so that a process which unpickles this imports it.
    return functools.partial(_built, BUILDERS[recipe.builder], recipe.arguments)


def _built(build: Callable[..., Channel], arguments: Any, /, **parameters: float) -> Channel:
    return build(**filled(arguments, parameters))


def surface_of(channels: Any) -> Surface | None:
    """That of a Family or of a channel with a real-valued output, whose matrix is not all."""
    surface = getattr(channels, "_surface", None)
    return surface if isinstance(surface, Surface) else None
