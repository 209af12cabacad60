"""What is expected of each sensor: from its own recent weeks, and from what its peers read on the day.

Readings are arrays of (day, sensor, slot), where a slot is an hour or a coarser time of day. Every step is
unchanged when one sensor's readings are multiplied by a positive number or shifted.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from mvflow.arrays import Bools, Floats, Ints
from mvflow.monitoring.online.robust import mean, median, ratio, spread, zeroed

LEAST_DAYS = 21
"""A sensor has a baseline once it has this many ordinary days."""
BAND = 3.0
"""Standard deviations from the expected level to the edge of its band."""
_LEVEL_DAYS = 28
_PEERS = 5
_SLOTS_FOR_A_CLOCK = 6
_LEAST_NOISE = 0.1
"""Of the size of its weekly pattern: a sensor whose weeks are nearly copies would otherwise dwarf all others."""
_ROUNDING = 1e-9


class Residuals(NamedTuple):
    """Departures in standard deviations. Those called `own` are from the sensor's past alone, and the others
    from what its peers imply. Shapes have a value for each slot.
    """

    own_level: Floats
    level: Floats
    own_shape: Floats
    shape: Floats
    clock: Floats
    """Positive if the daily pattern comes late."""
    clock_share: Floats
    """The share of the change in shape that a shift in time explains."""
    implied: Floats
    """The readings that the peers imply, in the sensor's units."""
    bands: Floats
    """Over (day, sensor, own or implied, low or middle or high): the day's expected mean reading."""


