"""The nightly checks, and their thresholds: how high a score must be, given the network's own past scores."""

from typing import NamedTuple

import numpy as np

from mvflow.arrays import Floats

YEAR = 365.25
NIGHTS_FOR_GROSS = 14
"""Past scores needed before gross changes are raised."""
NIGHTS_FOR_BUDGET = 70
"""Past scores needed before thresholds follow the budget."""
_GROSS = 4
"""A score this many times what one night in ten reaches is raised whatever the budget."""
_PEAKS_A_YEAR = 12
_OVERLAP = 1.25
"""One event often passes several thresholds, and is one incident. Measured on synthetic years."""


class Check(NamedTuple):
    kind: str
    feature: str
    """A field of `Residuals`."""
    windows: tuple[int, ...]
    """It looks at the medians of this many latest days."""
    share: float
    """Of the budget."""

    @property
    def reason(self) -> str:
        return self.feature.removeprefix("own_")


CHECKS = (
    NETWORK_DAY := Check("network", "own_level", (1,), 0.05),
    Check("network", "own_level", (3, 7), 0.18),
    Check("network", "own_shape", (7,), 0.15),
    SENSOR_DAY := Check("sensor", "level", (1, 3), 0.07),
    Check("sensor", "level", (7, 14), 0.4),
    Check("sensor", "clock", (3, 7), 0.1),
    Check("sensor", "shape", (1, 7), 0.025),
    Check("sensor", "own_level", (1, 7), 0.025),  # a group of peers that moves as one
)


def threshold(scores: Floats, check: Check, alarms_per_year: float) -> float:
    """Infinite while there are too few past scores. The latest are left out, so that a change which is building
    up does not raise its own threshold.
    """
    scores = scores[np.isfinite(scores)]
    if len(scores) < NIGHTS_FOR_GROSS:
        return np.inf
    earlier = scores[: max(NIGHTS_FOR_GROSS, len(scores) - max(check.windows))]
    gross = _GROSS * float(np.sort(earlier)[int(0.9 * len(earlier))])
    if len(scores) < NIGHTS_FOR_BUDGET:
        return gross
    years = len(earlier) / YEAR
    allowed = alarms_per_year * _OVERLAP * check.share * years
    peaks = _peaks(earlier, max(3, max(check.windows) // 2))
    peaks = peaks[peaks < gross]  # those were faults, and say nothing of ordinary nights
    # Where the past holds the level sought, a few peaks find it. Where it lies beyond, many steady the slope.
    top = max(4, round(2 * allowed)) if allowed >= 1 else max(5, round(_PEAKS_A_YEAR * years))
    if min(check.windows) > 1:  # medians have light tails, even where single days have heavy ones
        return min(gross, exceeded(peaks, allowed, top))
    return float(np.exp(min(np.log(max(gross, 1e-9)), exceeded(np.log(peaks[peaks > 0]), allowed, top))))


def exceeded(peaks: Floats, allowed: float, top: int) -> float:
    """The level that `allowed` peaks are expected to exceed in as long a time again, from the `top` highest.

    Their excesses over the next peak are taken to be exponential. The highest quarter only count as being that
    high, so that real faults do not blunt the threshold. With m exact excesses and a total excess T, a new
    excess passes t with probability (1 + t / T) ** -m, whatever the scale of the tail.
    """
    highest = np.sort(peaks)[::-1][: top + 1]
    if len(highest) < 3:
        return np.inf
    excess = highest[:-1] - highest[-1]
    censored = len(excess) // 4
    total = np.minimum(excess, excess[censored]).sum()
    return float(highest[-1] + total * (max(len(excess) / allowed, 1) ** (1 / (len(excess) - censored)) - 1))


def _peaks(scores: Floats, radius: int) -> Floats:
    """One score for each spell of high ones: those that none within `radius` nights exceeds."""
    padded, highest = np.pad(scores, radius), np.ones(len(scores), bool)
    for lag in range(1, radius + 1):
        highest &= scores > padded[radius - lag :][: len(scores)] * (1 + 1e-6)
        highest &= scores * (1 + 1e-6) >= padded[radius + lag :][: len(scores)]
    return scores[highest]
