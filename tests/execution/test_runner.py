"""Every task counts once, wherever it runs, however tasks are batched, and whatever the checkpoints hold."""

import os
import threading
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.core import Status
from hypothesis import given
from hypothesis import strategies as st

from mvflow.errors import MvflowError
from mvflow.execution import dispatch
from mvflow.execution.checkpoints import Checkpoints, Stage
from mvflow.execution.cluster import census, connection
from mvflow.execution.cluster.connection import Connection
from mvflow.execution.cluster.settings import Cluster, ClusterError
from mvflow.execution.runner import Runner

performed = []


@dataclass(frozen=True)
class Vote:
    """Gives one count in its own place, so a sum shows any task that is lost or repeated."""

    number: int
    seconds: float = 0.01
    pause: float = 0.0
    fails: bool = False
    ballast: int = 0

    @property
    def key(self):
        return str(self.number)

    def portable(self):
        return replace(self, ballast=os.urandom(self.ballast)) if self.ballast else self

    def __call__(self):
        if self.fails:
            raise MvflowError("this task fails")
        time.sleep(self.pause)
        performed.append(self.number)
        return {"votes/all": np.arange(len(VOTES)) == self.number}


def add(results):
    return {"votes/all": sum(result["votes/all"].astype(int) for result in results)}


VOTES = [Vote(number) for number in range(60)]


def assert_each_counts_once(runner, tasks=VOTES):
    assert runner.reduce(tasks, add, "voting")["votes/all"].tolist() == [1] * len(VOTES)


@pytest.fixture(autouse=True)
def nothing_performed():
    performed.clear()


@pytest.fixture
def cluster():
    """Two workers in this process, so that a test can see and change what they do."""
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as made:
        yield made


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as made:
        yield made


def set_status(worker, status):
    worker.loop.add_callback(setattr, worker, "status", status)


@pytest.mark.parametrize("shared", [True, False], ids=["shared disk", "no shared disk"])
def test_batches_are_saved_by_whoever_can_and_serve_a_run_without_a_cluster(
    client, tmp_path, monkeypatch, shared
):
    savers = []
    monkeypatch.setattr(
        Stage,
        "save",
        lambda *given, save=Stage.save: savers.append(threading.current_thread()) or save(*given),
    )
    if not shared:
        monkeypatch.setattr(Stage, "is_shared", lambda self: False)
    assert_each_counts_once(Runner(lambda _: client, Checkpoints(tmp_path)))
    assert {saver is threading.current_thread() for saver in savers} == {not shared}
    files = sorted(tmp_path.iterdir())
    assert 1 < len(files) == len(savers) < len(VOTES) / 3

    lost, _ = Stage.load(files[0], {task.key for task in VOTES})
    files[0].unlink()
    performed.clear()
    assert_each_counts_once(Runner(checkpoints=Checkpoints(tmp_path)))
    assert sorted(performed) == sorted(map(int, lost))


def test_a_worker_saves_only_beside_the_token_of_a_live_run(tmp_path):
    with Checkpoints(tmp_path).stage("voting").offered_to_workers() as stage:
        assert stage.is_shared()
    assert not stage.is_shared()


@given(st.lists(st.sets(st.integers(0, 62), min_size=1, max_size=20), max_size=8))
def test_overlapping_and_foreign_checkpoints_count_no_task_twice(tmp_path_factory, groups):
    checkpoints = Checkpoints(tmp_path_factory.mktemp("checkpoints"))
    for group in groups:
        checkpoints.stage("voting").save([*map(str, group)], add(Vote(number)() for number in group))
    assert_each_counts_once(Runner(checkpoints=checkpoints))


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + bytes(len(b) - 99)])
def test_a_damaged_checkpoint_is_computed_again(tmp_path, damage):
    runner = Runner(checkpoints=Checkpoints(tmp_path))
    assert_each_counts_once(runner)
    file = min(tmp_path.iterdir())
    file.write_bytes(damage(file.read_bytes()))
    assert_each_counts_once(runner)
    assert len(performed) == len(VOTES) + 1


def test_a_run_that_failed_here_goes_on_on_a_cluster(client, tmp_path):
    with pytest.raises(MvflowError, match="this task fails"):
        assert_each_counts_once(
            Runner(checkpoints=Checkpoints(tmp_path)), [*VOTES[:25], Vote(25, fails=True)]
        )
    assert_each_counts_once(Runner(lambda _: client, Checkpoints(tmp_path)))
    assert sorted(performed) == list(range(len(VOTES)))


def test_run_keeps_each_tasks_result_apart(client):
    results = dict(Runner(lambda _: client).run([*VOTES, VOTES[3]], "voting"))
    assert [results[i]["votes/all"].argmax() for i in range(len(results))] == [*range(len(VOTES)), 3]


@pytest.mark.parametrize(("threads", "most"), [(1, 1), (16, 1), (100, 7), (1000, 60), (10_000, 13)])
def test_batches_grow_with_the_cluster_and_shrink_towards_the_end(threads, most):
    tasks = [Vote(0, seconds=1.0)] * min(200 * threads, 130_000)
    sizes = [batch.seconds for batch in dispatch.Backlog(tasks, add, None).take(len(tasks), threads)]
    assert sum(sizes) == len(tasks)
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[0] == most
    assert len(sizes) >= threads
    assert sizes[-2] <= max(1, threads / 100)


def test_tasks_that_carry_data_go_in_small_batches():
    tasks = [Vote(0, seconds=1.0, ballast=2**20)] * 10_000
    batches = list(dispatch.Backlog(tasks, add, None).take(1, 1000))
    assert sum(batch.seconds for batch in batches) == 10
    assert max(len(batch.content) for batch in batches) <= 4 * 2**20


def test_a_paused_worker_gives_up_its_batches(cluster, client):
    cluster.sync(cluster.scheduler.extensions["stealing"].stop)  # which would leave it only the last one
    paused = cluster.workers[0]
    threading.Timer(0.2, set_status, [paused, Status.paused]).start()
    assert_each_counts_once(Runner(lambda _: client), [Vote(i, 1.0, 0.02) for i in range(len(VOTES))])
    assert census.take_census(client).paused == 1


def test_a_silent_worker_is_not_counted(cluster, client, monkeypatch):
    monkeypatch.setattr(census, "SILENT_SECONDS", 1.0)
    assert len(census.take_census(client).able) == 2
    cluster.scheduler.handlers["heartbeat_worker"] = lambda comm=None, **beat: (
        {"status": "OK", "time": time.time(), "heartbeat-interval": 0.5}
        if beat["address"] == cluster.workers[0].address
        else cluster.scheduler.heartbeat_worker(**beat)
    )
    deadline = time.monotonic() + 30
    while [*census.take_census(client).able.values()] != [cluster.workers[1].address]:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_run_stops_and_says_why_when_every_worker_is_paused(cluster, client, tmp_path, monkeypatch):
    for worker in cluster.workers.values():
        set_status(worker, Status.paused)
    monkeypatch.setattr(connection, "_WATCH_SECONDS", 0.1)
    with Connection(Cluster(address=cluster.scheduler_address, wait_minutes=0.005), 1, tmp_path) as connect:
        with pytest.raises(ClusterError):
            assert_each_counts_once(Runner(connect))
        assert "Dask has paused 2 for lack of memory" in str(connect.fault)

    monkeypatch.setattr(dispatch, "_PAUSED_SECONDS", 0.1)
    with pytest.raises(ClusterError, match="paused every worker for lack of memory"):
        assert_each_counts_once(Runner(lambda _: client))
