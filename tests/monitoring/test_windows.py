import numpy as np
import pytest
from arrays import daily, sets_of
from shared_data import shared

from mvflow import MvflowError, compare, compare_many
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InMemory
from mvflow.api.analyses import plan_analysis, run_analysis
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.runner import Runner
from mvflow.io.ingest import load
from mvflow.io.spec import DatasetSpec
from mvflow.monitoring.history import run_windows

VALUES = np.random.default_rng(0).standard_t(4, (70, 12, 2))
SETTINGS = {"windows": {"days": 7, "baseline": 35}, "sets": sets_of(4, 3), "methods": ["energy"]}


def run(array, earlier=None, **settings):
    return run_analysis(array, Analysis.parse(SETTINGS | settings), 0, Runner(), earlier=earlier)


def test_each_window_is_a_two_sample_test_against_its_baseline():
    results = run(daily(VALUES))
    assert results.comparison.values[[0, -1]].tolist() == [
        "2024-02-05 to 2024-02-11 vs baseline",
        "2024-03-04 to 2024-03-10 vs baseline",
    ]
    flat = VALUES[:, :4].reshape(70, -1)
    assert results.statistic[0, -1].item() == pytest.approx(
        compare(flat[63:], flat[28:63], method="energy").statistic
    )
    fixed = run(daily(VALUES), windows={"days": 10, "baseline": ["2024-01-03", "2024-01-30"]})
    assert fixed.statistic[0, 1].item() == pytest.approx(
        compare(flat[40:50], flat[2:30], method="energy").statistic
    )
    one = run(daily(VALUES), sets=None)
    np.testing.assert_allclose(one.pvalue_fwer, np.minimum(53 * one.pvalue, 1))


def test_a_fault_is_found_and_attributed():
    values = VALUES.copy()
    values[63:, 5:7] += 6
    found = run(daily(values), strata="weekday").to_dataframe().query("pvalue_fwer <= 0.05")
    assert found.index.tolist() == [("set0001", "2024-03-04 to 2024-03-10 vs baseline", "energy")]
    assert {name[:4] for name in found.drivers.iloc[0].split(", ")[:2]} == {"f005", "f006"}


def test_only_new_or_changed_windows_are_computed():
    first = run(daily(VALUES[:63]))
    second = run(daily(VALUES), first)
    assert second.attrs["windows_computed"] == ["2024-03-04 to 2024-03-10 vs baseline"]
    corrected = VALUES.copy()
    corrected[8, 0, 0] += 1
    third = run(daily(corrected), second)
    assert third.attrs["windows_computed"] == third.comparison.values[:2].tolist()
    assert third.equals(run(daily(corrected)))
    assert len(run(daily(VALUES), second, n_resamples=4999).attrs["windows_computed"]) == 5


def test_windows_outlive_their_days():
    whole = run(daily(VALUES))
    later = run(daily(VALUES)[21:], run(daily(VALUES[:63])))
    assert later[["pvalue", "status", "n_obs"]].equals(whole[["pvalue", "status", "n_obs"]])


def test_a_window_waits_for_its_last_day_to_finish():
    values = VALUES[:42].copy()
    values[-1, :, 1] = np.nan
    waiting = run(daily(values))
    assert waiting.comparison.values.tolist() == ["no window yet"]
    assert "2024-02-10" in waiting.attrs["warnings"][0]
    assert run(daily(VALUES[:42]), waiting).equals(run(daily(VALUES[:42])))


def test_warnings():
    assert run(daily(VALUES)).attrs["warnings"] == []
    with pytest.warns(UserWarning, match="Successive days are correlated"):
        compare_many(daily(VALUES.cumsum(axis=0)), **SETTINGS)
    drifting = run(daily(VALUES.cumsum(axis=0)), blocks="week")
    assert drifting.attrs["warnings"][-1].startswith("Successive blocks are correlated")
    with pytest.warns(UserWarning, match="No alarm is possible.*Lengthen"):
        compare_many(daily(VALUES), **SETTINGS, blocks="week")
    with pytest.warns(UserWarning, match="No alarm is possible.*n_resamples"):
        compare_many(daily(VALUES), **SETTINGS, n_resamples=499)
    with pytest.raises(MvflowError, match="have no dates"):
        compare_many(daily(VALUES).drop_vars("day"), **SETTINGS)


