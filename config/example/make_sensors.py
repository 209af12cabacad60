"""Write synthetic_sensors.csv.gz: made-up freeway occupancy, laid out like PEMS-SF but smaller.

Run it as `python make_sensors.py [FILE]`. Weekdays have two rush hours, Friday's evening one comes
early, weekends have a single midday hump, and incidents give the noise heavy tails. For monitoring to
find, a storm takes away 90% of all traffic on 2024-04-10, synthetic_15 reads zero from 2024-04-17 to 2024-04-19,
and synthetic_07 reads 20% low from 2024-04-24 on.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

STEPS = 48


def occupancy(days: int = 126, sensors: int = 24, seed: int = 2008) -> pd.DataFrame:
    """Half-hourly occupancy rates between 0 and 1, a column for each sensor."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=days * STEPS, freq="30min", name="timestamp")
    hour = np.arange(STEPS)[None, :, None] / 2
    weekday = times.dayofweek.to_numpy()[::STEPS, None, None]

    def hump(centre: float | np.ndarray, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((hour - centre) / width) ** 2)

    inbound = rng.uniform(0.2, 1.0, sensors)
    commute = 0.14 * inbound * hump(8.0, 1.1) + 0.14 * (1.2 - inbound) * hump(17.5 - (weekday == 4), 1.4)
    level = 0.01 + 0.05 * hump(13.5, 4.5) + np.where(weekday < 5, commute, 0.02 * hump(13.0, 2.5))
    shared = 0.05 * rng.standard_t(3, (days, 1, 1)) + 0.05 * rng.standard_t(3, (days, STEPS, 1))
    values = level * np.exp(shared + 0.1 * rng.standard_t(3, (days, STEPS, sensors)))
    names = [f"synthetic_{number:02d}" for number in range(sensors)]
    table = pd.DataFrame(values.clip(0, 1).reshape(-1, sensors), times, names)
    table.loc["2024-04-10"] *= 0.1
    table.loc["2024-04-17":"2024-04-19", "synthetic_15"] = 0
    table.loc["2024-04-24":, "synthetic_07"] *= 0.8
    return table.round(4)


if __name__ == "__main__":
    target = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("synthetic_sensors.csv.gz")
    occupancy().to_csv(target, date_format="%Y-%m-%d %H:%M", compression={"method": "gzip", "mtime": 0})
