"""A problem with memory from the tables of a TOML file."""

from typing import Any

from capmodel.base.errors import ModelError

from . import channels
from .channel import FiniteStateChannel
from .constraint import run_length as run_length_words
from .problem import Problem


def declared(tables: Any) -> Problem:
    def channel_of(table: Any) -> Any:
        if not tables.is_ours(table):
            return tables.memoryless(table)
        for key in table.keys() & {"order", "forbidden", "run_length", "memory"}:
            raise ModelError(f"The key {key!r} belongs in a table [memory]; move it there.")
        kind = table["kind"]
        return tables.call(
            FiniteStateChannel if kind == "finite_state" else getattr(channels, kind), table
        )

    channel = tables.one("channel", channel_of)

    def problem(
        order: int = 1, forbidden: Any = (), run_length: Any = None, memory: int | None = None
    ) -> Problem:
        words = forbidden if isinstance(forbidden, list | tuple) else [forbidden]
        if run_length is not None:
            if not (isinstance(run_length, list) and len(run_length) in (1, 2)):
                raise ModelError(
                    f"run_length is {run_length!r:.40}; write [d, k], or [d] for no k."
                )
            words = [*words, *run_length_words(*run_length)]
        return Problem(channel, order=order, forbidden=words, memory=memory)

    found: Problem = tables.one("memory", lambda table: tables.call(problem, table))
    return found
