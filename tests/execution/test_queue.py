"""What each queue is sent, and what becomes of its jobs. Small scripts stand in for the queues' commands.

The expected forms are from sbatch(1); Grid Engine 8.1's qsub(1), sge_types(5), sge_pe(5) and sge_complex(5);
OAR 2.5's oarsub(1); Platform LSF's reference for bsub; and Moab's for msub.
"""

import contextlib
import os
import re
import shlex
import signal
import time

import dask
import pytest

from mvflow.execution.cluster import connection, queue
from mvflow.execution.cluster.census import take_census
from mvflow.execution.cluster.connection import Connection, check_cluster
from mvflow.execution.cluster.directives import walltime
from mvflow.execution.cluster.queue import Queue
from mvflow.execution.cluster.settings import Cluster, ClusterError

COMMANDS = {
    "slurm": ("sbatch", "scancel", "Submitted batch job 7"),
    "pbs": ("qsub", "qdel", "7.server"),
    "sge": ("qsub", "qdel", 'Your job 7 ("mvflow") has been submitted'),
    "lsf": ("bsub", "bkill", "Job <7> is submitted to queue <short>."),
    "oar": ("oarsub", "oardel", "OAR_JOB_ID=7"),
    "moab": ("msub", "canceljob", "Moab.7"),
    "htcondor": ("condor_submit", "condor_rm", "1 job(s) submitted to cluster 7."),
}
JOB = {"cores": 4, "memory": "8GiB", "walltime": "1-01:30:20", "partition": "short", "account": "lab"}


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Put a shell script on the path."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def command(name, body):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\ncd {shlex.quote(str(tmp_path))}\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return command


def settings(kind, **more):
    return Cluster.parse({"type": kind, "interface": "lo", **more})


@pytest.fixture
def submitted(command, tmp_path):
    """The lines that a queue receives for one job, given the site's configuration of dask-jobqueue."""

    def submitted(kind, job=JOB, **site):
        submit, cancel, answer = COMMANDS[kind]
        receive = {"lsf": "cat", "oar": "printf '%s\\n' \"$@\""}.get(kind, 'cat "$1"')
        command(submit, f"{receive} >received; echo {shlex.quote(answer)}")
        command(cancel, "")
        configured = dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in site.items()})
        with configured, Queue(settings(kind, **job), tmp_path / "a lab's logs") as made:
            made.start()
            made.provide(1)
        return (tmp_path / "received").read_text().splitlines()

    import dask_jobqueue  # noqa: F401  its defaults must be there before the site's

    return submitted


def directives(lines, prefix):
    return {line.removeprefix(f"{prefix} ") for line in lines if line.startswith(prefix)}


@pytest.mark.parametrize(
    ("kind", "prefix", "expected"),
    [
        (
            "slurm",
            "#SBATCH",
            {"-n 1", "--cpus-per-task=4", "--mem=8G", "-t 1-01:30:20", "-p short", "-A lab"},
        ),
        ("pbs", "#PBS", {"-l select=1:ncpus=4:mem=8192MB", "-l walltime=25:30:20", "-q short", "-A lab"}),
        ("moab", "#PBS", {"-l nodes=1:ppn=4,mem=8192mb", "-l walltime=25:30:20", "-q short", "-A lab"}),
        (
            "sge",
            "#$",
            {"-pe smp 4", "-l mem_free=2048M", "-l h_rt=25:30:20", "-S /bin/bash", "-q short", "-P lab"},
        ),
        ("lsf", "#BSUB", {"-n 4", '-R "span[hosts=1]"', "-M 8590", "-W 25:31", "-q short", '-P "lab"'}),
    ],
)
def test_a_job_asks_for_its_cores_memory_and_time(submitted, command, kind, prefix, expected):
    command("qconf", "exit 1")
    site = {"lsf-units": "mb"} if kind == "lsf" else {}
    assert expected <= directives(submitted(kind, **site), prefix)


def test_htcondor_is_asked_for_cores_and_memory(submitted):
    lines = submitted("htcondor", {"cores": 4, "memory": "8GiB"})
    assert {"MY.DaskWorkerCores = 4", f"MY.DaskWorkerMemory = {8 * 2**30}"} <= set(lines)
    (arguments,) = [line for line in lines if line.startswith("Arguments")]
    assert "$(" not in arguments, "condor_submit would take it for a macro"


def test_sge_gets_a_parallel_environment_that_keeps_to_one_host(submitted, command):
    rules = (
        "case $2 in '') echo mpi shm ;; shm) echo 'allocation_rule {}' ;; *) echo 'allocation_rule 1' ;; esac"
    )
    command("qconf", rules.format("$pe_slots"))
    assert "-pe shm 4" in directives(submitted("sge"), "#$")
    command("qconf", rules.format("$fill_up"))
    with pytest.raises(ClusterError, match=r"\(mpi, shm\).*Set `cores: 1`"):
        submitted("sge")
    assert not any("-pe" in line for line in directives(submitted("sge", {"cores": 1}), "#$"))


