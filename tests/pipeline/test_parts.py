"""The parts of the pipeline that clusters and recovery rest on, each by itself."""

import os
import time
from pathlib import Path

import pytest

from mvflow.config.loading import load_config
from mvflow.errors import MvflowError
from mvflow.execution.cluster.settings import Cluster
from mvflow.pipeline import resources
from mvflow.pipeline.cleanup import clean_results, prune_snakemake_logs
from mvflow.pipeline.jobs import Jobs
from mvflow.pipeline.launch import snakemake_options
from mvflow.pipeline.run import Run
from mvflow.pipeline.workers import Stopped

EXAMPLE = Path(__file__).parents[2] / "config" / "cluster.yaml"


def test_a_profile_does_not_nest_with_a_queue():
    with pytest.raises(MvflowError, match="Use one of the two"):
        snakemake_options(load_config(EXAMPLE), None, "slurm", {})


def test_requests_grow_with_the_work_and_the_attempt():
    small, large = resources.ingest_size("a.csv", 10**5, 1), resources.ingest_size("a.csv.gz", 10**9, 1)
    assert resources.mem_mb(small.megabytes, 1, 1) < 1500 < 10_000 < resources.mem_mb(large.megabytes, 1, 1)
    assert resources.minutes(large.seconds, 1, 2) == 2 * resources.minutes(large.seconds, 1, 1) > 60
    assert [resources.Size(seconds).threads(Cluster()) for seconds in (1, 40, 1e6)] == [1, 5, 64]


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
