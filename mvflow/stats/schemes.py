"""Resampling schemes: how rows may move under the null hypothesis, whatever is tested."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mvflow.arrays import Ints
from mvflow.errors import MvflowError

REPLICATES, PILOT, INTERVALS = 0, 1, 2
"""Independent random streams of one seed."""


@dataclass(frozen=True, eq=False)
class Scheme:
    """A *unit* is what moves as a whole, a row or a block of rows, and it moves within its stratum."""

    units: Ints
    """The unit of each row. Units are numbered stratum by stratum."""
    strata: Ints
    """The stratum of each unit."""

    @classmethod
    def build(cls, n: int, strata: NDArray[Any] | None = None, blocks: NDArray[Any] | None = None) -> Self:
        """For `n` rows, from the name of each one's stratum and block."""
        stratum = np.zeros(n, int) if strata is None else np.unique(strata, return_inverse=True)[1]
        if blocks is not None:
            fault = "lies in more than one stratum. Choose strata that hold whole blocks, or drop `strata`"
            refuse_divided_blocks(blocks, stratum, fault)
        names = np.arange(n) if blocks is None else blocks
        _, first, unit = np.unique(names, return_index=True, return_inverse=True)
        order = np.argsort(stratum[first], kind="stable")
        return cls(np.argsort(order)[unit], stratum[first][order])

    @cached_property
    def edges(self) -> Ints:
        """Where each stratum's units begin, and where the last end."""
        return np.append(0, np.bincount(self.strata).cumsum())

    @cached_property
    def _rows_are_units(self) -> bool:
        return np.array_equal(self.units, np.arange(len(self.units)))

    def by_unit(self, by_row: Ints) -> Ints:
        """For values that all rows of a unit share."""
        values = np.empty(len(self.strata), by_row.dtype)
        values[self.units] = by_row
        return values

    def by_row(self, by_unit: Ints) -> Ints:
        """Give each row its unit's value, along the last axis."""
        return np.ascontiguousarray(
            by_unit if self._rows_are_units else by_unit.take(self.units, axis=-1), np.int16
        )


def refuse_divided_blocks(blocks: NDArray[Any], values: NDArray[Any], fault: str) -> None:
    """Raise for the first block whose rows differ in `values`."""
    _, first, block = np.unique(blocks, return_index=True, return_inverse=True)
    if len(divided := np.flatnonzero(values != values[first][block])):
        raise MvflowError(f"block '{blocks[divided[0]]}' {fault}.")


@lru_cache(maxsize=8)
def stream_key(seed: int, stream: int) -> np.uint64:
    return np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)[0]
