"""What one task costs outside its worker, and from that an estimate for many workers.

Run `python -m benchmarks.scaling`. A gene-set analysis goes through a real scheduler and worker in processes of
their own. Costs are processor time, so they hardly depend on what else the machine is doing.
"""

import functools
import itertools
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from distributed import Client

from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InStore
from mvflow.api.analyses import run_analysis
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.runner import Arrays, Runner, Task
from mvflow.io.ingest import open_dataset
from mvflow.io.spec import DatasetSpec

SAMPLES, GENES, SETS, REPLICATES = 80, 10_000, 5_000, 99_999
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def idle_load() -> float:
    """The share of a core that this process spends on a client with nothing to do."""
    before = time.process_time()
    time.sleep(3)
    return (time.process_time() - before) / 3


@dataclass(frozen=True)
class Metered(Runner):
    """Records what each task of the main stage costs each process, and how much travels."""

    processes: dict[str, psutil.Process] = field(default_factory=dict)
    found: dict[str, float] = field(default_factory=dict)

    def run(self, tasks: Sequence[Task], stage: str) -> Iterator[tuple[int, Arrays]]:
        before, returned, began = self._clocks(), 0, time.monotonic()
        for i, result in super().run(tasks, stage):
            returned += sum(values.nbytes for values in result.values())
            yield i, result
        if stage == "testing":
            totals = dict(zip(self.processes, self._clocks() - before, strict=True), returned=returned)
            totals["job"] -= (time.monotonic() - began) * idle_load()
            totals["sent"] = sum(len(pickle.dumps(task.portable())) for task in tasks)
            self.found.update({name: total / len(tasks) for name, total in totals.items()}, tasks=len(tasks))

    def _clocks(self) -> np.ndarray:
        return np.array([sum(process.cpu_times()[:2]) for process in self.processes.values()])


@dataclass(frozen=True)
class Idle:
    """A task of a real one's size that does nothing. Many of these show the scheduler's cost."""

    ballast: bytes
    key: str = ""
    seconds: float = 0.0

    def portable(self) -> "Idle":
        return self

    def __call__(self) -> Arrays:
        return {}


def start_cluster(stack: ExitStack, folder: Path) -> tuple[Client, dict[str, psutil.Process]]:
    file, processes = folder / "scheduler.json", {"job": psutil.Process()}
    for role, options in {"scheduler": ["--port", "0"], "worker": ["--nthreads", "1", "--no-nanny"]}.items():
        command = [sys.executable, "-m", "dask", role, "--scheduler-file", str(file), *LOOPBACK, *options]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.terminate)
        processes[role] = psutil.Process(process.pid)
    client = stack.enter_context(Client(scheduler_file=str(file), timeout=120))
    client.wait_for_workers(1, timeout=120)
    return client, processes


def measure(folder: Path) -> Iterator[tuple[str, dict[str, float]]]:
    rng = np.random.default_rng(0)
    genes = np.array([f"g{i}" for i in range(GENES)], object)
    labels = {"feature": genes, "group": ("sample", np.repeat(["a", "b"], SAMPLES // 2).astype(object))}
    data = xr.Dataset({"values": (("sample", "feature"), rng.normal(size=(SAMPLES, GENES)))}, labels)
    data.to_zarr(folder / "data.zarr", consolidated=False)
    spec = DatasetSpec(path=str(folder / "data.zarr"))
    opener = functools.partial(open_dataset, spec, spec.path)
    sets = {f"set{i}": rng.choice(genes, rng.integers(10, 100), replace=False).tolist() for i in range(SETS)}
    settings = {"group_by": "group", "sets": sets, "methods": ["spatial_rank_cvm"], "alpha": 1e-9}
    array, source = opener(), InStore(spec.path, opener)
    with ExitStack() as stack:
        client, processes = start_cluster(stack, folder)
        few = dict(itertools.islice(sets.items(), 50))
        run_analysis(
            array, Analysis.parse(settings | {"sets": few}), 0, Runner(lambda _: client), source
        )  # compiles
        for fwer in ("auto", "holm"):
            real = Metered(lambda _: client, Checkpoints(folder / fwer), processes=processes)
            run_analysis(
                array, Analysis.parse(settings | {"n_resamples": REPLICATES, "fwer": fwer}), 0, real, source
            )
            idle = Metered(lambda _: client, processes=processes)
            list(idle.run([Idle(rng.bytes(int(real.found["sent"]))) for _ in range(300)], "testing"))
            yield fwer, real.found | {"scheduler": idle.found["scheduler"]}


def show(cost: dict[str, float]) -> None:
    for name, what in [
        ("worker", "computing"),
        ("scheduler", "in the scheduler"),
        ("job", "in the job's process: sending, receiving, checkpoint, folding"),
    ]:
        print(f"  {1000 * cost[name]:8.1f} ms  {what}")
    print(f"  {cost['sent'] / 1000:8.0f} kB  sent\n  {cost['returned'] / 1000:8.0f} kB  returned")
    serial = {
        "a running scheduler": max(cost["job"], cost["scheduler"]),
        "a queue": cost["job"] + cost["scheduler"],  # dask-jobqueue runs the scheduler in the job's process
    }
    for route, seconds in serial.items():
        print(
            f"  Estimate: one analysis keeps at most {cost['worker'] / seconds:.0f} workers of {route} busy"
        )


def main() -> None:
    print(f"{SETS:,} sets, {SAMPLES} samples, {REPLICATES:,} permutations")
    with tempfile.TemporaryDirectory() as scratch:
        for fwer, cost in measure(Path(scratch)):
            print(f"fwer: {fwer}. Each of {cost['tasks']:.0f} tasks:", flush=True)
            show(cost)


if __name__ == "__main__":
    main()
