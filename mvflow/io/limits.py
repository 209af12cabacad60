"""Limits on input, far above real use, so that a wrong or runaway file is refused quickly."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mvflow.errors import MvflowError

TEXT_BYTES = 8 * 2**30
"""One text file, after decompression."""

BLOCK_BYTES = 2**22
"""How much of a text table is parsed at a time."""

TEXT_COPIES = 6
"""The memory that a format which is parsed whole takes, as a multiple of its text."""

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


def free_memory() -> float:
    """The bytes that this process may still take, under the machine's, the container's and its own limits."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().total - used.rss]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            room.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    if psutil.LINUX:
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(cap - taken)
    return min(room)


def working_bytes(n_rows: int, n_measured: int, text_bytes: int, n_distinct: int) -> int:
    """The memory that rows take while they are read, sorted and folded. Distinct times or names take the most."""
    return n_rows * (4 * 8 * n_measured + 100) + 2 * text_bytes + 400 * n_distinct


def check_memory(name: str, what: str, needed: float, free: float) -> None:
    """Refuse a file that would not fit in memory. `what` is the part of it that has been counted so far."""
    if needed > free:
        raise MvflowError(
            f"{name} is too large to read here: it holds at least {what}, and the {free / 1e9:.1f} GB of memory "
            "that this process may use cannot take more. Split it and name the parts with a pattern, convert "
            "it to Zarr, or allow more memory."
        )
