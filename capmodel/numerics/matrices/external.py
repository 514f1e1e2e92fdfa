"""A channel that is not copied into memory, and is used through its products with vectors."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from capmodel.base.errors import ModelError
from capmodel.base.information import Array, Indices
from capmodel.base.machine import require_memory

from .reading import require_unit_sums


class External(ABC):
    """The user's matrix ``given``, with each row divided by its sum. ``@`` works on both sides."""

    given: Any
    shape: tuple[int, int]
    entropies: Array
    nonzeros: int
    kind: str  # what it is, for messages
    movable = True  # whether its rows may be brought here
    caveat: str | None = None  # what the bounds must take on trust

    # Makes NumPy leave ``vector @ matrix`` to us.
    __array_ufunc__ = None

    @abstractmethod
    def _right(self, vector: Array) -> Array:
        """given @ vector."""

    @abstractmethod
    def _left(self, vector: Array) -> Array:
        """vector @ given."""

    @abstractmethod
    def _rows(self, inputs: Indices) -> Array:
        """given[inputs]."""

    def _accept(self, sums: Array, name: str, whole: bool = False) -> None:
        require_unit_sums(sums, name, lambda: self._left(np.ones(self.shape[0])), lambda: whole)
        self._sums, self._fingerprint = sums, self._probe()

    def __matmul__(self, vector: Array) -> Array:
        return self._right(vector) / self._sums

    def __rmatmul__(self, p: Array) -> Array:
        """The output distribution. An operator's rounding must not make it negative."""
        return np.maximum(self._left(p / self._sums), 0.0)

    def __getitem__(self, inputs: Indices) -> Array:
        """Some rows, in memory."""
        require_memory(
            3 * 8.0 * len(inputs) * self.shape[1],
            f"Loading {len(inputs):,} rows of {self.kind}",
            'use the engine "first-order"',
        )
        rows = self._rows(inputs)
        # An operator's rows come from its other product, which rounds differently.
        if self.caveat is None:
            self._require_same(rows @ self._probing_vector(), inputs)
        return np.maximum(rows, 0.0) / self._sums[inputs, None]

    def loaded(self) -> Array:
        """All rows, in memory."""
        return self[np.arange(self.shape[0])]

    def _probing_vector(self) -> Array:
        return np.random.default_rng(0).uniform(-1, 1, self.shape[1])

    def _probe(self) -> Array:
        return self._right(self._probing_vector())

    def require_unchanged(self) -> None:
        """Bounds from old entropies and new entries would be false."""
        self._require_same(self._probe(), slice(None))

    def _require_same(self, products: Array, inputs: Indices | slice) -> None:
        if not np.abs(products - self._fingerprint[inputs]).max(initial=0.0) <= 1e-13:
            raise ModelError(
                f"The channel, {self.kind}, has changed since it was checked, or gives different "
                "products each time; make a new Channel from data that stays as it is."
            )
