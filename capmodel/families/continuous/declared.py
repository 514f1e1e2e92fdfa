"""A continuous problem from the tables of a TOML file."""

from typing import Any

from .costs import Moment
from .problem import CHANNELS, Problem


def declared(tables: Any) -> Problem:
    channels = tables.each("channel", lambda table: tables.call(CHANNELS[table["kind"]][0], table))
    return Problem(channels, costs=tables.each("cost", lambda table: tables.call(Moment, table)))
