"""From the latest residuals to tonight's score of each check, for the network and for each sensor."""

from dataclasses import dataclass

import numpy as np

from mvflow.arrays import Floats
from mvflow.monitoring.online.robust import mean, median
from mvflow.monitoring.online.state import State
from mvflow.monitoring.online.thresholds import CHECKS, Check

COLUMNS = sorted(
    {(check.feature, window) for check in CHECKS for window in check.windows}
    | {("own_level", 14), ("own_shape", 1), ("own_shape", 3)}
)
"""The statistics of each sensor: a residual, and the number of days that it is a median of."""
LONGEST = max(window for _, window in COLUMNS)
LEAST_SCORE = 3.5
"""No level or clock is raised at fewer standard deviations, however quiet the past."""
_LEAST_SHAPE = 1.5
_MEAN_SIZE = np.sqrt(2 / np.pi)
_IF_INDEPENDENT = np.array([(1 if window == 1 else 1.2) / np.sqrt(window) for _, window in COLUMNS])
_PRIOR_NIGHTS = 7
_REMEMBERED_NIGHTS = 365
_CALM = 1.5
"""When the network has moved by more standard deviations than this, sensors may stray in proportion."""


def is_shape(feature: str) -> bool:
    return feature.endswith("shape")


def usual_sizes(state: State) -> Floats:
    """The standard deviation of each statistic on past nights, over (sensor, column)."""
    return _IF_INDEPENDENT * np.maximum(state.tally("inflation", len(COLUMNS), fill=1), 0.8)


@dataclass
class Scores:
    sizes: dict[tuple[str, int], Floats]
    """By column, each sensor's statistic in its own past standard deviations. Days in its incidents are left out."""
    fresh: dict[tuple[str, int], Floats]
    """The same for the network's checks, without the days of the network's incidents."""

    @classmethod
    def tonight(cls, state: State) -> "Scores":
        usual = usual_sizes(state)
        flagged, event = state.recent["flagged"][-LONGEST:], state.recent["event"][-LONGEST:]
        sizes: dict[tuple[str, int], Floats] = {}
        fresh: dict[tuple[str, int], Floats] = {}
        for at, (feature, window) in enumerate(COLUMNS):
            values = state.recent[feature][-window:]
            sizes[feature, window] = size = _statistic(values, flagged[-window:], window) / usual[:, at]
            if feature.startswith("own_"):
                if event[-window:].any():
                    size = (
                        _statistic(values, flagged[-window:] | event[-window:, None], window) / usual[:, at]
                    )
                fresh[feature, window] = size * np.nan if event[-1] else size
        return cls(sizes, fresh)

    def of_network(self, check: Check) -> tuple[float, int, bool]:
        """What most sensors reach, the window in which that is highest, and whether it is enough to matter."""
        found = [(*_of_most(self.fresh[check.feature, window]), window) for window in check.windows]
        score, most, window = max(found, key=lambda each: each[0] if each[0] == each[0] else -1)
        least = _LEAST_SHAPE if is_shape(check.feature) else LEAST_SCORE / np.sqrt(most)
        return score, window, bool(score >= least)

    def of_sensors(self, check: Check) -> Floats:
        """Over (window, sensor)."""
        rows = []
        for window in check.windows:
            upheaval = _of_most(self.sizes["own_level", window])[0] / _CALM
            if check.reason != "level":
                upheaval = np.fmax(upheaval, _of_most(self.sizes["own_shape", window])[0] / 1.2)
            rows.append(self.sizes[check.feature, window] / np.fmax(1, upheaval))
        return np.array(rows)

    def highest(self, check: Check) -> float:
        if check.kind == "network":
            return self.of_network(check)[0]
        return float(np.fmax.reduce(self.of_sensors(check), axis=None))

    def learn(self, state: State) -> None:
        """Count tonight among the past nights."""
        inflation, nights = (
            state.tally("inflation", len(COLUMNS), fill=1),
            state.tally("nights", len(COLUMNS)),
        )
        sizes = np.array([self.sizes[column] for column in COLUMNS]).T
        sizes = np.minimum(sizes, 3) / np.array([1 if is_shape(name) else _MEAN_SIZE for name, _ in COLUMNS])
        seen = np.isfinite(sizes)
        nights += seen
        step = (sizes * np.maximum(inflation, 0.8) - inflation) / np.minimum(
            nights + _PRIOR_NIGHTS, _REMEMBERED_NIGHTS
        )
        inflation[seen] += step[seen]


def least_score(check: Check) -> float:
    return _LEAST_SHAPE if is_shape(check.feature) else LEAST_SCORE


def _statistic(values: Floats, left_out: np.ndarray, window: int) -> Floats:
    """The size of the median; for a shape, the root mean square of the slots' medians. It needs today, and
    two thirds of the window.
    """
    values = np.where(left_out if values.ndim == 2 else left_out[..., None], np.nan, values)
    middle = values[0] if window == 1 else median(values, -(-2 * window // 3)) + 0 * values[-1]
    if middle.ndim == 1:
        return np.abs(middle)
    return np.sqrt(mean(middle**2, 1)) if middle.shape[1] > 1 else np.full(len(middle), np.nan)


def _of_most(sizes: Floats) -> tuple[float, int]:
    """The largest size that more than half of the sensors reach, and how many those are."""
    ordered = np.sort(sizes[sizes == sizes])
    most = len(ordered) // 2 + 1
    return (float(ordered[-most]) if len(ordered) else np.nan), most
