"""The Dask cluster of one job: started when the work is worth it, watched, and stopped with the job."""

import contextlib
import logging
import math
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Self

from mvflow.execution.cluster.census import take_census
from mvflow.execution.cluster.settings import Cluster, ClusterError

if TYPE_CHECKING:
    from distributed import Client

    from mvflow.execution.cluster.queue import Queue

log = logging.getLogger("mvflow")

WORTH_A_CLUSTER = 8.0
"""Seconds of work on one core. Less is done before new workers would have repaid their start."""
_WORTH_A_QUEUED_WORKER = 60.0
_MOST_QUEUED_WORKERS = 100
"""Unless `workers` asks for more."""
_WATCH_SECONDS = 2.0
_REMIND_SECONDS = 20.0


def check_cluster(settings: Cluster) -> None:
    """Raise if the scheduler cannot be reached, or this machine cannot submit to the queue."""
    if settings.type == "scheduler":
        from mvflow.execution.cluster.remote import connect

        connect(settings).close()
    elif settings.is_queue:
        from mvflow.execution.cluster.queue import cluster_class

        cluster_class(settings)


class Connection(contextlib.ExitStack):
    """Call it with the seconds of work at hand to get a client, or None. `logs` is for a queue's workers."""

    def __init__(self, settings: Cluster, threads: int, logs: Path) -> None:
        super().__init__()
        self.settings, self.threads, self.logs = settings, threads, logs
        self.fault: ClusterError | None = None
        """Why the client was closed under its tasks, if it was."""
        self._client: Client | None = None
        self._queue: Queue | None = None

    def __enter__(self) -> Self:
        return self

    def __call__(self, seconds: float) -> "Client | None":
        if self.fault:
            raise self.fault
        workers = self._workers_for(seconds)
        if self._client is None and workers:
            self._client = self.enter_context(self._start(workers))
            stop = threading.Event()
            self.callback(stop.set)
            threading.Thread(target=self._watch, args=(self._client, stop), daemon=True).start()
        if self._queue:
            self._queue.provide(workers)
        return self._client

    def _workers_for(self, seconds: float) -> int:
        settings = self.settings
        if settings.workers or settings.type == "scheduler":
            return settings.workers or 1
        if settings.type == "local" and self.threads > 1 and seconds > WORTH_A_CLUSTER:
            return self.threads
        if settings.is_queue and seconds > _WORTH_A_QUEUED_WORKER:
            return math.ceil(min(seconds / _WORTH_A_QUEUED_WORKER, _MOST_QUEUED_WORKERS))
        return 0

    def _start(self, workers: int) -> "Client":
        from distributed import Client, LocalCluster

        if self.settings.type == "scheduler":
            from mvflow.execution.cluster.remote import connect

            client = connect(self.settings)
            log.info("Using the Dask scheduler at %s", client.scheduler.address)
            return client
        if self.settings.is_queue:
            from mvflow.execution.cluster.queue import Queue

            self._queue = self.enter_context(Queue(self.settings, self.logs))
            return Client(self._queue.start(), set_as_default=False)
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # with None, an HTTP server still listens on every interface
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.ERROR,
        )
        log.info("Started %d local Dask worker%s", workers, "s" * (workers > 1))
        return Client(self.enter_context(cluster), set_as_default=False)

    def _watch(self, client: "Client", stop: threading.Event) -> None:
        """Dask would wait for workers for ever. Closing the client ends the wait."""
        minutes = self.settings.wait_minutes or (24 * 60 if self.settings.is_queue else 10)
        staffed, reminded, census = time.monotonic(), False, None
        try:
            while (
                not stop.wait(_WATCH_SECONDS * (census.lifetime if census else 1))
                and client.status != "closed"
            ):
                try:
                    census = take_census(client)
                except Exception:  # the client is reconnecting, and closes itself if it cannot
                    census = None
                if self._queue and census:
                    self._queue.tend(census.able)
                if census and census.able:
                    staffed, reminded = time.monotonic(), False
                elif (idle := time.monotonic() - staffed) > 60 * minutes:
                    remedy = "Start some"
                    if census and census.paused:
                        remedy = f"Dask has paused {census.paused} for lack of memory. Restart them with more"
                    raise ClusterError(
                        f"the cluster has had no worker for {minutes:g} minutes. {remedy}, or raise "
                        "`wait_minutes` under `cluster:`."
                    )
                elif idle > _REMIND_SECONDS and not reminded:
                    log.info("Waiting for Dask workers, for up to %g minutes", minutes)
                    reminded = True
        except ClusterError as error:
            self.fault = error
            client.close()
