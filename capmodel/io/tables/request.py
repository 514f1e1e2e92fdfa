"""Which samples of a file to count, and how."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from capmodel.base.errors import ModelError

Layout: TypeAlias = Literal["counts", "log", "wide"]
LAYOUTS = ("counts", "log", "wide")
Name: TypeAlias = str | int
# What a table that is to be a channel takes, as well as counts do.
NAMES = ("input", "output", "count", "where", "layout")


@dataclass(frozen=True)
class Request:
    inputs: tuple[Name, ...] = ()  # several columns make one label
    outputs: tuple[Name, ...] = ()
    count: Name | None = None
    where: Mapping[Any, Any] = field(default_factory=dict)
    layout: Layout | None = None
    bins: Any = None
    seed: int = 0

    @classmethod
    def checked(
        cls,
        input: Any = None,
        output: Any = None,
        count: Any = None,
        where: Any = None,
        layout: Layout | None = None,
        bins: Any = None,
        seed: int = 0,
    ) -> "Request":
        if not isinstance(where, Mapping | None):
            raise ModelError(f'where is {where!r:.60}; give a dict, such as {{"time": 30}}.')
        if layout not in (*LAYOUTS, None):
            raise ModelError(f'layout is {layout!r:.60}; use "counts", "log" or "wide".')
        inputs, outputs = (
            tuple(x) if isinstance(x, list | tuple) else () if x is None else (x,)
            for x in (input, output)
        )
        if inputs or outputs or count is not None:
            if layout not in (None, "log"):
                raise ModelError(
                    f"--input and --output name the columns of a log; drop --layout {layout}."
                )
            layout = "log"
        if layout == "counts" and (bins is not None or where):
            raise ModelError("--bins and --where apply to samples, not to counts; drop them.")
        if bins is not None and len(outputs) > 1:
            raise ModelError("--bins cuts one column of outputs; give --output once.")
        return cls(inputs, outputs, count, where or {}, layout, bins, seed)

    @property
    def asked(self) -> list[Name]:
        return [*self.inputs, *self.outputs, *([] if self.count is None else [self.count])]

    @property
    def sampled(self) -> bool:
        """Whether the file is known to hold samples."""
        return self.bins is not None or bool(self.where) or self.layout in ("log", "wide")
