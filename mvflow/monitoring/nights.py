"""Bringing the monitor up to date: from where it stopped if the days it has seen are unchanged, or else afresh."""

import hashlib
from dataclasses import dataclass

import numpy as np

from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.monitoring.feed import Feed
from mvflow.monitoring.online.baseline import Baseline
from mvflow.monitoring.online.monitor import Monitor
from mvflow.monitoring.online.state import State, pack, unpack
from mvflow.storage.fingerprint import digest
from mvflow.version import __version__

STATE = "_monitor_state"
"""The variable of a results store that holds the bytes of the state."""
STATE_VERSION = 1


@dataclass
class Night:
    state: State
    packed: np.ndarray
    first_day: int
    """The first day that the state has ever seen."""
    computed: int
    """Days read in this run."""
    waiting: int | None
    """A last day that is not yet complete."""
    notes: list[str]


def catch_up(
    feed: Feed, source: Source, analysis: Analysis, saved: np.ndarray | None, digests: np.ndarray | None
) -> Night:
    """`digests` has one for each observation of the source. Without them every day is read, to make them."""
    windows = analysis.windows
    assert windows is not None
    marks = _marks(feed, source, digests)
    # Days or times that `where` picks change the meaning of the state; sensors come and go by name.
    series = digest(windows.model_dump(mode="json", include={"alarms_per_year", "exclude"}), analysis.where)
    series = digest(series, feed.slots, STATE_VERSION, __version__)
    state, first_day, notes = _resumed(None if saved is None else unpack(saved), feed, marks, series)
    monitor = Monitor(state, windows.alarms_per_year, windows.excludes)

    state.add_sensors(sorted(set(feed.sensors) - set(state.sensors), key=feed.sensors.index))
    place = {name: at for at, name in enumerate(state.sensors)}
    places = np.array([place[name] for name in feed.sensors])
    monitor.retire(~np.isin(np.arange(len(state.sensors)), places))

    def for_all_sensors(values: np.ndarray) -> np.ndarray:
        spread_out = np.full((len(state.sensors), *values.shape[1:]), np.nan)
        spread_out[places] = values
        return spread_out

    first = 0 if state.last_day is None else int(feed.days.searchsorted(state.last_day, "right"))
    waiting = None
    for day, readings in zip(feed.days[first:].tolist(), feed.read(source, first), strict=True):
        for absent in range(day if state.last_day is None else state.last_day + 1, day):
            if absent not in feed.left_out:
                monitor.skip(absent)
        if day == feed.days[-1] and _is_unfinished(readings):
            waiting = day
            state.last_day = None if state.last_day is None else day - 1
            break
        parts = feed.in_slots(readings), np.fmin.reduce(readings, 1), np.fmax.reduce(readings, 1)
        monitor.advance(day, *map(for_all_sensors, parts))

    seen = len(feed.days) - (waiting is not None)
    record = {"version": STATE_VERSION, "series": series, "first_day": first_day}
    packed = pack(state.packed() | record | {"days": feed.days[:seen], "marks": marks[:seen]})
    return Night(state, packed, first_day, seen - first, waiting, notes)


def _is_unfinished(readings: np.ndarray) -> bool:
    """Whether the last time of day has come in for no sensor, or for fewer than half of those that have begun."""
    begun, ended = np.isfinite(readings).any(1).sum(), np.isfinite(readings[:, -1]).sum()
    return readings.shape[1] > 1 and bool(2 * ended < max(begun, 1))


def _marks(feed: Feed, source: Source, digests: np.ndarray | None) -> np.ndarray:
    if digests is not None:
        return np.array([np.bitwise_xor.reduce(digests[rows]) for rows in feed.rows], np.uint64)
    hashes = [hashlib.sha256(np.ascontiguousarray(day).data).digest()[:8] for day in feed.read(source)]
    return np.frombuffer(b"".join(hashes), np.uint64)


def _resumed(
    saved: dict[str, np.ndarray] | None, feed: Feed, marks: np.ndarray, series: str
) -> tuple[State, int, list[str]]:
    """The state to go on from, the first day that it has seen, and notes."""
    first = int(feed.days[0])
    fresh = State(list(feed.sensors), len(feed.slots), Baseline.unknown(len(feed.sensors), len(feed.slots)))
    if saved is None or saved["version"] != STATE_VERSION:
        return fresh, first, []
    state, began = State.unpacked(saved), int(saved["first_day"])
    if state.last_day is None or state.last_day > feed.days[-1] or began > first:
        return fresh, first, []
    if saved["series"] != series:
        _keep_older_incidents(state, fresh, first)
        return fresh, first, []

    still_here, seen = saved["days"] >= first, feed.days <= state.last_day
    same_days = np.array_equal(saved["days"][still_here], feed.days[seen])
    same_readings = same_days and np.array_equal(saved["marks"][still_here], marks[seen])
    if same_readings and set(feed.sensors) <= set(state.sensors):
        return state, began, []
    watched = {name for name, gone in zip(state.sensors, state.tally("retired"), strict=True) if not gone}
    if began < first or watched - set(feed.sensors):
        note = (
            "Earlier readings or sensors have changed, but some that the monitor learnt from have left the data, "
            "so it goes on from where it was. Delete these results to begin afresh."
        )
        return state, began, [note]
    _keep_older_incidents(state, fresh, first)
    return fresh, first, []


def _keep_older_incidents(state: State, fresh: State, first: int) -> None:
    """Those that were over before the data now begin, or whose sensors have left, cannot be found again."""
    present = set(fresh.sensors)
    for spell in (*state.archive, *state.spells):
        names = [state.sensors[sensor] for sensor in spell.sensors]
        if spell.end is not None and (spell.end < first or present.isdisjoint(names)):
            fresh.add_sensors([name for name in names if name not in fresh.sensors])
            spell.sensors = [fresh.sensors.index(name) for name in names]
            fresh.archive.append(spell)
