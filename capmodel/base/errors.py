"""The errors and warnings that capmodel raises."""

from typing import Any


class CapmodelError(Exception):
    """The base of all capmodel's errors."""


class ModelError(CapmodelError, ValueError):
    """Bad input. The message names the cause and the remedy."""


class EngineError(CapmodelError):
    """An engine cannot run here: it is not installed, has no licence, or its solver broke."""


class BatchError(CapmodelError):
    """Some of many problems failed.

    Attributes
    ----------
    results : list
        Each problem's result, or None where it failed.
    errors : dict
        Each failure, by the position of its problem.
    """

    def __init__(self, results: list[Any], errors: dict[int, Exception]) -> None:
        super().__init__(results, errors)
        self.results, self.errors = results, errors

    def __str__(self) -> str:
        position, error = next(iter(self.errors.items()))
        return (
            f"{len(self.errors)} of {len(self.results)} problems failed; this error's results hold "
            f"the others. Problem {position} raised {type(error).__name__}: {error}"
        )


class ConvergenceWarning(UserWarning):
    """A run stopped before its gap reached ``tol``. Its bounds still hold."""


class OracleError(ModelError):
    """A method of a user's own set is at fault, so no other engine would fare better."""


class ProofError(CapmodelError):
    """Two proven bounds cross, so one of the proofs is at fault."""

    @classmethod
    def between(cls, lower: float, upper: float) -> "ProofError":
        return cls(
            f"The proven bounds cross: the lower is {lower:.12g} nats and the upper {upper:.12g}, "
            "so neither can be trusted. This is a bug in capmodel, unless a function, a set or "
            "an operator of yours is inconsistent; please report it with the problem."
        )


# Tracebacks and pickles then show the path that users import.
for _public in (CapmodelError, ModelError, EngineError, BatchError, ConvergenceWarning):
    _public.__module__ = "capmodel.errors"
