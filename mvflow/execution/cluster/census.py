"""Which of a scheduler's workers can work. Dask goes on counting those that are paused or have fallen silent."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from distributed import Client

SILENT_SECONDS = 60.0
"""Without a heartbeat, after which a worker counts as lost. Heartbeats are at most a few seconds apart."""


class Census(NamedTuple):
    able: dict[str, str]
    """The address of each worker that can work, by its name."""
    threads: int
    """Of those workers."""
    unable: list[str]
    """The addresses of the others."""
    paused: int

    @property
    def lifetime(self) -> float:
        """Seconds until the next is due. A large cluster takes longer to count."""
        return 1 + len(self.able) / 100


def take_census(client: "Client") -> Census:
    workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"]
    # Silence is measured from the latest heartbeat: clocks differ, and a busy scheduler hears from nobody.
    latest = max((worker["last_seen"] for worker in workers.values()), default=0.0)
    paused = {address for address, worker in workers.items() if worker["status"] == "paused"}
    silent = {address for address, worker in workers.items() if worker["last_seen"] < latest - SILENT_SECONDS}
    able = workers.keys() - paused - silent
    return Census(
        able={str(workers[address]["name"]): address for address in able},
        threads=sum(workers[address]["nthreads"] for address in able),
        unable=[*paused | silent],
        paused=len(paused),
    )
