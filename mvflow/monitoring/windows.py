"""Windows of time, each compared with its baseline.

Windows lie on a fixed calendar grid and wait until their last day is complete. A window's result is
therefore a function of its own days alone, however and whenever the data arrived.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mvflow.analysis.design.contrasts import Comparisons, Contrast, ContrastMaker, Parts
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.analysis.window_settings import Windows
from mvflow.arrays import Ints
from mvflow.errors import MvflowError
from mvflow.monitoring.feed import days_of
from mvflow.monitoring.online.days import date_of, day_of, weekday_of
from mvflow.stats.description.serial import serial_correlation

GROUPS = ["window", "baseline"]
WAITING = "no window yet"
_A_SUNDAY = 3
"""Days from 1970-01-01."""


def compare_windows(maker: ContrastMaker, analysis: Analysis, parts: Parts) -> Comparisons:
    windows, source, hypotheses = analysis.windows, maker.source, parts[0][0]
    assert windows is not None
    every_day = days_of(maker.selection)
    days, last = every_day[maker.rows.rows], int(every_day.max())
    if source is not None and _unfinished(maker.selection, source, int(every_day.argmax())):
        last -= 1
    allowed = np.array([not windows.excludes(day) for day in days.tolist()])
    starts: list[str] = []
    ends: list[str] = []
    members: list[tuple[Ints, Ints]] = []
    for (start, end), (first, final) in _periods(windows, int(every_day.min()), last):
        recent, usual = (days >= start) & (days <= end), (days >= first) & (days <= final) & allowed
        which = np.flatnonzero(recent | usual)
        if not members or not np.array_equal(members[-1][0], which):
            members.append((which, usual[which].astype(int)))
            starts.append(date_of(start))
            ends.append(date_of(end))
    contrasts = _contrasts(maker, hypotheses, members)
    if not contrasts:
        why = f"no window of {windows.days} days is complete after a full baseline; the data end on {date_of(last)}."
        waiting = Contrast(0, hypotheses, maker.rows.take(np.empty(0, int)), GROUPS, None, why)
        undated = {"window_start": [""], "window_end": [""]}
        warning = f"Nothing is tested yet: {why}"
        return Comparisons([WAITING], [waiting], dict.fromkeys(GROUPS, 0), [warning], undated)

    groupings = [contrast.grouping for contrast in contrasts if contrast.grouping]
    if not groupings and (
        faults := [contrast.skip_reason for contrast in contrasts if len(contrast.groups) == 2]
    ):
        raise MvflowError(f"windows: {faults[-1]}")
    warnings = _out_of_reach(analysis, groupings[-1].smallest_pvalue) if groupings else []
    if source is not None and groupings:
        warnings += _correlated(maker, source, days, last)
    sizes = dict(zip(GROUPS, groupings[-1].group_sizes if groupings else (0, 0), strict=True))
    names = [f"{start} to {end} vs baseline" for start, end in zip(starts, ends, strict=True)]
    return Comparisons(names, contrasts, sizes, warnings, {"window_start": starts, "window_end": ends})


def _contrasts(maker: ContrastMaker, hypotheses: Ints, members: list[tuple[Ints, Ints]]) -> list[Contrast]:
    """Without values, a plan only checks the settings and sizes the work, so the last window stands for all."""
    if maker.source is None and members and (latest := maker(0, hypotheses, *members[-1], GROUPS)).grouping:
        return [replace(latest, comparison=at) for at in range(len(members))]
    return [maker(at, hypotheses, which, codes, GROUPS) for at, (which, codes) in enumerate(members)]


def _unfinished(selection: Selection, source: Source, row: int) -> bool:
    """Whether no sensor has a reading yet at the last time of this day."""
    if len(selection.feature_dims) != 2:
        return False
    sensors, times = (selection.sizes[dim] for dim in selection.feature_dims)
    return times > 1 and bool(
        np.isnan(source.read(np.array([row]), np.arange(1, sensors + 1) * times - 1)).all()
    )


def _periods(windows: Windows, first: int, last: int) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """The first and last day of each complete window, and of its baseline."""
    step = windows.step or windows.days
    if isinstance(windows.baseline, int):
        earliest = first + windows.baseline + windows.days - 1
        for end in range(earliest + (_A_SUNDAY - earliest) % step, last + 1, step):
            start = end - windows.days + 1
            yield (start, end), (start - windows.baseline, start - 1)
    else:
        since, until = map(day_of, windows.baseline)
        if until < first:
            raise MvflowError(
                f"windows: the baseline ends before the data begin, on {date_of(first)}. Move it."
            )
        for end in range(until + windows.days, last + 1, step):
            yield (end - windows.days + 1, end), (since, until)


def _out_of_reach(analysis: Analysis, floor: float) -> list[str]:
    needed = analysis.alpha / analysis.looks
    problem = (
        f"No alarm is possible: with {analysis.looks} looks in the horizon one needs p <= {needed:.2g}, but"
    )
    if floor > needed:
        return [
            f"{problem} these days allow no less than {floor:.2g}. Lengthen the windows, their step or the baseline."
        ]
    if 1 / (1 + analysis.n_resamples) > needed and floor < 1 / analysis.n_resamples:
        return [f"{problem} there are too few replicates. Raise n_resamples well above {1 / needed:,.0f}."]
    return []


def _correlated(maker: ContrastMaker, source: Source, days: Ints, last: int) -> list[str]:
    """Judged on up to 512 evenly spaced features, in the latest 200 observations or the means of as many blocks."""
    order = np.argsort(days, kind="stable")
    order, blocks = order[days[order] <= last], maker.restrictions[1]
    starts = np.arange(len(order))
    if blocks is not None:
        starts = np.flatnonzero(np.append(True, blocks[order][1:] != blocks[order][:-1]))
    order, starts = order[starts[-200:][0] :], starts[-200:] - starts[-200:][0]
    columns = maker.selection.flat_columns()
    columns = columns[np.linspace(0, len(columns) - 1, min(len(columns), 512)).astype(int)]
    sums = np.add.reduceat(maker.rows.take(order).read(source, columns), starts)
    means = sums / np.diff(starts, append=len(order))[:, None]
    correlation, pvalue = serial_correlation(means, days[order][starts] % 7 * (blocks is None))
    if pvalue > 0.01:
        return []
    found = (
        f"({correlation:.2f} beyond the weekly pattern, p = {pvalue:.2g}), by slow drift or by a real change"
    )
    calibrate = "Or set `windows: {alarms_per_year: 4}`, which allows for correlation and season."
    if blocks is not None and not np.isin(weekday_of(days), (5, 6)).any():
        return [
            f"Successive blocks are correlated {found}. That raises false alarms: use longer blocks. {calibrate}"
        ]
    gap = "leave out the weekends with `where`, which puts a gap between the weeks"
    if blocks is not None:
        return [
            f"Successive blocks are correlated {found}. That raises false alarms: use longer blocks, or {gap}. "
            + calibrate
        ]
    return [
        f"Successive days are correlated {found}. Shuffling single days then raises false alarms. Use "
        f"`blocks: week`, with windows of several weeks and no weekday strata, and {gap}. {calibrate}"
    ]