def test_what_an_sge_site_asks_for_is_not_asked_for_twice(submitted):
    site = {"resource-spec": "h_vmem=3G", "job-extra-directives": ["-pe threads 4"]}
    asked = {line for line in directives(submitted("sge", **site), "#$") if re.search("mem|-pe", line)}
    assert asked == {"-l h_vmem=3G", "-pe threads 4"}


@pytest.mark.parametrize(
    ("properties", "site", "condition"),
    [
        ('"mem": 64', {}, ["mem>=8"]),
        ('"mem": 64, "memcore": 4096', {}, ["memcore>=2048"]),
        (
            '"mem": 64',
            {"job-extra-directives": ["-p \"gpu='NO' OR fat=1\""]},
            ["(gpu='NO' OR fat=1) AND mem>=8"],
        ),
        ('"mem": 64', {"memory-per-core-property-name": "ram"}, ["ram>=2048"]),
        ('"mem": null', {}, []),
    ],
)
def test_oar_picks_nodes_with_enough_memory(submitted, command, caplog, properties, site, condition):
    command("oarnodes", f"""echo '{{"1": {{"host": "node1", {properties}}}}}'""")
    arguments = submitted("oar", **site)
    assert arguments[arguments.index("-l") + 1] == "/nodes=1/core=4,walltime=25:30:20"
    assert [arguments[i + 1] for i, word in enumerate(arguments) if word == "-p"] == condition
    assert ("no known property for memory" in caplog.text) == (not condition)


@pytest.mark.parametrize(
    ("kind", "given", "sent"),
    [
        ("lsf", "01:00:00", "01:00"),
        ("lsf", "00:59:01", "01:00"),
        ("lsf", "3:30", "3:30"),
        ("lsf", "2-12", "60:00"),
        ("oar", "2", "2"),
        ("sge", "1-00:30", "24:30:00"),
    ],
)
def test_time_limits(kind, given, sent):
    assert walltime(settings(kind, walltime=given)) == sent


def test_a_time_limit_that_sge_cannot_read_is_refused_before_the_run(command):
    command("qsub", "")
    with pytest.raises(ClusterError, match="Write hours:minutes:seconds"):
        check_cluster(settings("sge", walltime="30:00"))


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_refusal_comes_with_the_queues_reason(command, tmp_path, kind):
    command(COMMANDS[kind][0], "echo 'short: No such queue.' >&2; exit 255")
    with Queue(settings(kind), tmp_path / "logs") as made:
        made.start()
        with pytest.raises(ClusterError, match="refused the workers' job: short: No such queue"):
            made.provide(1)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def jobs(command, tmp_path, monkeypatch):
    """A queue that runs each job at once under /bin/sh, in a process group that is its identifier."""
    monkeypatch.setattr(connection, "_WATCH_SECONDS", 0.05)
    start = "cp $1 script$$; setsid sh script$$ </dev/null >/dev/null 2>&1 &\necho $! | tee -a jobs"
    command("sbatch", start)
    command("scancel", "echo $1 >>cancelled; kill -TERM -$1")
    (tmp_path / "jobs").touch()

    def jobs():
        return [*map(int, (tmp_path / "jobs").read_text().split())]

    yield jobs
    for job in jobs():
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job, signal.SIGKILL)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_jobs_that_die_before_they_have_a_worker_are_replaced_but_not_for_ever(
    jobs, command, tmp_path, monkeypatch, number
):
    command("slow-python", "echo >>started; exec sleep 100")
    (tmp_path / "started").touch()
    with (
        dask.config.set({"jobqueue.slurm.python": "slow-python"}),
        Connection(settings("slurm", workers=1), 1, tmp_path / "logs") as connect,
    ):
        connect(1)
        for count in (1, 2):
            until(lambda count=count: len((tmp_path / "started").read_text()) == count == len(jobs()))
            if number == signal.SIGTERM:
                os.kill(jobs()[-1], number)  # only the shell, as HTCondor does
            else:
                os.killpg(jobs()[-1], number)
                monkeypatch.setattr(queue, "_STARTING_SECONDS", 1.0)
        assert "end before their workers reach" in str(until(lambda: connect.fault))
    assert len(jobs()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 2])
def test_a_working_job_that_is_killed_is_replaced_and_its_workers_never_pause(
    jobs, tmp_path, monkeypatch, cores
):
    monkeypatch.setattr(queue, "_ABSENT_SECONDS", 0.5)
    with Connection(settings("slurm", workers=cores, cores=cores), 1, tmp_path / "logs") as connect:
        client = connect(1)
        client.wait_for_workers(cores, timeout=120)
        first = take_census(client).able
        time.sleep(1.5)
        (job,) = jobs()
        os.killpg(job, signal.SIGKILL)
        until(lambda: len(take_census(client).able.keys() - first) == cores)
        assert len(jobs()) == 2
        assert (tmp_path / "cancelled").read_text().split() == [str(job)]
        assert set(client.run(dask.config.get, "distributed.worker.memory.pause").values()) == {False}
