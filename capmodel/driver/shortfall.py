"""What to tell a user whose run stopped short."""

import warnings
from typing import Any

from capmodel.base.errors import ConvergenceWarning

_REMEDIES = {
    "time_limit": "raise time_limit or tol",
    "iteration_limit": "raise tol or, if it has one, the engine's limit on its steps",
    "interrupted": "run it again to go further",
    "stalled": "raise tol, or try another engine if there is one",
    "engine_failed": "see the result's notes, and try another engine",
    "size_limit": "raise tol, as a smaller gap needs more memory than the method may use",
}


def shortfall(result: Any) -> str:
    """The end of a sentence on a run that stopped short."""
    if getattr(result, "residual", None) is not None:
        remedy = "time_limit" if result.status == "time_limit" else "max_iterations"
        return (
            f"ended as {result.status} with a residual of {result.residual:.1e}. Its bounds still "
            f"hold; raise {remedy} or stationarity."
        )
    return (
        f"ended as {result.status} with a gap of {result.gap:.1e} {result.units}, above tol. "
        f"Its bounds still hold; {_REMEDIES[result.status]}."
    )


def is_short(result: Any) -> bool:
    """A local maximum is as far as its method can go."""
    return result.status not in ("optimal", "stationary")


def warn_if_short(result: Any) -> None:
    """For a family's verb to call, so that the warning points at the verb's caller."""
    if is_short(result):
        warnings.warn(f"The run {shortfall(result)}", ConvergenceWarning, 3)
