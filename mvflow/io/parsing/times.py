"""Timestamps in any common spelling, to the time on the sensors' own clocks."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvflow.errors import MvflowError, listing
from mvflow.io.spec import DAY_SECONDS, DatasetSpec

_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?")
_UNTIL = re.compile(r"(?<= \d\d:\d\d)-\d\d:\d\d$|(?<= \d:\d\d)-\d\d?:\d\d$")
_CLOCK = re.compile(
    r"(?:^|[ T_,]+)(?P<h>\d{1,2})(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_DOTTED = re.compile(r"(?<=\d)[ T_-](\d\d?)\.(\d\d)(?:\.(\d\d(?:[.,]\d+)?))?(?= ?[A-Za-z+-]|$)")
_COMPACT = re.compile(
    r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-4])([0-5]\d){0,2})?"
)
_LIMIT = r"(\d\d?(?:[:.h]\d\d){0,2}(?: ?[ap]m)?)"
_RANGE = re.compile(rf"(?i){_LIMIT} ?h? ?(?:[-\u2013~]|to|bis) ?{_LIMIT}(?: ?h| uhr)?")
_TRIPLE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}
_EXCEL_EPOCH = -25_569 * DAY_SECONDS
_EPOCH = datetime.date(1970, 1, 1)


@dataclass
class Stamps:
    """Local times in seconds from 1970, and which of them lie in an hour that the clocks repeat."""

    seconds: np.ndarray
    twice: np.ndarray

    def take(self, positions: np.ndarray) -> "Stamps":
        """The stamps at these positions."""
        return Stamps(self.seconds[positions], self.twice[positions])


def moment(seconds: int) -> str:
    """A local time, for messages."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def looks_like_time(text: str) -> bool:
    """Whether a cell is written as a date, with or without a time. Bare numbers do not count."""
    date = _CLOCK.sub("", plain := _respelt(text))
    return bool(_TRIPLE.fullmatch(date) or _named_month(date) or (date != plain and _COMPACT.fullmatch(date)))


def is_numeric_time(texts: Sequence[str]) -> bool:
    """Whether numbers could be times: 2024031800, spreadsheet day numbers from 1982, or Unix time from 2001."""
    if all(_COMPACT.fullmatch(text.removesuffix(".0")) for text in texts):
        return True
    return all(re.fullmatch(r"([3-5]\d{4}|1\d{9}(\d{3}){0,3})([.,]\d+)?", text) for text in texts)


