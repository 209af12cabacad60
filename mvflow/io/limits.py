"""Limits on input, far above real use, so that a wrong or runaway file is refused quickly."""

import math
from collections.abc import Sequence

from mvflow.errors import MvflowError

TEXT_BYTES = 8 * 2**30
"""One text file that is read whole, after decompression."""

LINE_BYTES = 256 * 2**20
"""One line of a file that is read line by line."""

EXPANSION = 500
"""How many times its size a compressed file may expand, once past `EXPANSION_FLOOR`."""

EXPANSION_FLOOR = 256 * 2**20

FEATURES = 5_000_000

VALUES = 2**35
"""The values of one dataset: 256 GiB in double precision."""

VALUES_IN_MEMORY = 2**31
"""The values of one array that must be held whole."""


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    """Refuse a compressed file that expands out of all proportion."""
    if unpacked > max(EXPANSION * packed, EXPANSION_FLOOR):
        raise MvflowError(
            f"{name} expands to more than {EXPANSION} times its size, which measurements do not. "
            "If it is sound, decompress it first."
        )


def check_shape(name: str, shape: Sequence[int], *, in_memory: bool = False) -> None:
    """Refuse an array of (observations, features, ...) that is too large, before it is allocated."""
    size = " x ".join(f"{n:,}" for n in shape)
    most = VALUES_IN_MEMORY if in_memory else VALUES
    if math.prod(shape) > most:
        raise MvflowError(
            f"{name} would give {size} values, and the limit is {most:,}. "
            "Split it into several files or datasets."
        )
    if len(shape) > 1 and shape[1] > FEATURES:
        raise MvflowError(
            f"{name} has {shape[1]:,} features, and the limit is {FEATURES:,}. "
            "Check which way round it is, or split it."
        )
