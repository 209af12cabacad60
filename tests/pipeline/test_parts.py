"""The parts that clusters and recovery rest on, each by itself."""

import os
import socket
import time
from pathlib import Path

import numpy as np
import pytest

from mvflow.config.loading import load_config
from mvflow.errors import MvflowError
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.cluster import remote as cluster_remote
from mvflow.execution.cluster.connection import check_cluster
from mvflow.execution.cluster.settings import Cluster
from mvflow.pipeline import resources
from mvflow.pipeline.cleanup import clean_results, prune_snakemake_logs
from mvflow.pipeline.jobs import Jobs
from mvflow.pipeline.launch import snakemake_options
from mvflow.pipeline.run import Run
from mvflow.pipeline.workers import Stopped

EXAMPLE = Path(__file__).parents[2] / "config" / "cluster.yaml"


@pytest.mark.parametrize(
    ("given", "kind", "address"),
    [
        ("none", "none", None),
        ("pbs", "pbs", None),
        ("tls://node1:8786", "scheduler", "tls://node1:8786"),
        ("node1:8786", "scheduler", "node1:8786"),
        ({"address": "dask.json"}, "scheduler", "/project/dask.json"),
    ],
)
def test_short_forms_of_the_cluster_setting(given, kind, address):
    settings = Cluster.parse(given).resolved(Path("/project"))
    assert (settings.type, settings.address) == (kind, address)
    assert Cluster.parse(settings.model_dump(mode="json", exclude_unset=True)) == settings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("slrum", "Did you mean 'slurm'"),
        ({"type": "slurm", "partiton": "a"}, "Did you mean 'partition'"),
        ({"partition": "short"}, "no effect with type local"),
        ({"type": "slurm", "account": "lab\nreboot"}, "one word"),
        ({"type": "slurm", "memory": "16"}, "16GB"),
        ("http://node1:8787", "tcp://host:port"),
        ("scheduler", "give the scheduler's `address`"),
        ({"address": "node1:1", "tls": {"ca": "a", "crt": "b"}}, "Did you mean 'cert'"),
    ],
)
def test_mistakes_in_the_cluster_setting(given, message):
    with pytest.raises(MvflowError, match=message):
        Cluster.parse(given)


def test_a_cluster_that_cannot_be_used_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_remote, "_CONNECT_SECONDS", 0.2)
    monkeypatch.setenv("PATH", str(tmp_path))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        for given, message in [
            (place, f"cannot reach a Dask scheduler at tcp://{place}"),
            (f"tls://{place}", "Add `tls:`"),
            (str(tmp_path / "absent.json"), "cannot read the scheduler file"),
            ("slurm", "has no `sbatch`"),
        ]:
            with pytest.raises(MvflowError, match=message):
                check_cluster(Cluster.parse(given))


def test_a_profile_does_not_nest_with_a_queue():
    with pytest.raises(MvflowError, match="Use one of the two"):
        snakemake_options(load_config(EXAMPLE), None, "slurm", {})


def test_requests_grow_with_the_work_and_the_attempt():
    small, large = resources.ingest_size("a.csv", 10**5, 1), resources.ingest_size("a.csv.gz", 10**9, 1)
    assert resources.mem_mb(small.megabytes, 1, 1) < 1500 < 10_000 < resources.mem_mb(large.megabytes, 1, 1)
    assert resources.minutes(large.seconds, 1, 2) == 2 * resources.minutes(large.seconds, 1, 1) > 60
    assert [resources.Size(seconds).threads(Cluster()) for seconds in (1, 40, 1e6)] == [1, 5, 64]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + bytes(len(b) - 99)])
def test_a_damaged_checkpoint_is_not_loaded(tmp_path, damage):
    checkpoints = Checkpoints(tmp_path)
    checkpoints.save("task", {"counts": np.arange(5)})
    assert checkpoints.load("task")["counts"].tolist() == [0, 1, 2, 3, 4]
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert checkpoints.load("task") is None


def test_a_second_run_is_told_who_holds_the_results(project):
    with Run(load_config(project.save())) as run:
        run.lock()
        assert f"held by process {os.getpid()} on" in project.run("--no-wait", status=1)


def test_a_worker_leaves_when_another_run_takes_over(project):
    config = load_config(project.save())
    with Run(config) as run:
        run.lock()
        run.validate(run.jobs.results)
        submitted = Run.joined(run.layout)
        assert submitted.sizes == run.sizes
        submitted.execute(run.jobs.ingests[0], 1)
        run.layout.lock.write_text("a later run, on a machine that does not share our locks")
        time.sleep(3)
        with pytest.raises(Stopped):
            submitted.execute(run.jobs.ingests[0], 1)


def test_memory_changes_the_key_but_like_the_cluster_keeps_the_checkpoints(project):
    def keys():
        jobs = Jobs(load_config(project.save()))
        return jobs.key(jobs.results[0]), jobs.checkpoint_key(jobs.results[0])

    first = keys()
    project.config["cluster"] = "none"
    assert keys() == first
    project.config["analyses"]["shift"]["memory_mb"] = 100
    assert [a == b for a, b in zip(keys(), first, strict=True)] == [False, True]
    project.config["seed"] += 1
    assert keys()[1] != first[1]


def test_checkpoints_and_logs_of_other_work_are_cleared(project):
    jobs = Jobs(load_config(project.save()))
    layout, (job,) = jobs.layout, jobs.results
    logs = [layout.root / ".snakemake" / "log" / f"2024-01-{day}.snakemake.log" for day in range(10, 25)]
    kept = [layout.checkpoints / jobs.checkpoint_key(job) / "1.task", layout.log(job), *logs[5:]]
    stale = [layout.checkpoints / "old" / "1.task", layout.log(job._replace(name="b")), layout.failure(job)]
    for path in kept + stale + logs:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    clean_results(jobs)
    prune_snakemake_logs(layout.root / ".snakemake")
    assert {path for path in layout.root.rglob("*") if path.is_file()} == set(kept)
