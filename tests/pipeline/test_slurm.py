"""The example through both routes to SLURM. `.ci/slurm` starts the one-node cluster that these need."""

import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif("MVFLOW_TEST_SLURM" not in os.environ, reason="run these with .ci/slurm"),
]

CONFIG = Path(__file__).parents[2] / "config"
QUEUE = {"type": "slurm", "workers": 2, "memory": "2GB", "interface": "lo"}
PROMPTLY = ("--", "--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1")


def jobs(fields="%i", states="all"):
    command = ["squeue", "--noheader", "--states", states, "--format", fields]
    return subprocess.check_output(command, text=True).splitlines()


def analysed(summary):
    """The jobs that test anything, and so have tasks for workers."""
    return len(summary.dropna(subset="pvalue")[["analysis", "dataset"]].drop_duplicates())


def with_example(project):
    shutil.copytree(CONFIG / "example", project.folder / "example")
    project.config = yaml.safe_load((CONFIG / "config.yaml").read_text())
    return project


@pytest.fixture(scope="module")
def local(new_project):
    project = with_example(new_project())
    project.run()
    return project.summary()


def test_this_slurm_listens_only_on_loopback():
    daemons = [psutil.Process(int(pid)) for pid in os.environ["MVFLOW_TEST_SLURM"].split()]
    listening = [s.laddr.ip for daemon in daemons for s in daemon.net_connections() if not s.raddr]
    assert listening == ["127.0.0.1"] * 2


def test_the_example_through_the_profile(new_project, local):
    project, before = with_example(new_project("a lab's folder")), set(jobs())
    project.run("--profile", "slurm", "--partition", "other", "--account", "007", *PROMPTLY)
    pd.testing.assert_frame_equal(project.summary(), local, check_exact=True)
    submitted = [line.split() for line in jobs("%i %P %a %T %m %l") if line.split()[0] not in before]
    expected = len(project.config["datasets"]) + len(project.config["analyses"]) + 1
    assert [job[1:4] for job in submitted] == [["other", "007", "COMPLETED"]] * expected
    assert len({job[4] for job in submitted}) > 1, "memory follows the size of each job"


def test_many_quick_jobs_are_not_submitted(project):
    project.config["datasets"] = {f"d{number}": {"path": "first.csv"} for number in range(21)}
    before = set(jobs())
    project.run("--profile", "slurm", *PROMPTLY)
    assert len(project.summary().query("status == 'ok'")) == 63
    assert set(jobs()) == before


def test_killing_only_the_command_cancels_its_submitted_jobs(project):
    project.make_long(pause=5)
    run = project.start("--profile", "slurm", *PROMPTLY)
    run.until(project.checkpoints)
    (running,) = jobs(states="RUNNING")
    run.process.kill()
    run.wait_until_all_are_gone()
    assert running in jobs(states="CANCELLED,COMPLETING")
    assert not (project.results / "summary.tsv").exists()


def test_the_example_through_dask_jobqueue(new_project, local):
    project, before = with_example(new_project("a lab's folder")), set(jobs())
    project.config["cluster"] = QUEUE | {"cores": 2, "partition": "other", "walltime": "00:10:00"}
    run = project.start()
    assert run.finish().count("Asked slurm for Dask workers (2), at tls://127.0.0.1") == analysed(local)
    pd.testing.assert_frame_equal(project.summary(), local, check_exact=True)
    submitted = [line.split()[1:] for line in jobs("%i %P %C %l") if line.split()[0] not in before]
    assert submitted == [["other", "2", "10:00"]] * analysed(local)
    assert not jobs(states="PENDING,RUNNING")
    assert not [*project.results.rglob("*.pem")], "the key is removed"


def test_a_worker_job_that_ends_is_replaced(project, uninterrupted):
    project.make_long().config["cluster"] = QUEUE | {"workers": 1}
    before, run = set(jobs()), project.start()
    run.until(project.checkpoints)
    subprocess.check_call(["scancel", *set(jobs()) - before])
    run.finish()
    assert len(set(jobs()) - before) == 2
    assert project.pvalues() == uninterrupted


def test_a_refused_worker_job_is_reported_with_the_reason(project):
    project.config["cluster"] = QUEUE | {"partition": "absent"}
    assert "invalid partition" in project.run(status=1).lower()


def test_a_job_that_the_queue_kills_is_named_in_the_summary_and_resumes(project, uninterrupted):
    project.make_long()
    run = project.start("--profile", "slurm", *PROMPTLY, "--retries", "0")
    run.until(project.checkpoints)
    subprocess.check_call(["scancel", *jobs(states="RUNNING")])
    assert "shift on first failed: its job was killed" in run.finish(1)
    assert project.summary()["status"].tolist() == ["failed"]
    assert "resuming" in project.run()
    assert project.pvalues() == uninterrupted
