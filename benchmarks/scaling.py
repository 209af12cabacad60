"""What one large analysis costs outside its workers, and from that an estimate for 1,000 of them.

Run `python -m benchmarks.scaling`. The whole analysis is planned, batched as for 1,000 workers, sent through a real
scheduler over TLS, checkpointed, folded, finalized and stored. The one worker gives stand-in results; a sample of
the tasks is really computed, and timed. Costs are processor time, so other work on the machine matters little.
"""

import functools
import heapq
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil
import xarray as xr
from distributed import Client, Security
from distributed.scheduler import heartbeat_interval

from benchmarks.stand_in import StandIn
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InStore
from mvflow.analysis.tasks import Task
from mvflow.api.analyses import run_analysis
from mvflow.execution import dispatch
from mvflow.execution.batches import Combine, perform
from mvflow.execution.checkpoints import Arrays, Checkpoints
from mvflow.execution.cluster.census import Census, take_census
from mvflow.execution.runner import Runner
from mvflow.io.ingest import open_dataset
from mvflow.io.spec import DatasetSpec
from mvflow.storage.store import write_store

WORKERS = 1000
SAMPLES, GENES, SETS, SET_SIZE, REPLICATES = 1000, 5000, 5000, 50, 499_999
TIMED_TASKS, HEARTBEATS = 3, 500
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def cpu(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


@dataclass(frozen=True, kw_only=True)
class Metered(Runner):
    """Notes the processor's clocks around the main stage, whose tasks it replaces with stand-ins."""

    scheduler: psutil.Process
    template: Path
    found: dict[str, Any] = field(default_factory=dict)

    def reduce(self, tasks: Sequence[Task], combine: Combine, stage: str) -> Arrays:
        if stage != "testing":
            return super().reduce(tasks, combine, stage)
        self.found.update(planned=time.process_time(), tasks=len(tasks))
        np.savez(self.template, **perform(Task(tasks[0].source, tasks[0].tiles[:1])))  # also compiles
        self.found["computing"] = computing(tasks)
        stand_ins = [StandIn(task, f"{i:024}", str(self.template)) for i, task in enumerate(tasks)]
        job, scheduler = time.process_time(), cpu(self.scheduler)
        sizes, packed = [], dispatch.Packed

        def noted(content: bytes, seconds: float) -> dispatch.Packed:
            sizes.append(seconds)
            return packed(content, seconds)

        with mock.patch.multiple(dispatch, take_census=many_workers, Packed=noted):
            result = super().reduce(stand_ins, combine, stage)
        files = self.checkpoints.stage(stage).files()
        self.found.update(
            job=time.process_time() - job,
            scheduler=cpu(self.scheduler) - scheduler,
            batches=len(files),
            shares=np.array(sizes) / sum(sizes),
            bytes=sum(file.stat().st_size for file in files),
            reduced=time.process_time(),
        )
        return result


def many_workers(client: Client) -> Census:
    return take_census(client)._replace(threads=WORKERS)


def computing(tasks: Sequence[Task]) -> float:
    """Seconds for all tasks, from a sample of them."""
    sample = [tasks[i] for i in np.random.default_rng(0).choice(len(tasks), TIMED_TASKS, replace=False)]
    before = time.process_time()
    for task in sample:
        perform(task)
    return (time.process_time() - before) * len(tasks) / len(sample)


def heartbeat_load(client: Client, scheduler: psutil.Process) -> float:
    """The share of the scheduler's core that the heartbeats of all workers would take."""

    async def beat(dask_worker: Any) -> None:
        for _ in range(HEARTBEATS):
            await dask_worker.heartbeat()

    before = cpu(scheduler)
    client.run(beat)
    return (cpu(scheduler) - before) / HEARTBEATS * WORKERS / heartbeat_interval(WORKERS)


def start_cluster(stack: ExitStack, folder: Path) -> tuple[Client, psutil.Process]:
    file, cert, key, keys = (
        folder / "dask.json",
        folder / "cert.pem",
        folder / "key.pem",
        Security.temporary(),
    )
    cert.write_text(keys.tls_client_cert)
    key.write_text(keys.tls_client_key)
    common = ["--scheduler-file", file, "--protocol", "tls", *LOOPBACK]
    common += ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    processes = []
    for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "1", "--no-nanny"]):
        command = [sys.executable, "-m", "dask", *role, *common]
        processes.append(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)))
        stack.callback(processes[-1].terminate)
    client = stack.enter_context(Client(scheduler_file=str(file), security=keys, timeout=120))
    client.wait_for_workers(1, timeout=120)
    return client, psutil.Process(processes[0].pid)


