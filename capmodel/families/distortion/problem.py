"""``RateDistortionProblem``."""

from typing import Any, Self

from capmodel.base.display import counted
from capmodel.base.errors import ModelError
from capmodel.base.findings import Findings
from capmodel.base.information import Array, ArrayLike, most_information
from capmodel.base.labels import sides
from capmodel.driver.options import Options
from capmodel.engines.base import INTERIOR_POINT_TOL
from capmodel.model.family_problem import FamilyProblem

from .audit import audit
from .model import Source
from .result import RateDistortion
from .run import solved


class RateDistortionProblem(FamilyProblem[RateDistortion], family="distortion"):
    """The least I(source; reproduction) with a mean distortion of at most ``limit``.

    Parameters
    ----------
    source : array
        The probability of each symbol.
    distortion : matrix
        At [i, j], that of reproducing the symbol i as j. Infinity forbids it.
    limit : float
        The most that the mean distortion may be.

    Raises
    ------
    ModelError
        If ``limit`` is below the least possible distortion.

    Examples
    --------
    >>> import capmodel as cm
    >>> problem = cm.RateDistortionProblem([0.5, 0.5], [[0, 1], [1, 0]], 0.11)
    >>> result = cm.solve(problem)
    >>> f"{result:.6f}", cm.verify(problem, result, rigorous=True).ok
    ('0.500084', True)
    """

    source: Array
    distortion: Array
    limit: float
    _model: Source

    _engines = "newton", "clarabel", "scs", "mosek"
    _result = RateDistortion

    def __init__(self, source: ArrayLike, distortion: ArrayLike, limit: float) -> None:
        self._hold(Source(source, distortion), limit)

    def _hold(self, model: Source, limit: float) -> None:
        self._set(
            source=model.p, distortion=model.distortion, limit=model.checked(limit), _model=model
        )

    def _words(self) -> str:
        symbols, reproductions = self.distortion.shape
        sizes = f"{counted(symbols, 'symbol')} and {counted(reproductions, 'reproduction')}"
        return f"{sizes}, with a mean distortion of at most {self.limit:.6g}"

    def _most(self) -> float:
        return most_information(min(self.distortion.shape), "nats")

    def _solve(self, options: Options, start: Any) -> RateDistortion:
        if start is not None:
            raise ModelError("A rate–distortion problem takes no start; drop it.")
        with options.tracked(INTERIOR_POINT_TOL) as tracker:
            return solved(self._model, self.limit, options.engine, tracker)

    def _audit(self, result: RateDistortion, rigorous: bool) -> Findings:
        return audit(self._model, self.limit, self._most(), result, rigorous)

    def _data(self) -> dict[str, Any]:
        own = {"source": self.source, "distortion": self.distortion, "limit": self.limit}
        return own | self._model.labels

    @classmethod
    def _from_data(cls, data: Any) -> Self:
        model = Source(data.array("source"), data.array("distortion"), rescale=False)
        model.labels = sides(model.distortion.shape, (None, None), **data.labels())
        (problem := cls.__new__(cls))._hold(model, data.get("limit", float))
        return problem
