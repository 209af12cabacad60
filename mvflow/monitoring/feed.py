"""A dataset as the monitor reads it: days in order, each as sensors by at most 24 slots."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from mvflow.analysis.design.hypotheses import match_sets
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.plan import sets_of
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError
from mvflow.monitoring.online.robust import mean, ratio, zeroed

_SLOTS = 24
_BLOCK = 2**22


def days_of(selection: Selection) -> Ints:
    """The day of each observation, counted from 1970."""
    dim = selection.observations
    dated = [
        values for on, values in selection.coordinates.values() if on == dim and values.dtype.kind == "M"
    ]
    own = selection.coordinates.get(dim, (dim, np.array([""])))[1]
    try:
        if own.dtype.kind != "M" and len(dated) != 1 and not all(str(text)[4:5] == "-" for text in own):
            raise ValueError
        days = (dated[0] if own.dtype.kind != "M" and len(dated) == 1 else own).astype("M8[D]")
        if not np.isnat(days).any():
            return days.astype(np.int64)
    except ValueError:
        pass
    raise MvflowError(
        f"windows: the observations ('{dim}') have no dates. Give the dataset a `time` column, or `start` and `step`."
    )


@dataclass(frozen=True)
class Feed:
    days: Ints
    """Those with an observation that `where` keeps, in order."""
    rows: list[Ints]
    """The observations of each."""
    left_out: set[int]
    """Days that `where` removes, and which are therefore not absent."""
    sensors: list[str]
    columns: Ints
    """Over (sensor, time of day)."""
    slots: list[str]
    slot_starts: Ints
    sets: dict[str, list[str]]
    notes: list[str]

    @classmethod
    def of(cls, selection: Selection, analysis: Analysis) -> Self:
        """From the labels alone. The last of two or more feature dimensions is the time of day."""
        selection.keep(analysis.where)
        every_day, kept = days_of(selection), selection.kept[selection.observations]
        kept = kept[np.argsort(every_day[kept], kind="stable")]
        days, starts = np.unique(every_day[kept], return_index=True)
        notes = list[str]()

        dims, members = selection.feature_dims, dict[str, Ints]()
        if (sets := sets_of(analysis)) is not None:
            members, _, unmatched = match_sets(selection, sets, analysis.ignore_case)
            listed = np.unique(np.concatenate(list(members.values())))
            if outside := len(selection.kept[dims[0]]) - len(listed):
                notes.append(f"{outside:,} sensors are in no set, and are not watched.")
            selection.kept[dims[0]], notes = listed, notes + unmatched
        timed = dims[1:][-1:]
        times = selection.column(timed[0], "")[1][selection.kept[timed[0]]].tolist() if timed else [""]
        columns = selection.flat_columns().reshape(-1, len(times))
        sensors = _distinct(selection.feature_names(columns[:, 0], timed))
        firsts = columns[:, 0] // math.prod(selection.sizes[dim] for dim in dims[1:])
        named = {
            name: [sensors[i] for i in np.flatnonzero(np.isin(firsts, at))] for name, at in members.items()
        }
        left_out = set(every_day.tolist()) - set(days.tolist())
        return cls(days, np.split(kept, starts[1:]), left_out, sensors, columns, *_slots(times), named, notes)

    def read(self, source: Source, first: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """The readings of some of `days`, each over (sensor, time of day), and read a few at a time."""
        rows, step = self.rows[first:stop], max(1, _BLOCK // self.columns.size)
        for at in range(0, len(rows), step):
            some = rows[at : at + step]
            block = source.read(np.concatenate(some), self.columns.ravel()).reshape(-1, *self.columns.shape)
            block = np.where(np.isfinite(block), block, np.nan)
            for day in np.split(block, np.cumsum([len(each) for each in some[:-1]], dtype=int)):
                yield day[0] if len(day) == 1 else mean(day)

    def in_slots(self, readings: Floats) -> Floats:
        if len(self.slots) == readings.shape[1]:
            return readings
        sums = np.add.reduceat(zeroed(readings), self.slot_starts, axis=1)
        return ratio(sums, np.add.reduceat(np.isfinite(readings), self.slot_starts, axis=1, dtype=int))


def _slots(times: list[str]) -> tuple[list[str], Ints]:
    """Their names and first positions: the hours of the clock, or else equal runs of times."""
    if all(re.match(r"\d\d:\d\d", time) for time in times) and times == sorted(times):
        hours, starts = np.unique([time[:2] for time in times], return_index=True)
        return [f"{hour}:00" for hour in hours], starts
    starts = np.unique(np.arange(_SLOTS) * len(times) // _SLOTS)
    return [times[at] for at in starts], starts


def _distinct(names: list[str]) -> list[str]:
    """A name that occurs again is numbered."""
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
