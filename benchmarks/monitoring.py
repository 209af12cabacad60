"""Monitoring: alarms on real series, planted faults beside two simpler monitors, and a large network's night.

Run `python -m benchmarks.monitoring [series] [faults] [others] [large]`. The real data are read from
../shared/data, or MVFLOW_DATA.
"""

import copy
import os
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mvflow
from benchmarks.common import alone, header, row, run_seconds
from mvflow.monitoring.online.baseline import Baseline
from mvflow.monitoring.online.monitor import Monitor
from mvflow.monitoring.online.state import State

DATA = Path(os.environ.get("MVFLOW_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
SERIES = {
    "Münster": ("muenster_bicycles", "timestamp"),
    "Fremont": ("fremont_bicycles", "Date"),
    "Beijing": ("beijing_air", "timestamp"),
    "ETTh1": ("ETTh1", "date"),
}
EVENTS = {
    "Münster": {
        "first lockdown": ("2020-03-16", "2020-03-23"),
        "second lockdown": ("2020-12-16", "2021-01-02"),
        "snowstorm": ("2021-02-07", "2021-02-14"),
        **{f"Christmas {year}": (f"{year}-12-23", f"{year + 1}-01-02") for year in (2019, 2021)},
    },
    "Fremont": {
        "snow of 2019": ("2019-02-04", "2019-02-12"),
        "home working": ("2020-03-05", "2020-03-23"),
        "smoke": ("2020-09-08", "2020-09-18"),
        "snow of February 2021": ("2021-02-13", "2021-02-15"),
        "snow of December 2021": ("2021-12-26", "2021-12-31"),
    },
    "Beijing": {"controls of 2014": ("2014-11-03", "2014-11-12"), "of 2015": ("2015-08-20", "2015-09-03")},
    "ETTh1": {},
}
"""An incident that is raised within one of these spans is put down to its event."""
WITHIN = 14
FIRST_FAULT = 120
TRIALS = 200
STRICT_TRIALS = 40
FAULTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "gain 0.7": lambda readings: 0.7 * readings,
    "clock 1 h late": lambda readings: np.roll(readings, 1),
    "no fault": lambda readings: readings,
}

Trial = tuple[int, int]
"""The first day of a fault, and its sensor."""


def read(name: str) -> xr.DataArray:
    file, time = SERIES[name]
    return mvflow.read(DATA / "long_series" / f"{file}.csv.gz", time=time, repeats="mean")


def incidents(data: xr.DataArray, budget: float = 4) -> pd.DataFrame:
    return mvflow.compare_many(data, windows={"alarms_per_year": budget}).mvflow.incidents()


def unexplained(raised: pd.Series, name: str) -> int:
    return int(
        (~np.any([raised != raised, *(raised.between(*span) for span in EVENTS[name].values())], 0)).sum()
    )


def series() -> None:
    header(
        "Series",
        "Years",
        "Incidents a year",
        "Outside known events",
        "Outages a year",
        "Days to each event's alarm",
    )
    for name in SERIES:
        data = read(name)
        table, years = incidents(data), len(data) / 365.25
        raised = table.query("kind != 'outage'")["raised"]
        network = table.query("kind == 'network'")["raised"]
        delays = {
            event: network[network.between(*span)] - pd.Timestamp(span[0])
            for event, span in EVENTS[name].items()
        }
        told = ", ".join(
            f"{event} {own.min().days if len(own) else 'missed'}" for event, own in delays.items()
        )
        counts = len(raised), unexplained(raised, name), len(table) - len(raised)
        row(name, years, *(count / years for count in counts), told)


def planted(values: np.ndarray, trial: Trial, fault: str) -> np.ndarray:
    first, sensor = trial
    faulty = values.copy()
    faulty[first:, sensor] = FAULTS[fault](values[:, sensor])[first:]
    return faulty


def by_monitor(data: xr.DataArray, trials: list[Trial], budget: float) -> list[float]:
    """The monitor is copied on the eve of each fault. Found means a new sensor incident of that sensor."""
    values, days = data.values, data["day"].values.astype("M8[D]").astype(int).tolist()
    sensors, slots = values.shape[1:]
    monitor = Monitor(State(data["sensor"].values.tolist(), slots, Baseline.unknown(sensors, slots)), budget)

    def advance(monitor: Monitor, values: np.ndarray, at: int) -> None:
        monitor.advance(days[at], values[at], np.fmin.reduce(values[at], 1), np.fmax.reduce(values[at], 1))

    def finds(trial: Trial, fault: str) -> bool:
        own, faulty = copy.deepcopy(monitor), planted(values, trial, fault)
        for at in range(trial[0], trial[0] + WITHIN):
            advance(own, faulty, at)
            if any(
                s.kind == "sensor" and s.raised == days[at] and s.sensors == [trial[1]]
                for s in own.state.spells
            ):
                return True
        return False

    found = []
    for at in range(len(days)):
        found += [[finds(trial, fault) for fault in FAULTS] for trial in trials if trial[0] == at]
        advance(monitor, values, at)
    raised = incidents(data, budget).query("kind != 'outage'")["raised"]
    return [*rates(raised, data), *np.mean(found, 0)]


def rates(raised: pd.Series, data: xr.DataArray) -> list[float]:
    return [count * 365.25 / len(data) for count in (len(raised), unexplained(raised, "Münster"))]


def by_z_score(data: xr.DataArray, trials: list[Trial], limit: float) -> list[float]:
    """Each sensor's daily mean against its last eight such weekdays, in robust standard deviations of the last
    eight weeks. An alarm is new if that sensor has had none for a week; those of one night count once.
    """

    def alarms(values: np.ndarray) -> np.ndarray:
        means = pd.DataFrame(np.nanmean(values, 2))
        residuals = means - np.nanmedian([means.shift(7 * week) for week in range(1, 9)], 0)
        beyond = residuals.abs() > limit * 1.4826 * residuals.abs().shift().rolling(56, 21).median()
        return np.asarray(beyond & (beyond.shift(fill_value=False).rolling(7, 1).sum() == 0))

    found = [
        [
            alarms(planted(data.values, trial, fault)[trial[0] - FIRST_FAULT : trial[0] + WITHIN])[
                -WITHIN:, trial[1]
            ].any()
            for fault in FAULTS
        ]
        for trial in trials
    ]
    return [*rates(pd.Series(data["day"].values[alarms(data.values).any(1)]), data), *np.mean(found, 0)]


def by_strict_test(data: xr.DataArray, trials: list[Trial]) -> list[float]:
    """Weekly windows with a set for each sensor. Every window with a finding is an alarm."""
    sets = {name: [name] for name in data["sensor"].values.tolist()}

    def findings(some: xr.DataArray) -> xr.DataArray:
        results = mvflow.compare_many(some, windows={}, strata="weekday", sets=sets, missing="impute")
        return (results["pvalue_fwer"] <= 0.05).squeeze("method")

    def finds(trial: Trial, fault: str) -> bool:
        found = findings(
            data.copy(data=planted(data.values, trial, fault))[trial[0] - 62 : trial[0] + WITHIN]
        )
        return bool(found[trial[1]].any())

    whole = findings(data)
    raised = pd.Series(pd.to_datetime(whole["window_end"].values[whole.values.any(0)]))
    return [
        *rates(raised, data),
        *np.mean([[finds(trial, fault) for fault in FAULTS] for trial in trials], 0),
    ]


def faults() -> None:
    """Dates and counters are drawn blindly, so some faults land on a counter that is already out or at fault."""
    data, rng = read("Münster"), np.random.default_rng(2024)
    starts = rng.integers(FIRST_FAULT, len(data) - WITHIN, TRIALS).tolist()
    trials = list(zip(starts, rng.integers(data.sizes["sensor"], size=TRIALS).tolist(), strict=True))
    header("Monitor", "Alarms a year", "Outside known events", *FAULTS)
    for budget in (2, 4, 8):
        row(f"`alarms_per_year: {budget}`", *by_monitor(data, trials, budget))
    for limit in (3, 4, 6):
        row(f"Robust z-score above {limit}", *by_z_score(data, trials, limit))
    row(f"Strict test ({STRICT_TRIALS} trials)", *by_strict_test(data, trials[:STRICT_TRIALS]))


def others() -> None:
    """Shorter networks of other kinds."""
    traffic = DATA / "traffic"
    sums = pd.read_csv(traffic / "pems_sf/daily_sums_200.csv.gz").filter(like="Bottom")[:267]
    dates = pd.to_datetime(pd.read_csv(traffic / "pems_sf/calendar.csv").filter(like="date").iloc[:267, 0])
    parking = {"dims": ["sensor", "day", "time_of_day"], "start": "2016-10-04 08:00", "step": "30min"}
    networks = {
        "PEMS-SF, daily sums": xr.DataArray(sums.values, {"day": dates.values, "sensor": list(sums)}),
        "PeMSD7, speeds without weekends": mvflow.read(traffic / "pemsd7m_speed.csv.gz", time="timestamp"),
        "Birmingham car parks": mvflow.read(traffic / "birmingham_parking.mat", missing_value=0, **parking),
    }
    header("Network", "Sensors", "Days", "Network incidents", "Sensor incidents", "Outages")
    for name, data in networks.items():
        kinds = incidents(data)["kind"].tolist()
        row(name, data.sizes["sensor"], len(data), *map(kinds.count, ("network", "sensor", "outage")))


def measured_run(folder: Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds, and the peak megabytes of the largest process."""
    dataset = {"path": "2*.npy", "step": "10min"}
    config = {"datasets": {"road": dataset}, "analyses": {"watch": {"windows": {"alarms_per_year": 4}}}}
    seconds, usage = run_seconds(folder, config, cores=1), resource.getrusage(resource.RUSAGE_CHILDREN)
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def large(totals: tuple[int, ...] = (126, 127, 730, 731)) -> None:
    """Whole runs, report included, on synthetic daily files of 963 sensors by 144 times."""
    rng, written = np.random.default_rng(0), 0
    profile = rng.uniform(0.5, 2, (963, 1)) * (1.1 - np.cos(np.linspace(0, 2 * np.pi, 144)))
    header("Days of history", "Days added", "Seconds", "CPU seconds", "Peak MB", "Results store, MB")
    with tempfile.TemporaryDirectory() as scratch:
        for total in totals:
            for day in np.datetime64("2022-01-03") + np.arange(written, total):
                noise = 0.1 * rng.standard_t(5) + 0.1 * rng.standard_normal(profile.shape)
                np.save(f"{scratch}/{day}.npy", (profile * np.exp(noise)).round(3).T)
            stored = Path(scratch, "results/watch/road/results.zarr")
            figures = alone(measured_run, Path(scratch))[0]
            row(written, total - written, *figures, sum(f.stat().st_size for f in stored.rglob("*")) / 2**20)
            written = total


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {section.__name__: section for section in (series, faults, others, large)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
