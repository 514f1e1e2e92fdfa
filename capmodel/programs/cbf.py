"""A program in the Conic Benchmark Format, version 3."""

import itertools

import numpy as np

from capmodel.model.problem import Model

from .standard import Form, Standard, plain_form


def cbf_text(model: Model, form: Form) -> str:
    program = plain_form(model, form)
    sizes = {"L=": program.equalities, "L+": program.inequalities}
    cones = [f"{cone} {size}" for cone, size in sizes.items() if size]
    cones += [f"Q {size}" for size in program.second_order] + ["EXP 3"] * program.exponential
    # CBF asks for A·x + b in the cones, and lists an exponential one as (z, y, x).
    order = np.arange(len(program.b))
    first = len(order) - 3 * program.exponential
    order[first:] = order[first:].reshape(-1, 3)[:, ::-1].ravel()
    matrix, b = (-program.matrix[order]).tocoo(), program.b[order]
    entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
    sections = {
        "VER": ["3"],
        "OBJSENSE": ["MAX" if program.maximize else "MIN"],
        "VAR": [f"{len(program.c)} 1", f"F {len(program.c)}"],
        "CON": [f"{len(b)} {len(cones)}", *cones],
        "OBJACOORD": _counted([f"{j} {x!r}" for j, x in enumerate(program.c.tolist()) if x]),
        "ACOORD": _counted([f"{i} {j} {x!r}" for i, j, x in entries if x]),
        "BCOORD": _counted([f"{i} {x!r}" for i, x in enumerate(b.tolist()) if x]),
    }
    blocks = ([name, *lines, ""] for name, lines in sections.items())
    return "\n".join([*_comments(program), "", *itertools.chain.from_iterable(blocks)])


def _counted(lines: list[str]) -> list[str]:
    return [str(len(lines)), *lines]


def _comments(program: Standard) -> list[str]:
    letter = "P" if program.maximize else "D"
    places = sorted((int(at[0]), int(at[-1]), name) for name, at in program.positions.items())
    return [
        f"# ({letter}) from capmodel. Its optimal value is the capacity in nats.",
        *(f"# {ascii(name)[1:-1]:.100}: variables {start} to {end}" for start, end, name in places),
    ]
