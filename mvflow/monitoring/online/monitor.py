"""One night's work: judge a day against the state, follow the open incidents, and raise new ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mvflow.arrays import Bools, Floats
from mvflow.monitoring.online import spells
from mvflow.monitoring.online.baseline import LEAST_DAYS, Residuals
from mvflow.monitoring.online.days import week_of, weekday_of
from mvflow.monitoring.online.outages import find_outages, is_due
from mvflow.monitoring.online.robust import mean, median, zeroed
from mvflow.monitoring.online.scores import (
    COLUMNS,
    LEAST_SCORE,
    LONGEST,
    Scores,
    is_shape,
    upheaval,
)
from mvflow.monitoring.online.state import Spell, State
from mvflow.monitoring.online.thresholds import CHECKS, NETWORK_DAY, SENSOR_DAY, YEAR, Check, threshold

NEW_NORMAL_DAYS = 56
_BASELINE_DAYS = 56
_HELD_BACK = 7
"""The latest days stay out of the baseline, so that a change is not absorbed while it is being found."""
_RECENT_DAYS = 84
_PAST_DAYS = 3 * 365 + 28
_SEASON_DAYS = 28
_SHOWN_AFTER = 7
_KEPT_PICTURES = 200


@dataclass
class Monitor:
    state: State
    alarms_per_year: float | None
    """Without it, only outages are looked for."""
    is_excluded: Callable[[int], bool] = lambda day: False

    def advance(self, day: int, readings: Floats, low: Floats, high: Floats) -> None:
        """Take the next day: its mean readings over (sensor, slot), and each sensor's extremes."""
        state = self.state
        state.last_day = day
        if np.isnan(readings).all():
            return self.skip(day, "blank")
        self._refit(day)
        reasons, lengths = find_outages(state, day, readings, low, high)
        reasons[state.tally("retired") > 0] = ""
        self._record(day, readings, reasons != "")
        self._follow_outages(day, reasons, lengths, np.isfinite(readings).sum(1) > 0)
        if self.alarms_per_year is not None and state.baseline.known.any():
            self._watch(day)
        self._forget(day)

    def skip(self, day: int, reason: str = "absent") -> None:
        """Take a day without any reading."""
        state = self.state
        state.last_day = day
        if is_due(state, day) and not any(_is_of_the_feed(spell) for spell in self._open()):
            due = (state.tally("usual_slots", 7)[:, weekday_of(day)] > 0) & (state.tally("retired") == 0)
            due[[spell.sensors[0] for spell in self._open() if spell.reason == "blank"]] = False
            if due.any():
                state.spells.append(Spell("outage", reason, np.flatnonzero(due).tolist(), day, day, "feed"))

    def retire(self, gone: Bools) -> None:
        """Sensors that have left the dataset are no longer missed."""
        retired = self.state.tally("retired")
        self.state.tally("retired_on", fill=np.nan)[gone & (retired == 0)] = self.state.last_day
        retired[:] = gone
        for spell in self._open():
            if gone[spell.sensors].all() and self.state.last_day is not None:
                self._close(spell, self.state.last_day, "retired")

    def _open(self, *kinds: str) -> list[Spell]:
        return [each for each in self.state.spells if each.end is None and (not kinds or each.kind in kinds)]

    def _refit(self, day: int) -> None:
        """Once a week, and after a change has become the new normal."""
        state, log = self.state, self.state.readings
        if self.alarms_per_year is None or not log:
            return
        rows = np.flatnonzero(~log["event"] & ~log["excluded"])
        rows = rows[: max(len(rows) - _HELD_BACK, LEAST_DAYS + 7)][-_BASELINE_DAYS:]
        if len(rows) < LEAST_DAYS or state.fitted == week_of(day):
            return
        values = log["values"][rows]
        real = ~log["flagged"][rows] & np.isfinite(values).any(2)
        state.baseline.fit(
            np.where(real[..., None], values, log["implied"][rows]), real, weekday_of(log["day"][rows])
        )
        state.baseline.season, state.fitted = self._season(day), int(week_of(day))

    def _season(self, day: int) -> Floats:
        """The mean departure from the baseline around this date in earlier years, shrunk while those are few."""
        past = self.state.past
        age = day + 3 - past["day"]
        alike = (age > YEAR / 2) & (np.abs((age + YEAR / 2) % YEAR - YEAR / 2) <= _SEASON_DAYS)
        rows = alike & ~past["event"] & ~past["excluded"]
        levels = np.where(past["flagged"][rows, :, None], np.nan, np.clip(past["levels"][rows], -4, 4))
        return zeroed(levels).sum(0) / (np.isfinite(levels).sum(0) + _SEASON_DAYS)

    def _record(self, day: int, readings: Floats, out: Bools) -> None:
        state = self.state
        flagged = out.copy()
        flagged[[spell.sensors[0] for spell in self._open("sensor")]] = True
        marks = {"day": day, "flagged": flagged, "event": bool(self._open("network"))}
        marks["excluded"] = self.is_excluded(day)
        if self.alarms_per_year is None:
            state.readings.append(**marks)
            state.past.append(**marks)
            return state.recent.append(
                **marks, observed=mean(readings, 1), bands=np.full((len(out), 2, 3), np.nan)
            )
        valid = np.where(out[:, None], np.nan, readings)
        judged = state.baseline.judge(valid[None], ~flagged[None], weekday_of(np.array([day])))
        today = {name: values[0] for name, values in _stored(judged).items()}
        state.readings.append(**marks, values=valid, implied=judged.implied[0])
        unscored = np.full((len(out), len(COLUMNS)), np.nan, np.float32)
        today["upheaval"] = np.array(upheaval(state, np.where(flagged, np.nan, today["own_level"])))
        state.recent.append(**marks, **today, observed=mean(readings, 1), statistics=unscored)
        levels = np.stack([today["own_level"], today["level"]], 1) + zeroed(state.baseline.season)
        state.past.append(**marks, levels=levels.astype(np.float32), scores=np.full(len(CHECKS), np.nan))

    def _follow_outages(self, day: int, reasons: np.ndarray, lengths: np.ndarray, read: Bools) -> None:
        state, continuing = self.state, set()
        due = state.tally("usual_slots", 7)[:, weekday_of(day)] > 0
        for spell in self._open("outage"):
            sensor = spell.sensors[0]
            if _is_of_the_feed(spell) or (not reasons[sensor] and (read[sensor] or due[sensor])):
                self._close(spell, day - 1, "recovered")
            elif reasons[sensor] == "blank" and read[sensor] and day - spell.start >= NEW_NORMAL_DAYS:
                state.tally("usual_slots", 7)[sensor] = np.minimum(1, state.tally("usual_slots", 7)[sensor])
                self._close(spell, day, "new normal")
                continuing.add(sensor)
            else:
                continuing.add(sensor)
        for sensor in sorted(set(np.flatnonzero(reasons != "").tolist()) - continuing):
            start = int(state.recent["day"][-lengths[sensor] :][0])
            for spell in self._open("sensor"):
                if spell.sensors == [sensor] and start - 1 <= spell.start < day:  # it failed within that day
                    self._close(spell, max(spell.start, start - 1), "overtaken")
            state.spells.append(Spell("outage", str(reasons[sensor]), [sensor], start, day))
            self._mark(state.spells[-1], start, True)

    def _watch(self, day: int) -> None:
        state = self.state
        limits = self._thresholds(day)
        for spell in self._open("network", "sensor"):
            daily = limits[NETWORK_DAY if spell.kind == "network" else SENSOR_DAY]
            proof, last = spells.signs_of_end(state, spell)
            if proof >= 1:
                self._close(spell, last, "recovered")
            elif spells.is_overtaken(state, spell, max(daily, LEAST_SCORE)):
                self._close(spell, day - 1, "overtaken")
            elif day - spell.start >= NEW_NORMAL_DAYS + 7 * (proof > 0):
                self._accept(spell, day)
        scores = first = Scores.tonight(state)
        state.past["scores"][-1] = [scores.highest(check) for check in CHECKS]
        while culprits := self._culprits(scores, limits):
            for sensor, check, window in culprits:
                self._raise(self._explained(spells.begin(state, "sensor", check.feature, [sensor], window)))
            self._judge_again()
            scores = Scores.tonight(state)
        self._raise_network(scores, limits)
        first.learn(state)

    def _thresholds(self, day: int) -> dict[Check, float]:
        """From the nights before today. Once a year's budget is overspent, each further alarm is harder to raise."""
        assert self.alarms_per_year is not None
        state = self.state
        nights = {
            spell.raised
            for spell in (*state.archive, *state.spells)
            if spell.kind != "outage" and day - spell.raised < YEAR and not self.is_excluded(spell.raised)
        }
        rate = self.alarms_per_year * min(1, (self.alarms_per_year + 1) / max(len(nights), 1)) ** 2
        # The night of an alarm counts, or the highest peaks would go missing. The rest of an upheaval does not.
        odd = state.past["excluded"] | (state.past["event"] & np.isnan(state.past["scores"][:, 0]))
        scores = state.past["scores"][~odd]
        return {check: threshold(scores[:, at], check, rate) for at, check in enumerate(CHECKS)}

    def _culprits(self, scores: Scores, limits: dict[Check, float]) -> list[tuple[int, Check, int]]:
        """The sensors beyond a threshold, each with its check and window, less those that a peer may explain."""
        tried = [(check, window) for check in CHECKS if check.kind == "sensor" for window in check.windows]
        excess = np.concatenate(
            [
                zeroed(scores.of_sensors(check)) / max(limits[check], scores.least(check))
                for check in CHECKS
                if check.kind == "sensor"
            ]
        )
        worst, flagged, found = excess.max(0), self.state.recent["flagged"][-1], {}
        for sensor in np.flatnonzero(worst > 1).tolist():
            peers = self.state.baseline.peers_of(sensor)
            peers = peers[~flagged[peers]]
            if (worst[peers] > worst[sensor]).any():
                continue
            best = int(excess[:, sensor].argmax())
            check, window = tried[best]
            # Of two sensors that mirror each other, the one that has also left its own past is at fault.
            mirrors = peers[excess[best, peers] > 0.6 * worst[sensor]] if len(peers) <= 2 else peers[:0]
            own = zeroed(scores.sizes["own_level" if check.reason == "level" else "own_shape", window])
            found[max([sensor, *mirrors[:1].tolist()], key=own.__getitem__)] = check, window
        return [(sensor, *found[sensor]) for sensor in sorted(found, key=lambda sensor: -worst[sensor])]

    def _explained(self, spell: Spell) -> Spell:
        """A change of shape is put down to the clock or the level where one of those accounts for it."""
        if not is_shape(spell.feature):
            return spell
        recent, sensor = self.state.recent, spell.sensors[0]
        rows = recent.between(spell.start)
        window = len(recent["day"][rows])
        if median(recent["clock_share"][rows, sensor]) > 0.4:
            return spells.begin(self.state, "sensor", "clock", [sensor], window)
        if abs(median(recent["level"][rows, sensor])) > max(LEAST_SCORE, spell.size / 2):
            return spells.begin(self.state, "sensor", "level", [sensor], window)
        return spell

    def _judge_again(self) -> None:
        """Without the sensors just found at fault, so that their peers are not blamed too."""
        log, recent = self.state.readings, self.state.recent
        count = min(LONGEST, len(log["day"]))
        rows = slice(-count, None)
        judged = self.state.baseline.judge(
            log["values"][rows], ~log["flagged"][rows], weekday_of(log["day"][rows])
        )
        for name, values in _stored(judged).items():
            recent[name][rows] = values

    def _raise_network(self, scores: Scores, limits: dict[Check, float]) -> None:
        for check in CHECKS:
            if check.kind == "network":
                score, window, matters = scores.of_network(check)
                if matters and score > limits[check]:
                    sizes = zeroed(scores.fresh[check.feature, window]).round(6)
                    order = np.argsort(-sizes, kind="stable")
                    moved = order[sizes[order] >= score / 2].tolist()
                    return self._raise(spells.begin(self.state, "network", check.feature, moved, window))

    def _raise(self, spell: Spell) -> None:
        if spell.kind == "sensor" and spell.reason != "level":
            spell.picture = spells.profile_picture(self.state, spell)
        self.state.spells.append(spell)
        self._mark(spell, spell.start, True)

    def _mark(self, spell: Spell, first: int, marked: bool) -> None:
        """Put the days from `first` on into the spell, or take them out of it."""
        for log in (self.state.readings, self.state.recent, self.state.past):
            if spell.kind == "network":
                log["event"][log.between(first)] = marked
            else:
                log["flagged"][log.between(first), spell.sensors[0]] = marked

    def _close(self, spell: Spell, last: int, outcome: str) -> None:
        spell.end, spell.outcome = last, outcome
        spells.measure(self.state, spell)
        if spell.kind != "outage":
            self._mark(spell, last + 1, False)

    def _accept(self, spell: Spell, day: int) -> None:
        """Make a lasting change the new normal: its days become the baseline, in place of those before it."""
        log = self.state.readings
        rows = log.between(spell.start)
        usable = ~log["excluded"][rows] & np.isfinite(log["values"][rows, spell.sensors]).any((1, 2))
        if spell.kind == "sensor":
            usable &= ~log["event"][rows]
        if usable.sum() < LEAST_DAYS + _HELD_BACK:
            return
        self._close(spell, day, "new normal")
        if spell.kind == "network":
            log["event"][rows] = False
            log.keep(rows)
        else:
            sensor = spell.sensors[0]
            log["flagged"][rows, sensor] = False
            log["values"][: rows.start, sensor] = log["implied"][:, sensor] = np.nan
        self.state.fitted = None

    def _forget(self, day: int) -> None:
        state, log = self.state, self.state.readings
        for spell in list(state.spells):
            settled = spell.end is not None and day - spell.end >= _SHOWN_AFTER
            if "days" not in spell.picture and (settled or day - spell.start >= NEW_NORMAL_DAYS):
                spell.picture |= spells.daily_picture(state, spell)
            if settled:
                state.spells.remove(spell)
                state.archive.append(spell)
                if len(state.archive) > _KEPT_PICTURES:
                    state.archive[-_KEPT_PICTURES - 1].picture = {}
        ordinary = ~log["event"] & ~log["excluded"]
        needed = ordinary & (np.cumsum(ordinary[::-1])[::-1] <= _BASELINE_DAYS + _HELD_BACK + LONGEST)
        needed[-NEW_NORMAL_DAYS - 8 :] = True
        log.keep(slice(needed.argmax(), None) if needed[needed.argmax() :].all() else needed)
        state.recent.keep(slice(-_RECENT_DAYS, None))
        state.past.keep(slice(-_PAST_DAYS, None))


def _is_of_the_feed(spell: Spell) -> bool:
    return spell.feature == "feed"


def _stored(judged: Residuals) -> dict[str, Floats]:
    residuals = judged._asdict()
    del residuals["implied"]
    return {name: x.astype(np.float32) if is_shape(name) else x for name, x in residuals.items()}