def date_of(text: str) -> str:
    """The date in a cell, without its time of day."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d*)?", text):
        return str(np.datetime64(int(text[:5]) + _EXCEL_EPOCH // DAY_SECONDS, "D"))
    return text[:8] if text.removesuffix(".0").isdecimal() else _CLOCK.sub("", _respelt(text))


def _respelt(text: str) -> str:
    """A timestamp with colons in its clock. Of an interval, its start."""
    text = re.sub(r"(\d[:.]\d\d(?: [AP]M)?) [-\u2013] \d.*", r"\1", " ".join(text.split()))
    text = re.sub(
        r"^(\d{8})[T_ ]?(\d\d):?(\d\d):?(\d\d)?", lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text
    )
    text = re.sub(r"^(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T_](\d\d?)(?:-\d\d?)?(?=Z?$)", r"\1 \2:00", text)
    return _DOTTED.sub(lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)


def clocks_from(texts: Sequence[str], notes: list[str], from_one: bool = False) -> list[str] | None:
    """Times of day written as 8, 8.5, 830, 08.30, 8-9 or "8 30", as clocks. None if they are not times of day."""
    if all(ranges := [_RANGE.fullmatch(text) for text in texts]):
        starts, ends = ([match[i] for match in ranges if match] for i in (1, 2))
        if (
            len(set(ends)) > len(set(starts)) / 2 + 1 or ":" not in starts[0]
        ):  # or else these are offsets from UTC
            notes.append("Each range of times is named by its start.")
            texts = starts
    texts = [re.sub(r"(?i)^(?:he?|hour) ?(?=\d)|(?<=\d) ?(?:h|uhr)$", "", text) for text in texts]
    if all(clock_time(text) is not None for text in texts):
        return list(texts)
    dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d(\.\d\d)?", text) for text in texts)
    if dotted and (len(texts[0]) > 5 or {text[-2:] for text in texts} - {"00", "25", "50"}):
        return [text.replace(".", ":") for text in texts]
    if not all(re.fullmatch(r"\d+([.,]\d+)?([eE][+-]\d+)?( \d\d?(\.\d+)?){0,2}", text) for text in texts):
        return None
    hours, minutes, seconds = np.array(
        [[*text.replace(",", ".").split(), 0, 0][:3] for text in texts], float
    ).T
    padded = [len(text) for text in texts if text.isdecimal() and len(text) > 2]
    if padded and max(padded) > 4:
        hours, minutes, seconds = hours // 10_000, hours // 100 % 100, hours % 100
    elif padded:
        hours, minutes = np.divmod(hours, 100)
        hours = hours if minutes.any() else _from_zero(hours, notes, from_one)
    elif hours.max() < 1 and len(texts) > 2:
        hours = 24 * hours  # a spreadsheet's fraction of a day
    elif not (hours % 1).any():
        hours = _from_zero(hours, notes, from_one)
    total = np.rint(3600 * hours + 60 * minutes + seconds).astype(int)
    if total.max() > DAY_SECONDS or max(minutes.max(), seconds.max()) > 60:
        return None
    return [f"{t // 3600}:{t // 60 % 60:02}:{t % 60:02}" for t in total.tolist()]


def _from_zero(hours: np.ndarray, notes: list[str], from_one: bool = False) -> np.ndarray:
    """Hours that are numbered 1 to 24 belong to their date, and start an hour before their number.

    An hour 24 shows that they are, unless the column's name has said so: `from_one`.
    """
    from_one = from_one or hours.max() == 24
    if hours.min() == 1 and not from_one:
        notes.append(
            "No hour is 0 or 24, so hour 1 was read as 01:00. If they run from 1 to 24, give whole days, "
            "or call the column 'hour ending'."
        )
    if not from_one or hours.min() == 0:
        return hours
    notes.append("The hours are numbered 1 to 24, and are named by their start: hour 1 is 00:00.")
    return hours - 1


def clock_time(text: str) -> int | None:
    """The seconds from midnight of a time of day such as `8:30` or `5:30 PM`, or None if it is not one."""
    match = _CLOCK.match(text)
    return None if match is None else _clock(match)


def parse_times(texts: Sequence[str], spec: DatasetSpec, source: str, notes: list[str]) -> Stamps:
    """Read distinct timestamps. One order of day and month must fit them all."""
    if (
        all(map(_UNTIL.search, texts)) and len({text[-5:] for text in texts}) > 3
    ):  # too many for offsets from UTC
        texts = [_UNTIL.sub("", text) for text in texts]
    if all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # 24:00, or a fault that the general way names
            return localised(*_from_iso(texts), spec, source, notes)
    if all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        return _from_numbers(texts, spec, source, notes)
    dates, clocks, offsets = [], np.zeros(len(texts), np.int64), np.full(len(texts), np.nan)
    for i, text in enumerate(texts):
        text = _respelt(text)
        match = _CLOCK.search(text)
        dates.append(text[: match.start()] if match else text)
        if match:
            if (clock := _clock(match)) is None:
                raise _unreadable(text, source)
            clocks[i], offsets[i] = clock, _offset(match["zone"])
    days = _days(dict(zip(dates, texts, strict=True)), spec, source, notes)
    return localised(
        np.array([days[date] for date in dates]) * DAY_SECONDS + clocks, offsets, spec, source, notes
    )


def _from_iso(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The fast way to seconds and offsets, for the commonest spelling."""
    zones = [
        "Z" if text[-1] == "Z" else text[-6:] if len(text) > 16 and text[-6] in "+-" else "" for text in texts
    ]
    offsets = {zone: _offset(zone or None) for zone in set(zones)}
    times = np.array(
        [text.removesuffix(zone) for text, zone in zip(texts, zones, strict=True)], "datetime64[us]"
    )
    return np.rint(times.astype(np.int64) / 1e6).astype(np.int64), np.array([offsets[z] for z in zones])


