"""A rate–distortion problem from the tables of a TOML file."""

from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.labels import sides
from capmodel.base.machine import require_memory
from capmodel.base.validation import nearest, real_array

from .problem import RateDistortionProblem


def declared(tables: Any) -> RateDistortionProblem:
    def problem(
        source: Any, distortion: Any, limit: float, inputs: Any = None, outputs: Any = None
    ) -> RateDistortionProblem:
        source = real_array(source, "source", 1)
        if (
            isinstance(distortion, str)
            and distortion != "hamming"
            and "." not in distortion
            and nearest(distortion, ["hamming"])
        ):
            raise ModelError(
                f'distortion is {distortion!r:.40}; write "hamming", a matrix or a path.'
            )
        if distortion == "hamming":
            require_memory(100.0 * len(source) ** 2, "Hamming's distortion", "merge symbols")
            distortion, own = 1 - np.eye(len(source)), (None, None)
        else:
            distortion, own = tables.matrix(distortion)
        made = RateDistortionProblem(source, distortion, limit)
        made._model.labels = sides(made.distortion.shape, own, inputs, outputs)
        return made

    found: RateDistortionProblem = tables.one("channel", lambda table: tables.call(problem, table))
    return found
