"""Timestamped readings, folded into (day, sensor, time_of_day)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io import limits
from mvflow.io.labelled import DAYS, clock_labels, clock_seconds, labelled
from mvflow.io.parsing.times import Stamps, moment
from mvflow.io.repeats import POLICIES, Combined, combine, outcome
from mvflow.io.spec import DAY_SECONDS, DatasetSpec, seconds
from mvflow.storage import lazy


def fold(
    stamps: Stamps,
    values: np.ndarray,
    sensors: Sequence[str] | np.ndarray,
    spec: DatasetSpec,
    source: str,
    notes: list[str],
    *,
    sensor_of_row: np.ndarray | None = None,
    labels: Mapping[str, Mapping[int, str]] | None = None,
) -> xr.DataArray:
    """Fold rows of readings: one column for each sensor, or one column in all with `sensor_of_row`.

    `labels` gives, for each annotation, its text by day number.
    """
    span = 1 if sensor_of_row is None else len(sensors)
    keys = stamps.seconds * span + (0 if sensor_of_row is None else sensor_of_row)
    combined = combine(keys, values, spec.repeats)
    notes += _repeats(combined, keys[stamps.twice], sensors[:span], spec.repeats, source)
    keys, values = combined.keys, combined.values
    if spec.resample is not None:
        keys, values = _resampled(keys, values, span, spec.resample, notes)
    times, sensor = np.divmod(keys, span)
    days, day = np.unique(times // DAY_SECONDS, return_inverse=True)
    clocks, clock = np.unique(times % DAY_SECONDS, return_inverse=True)
    if is_irregular(times):
        raise MvflowError(
            f"{source}: the readings fall at {len(clocks):,} different times of day, which the days do not "
            "share. Set `resample` to a regular step, such as 5min."
        )
    shape = (len(days), len(sensors), len(clocks))
    limits.check_shape(source, shape, in_memory=True)
    folded = np.full(shape, np.nan)
    if sensor_of_row is None:
        folded[day, :, clock] = values
    else:
        folded[day, sensor, clock] = values[:, 0]
    return labelled(
        folded,
        DAYS,
        [days.astype("datetime64[D]"), sensors, clock_labels(clocks)],
        source=source,
        labels={name: [text.get(d, "") for d in days.tolist()] for name, text in (labels or {}).items()},
        notes=notes,
    )


def is_irregular(times: np.ndarray) -> bool:
    """Whether readings fall at times of day that the days do not share."""
    times = np.unique(times)
    days, clocks = (len(np.unique(part)) for part in np.divmod(times, DAY_SECONDS))
    return days > 2 and clocks > 24 and len(times) < max(0.1 * days, 1.2) * clocks


def _repeats(
    combined: Combined, twice: np.ndarray, sensors: Sequence[str] | np.ndarray, policy: str, source: str
) -> Iterator[str]:
    """Report or refuse rows that share a key. The keys in `twice` lie in an hour that the clocks repeat."""
    again = combined.counts > 1
    clock_change = again & np.isin(combined.keys, twice)
    times, sensor = np.divmod(combined.keys, len(sensors))
    if policy == "refuse" and (clash := combined.differ & ~clock_change).any():
        whose = f" for sensor {sensors[sensor[clash][0]]}" if len(sensors) > 1 else ""
        raise MvflowError(
            f"{source}: {moment(times[clash][0])} occurs more than once{whose} with other values "
            f"({clash.sum():,} such time(s)). If the clocks went back then, set `timezone`. If the rows "
            f"belong to different sensors, name their column(s) in `sensor`. Otherwise: {POLICIES.lower()}."
        )
    if clock_change.any():
        dates = listing(dict.fromkeys(moment(time)[:10] for time in np.unique(times[clock_change])))
        yield (
            f"The clocks went back on {dates}: {clock_change.sum():,} pair(s) of rows in the repeated hour "
            f"were merged ({'mean' if policy == 'refuse' else policy})."
        )
    if (again := again & ~clock_change).any():
        first = moment(times[again][0])
        yield f"{again.sum():,} timestamp(s) occur more than once {outcome(policy)}, first {first}."


def _resampled(
    keys: np.ndarray, values: np.ndarray, span: int, step: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    times, sensor = np.divmod(keys, span)
    coarse = (times - times % seconds(step)) * span + sensor
    counts = combine(coarse, (~np.isnan(values)).astype(float), "sum").values
    notes.append(_averaged(step))
    if short := int(((counts > 0) & (counts < counts.max())).sum()):
        notes.append(f"{short:,} of the {step} means rest on fewer than {counts.max():.0f} readings.")
    combined = combine(coarse, values, "mean")
    return combined.keys, combined.values


def _averaged(step: str) -> str:
    return f"Readings were averaged into steps of {step}, each named by its start, passing over gaps."


def resample_folded(array: xr.DataArray, step: str | None, source: str) -> xr.DataArray:
    """Average an array that came with its own times of day into a coarser step, if any, as it is read."""
    if step is None:
        return array
    clocks = clock_seconds(array["time_of_day"].values) if array.dims[2:] == ("time_of_day",) else None
    if clocks is None:
        raise MvflowError(f"`resample` needs times of day, and {source} has none. Set `time` or `step`.")
    coarse = clocks - clocks % seconds(step)
    starts = np.unique(coarse)

    def rows(positions: np.ndarray) -> np.ndarray:
        block = lazy.rows_of(array, positions)
        means = combine(coarse, block.reshape(-1, len(clocks)).T, "mean").values
        return means.T.reshape(*block.shape[:2], -1)

    variable = lazy.by_observation(array.dims, (*array.shape[:2], len(starts)), rows)
    coords = {name: c for name, c in array.coords.items() if "time_of_day" not in c.dims}
    attrs = {"notes": [*array.attrs["notes"], _averaged(step)]}
    return xr.DataArray(variable, coords | {"time_of_day": clock_labels(starts)}, attrs=attrs)
