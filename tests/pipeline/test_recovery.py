"""Really killing runs and workers, filling the disk and damaging files, against an uninterrupted run."""

import random
import resource
import signal

import pytest

pytestmark = pytest.mark.slow

CRASH_ON_OPENING = """
import ctypes, sys
def crash(event, args):
    if event == "open" and "cursed.csv" in str(args[0]) and "mvflow.io.ingest" in sys.modules:
        ctypes.string_at(0)
sys.addaudithook(crash)
"""

STOP_INSIDE_A_FINALISER = """
import os, signal, sys, time, zipfile
def finalise(archive, close=zipfile.ZipFile.__del__):
    if archive.mode == "w":
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.05)
    close(archive)
zipfile.ZipFile.__del__ = finalise
"""


def after_a_new_checkpoint(project, run):
    before = set(project.checkpoints())
    run.until(lambda: set(project.checkpoints()) - before)
    return run


def test_kill_9_of_the_whole_run_while_it_reads_computes_and_reports(project, uninterrupted):
    project.make_long()
    for reached in [
        (project.results / "datasets").exists,
        project.checkpoints,
        (project.results / "logs" / "report" / "all.log").exists,
    ]:
        run = project.start("--cores", "1")
        run.until(reached)
        run.signal_all()
        assert not (project.results / "summary.tsv").exists()
    assert "resuming after" in (project.results / "logs" / "analyse" / "shift" / "first.log").read_text()
    assert "[1/1] summary and report" in project.run()
    assert project.pvalues() == uninterrupted
    assert not project.checkpoints()


def test_orphans_a_time_limit_ctrl_c_and_damaged_checkpoints(project, uninterrupted):
    project.make_long().config["cluster"] = {"workers": 1}
    orphaned = after_a_new_checkpoint(project, project.start())
    orphaned.process.kill()
    project.config["cluster"] = "none"

    limited = project.start()
    limited.until(lambda: "resuming after" in limited.output)
    after_a_new_checkpoint(project, limited).signal_all(signal.SIGTERM)
    assert "run again to resume" in limited.finish(128 + signal.SIGTERM)
    limited.wait_until_all_are_gone()
    orphaned.wait_until_all_are_gone()

    interrupted = project.start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    after_a_new_checkpoint(project, interrupted).signal_all(signal.SIGINT)
    assert "run again to resume" in interrupted.finish(128 + signal.SIGINT)
    interrupted.wait_until_all_are_gone()

    zeroed, cut, *sound = project.checkpoints()
    zeroed.write_bytes(bytes(zeroed.stat().st_size))
    cut.write_bytes(cut.read_bytes()[:-20])
    assert f"resuming after {len(sound)} of" in project.run()
    assert project.pvalues() == uninterrupted


def test_a_stop_that_arrives_inside_a_finaliser_is_not_lost(project):
    """Saving a checkpoint ends in `ZipFile.__del__`, where Python discards exceptions, even SystemExit."""
    project.make_long().config["cluster"] = "none"
    project.customise(STOP_INSIDE_A_FINALISER)
    assert "run again to resume" in project.run(status=128 + signal.SIGINT)
    assert len(project.checkpoints()) <= 2


def test_a_killed_worker_and_then_a_killed_job_process_cost_nothing(project, uninterrupted):
    project.make_long().config["cluster"] = {"workers": 1}
    run = after_a_new_checkpoint(project, project.start())
    (worker,) = run.family("spawn_main")
    job = worker.parent()
    worker.kill()
    run.until(lambda: set(run.family("spawn_main")) - {worker})
    after_a_new_checkpoint(project, run)
    job.kill()
    assert "resuming after" in run.finish()
    assert project.pvalues() == uninterrupted
    run.wait_until_all_are_gone()


def test_plain_snakemake_needs_no_unlocking_and_makes_others_wait(project, uninterrupted):
    project.make_long().config["cluster"] = "none"
    killed = after_a_new_checkpoint(project, project.snakemake())
    killed.process.kill()
    assert [*project.folder.glob(".snakemake/locks/*")]

    resumed = project.snakemake()
    resumed.until(lambda: "resuming after" in resumed.output)
    waiting = project.start()
    waiting.until(lambda: f"held by process {resumed.process.pid}" in waiting.output)
    resumed.finish()
    assert "Nothing to do" in waiting.finish()
    assert project.pvalues() == uninterrupted


def test_earlier_outputs_survive_a_full_disk_and_a_damaged_store_is_rebuilt(project):
    project.run()

    def kept():
        """Snakemake removes the table of a job that it runs again, so nobody reads a stale one."""
        stamps = project.stamps().items()
        return {
            path: at
            for path, at in stamps
            if path.name not in ("results.tsv", "features.tsv") and path.parts[0] != "datasets"
        }

    pvalues, before = project.pvalues(), kept()

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    sets = project.config["analyses"]["shift"]["sets"]
    description = random.Random(0).randbytes(20_000).hex()  # too much for the room that is left
    (project.folder / "sets.gmt").write_text(f"long\t{description}\tf0\tf1\n")
    project.config["analyses"]["shift"]["sets"] = "sets.gmt"
    assert "Check the free space" in project.run("--cores", "1", status=1, preexec_fn=little_room)
    assert kept() == before

    shard = max(project.results.glob("datasets/first.zarr/values/c*"), key=lambda path: path.stat().st_size)
    shard.write_bytes(bytes(shard.stat().st_size))
    project.config["analyses"]["shift"] |= {"sets": sets, "n_resamples": 9999, "alpha": 0.01}
    assert "is damaged, so it is rebuilt" in project.run()
    assert project.pvalues() == pvalues

    before = kept()
    table = project.table("first.csv")
    table.loc[3, "f1"] = None
    table.to_csv(project.folder / "first.csv", index=False)
    assert "those of an earlier run" in project.run(status=1)
    assert kept() == before
    assert not (project.results / "shift" / "first" / "results.tsv").exists()


def test_a_dataset_that_crashes_its_process_stops_no_other(project):
    project.customise(CRASH_ON_OPENING)
    for name in ("cursed", "third", "fourth", "fifth"):
        project.table(f"{name}.csv")
        project.config["datasets"][name] = {"path": f"{name}.csv"}
    earlier = project.results / "summary.tsv"
    earlier.parent.mkdir()
    earlier.write_text("an earlier summary\n")
    output = project.run(status=1)
    assert "shift on cursed failed: its process crashed twice (Segmentation fault)" in output
    assert project.summary().query("status == 'failed'")["dataset"].tolist() == ["cursed"]
    assert project.pvalues("first") == project.pvalues("fifth")
    assert "Segmentation fault" in (project.results / "report.html").read_text()
    assert (project.results / "history" / "last-complete-summary.tsv").read_text() == "an earlier summary\n"