@dataclass
class Baseline:
    """Every array has sensors first."""

    floor: Floats
    knee: Floats
    """Readings are compared as differences up to about this far above the floor, and as ratios beyond."""
    profile: Floats
    """Over (sensor, weekday, slot)."""
    slot_scale: Floats
    loading: Floats
    """Over (sensor, slot): how a change of gain would show. A day's level is its multiple of this."""
    level_centre: Floats
    level_scale: Floats
    peers: Floats
    """Their positions, and NaN for none."""
    peer_weights: Floats
    """Signed as the correlations; their sizes sum to one."""
    level_slope: Floats
    shape_slope: Floats
    apart_centre: Floats
    apart_scale: Floats
    shape_scale: Floats
    clock_scale: Floats
    season: Floats
    """Over (sensor, own or implied): how far the level ran from its baseline at this time in earlier years."""

    @classmethod
    def unknown(cls, sensors: int, slots: int) -> Self:
        shapes = {"profile": (7, slots), "slot_scale": (slots,), "shape_scale": (slots,), "season": (2,)}
        shapes |= {"loading": (slots,), "peers": (_PEERS,), "peer_weights": (_PEERS,)}
        return cls(*(np.full((sensors, *shapes.get(each.name, ())), np.nan) for each in fields(cls)))

    @property
    def known(self) -> Bools:
        return np.isfinite(self.apart_scale)

    def peers_of(self, sensor: int) -> Ints:
        return self.peers[sensor][np.isfinite(self.peers[sensor])].astype(int)

    def fit(self, readings: Floats, real: Bools, weekdays: Ints) -> None:
        """Learn from ordinary days, oldest first. Where `real` is false the readings are those that the peers
        implied: they carry a sensor's baseline through its fault, but say nothing of its noise.
        """
        enough = real.sum(0) >= LEAST_DAYS

        def learn(name: str, values: Floats) -> None:
            getattr(self, name)[enough] = values[enough]

        def only_real(values: Floats) -> Floats:
            return np.where(real if values.ndim == 2 else real[..., None], values, np.nan)

        floor, knee = _floor_and_knee(only_real(readings))
        learn("floor", floor)
        learn("knee", knee)
        values = self._stabilised(readings)
        self.profile, left_out = _weekday_profiles(values, weekdays)
        scale = spread(only_real(left_out))
        pattern = mean(np.abs(values - mean(values, (0, 2))[:, None]), (0, 2))
        typical = np.maximum(mean(scale, 1), _LEAST_NOISE * pattern)[:, None]
        learn("slot_scale", np.where(typical > _ROUNDING, np.fmax(scale, typical / 2), np.nan))
        z = left_out / self.slot_scale
        peers, weights = _choose_peers(only_real(z))
        learn("peers", peers)
        learn("peer_weights", weights)

        loading = np.maximum(np.tanh(mean(values)), _ROUNDING) / self.slot_scale
        loading = loading / mean(loading, 1)[:, None] + 0.1
        learn("loading", loading / np.sqrt(mean(loading**2, 1))[:, None])
        level, shape = self._level_and_shape(z)
        shape = only_real(shape)
        learn("level_scale", np.maximum(spread(only_real(level)), 0.5 / np.sqrt(z.shape[2])))
        self.level_centre = zeroed(mean(_clipped(level / self.level_scale)[-_LEVEL_DAYS:]))
        level = only_real(level / self.level_scale - self.level_centre)

        common_level, common_shape = self._of_peers(level), self._of_peers(shape)
        learn("level_slope", _slope(level, common_level, (0,)))
        learn("shape_slope", _slope(shape, common_shape, (0, 2)))
        apart = level - self.level_slope * common_level
        self.apart_centre = zeroed(median(apart[-_LEVEL_DAYS:], _LEVEL_DAYS // 4))
        learn("apart_scale", np.maximum(spread(apart - median(apart)), 0.05))
        shape = shape - self.shape_slope[:, None] * common_shape
        learn("shape_scale", np.maximum(spread(shape), 0.05))
        learn("clock_scale", np.maximum(spread(self._clock(shape / self.shape_scale, weekdays)[0]), 0.5))

    def judge(self, readings: Floats, trusted: Bools, weekdays: Ints) -> Residuals:
        """Only `trusted` sensors, over (day, sensor), serve as peers."""
        profile = self.profile[:, weekdays].swapaxes(0, 1)
        z = (self._stabilised(readings) - profile) / self.slot_scale
        level, own_shape = self._level_and_shape(z)
        level = level / self.level_scale - self.level_centre
        offered = np.where(trusted, level, np.nan)
        implied_level = self.level_slope * self._of_peers(offered) + self.apart_centre
        implied_shape = self.shape_slope[:, None] * self._of_peers(
            np.where(trusted[..., None], own_shape, np.nan)
        )
        # Without its peers, a sensor is as uncertain as it is alone.
        lost = (np.isnan(offered)[:, self._places()] * np.abs(zeroed(self.peer_weights))).sum(2) ** 3
        level_scale = np.sqrt(self.apart_scale**2 * (1 - lost) + lost)
        shape_scale = np.sqrt(self.shape_scale**2 * (1 - lost[..., None]) + lost[..., None])
        shape = (own_shape - implied_shape) / shape_scale
        clock, clock_share = self._clock(shape, weekdays)

        season = zeroed(self.season)
        centres = np.stack(np.broadcast_arrays(season[:, 0], implied_level + season[:, 1] * level_scale), 2)
        scales = np.stack([np.ones_like(level_scale), level_scale], 2)
        departures = (level[..., None] - centres) / scales
        coverage = np.sqrt(ratio(np.isfinite(z).sum(2), np.isfinite(profile).sum(2)))
        edges = centres[..., None] + scales[..., None] * np.array([-BAND, 0, BAND])
        expected = self._readings(profile, edges, implied_shape)
        unread = np.isnan(readings) & np.isfinite(level)[..., None]
        return Residuals(
            own_level=departures[..., 0] * coverage,
            level=departures[..., 1] * coverage,
            own_shape=own_shape,
            shape=shape,
            clock=clock / self.clock_scale,
            clock_share=clock_share,
            implied=expected[:, :, 1, 1],
            bands=mean(np.where(unread[:, :, None, None], np.nan, expected), 4),
        )

    def _level_and_shape(self, z: Floats) -> tuple[Floats, Floats]:
        level = mean(z * self.loading, 2) / mean(self.loading**2 + 0 * z, 2)
        return level, z - level[..., None] * self.loading

    def _stabilised(self, readings: Floats) -> Floats:
        return np.arcsinh((readings - self.floor[:, None]) / self.knee[:, None])

    def _readings(self, profile: Floats, levels: Floats, implied_shape: Floats) -> Floats:
        """Back to the sensors' units, over (day, sensor, own or implied, edge, slot)."""
        each = (slice(None), None, None, None)
        z = (
            (levels[..., None] + self.level_centre[each])
            * self.level_scale[each]
            * self.loading[:, None, None]
        )
        z = z + implied_shape[:, :, None, None] * np.array([0, 1])[:, None, None]
        values = profile[:, :, None, None] + z * self.slot_scale[:, None, None]
        return self.floor[each] + self.knee[each] * np.sinh(np.clip(values, -50, 50))

    def _places(self) -> Ints:
        return zeroed(self.peers).astype(int)

    def _of_peers(self, values: Floats) -> Floats:
        """The median over each sensor's peers, and 0 where it has none."""
        signs = np.sign(self.peer_weights).T
        theirs = values[:, self._places().T] * (signs if values.ndim == 2 else signs[..., None])
        return zeroed(median(theirs.swapaxes(0, 1)))

    def _clock(self, shape: Floats, weekdays: Ints) -> tuple[Floats, Floats]:
        """A small delay subtracts a multiple of the profile's slope: the part of `shape` along that."""
        if shape.shape[2] < _SLOTS_FOR_A_CLOCK:
            return np.full(shape.shape[:2], np.nan), np.full(shape.shape[:2], np.nan)
        slope = np.gradient(self.profile[:, weekdays].swapaxes(0, 1), axis=2)
        slope = np.where(np.isnan(shape), 0, zeroed(slope / self.slot_scale / self.shape_scale))
        shape = zeroed(shape)
        along = ratio(-(shape * slope).sum(2), np.sqrt((slope**2).sum(2)))
        return along, ratio(along**2, (shape**2).sum(2))


def _floor_and_knee(readings: Floats) -> tuple[Floats, Floats]:
    """Counts and the like fall back to one floor every night, and weather multiplies what lies above it. The
    more the daily minima vary, the farther off the knee is put, until readings are compared as they are.
    """
    minima = np.fmin.reduce(readings, axis=2)
    floor = np.fmin.reduce(minima, axis=0)
    knee = 4 * (mean(minima - floor)) + 0.1 * mean(readings - floor[:, None], (0, 2))
    return floor, np.where(knee > 0, knee, np.nan)


def _weekday_profiles(values: Floats, weekdays: Ints) -> tuple[Floats, Floats]:
    """Means that give odd days little weight, and each day's residual from the mean of the other days."""
    profile = np.full((values.shape[1], 7, values.shape[2]), np.nan)
    groups = {weekday: np.flatnonzero(weekdays == weekday) for weekday in set(weekdays.tolist())}
    residuals = np.empty_like(values)
    for rows in groups.values():
        residuals[rows] = values[rows] - median(values[rows])
    oddness = mean(np.abs(residuals), 2)
    weights = np.fmin(1, ratio(2 * mean(oddness) + _ROUNDING, oddness)) ** 2
    weights = weights[..., None] * np.isfinite(values)
    for weekday, rows in groups.items():
        weighted, total = weights[rows] * zeroed(values[rows]), weights[rows].sum(0)
        profile[:, weekday] = ratio(weighted.sum(0), total)
        residuals[rows] = values[rows] - ratio(weighted.sum(0) - weighted, total - weights[rows])
    return profile, residuals


def _choose_peers(z: Floats) -> tuple[Floats, Floats]:
    """The sensors whose residuals are most correlated with each one's, less any far worse than the second."""
    flat = zeroed(_clipped(z)).swapaxes(0, 1).reshape(z.shape[1], -1)
    flat = zeroed(ratio(flat, np.sqrt((flat**2).sum(1, keepdims=True))))
    correlation = np.pad(flat @ flat.T, ((0, 0), (0, _PEERS))).round(9)
    np.fill_diagonal(correlation, 0)
    peers = np.argsort(-np.abs(correlation), axis=1, kind="stable")[:, :_PEERS]
    best = np.take_along_axis(correlation, peers, 1)
    worth = best**2 / (1.001 - best**2)
    kept = (worth > 0) & (worth >= worth[:, 1:2] / 3)
    weights = ratio(np.sign(best) * worth, (worth * kept).sum(1, keepdims=True))
    return np.where(kept, peers, np.nan), np.where(kept, weights, np.nan)


def _slope(own: Floats, common: Floats, axes: tuple[int, ...]) -> Floats:
    """Least squares through the origin, with large values given less weight."""
    weights = 1 / np.maximum(1, (own**2 + common**2) / 8)
    return zeroed(ratio(mean(weights * own * common, axes), mean(weights * common**2, axes)))


def _clipped(z: Floats) -> Floats:
    return np.clip(z, -3, 3)
