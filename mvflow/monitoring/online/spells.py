"""The course of a change: when it began, how large it is, and when it is over."""

from typing import Any

import numpy as np

from mvflow.arrays import Floats
from mvflow.monitoring.online.robust import mean, median, ratio, zeroed
from mvflow.monitoring.online.scores import COLUMNS, is_shape, usual_sizes
from mvflow.monitoring.online.state import Spell, State

_LOOK_BACK = 28
_SIZES = (1.5, 6.0)
"""A change counts as over once it is nearer to nothing than to its size, which is held within these."""
_PROOF_OF_END = 7.0
"""A log likelihood ratio. A day adds at most 3, so a quiet weekend ends nothing."""
_PICTURED_SENSORS = 3


def begin(state: State, kind: str, feature: str, sensors: list[int], window: int) -> Spell:
    """The change that the last `window` days show, dated from the day that best splits the recent past."""
    recent = state.recent
    days = recent["day"][-_LOOK_BACK:]
    taken = recent["event"] if kind == "network" else recent["flagged"][:, sensors[0]]
    spell = Spell(kind, feature.removeprefix("own_"), sensors, int(days[-window:][0]), int(days[-1]), feature)
    if not is_shape(feature):
        free = np.where(taken[-window:, None], np.nan, recent[feature][-window:, sensors])
        spell.signs = np.sign(zeroed(median(free))).tolist()
    evidence = _evidence(state, spell, slice(-_LOOK_BACK, None))
    evidence[taken[-_LOOK_BACK:]] = np.nan
    size = float(median(evidence[-window:]))
    gains = np.where(taken[-_LOOK_BACK:], -np.inf, zeroed(np.clip(evidence - size / 2, -size, size / 2)))
    length = int(np.argmax(np.cumsum(gains[::-1]))) + 1
    spell.start, spell.size = int(days[-length]), float(zeroed(median(evidence[-length:])))
    return spell


def signs_of_end(state: State, spell: Spell) -> tuple[float, int]:
    """How far the latest days go to prove that the change is over, from 0 to 1 or more; and its last day if so."""
    rows = state.recent.between(spell.start)
    size = np.clip(spell.size, *_SIZES)
    gains = zeroed(np.clip(size * (size / 2 - _evidence(state, spell, rows)), -3, 3))
    if spell.kind == "sensor":  # a holiday or a storm says little about one sensor
        gains /= state.recent["upheaval"][rows] ** 2
    totals = np.cumsum(gains[:0:-1])
    if not len(totals):
        return 0.0, spell.start
    return max(float(totals.max()), 0) / _PROOF_OF_END, int(state.recent["day"][-2 - int(totals.argmax())])


def is_overtaken(state: State, spell: Spell, threshold: float) -> bool:
    """Whether today's level is a gross change even from that of a spell which has settled."""
    feature = "own_level" if spell.kind == "network" else "level"
    usual = usual_sizes(state)[spell.sensors, COLUMNS.index((feature, 1))]
    levels = state.recent[feature][state.recent.between(spell.start), spell.sensors] / usual
    if len(levels) <= 7:
        return False
    today, settled = levels[-1], median(levels[-8:-1])
    jump = np.where(today * settled > 0, np.abs(today) - 1.5 * np.abs(settled), np.abs(today))
    return bool(median(jump) > threshold)


def _evidence(state: State, spell: Spell, rows: slice) -> Floats:
    """For each day, roughly how many standard deviations the sensors lay in the direction of the change."""
    residuals = state.recent[spell.feature]
    values = residuals[rows, spell.sensors].astype(float)
    if not is_shape(spell.feature):
        return median((values * spell.signs).T)
    pattern = zeroed(mean(residuals[state.recent.between(spell.start, spell.raised), spell.sensors]))
    along = mean(values * ratio(pattern, np.sqrt(mean(pattern**2, 1))[:, None]), 2)
    usual = usual_sizes(state)[spell.sensors, COLUMNS.index((spell.feature, 1))]
    erratic = np.sqrt(mean(values**2, 2)) / usual - 1
    return median(3 * np.fmax(along / usual, erratic).T)


def measure(state: State, spell: Spell) -> None:
    """Bring the spell's mean readings up to date, while its days are still remembered."""
    rows = state.recent.between(spell.start, spell.end)
    observed = state.recent["observed"][rows, spell.sensors]
    expected = state.recent["bands"][rows, spell.sensors, _reference(spell), 1]
    spell.observed = mean(observed + 0 * expected).tolist()
    spell.expected = mean(expected + 0 * observed).tolist()


def daily_picture(state: State, spell: Spell) -> dict[str, Any]:
    """The daily means of its first sensors and their expected bands, from four weeks before it."""
    rows, sensors = state.recent.between(spell.start - _LOOK_BACK), spell.sensors[:_PICTURED_SENSORS]
    return {
        "sensors": [state.sensors[sensor] for sensor in sensors],
        "days": state.recent["day"][rows].tolist(),
        "observed": state.recent["observed"][rows, sensors].T.tolist(),
        "bands": state.recent["bands"][rows, sensors, _reference(spell)].transpose(1, 2, 0).tolist(),
    }


def profile_picture(state: State, spell: Spell) -> dict[str, Any]:
    """Its first sensor's readings by time of day, up to the alarm, and those that its peers implied."""
    rows, sensor = state.readings.between(spell.start), spell.sensors[0]
    observed, implied = (state.readings[name][rows, sensor] for name in ("values", "implied"))
    return {"profile": [mean(observed + 0 * implied).tolist(), mean(implied + 0 * observed).tolist()]}


def _reference(spell: Spell) -> int:
    """Which band applies: the sensor's own, or the one that its peers imply."""
    return int(not spell.feature.startswith("own_"))
