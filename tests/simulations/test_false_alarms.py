"""Synthetic years of 24 sensors in 6 corridors, watched with `windows`. Prints its table."""

import numpy as np
import pytest
from arrays import daily, sets_of
from scipy import signal, stats

from mvflow import compare_many

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Successive")]
BY_DAYS = {"windows": {"days": 7, "baseline": 56}, "strata": "weekday"}
BY_WEEKS = {"windows": {"days": 28, "baseline": 112}, "blocks": "week"}
BY_WORKING_WEEKS = BY_WEEKS | {"where": {"weekday": ["Mon", "Tue", "Wed", "Thu", "Fri"]}}


def year(rng, settings, correlation):
    """A baseline and 52 weeks: a weekly pattern, and heavy-tailed noise that all sensors partly share."""
    days = settings["windows"]["baseline"] + 364
    shocks = rng.standard_t(3, (days + 50, 24)) + 0.5 * rng.standard_t(3, (days + 50, 1))
    return (
        signal.lfilter([1], [1, -correlation], shocks, axis=0)[50:] - 4.0 * (np.arange(days) % 7 > 4)[:, None]
    )


def watch(values, settings, seed):
    array = daily(values, start="2024-01-22")  # windows of 7 and of 28 days both start on this Monday's grid
    return compare_many(array, **settings, sets=sets_of(4, 6), methods="energy", rng=seed).squeeze("method")


@pytest.mark.parametrize(
    ("settings", "correlation", "years"),
    [
        (BY_DAYS, 0, 300),
        (BY_DAYS, 0.5, 40),
        (BY_WEEKS, 0, 300),
        (BY_WEEKS, 0.5, 300),
        (BY_WORKING_WEEKS, 0.5, 300),
    ],
)
def test_years_without_a_change(settings, correlation, years, capsys):
    rng = np.random.default_rng([years, int(10 * correlation)])
    alarms, warned = [], []
    for seed in range(years):
        results = watch(year(rng, settings, correlation), settings, seed)
        alarms.append(bool((results.pvalue_fwer <= 0.05).any()))
        warned.append(any("correlated" in warning for warning in results.attrs["warnings"]))
    with capsys.disabled():
        print(f"\n| {settings} | {correlation} | {years} | {np.mean(alarms):.3f} | {np.mean(warned):.3f} |")
    holds = stats.binomtest(sum(alarms), years, 0.05, "greater").pvalue > 0.001
    if not correlation:
        assert holds
        assert stats.binomtest(sum(warned), years, 0.01, "greater").pvalue > 0.001
    elif settings is BY_DAYS:  # days are not exchangeable: the promise is the warning
        assert all(warned)
    else:  # as the manual says, weeks that touch are still correlated, and need the gap
        assert holds == (settings is BY_WORKING_WEEKS)


@pytest.mark.parametrize(("settings", "correlation"), [(BY_DAYS, 0), (BY_WORKING_WEEKS, 0.5)])
def test_a_fault_in_one_corridor(settings, correlation, capsys):
    """Two sensors of the third corridor read two standard deviations high for the last 56 days."""
    rng = np.random.default_rng(1)
    attributed = 0
    for seed in range(40):
        values = year(rng, settings, correlation)
        values[-56:, 9:11] += 2 * values.std()
        rows = watch(values, settings, seed).to_dataframe()
        best = rows.sort_values(["pvalue_fwer", "effect_size"], ascending=[True, False]).iloc[0]
        sensors = set(best.drivers.split(", ")[:2])
        attributed += best.pvalue_fwer <= 0.05 and best["set"] == "set0002" and sensors == {"f009", "f010"}
    with capsys.disabled():
        print(f"\n| {settings} | {correlation} | found and attributed in {attributed} of 40 |")
    assert attributed >= 36
