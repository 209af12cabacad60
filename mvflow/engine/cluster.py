"""A Dask cluster that starts when the work is worth it, and stops with its job."""

import contextlib
import logging
from typing import TYPE_CHECKING, Self

from mvflow.engine.cluster_settings import Cluster

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("mvflow")

WORTH_A_CLUSTER = 8.0
"""Seconds of work on one core. Less is done before new workers would have repaid their start."""


class Connection(contextlib.ExitStack):
    """Call it with the seconds of work at hand to get a client, or None."""

    def __init__(self, settings: Cluster, threads: int) -> None:
        super().__init__()
        self.settings, self.threads = settings, threads
        self.repeats = 1
        """How many more times the job expects work like that at hand."""
        self._client: Client | None = None

    def __enter__(self) -> Self:
        return self

    def __call__(self, seconds: float) -> "Client | None":
        worthwhile = self.threads > 1 and seconds > 1 and seconds * self.repeats > WORTH_A_CLUSTER
        if self._client is None and self.settings.type == "local" and (self.settings.workers or worthwhile):
            self._client = self._start_local(self.settings.workers or self.threads)
        return self._client

    def _start_local(self, workers: int) -> "Client":
        from distributed import Client, LocalCluster

        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # with None, an HTTP server still listens on every interface
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.ERROR,
        )
        log.info("Started a Dask LocalCluster of %d workers at %s", workers, cluster.scheduler_address)
        return self.enter_context(Client(self.enter_context(cluster), set_as_default=False))
