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
LEAST_SCORE = 4.0
"""No level or clock is raised at fewer standard deviations, however quiet the past."""
_LEAST_SHAPE = 1.5
_MEAN_SIZES = np.array([1 if feature.endswith("shape") else np.sqrt(2 / np.pi) for feature, _ in COLUMNS])
_IF_INDEPENDENT = np.array([(1 if window == 1 else 1.2) / np.sqrt(window) for _, window in COLUMNS])
_PRIOR_NIGHTS = 7
_REMEMBERED_NIGHTS = 365
_CALM = 1.5
"""When the network has moved by more standard deviations than this, sensors may stray in proportion."""
_CALM_SHAPE = 1.2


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
    slots: int

    @classmethod
    def tonight(cls, state: State) -> "Scores":
        usual = usual_sizes(state)
        flagged, event = state.recent["flagged"][-LONGEST:], state.recent["event"][-LONGEST:]
        sizes: dict[tuple[str, int], Floats] = {}
        fresh: dict[tuple[str, int], Floats] = {}
        for at, (feature, window) in enumerate(COLUMNS):
            values = state.recent[feature][-window:]
            if not feature.startswith("own_") and window > 1:
                values = (values.T / state.recent["upheaval"][-window:]).T
            sizes[feature, window] = size = _statistic(values, flagged[-window:], window) / usual[:, at]
            if feature.startswith("own_"):
                if event[-window:].any():
                    size = (
                        _statistic(values, flagged[-window:] | event[-window:, None], window) / usual[:, at]
                    )
                fresh[feature, window] = size * np.nan if event[-1] else size
        return cls(sizes, fresh, state.slots)

    def of_network(self, check: Check) -> tuple[float, int, bool]:
        """What most sensors reach, the window in which that is highest, and whether it is enough to matter."""
        found = [(*_of_most(self.fresh[check.feature, window]), window) for window in check.windows]
        score, most, window = max(found, key=lambda each: each[0] if each[0] == each[0] else -1)
        return score, window, bool(score >= self.least(check, most))

    def least(self, check: Check, sensors: int = 1) -> float:
        """A score that plain noise would hardly give, to so many sensors at once."""
        least = LEAST_SCORE / float(np.sqrt(sensors))
        if not is_shape(check.feature):
            return least
        return max(_LEAST_SHAPE, 1 + least / float(np.sqrt(2 * max(self.slots - 1, 1))))

    def of_sensors(self, check: Check) -> Floats:
        """Over (window, sensor)."""
        rows = []
        for window in check.windows:
            moved = 1.0
            if window == 1 or check.feature.startswith("own_"):  # the others were damped day by day
                moved = _of_most(self.sizes["own_level", window])[0] / _CALM
            elif check.feature == "level":
                # A common drift that the peers did not foresee. One faulty peer also moves most sensors from
                # what is implied, but not from their own past.
                apart, own = (_of_most(self.sizes[name, window])[0] for name in ("level", "own_level"))
                moved = min(apart, 2 * own) if np.isfinite(self.sizes["level", window]).sum() > 3 else 1.0
            if check.reason != "level":
                moved = np.fmax(moved, _of_most(self.sizes["own_shape", window])[0] / _CALM_SHAPE)
            rows.append(self.sizes[check.feature, window] / np.fmax(1, moved))
        return np.array(rows)

    def highest(self, check: Check) -> float:
        if check.kind == "network":
            return self.of_network(check)[0]
        return float(np.fmax.reduce(self.of_sensors(check), axis=None))

    def learn(self, state: State) -> None:
        """Add a night to each sensor's usual sizes. Once those are roughly known it is a night of two weeks ago,
        so that a change does not pass for noise while it is being found.
        """
        recent, usual = state.recent, usual_sizes(state)
        recent["statistics"][-1] = np.array([self.sizes[column] for column in COLUMNS]).T * usual
        inflation, nights = (
            state.tally("inflation", len(COLUMNS), fill=1),
            state.tally("nights", len(COLUMNS)),
        )

        def ordinary(row: int) -> Floats:
            odd = recent["flagged"][row] | recent["event"][row] | recent["excluded"][row]
            return np.where(odd[:, None], np.nan, recent["statistics"][row])

        night = np.where(nights < 2 * LONGEST, ordinary(-1), ordinary(max(-LONGEST, -len(recent["day"]))))
        night = np.minimum(night, 3 * usual) / _IF_INDEPENDENT / _MEAN_SIZES
        seen = np.isfinite(night)
        nights += seen
        inflation[seen] += ((night - inflation) / np.minimum(nights + _PRIOR_NIGHTS, _REMEMBERED_NIGHTS))[
            seen
        ]


def upheaval(state: State, own_level: Floats) -> float:
    """How many times farther than on a calm day sensors may stray, given how far most have moved today."""
    moved = _of_most(np.abs(own_level) / usual_sizes(state)[:, COLUMNS.index(("own_level", 1))])[0]
    return float(np.fmax(1, moved / _CALM))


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
