"""The `cluster:` setting, and the check that its cluster can be used."""

import socket
from pathlib import Path

import pytest

from mvflow.errors import MvflowError
from mvflow.execution.cluster import remote as cluster_remote
from mvflow.execution.cluster.connection import check_cluster
from mvflow.execution.cluster.settings import Cluster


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
