"""What a job asks of Snakemake, or of a batch queue, given the size of its work. Imports nothing heavy."""

import math
from typing import NamedTuple

from mvflow.execution.cluster.connection import WORTH_A_CLUSTER
from mvflow.execution.cluster.settings import Cluster

_PROCESS_MB = 600
"""A process with the numerical stack loaded and kernels compiled."""
_MOST_THREADS = 64
BYTES_PER_ROW = 250
"""Of a table of results, roughly."""
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".parquet", ".npz")


class Size(NamedTuple):
    """Work on one core, the data that one process holds, and the rows of the summary that result."""

    seconds: float = 0.0
    megabytes: float = 0.0
    rows: int = 0

    @property
    def duration(self) -> str:
        amount = (
            f"{self.seconds / 60:,.0f} minutes" if self.seconds > 100 else f"{max(self.seconds, 1):.0f} s"
        )
        return f"roughly {amount} on one core"

    def threads(self, cluster: Cluster) -> int:
        if cluster.type != "local":
            return 1
        return cluster.workers or min(max(1, math.ceil(self.seconds / WORTH_A_CLUSTER)), _MOST_THREADS)


def ingest_size(path: str, size: int, files: int) -> Size:
    """Text is parsed at about 10 MB a second, a file at a time, into a few times its size."""
    megabytes = size / 2**20 * (5 if path.endswith(_COMPRESSED) else 1)
    return Size(megabytes / 10 + 0.05 * files, 4 * megabytes / files + min(megabytes, 1000))


def report_size(stores: int, rows: int) -> Size:
    return Size(5 + 0.05 * stores + 1e-4 * rows, 0.1 * stores + 3e-3 * rows, rows)


def mem_mb(megabytes: float, threads: int, attempt: int) -> int:
    processes = threads + (threads > 1)
    return attempt * math.ceil(processes * (_PROCESS_MB + megabytes) + _PROCESS_MB)


def minutes(seconds: float, threads: int, attempt: int) -> int:
    """Generous, since the estimate is rough; a job that still runs out resumes from its checkpoints."""
    return attempt * math.ceil(10 + 4 * seconds / threads / 60)
