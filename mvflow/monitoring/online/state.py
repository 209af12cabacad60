"""What the monitor remembers. Its size depends on the network, and not on the length of the history."""

import io
import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from mvflow.monitoring.online.baseline import Baseline


class Log(dict[str, np.ndarray]):
    """Arrays with days first, oldest first. Those with further axes have sensors second, except `scores`."""

    def append(self, **row: Any) -> None:
        for name, value in row.items():
            new = np.asarray(value)[None]
            self[name] = np.concatenate([self[name], new]) if name in self else new.copy()

    def keep(self, rows: np.ndarray | slice) -> None:
        self.update({name: values[rows] for name, values in self.items()})

    def between(self, first: int, last: int | None = None) -> slice:
        days = self["day"]
        return slice(days.searchsorted(first), None if last is None else days.searchsorted(last, "right"))


@dataclass
class Spell:
    """One sensor's part in an incident, or the whole of a network's. Days are counted from 1970."""

    kind: str
    reason: str
    sensors: list[int]
    start: int
    raised: int
    feature: str = ""
    """The residual that it is followed by."""
    signs: list[float] = field(default_factory=list)
    size: float = 0.0
    """In standard deviations of one day."""
    end: int | None = None
    outcome: str = ""
    observed: list[float] = field(default_factory=list)
    expected: list[float] = field(default_factory=list)
    """Each sensor's mean reading over the spell, and what it should have been."""
    picture: dict[str, Any] = field(default_factory=dict)


@dataclass
class State:
    sensors: list[str]
    slots: int
    baseline: Baseline
    last_day: int | None = None
    fitted: int | None = None
    """The week of the baseline's last fit."""
    readings: Log = field(default_factory=Log)
    """The days that baselines are made from, now or later."""
    recent: Log = field(default_factory=Log)
    """Residuals of the last twelve weeks."""
    past: Log = field(default_factory=Log)
    """Scores and levels of the last three years."""
    tallies: dict[str, np.ndarray] = field(default_factory=dict)
    """Running summaries, with sensors first."""
    spells: list[Spell] = field(default_factory=list)
    """Those that are open, or have just ended."""
    archive: list[Spell] = field(default_factory=list)

    def tally(self, name: str, *shape: int, fill: float = 0.0) -> np.ndarray:
        """A running summary, which begins at `fill` for every sensor that is new to it."""
        known = self.tallies.get(name, np.empty((0, *shape)))
        if len(known) < len(self.sensors):
            self.tallies[name] = _padded(known, 0, len(self.sensors), fill)
        return self.tallies[name]

    def add_sensors(self, names: list[str]) -> None:
        self.sensors += names
        for name, values in vars(self.baseline).items():
            setattr(self.baseline, name, _padded(values, 0, len(self.sensors), np.nan))
        for log in (self.readings, self.recent, self.past):
            for name, values in log.items():
                if values.ndim > 1 and name != "scores":
                    fill = np.nan if values.dtype.kind == "f" else 0
                    log[name] = _padded(values, 1, len(self.sensors), fill)

    def packed(self) -> dict[str, np.ndarray]:
        """As named arrays, for `pack`."""
        groups = {name: getattr(self, name) for name in ("readings", "recent", "past", "tallies")}
        groups["baseline"] = vars(self.baseline)
        plain = {name: getattr(self, name) for name in ("sensors", "slots", "last_day", "fitted")}
        plain |= {name: list(map(asdict, getattr(self, name))) for name in ("spells", "archive")}
        arrays = {f"{group}.{name}": each[name] for group, each in groups.items() for name in sorted(each)}
        return arrays | {"plain": np.frombuffer(json.dumps(plain).encode(), np.uint8)}

    @classmethod
    def unpacked(cls, arrays: dict[str, np.ndarray]) -> Self:
        def group(prefix: str) -> dict[str, np.ndarray]:
            return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}

        plain = json.loads(arrays["plain"].tobytes())
        plain |= {name: [Spell(**each) for each in plain[name]] for name in ("spells", "archive")}
        plain |= {name: Log(group(f"{name}.")) for name in ("readings", "recent", "past")}
        return cls(**plain, baseline=Baseline(**group("baseline.")), tallies=group("tallies."))


def pack(arrays: dict[str, Any]) -> np.ndarray:
    """Named arrays as the bytes of one `.npz` file."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return np.frombuffer(buffer.getbuffer(), np.uint8)


def unpack(content: np.ndarray) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(content.tobytes()), allow_pickle=False) as file:
        return dict(file)


def _padded(values: np.ndarray, axis: int, size: int, fill: float) -> np.ndarray:
    widths = [(0, size - n if at == axis else 0) for at, n in enumerate(values.shape)]
    return np.pad(values, widths, constant_values=fill)
