"""Special cases from Postek and Ben-Tal, and from Eisenberg, to teach with and to check against.

A closed form returns a plain number, good to rounding. See docs/special.md for the statements.
"""

from .analysis.closed_forms import (
    input_from_output,
    is_weakly_symmetric,
    robust_bsc,
    symmetric_kl,
    two_outputs,
    uniform_bound,
    weakly_symmetric,
)

__all__ = [
    "input_from_output",
    "is_weakly_symmetric",
    "robust_bsc",
    "symmetric_kl",
    "two_outputs",
    "uniform_bound",
    "weakly_symmetric",
]
