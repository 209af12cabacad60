"""The workflow on a running Dask cluster, and without a compile cache."""

import os

import pytest
from distributed import Security

pytestmark = pytest.mark.slow


def test_a_running_cluster_with_tls_reads_a_store_by_url_and_survives_losses(project, uninterrupted):
    keys = Security.temporary()
    (project.folder / "cert.pem").write_text(keys.tls_client_cert)
    (project.folder / "key.pem").write_text(keys.tls_client_key)
    options = ["--scheduler-file", "dask.json", "--host", "127.0.0.1", "--protocol", "tls", "--no-dashboard"]
    options += ["--dashboard-address", "127.0.0.1:0", "--tls-ca-file", "cert.pem"]
    options += ["--tls-cert", "cert.pem", "--tls-key", "key.pem"]

    def cluster(workers):
        (project.folder / "dask.json").unlink(missing_ok=True)
        scheduler = project.python("-m", "dask", "scheduler", "--port", "0", *options)
        scheduler.until((project.folder / "dask.json").exists)
        one = ("-m", "dask", "worker", "--no-nanny", "--nthreads", "1", *options)
        return scheduler, [project.python(*one) for _ in range(workers)]

    project.make_long().config["datasets"]["first"]["path"] = project.store("own.zarr").as_uri()
    tls = {"ca": "cert.pem", "cert": "cert.pem", "key": "key.pem"}
    project.config["cluster"] = {"address": "dask.json", "tls": tls}

    scheduler, _ = cluster(1)
    run = project.start()
    run.until(project.checkpoints)
    scheduler.signal_all()
    assert "the Dask scheduler was lost" in run.finish(1)
    assert not (project.results / "summary.tsv").exists()

    _, workers = cluster(2)
    saved, run = len(project.checkpoints()), project.start()
    run.until(lambda: len(project.checkpoints()) > saved)
    workers[0].signal_all()
    assert "resuming after" in run.finish()
    assert project.pvalues() == uninterrupted


def test_a_scheduler_without_workers_is_given_up(project):
    loopback = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    scheduler = project.python("-m", "dask", "scheduler", "--scheduler-file", "dask.json", *loopback)
    scheduler.until((project.folder / "dask.json").exists)
    project.config["cluster"] = {"address": "dask.json", "wait_minutes": 0.01}
    assert "no worker for 0.01 minutes" in project.run(status=1)


@pytest.mark.parametrize("writable", [True, False])
def test_two_workers_start_without_compiled_kernels(project, uninterrupted, writable):
    project.make_long().config["cluster"] = {"workers": 2}
    project.config["analyses"]["shift"]["alpha"] = 1e-12  # with no finding to describe, less is compiled
    cache, temporary = project.folder / "cache", project.folder / "tmp"
    temporary.mkdir()
    if not writable:  # files in the folders' places stop even root
        cache.touch()
        (temporary / f"mvflow-kernels-{os.getuid()}").touch()
    project.run(env={"MVFLOW_CACHE_DIR": cache, "TMPDIR": temporary})
    assert project.pvalues() == uninterrupted
    assert bool([*project.folder.rglob("*.code")]) == writable
