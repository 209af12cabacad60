"""What a job asks of Snakemake, or of a batch queue, given the size of its work."""

import math
from typing import NamedTuple

from mvflow.engine.cluster import WORTH_A_CLUSTER
from mvflow.engine.cluster_settings import Cluster

_PROCESS_MB = 600
"""An idle process with the numerical stack loaded."""
_MOST_THREADS = 64


class Size(NamedTuple):
    """Work on one core, and the data that one process holds."""

    seconds: float = 0.0
    megabytes: float = 0.0

    def threads(self, cluster: Cluster) -> int:
        if cluster.type != "local":
            return 1
        return cluster.workers or min(max(1, math.ceil(self.seconds / WORTH_A_CLUSTER)), _MOST_THREADS)

    def mem_mb(self, threads: int, attempt: int) -> int:
        processes = threads + (threads > 1)
        return attempt * math.ceil(processes * (_PROCESS_MB + self.megabytes) + _PROCESS_MB)

    def minutes(self, threads: int, attempt: int) -> int:
        """Generous, since the estimate is rough; a job that still runs out resumes from its checkpoints."""
        return attempt * math.ceil(10 + 4 * self.seconds / threads / 60)