def _unreadable(text: str, source: str) -> MvflowError:
    return MvflowError(
        f"{source}: '{text[:40]}' is not a date and time that mvflow can read. Check that `time` names the "
        "right column(s), and write times like 2016-03-04 08:30."
    )


def _clock(match: re.Match[str]) -> int | None:
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = round(float((match["s"] or "0").replace(",", ".")))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    total = 3600 * hour + 60 * minute + second
    return total if minute < 60 and second <= 60 and total <= DAY_SECONDS else None


def _offset(zone: str | None) -> float:
    if zone is None:
        return np.nan
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def _day_number(year: str, month: str | int, day: str) -> int | None:
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    try:
        valid = len(year) in (2, 4) and len(day) <= 2 and 1700 < full < 2200
        return (datetime.date(full, int(month), int(day)) - _EPOCH).days if valid else None
    except ValueError:
        return None


def _named_month(date: str) -> int | None:
    """The day of `4 March 2016`, `04-Mar-16` or `Fri, Mar 4th, 2016`."""
    words = re.findall(r"[^\W\d_]{3,}", date.lower())
    months = [i + 1 for word in words for i, name in enumerate(_MONTHS) if name.startswith(word)]
    parts = re.findall(r"[0-9]+", date)
    if len(months) != 1 or len(parts) != 2 or len(words) > 2:
        return None
    year, day = parts if len(parts[0]) == 4 else parts[::-1]
    return _day_number(year, months[0], day)


def _days(dates: dict[str, str], spec: DatasetSpec, source: str, notes: list[str]) -> dict[str, int]:
    days, open_order = {}, {}
    for date, text in dates.items():
        bare = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+", "", date, flags=re.IGNORECASE)
        triple = _TRIPLE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", bare))
        if triple and len(triple[1]) != 4:
            open_order[date] = (triple[1], triple[3], triple[4])
            continue
        day = _day_number(triple[1], triple[3], triple[4]) if triple else _named_month(bare)
        if day is None:
            raise _unreadable(text, source)
        days[date] = day
    return days | _settle_order(open_order, spec, source, notes) if open_order else days


def _settle_order(
    dates: dict[str, tuple[str, str, str]], spec: DatasetSpec, source: str, notes: list[str]
) -> dict[str, int]:
    example = next(iter(dates))
    # 12-05-01 may start with its year; 12/05/01 does so too rarely to be asked about.
    orders = [spec.dates] if spec.dates else ["day_first", "month_first"] + ["year_first"] * ("-" in example)
    fitting, misfits = {}, []
    for order in orders:
        days = {date: _day_number(*(parts[i] for i in _ORDERS[order])) for date, parts in dates.items()}
        if wrong := [date for date, day in days.items() if day is None]:
            misfits.append(f"{wrong[0]} is not {order}")
        else:
            fitting[order] = {date: day for date, day in days.items() if day is not None}
    if not fitting:
        raise MvflowError(
            f"{source}: no one order of day and month fits all dates: {listing(misfits)}. "
            "Correct them, or the setting `dates`."
        )
    chosen = next(iter(fitting))
    differing = [d for d in dates if len({days[d] for days in fitting.values()}) > 1]
    if differing and "." in example:
        notes.append("Dates written with dots were read day first. If that is wrong, set `dates`.")
    elif differing:
        choices = " or ".join(
            f"`dates: {order}` ({np.datetime64(days[differing[0]], 'D')})" for order, days in fitting.items()
        )
        raise MvflowError(
            f"{source}: the date {differing[0]} is ambiguous, and no other settles it. Set {choices}."
        )
    return fitting[chosen]


