"""The errors and warnings that capmodel raises."""

from .base.errors import BatchError, CapmodelError, ConvergenceWarning, EngineError, ModelError

__all__ = ["BatchError", "CapmodelError", "ConvergenceWarning", "EngineError", "ModelError"]