def test_replaying_the_freeway_day_by_day_equals_one_run():
    speed = load(DatasetSpec(path=str(shared("data/traffic/pemsd7m_speed.csv.gz")), time="timestamp"))
    settings = {
        "windows": {"days": 7, "step": 1, "baseline": 21, "horizon": 7},
        "where": {"time_of_day": ["08:30", "12:00", "17:30"]},
        "over": "time_of_day",
        "sets": None,
        "n_resamples": 999,
    }
    replayed = None
    for day in range(1, len(speed) + 1):
        replayed = run(speed[:day], replayed, **settings)
        assert len(replayed.attrs["windows_computed"]) <= 3
    assert replayed.sizes["comparison"] > 10
    assert replayed.equals(run(speed, **settings))


def test_a_checkpoint_never_serves_a_window_that_took_its_position(tmp_path, monkeypatch):
    monkeypatch.setattr("mvflow.analysis.tiling.TASK_SECONDS", 1e-3)
    values = VALUES.copy()
    values[56:] += 5
    analysis, runner = Analysis.parse(SETTINGS), Runner(checkpoints=Checkpoints(tmp_path))
    run_analysis(daily(values), analysis, 0, runner, earlier=run(daily(values[:56])))
    assert len([*tmp_path.iterdir()]) > 1
    assert run_analysis(daily(values), analysis, 0, runner).equals(run(daily(values)))


@pytest.mark.parametrize("recorded", [True, False], ids=["members recorded", "release 0.1"])
def test_a_redefined_set_loses_its_old_windows_and_the_others_keep_theirs(recorded):
    values = VALUES.copy()
    values[35:42, :8] += 6
    earlier = run(daily(values[:63]))
    assert (earlier.pvalue_fwer[:2, 0] <= 0.05).all()
    if not recorded:
        earlier = earlier.drop_vars(["set_digest", "driver_list", "window_start", "window_end"])
    later = run(
        daily(values)[21:], earlier, sets=SETTINGS["sets"] | {"set0000": ["f008", "f009", "f010", "f011"]}
    )
    oldest = later.isel(comparison=0, method=0)
    assert oldest.status.values.tolist() == ["missing", "ok", "ok"]
    assert (oldest.pvalue_fwer <= 0.05).values.tolist() == [False, True, False]
    assert oldest.window_end == "2024-02-11"


def test_a_window_refused_for_memory_is_tested_once_there_is_more():
    wide = daily(np.random.default_rng(1).normal(size=(42, 50_000, 1)))
    refused = run(wide, sets=None, memory_mb=64, n_resamples=99)
    assert refused.status.item() == "unsuitable"
    assert run(wide, refused, sets=None, n_resamples=99).status.item() == "ok"


def test_with_stored_digests_a_night_reads_no_day_of_a_window_that_it_reuses(monkeypatch):
    analysis, source = Analysis.parse(SETTINGS), InMemory(VALUES.reshape(70, -1))
    plan, stored = plan_analysis(Selection.of(daily(VALUES)), analysis, 0, source), np.arange(70)
    earlier = run_windows(plan, source, Runner(), None, stored)
    read, days = InMemory.read, set()
    monkeypatch.setattr(
        InMemory, "read", lambda self, rows, *more: days.update(rows.tolist()) or read(self, rows, *more)
    )
    stored[-1] += 100
    later = run_windows(plan, source, Runner(), earlier, stored)
    assert later.attrs["windows_computed"] == ["2024-03-04 to 2024-03-10 vs baseline"]
    assert days == set(range(28, 70))
    assert later.pvalue.values.tolist() == run(daily(VALUES)).pvalue.values.tolist()