def _from_numbers(texts: Sequence[str], spec: DatasetSpec, source: str, notes: list[str]) -> Stamps:
    texts = [text.removesuffix(".0") for text in texts]
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d", text) for text in texts):
        hours = _from_zero(np.array([int(text[8:]) for text in texts]), notes)
        texts = [f"{text[:8]}{hour:02}00" for text, hour in zip(texts, hours, strict=True)]
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", text) for text in texts):
        return parse_times([f"{text[:8]} {text[8:] or '0000'}" for text in texts], spec, source, notes)
    values = np.array([float(text.replace(",", ".")) for text in texts])
    if values.min() > 20_000 and values.max() < 80_000:
        seconds, offset, kind = values * DAY_SECONDS + _EXCEL_EPOCH, np.nan, "spreadsheet day numbers"
        if not any(re.search(r"[.,]\d{5}", text) for text in texts):  # four decimals miss by up to 4.3 s
            minutes = 60 * np.rint(seconds / 60)
            seconds = minutes if abs(minutes - seconds).max() < 4.4 else seconds
    else:
        scales = [s for s in (1, 1e3, 1e6, 1e9) if values.min() / s > 3e8 and values.max() / s < 5e9]
        if not scales:
            raise MvflowError(
                f"{source}: the times are plain numbers such as {texts[0]}, which give no date. "
                "List that column under `ignore`, and set `start` and `step` in place of `time`."
            )
        seconds, offset, kind = values / scales[0], 0.0, "Unix time"
    notes.append(f"The timestamps are numbers, and were read as {kind}.")
    return localised(np.rint(seconds).astype(np.int64), np.full(len(texts), offset), spec, source, notes)


def localised(
    seconds: np.ndarray, offsets: np.ndarray, spec: DatasetSpec, source: str, notes: list[str]
) -> Stamps:
    """Clock times from times as written and their offsets from UTC, which are NaN where none is written."""
    aware = ~np.isnan(offsets)
    if spec.timezone is None:
        if not aware.any():
            return Stamps(seconds, aware)
        if not aware.all() or np.ptp(offsets) > 3600:
            raise MvflowError(f"{source} mixes time zones. Set `timezone` to that of the sensors.")
        if not offsets.any():
            notes.append(
                "The timestamps are in UTC, and so are days and times of day. `timezone` makes them local."
            )
        return Stamps(
            seconds,
            np.isin(seconds, seconds[offsets == offsets.max()])
            & np.isin(seconds, seconds[offsets != offsets.max()]),
        )
    seconds = seconds.copy()
    utc = pd.to_datetime(seconds[aware] - offsets[aware].astype(np.int64), unit="s", utc=True)
    seconds[aware] = utc.tz_convert(spec.timezone).tz_localize(None).as_unit("s").asi8
    local = pd.to_datetime(seconds, unit="s")
    twice = local.tz_localize(spec.timezone, ambiguous="NaT", nonexistent="shift_forward").isna()
    if (odd := local.tz_localize(spec.timezone, ambiguous="NaT", nonexistent="NaT").isna() & ~twice).any():
        notes.append(
            f"{odd.sum():,} timestamp(s), from {moment(seconds[odd].min())}, do not exist in {spec.timezone}, "
            "where the clocks went forward. They were kept as written; the logger may ignore summer time."
        )
    return Stamps(seconds, twice)


def regular_times(start: str, step: int, n: int, spec: DatasetSpec, source: str, notes: list[str]) -> Stamps:
    """The times of `n` readings taken `step` seconds apart. With `timezone`, they cross clock changes."""
    first = pd.Timestamp(start)
    if first.tzinfo is None and spec.timezone and step < DAY_SECONDS:
        first = first.tz_localize(spec.timezone, ambiguous=True, nonexistent="shift_forward")
    offset = first.utcoffset()
    seconds = int(first.tz_localize(None).timestamp()) + step * np.arange(n)
    return localised(
        seconds, np.full(n, np.nan if offset is None else offset.total_seconds()), spec, source, notes
    )
