"""The errors and warnings that capmodel raises."""


class CapmodelError(Exception):
    """The base of all capmodel's errors."""


class ModelError(CapmodelError, ValueError):
    """Bad input. The message names the cause and the remedy."""


class EngineError(CapmodelError):
    """An engine cannot run here: it is not installed, has no licence, or its solver broke."""


class ConvergenceWarning(UserWarning):
    """A run stopped before its gap reached ``tol``. Its bounds still hold."""
