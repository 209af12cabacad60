"""Small synthetic labelled arrays."""

import numpy as np
import pandas as pd
import xarray as xr


def matrix(values, **labels):
    """Samples s000.. by features f000.., with a coordinate on the samples for each keyword."""
    n, d = np.shape(values)
    coords = {"sample": [f"s{i:03d}" for i in range(n)], "feature": [f"f{j:03d}" for j in range(d)]}
    coords |= {name: ("sample", np.asarray(column)) for name, column in labels.items()}
    return xr.DataArray(np.asarray(values), coords, ("sample", "feature"))


def sets_of(size, count):
    """Disjoint sets of consecutive features."""
    return {f"set{s:04d}": [f"f{j:03d}" for j in range(s * size, (s + 1) * size)] for s in range(count)}


def daily(values, start="2024-01-01"):
    """Days from a Monday by sensors f000.., and by times of day if there is a third axis."""
    days = pd.date_range(start, periods=len(values))
    coords = {
        "day": days,
        "sensor": [f"f{j:03d}" for j in range(values.shape[1])],
        "weekday": ("day", days.strftime("%a")),
        "week": ("day", days.strftime("%G-W%V")),
    }
    if values.ndim == 3:
        coords["time_of_day"] = [f"{hour:02d}:00" for hour in range(values.shape[2])]
    return xr.DataArray(values, coords, ("day", "sensor", "time_of_day")[: values.ndim])