def measure(folder: Path) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    genes, names = (np.array([f"n{i}" for i in range(count)], object) for count in (GENES, SAMPLES))
    groups = np.repeat(["a", "b"], SAMPLES // 2).astype(object)
    labels = {"sample": names, "feature": genes, "group": ("sample", groups)}
    data = xr.Dataset({"values": (("sample", "feature"), rng.normal(size=(SAMPLES, GENES)))}, labels)
    data.to_zarr(folder / "data.zarr", consolidated=False)
    spec = DatasetSpec(path=str(folder / "data.zarr"))
    opener = functools.partial(open_dataset, spec, spec.path)
    sets = {f"set{i}": rng.choice(genes, SET_SIZE, replace=False).tolist() for i in range(SETS)}
    settings = {"group_by": "group", "sets": sets, "n_resamples": REPLICATES, "enrichment": False}
    settings["alpha"] = 1e-9  # stand-in results are no findings to describe
    with ExitStack() as stack:
        client, scheduler = start_cluster(stack, folder)
        runner = Metered(
            lambda _: client, Checkpoints(folder / "saved"), scheduler=scheduler, template=folder / "one.npz"
        )
        began = time.process_time()
        results = run_analysis(opener(), Analysis.parse(settings), 0, runner, InStore(spec.path, opener))
        write_store(results, folder / "results.zarr", "results")
        runner.checkpoints.clear()
        return runner.found | {
            "planning": runner.found["planned"] - began,
            "finalizing": time.process_time() - runner.found["reduced"],
            "heartbeats": heartbeat_load(client, scheduler),
        }


def last_finish(batches: np.ndarray, interval: float) -> float:
    """When the work ends, if batches of these seconds go out at this interval, each to the first free worker."""
    free = [0.0] * WORKERS
    for i, seconds in enumerate(batches, 1):
        heapq.heapreplace(free, max(free[0], i * interval) + seconds)
    return max(free)


def show(cost: dict[str, Any]) -> None:
    print(
        f"{cost['tasks']:,} tasks in {cost['batches']:,} batches; {cost['bytes'] / 1e6:,.0f} MB of checkpoints"
    )
    for name, what in {
        "computing": f"computing, from {TIMED_TASKS} tasks",
        "planning": "planning, before any worker starts",
        "job": "the job's process: packing, sending, receiving, folding",
        "scheduler": "the scheduler",
        "finalizing": "finalizing and storing, after the last worker ends",
    }.items():
        print(f"  {cost[name]:10,.1f} s  {what}")
    print(f"  {cost['heartbeats']:10.0%}    of the scheduler's core for {WORKERS:,} workers' heartbeats")

    # On the queue route the scheduler runs in the job's process, so their costs add up.
    coordinating = (cost["job"] + cost["scheduler"]) / (1 - cost["heartbeats"])
    batches = cost["shares"] * cost["computing"]
    seconds = cost["planning"] + last_finish(batches, coordinating / len(batches)) + cost["finalizing"]
    print(f"Estimate for {WORKERS:,} workers, with the job and the scheduler on one core:")
    print(
        f"  that core is busy for {coordinating:.0f} s, and each worker for {batches.sum() / WORKERS:.0f} s"
    )
    print(f"  {seconds:.0f} s in all, which is {batches.sum() / seconds:.0f} times as fast as one core")


def main() -> None:
    print(f"{SETS:,} sets of {SET_SIZE} genes, {SAMPLES:,} samples, {REPLICATES:,} permutations", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        show(measure(Path(scratch)))


if __name__ == "__main__":
    main()
