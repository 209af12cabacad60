"""Several arrays as one, aligned by label and never by position. Values are fetched as they are used."""

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io.labelled import (
    CALENDAR,
    as_text,
    clock_labels,
    clock_seconds,
    identifiers,
    is_dated,
    labelled,
    observation_labels,
)
from mvflow.io.repeats import POLICIES
from mvflow.storage import lazy


class Merge:
    """Days are joined by date, so parts may overlap or complete each other. Other observations are stacked.

    `parts` maps a name for messages to each array. `policy` settles readings that differ between parts.
    """

    def __init__(self, parts: dict[str, xr.DataArray], policy: str, remedy: str = POLICIES) -> None:
        self._names, self._parts = list(parts), list(parts.values())
        self._policy, self._remedy = policy, remedy
        self._clashes: dict[int, int] = {}
        first = self._parts[0]
        for name, part in parts.items():
            if part.dims != first.dims or is_dated(part) != is_dated(first):
                raise MvflowError(
                    f"{name} has the dimensions {part.dims} and {self._names[0]} has {first.dims}, or only one "
                    "of them has dates, so they cannot be joined. Check that both belong to this dataset."
                )
        others = [self._union(axis) for axis in range(1, first.ndim)]
        axes = [self._observations(), *others]
        self.places = [[places[i] for _, places in axes] for i in range(len(parts))]
        """For each part and axis, where its entries lie in the whole."""
        n = 1 + max(int(places[0].max()) for places in self.places)
        self._shape = (n, *(len(index) for index, _ in others))
        self.array = labelled(
            lazy.by_observation(first.dims, self._shape, self._rows),
            [str(dim) for dim in first.dims],
            [index for index, _ in axes],
            source=listing(self._names, 2),
            labels=self._labels(),
        )

    def notes(self) -> list[str]:
        """What was merged in the values that have been read so far."""
        if not (total := sum(self._clashes.values())):
            return []
        return [f"{total:,} reading(s) differ between files, and were merged ({self._policy})."]

    def _observations(self) -> tuple[np.ndarray | None, list[np.ndarray]]:
        if is_dated(self._parts[0]):
            days = np.unique(np.concatenate([part["day"].values for part in self._parts]))
            return days, [np.searchsorted(days, part["day"].values) for part in self._parts]
        ends = np.cumsum([part.shape[0] for part in self._parts])
        named = all(part.dims[0] in part.coords for part in self._parts)
        ids = np.concatenate([identifiers(part) for part in self._parts]) if named else None
        return ids, np.split(np.arange(ends[-1]), ends[:-1])

    def _union(self, axis: int) -> tuple[np.ndarray, list[np.ndarray]]:
        own = [part[part.dims[axis]].values for part in self._parts]
        if self._parts[0].dims[axis] == "time_of_day":
            clocks = [found for labels in own if (found := clock_seconds(labels)) is not None]
            if len(clocks) == len(own):
                union = np.unique(np.concatenate(clocks))
                return clock_labels(union), [np.searchsorted(union, found) for found in clocks]
        index = pd.Index(pd.unique(np.concatenate(own)), dtype=object)
        return as_text(index), [index.get_indexer(pd.Index(labels, dtype=object)) for labels in own]

    def _labels(self) -> dict[str, np.ndarray]:
        dated, labels = is_dated(self._parts[0]), dict[str, np.ndarray]()
        for source, part, places in zip(self._names, self._parts, self.places, strict=True):
            own = observation_labels(part)
            if not dated:
                own.setdefault("file", np.full(part.shape[0], source, dtype=object))
            for name, column in own.items():
                if not (dated and name in CALENDAR):
                    whole = labels.setdefault(name, np.full(self._shape[0], "", dtype=object))
                    whole[places[0]] = np.where(column == "", whole[places[0]], column)
        return labels

    def _rows(self, positions: np.ndarray) -> np.ndarray:
        wanted, back = np.unique(positions, return_inverse=True)
        out = np.full((len(wanted), *self._shape[1:]), np.nan)
        counts = np.zeros(out.shape, np.uint16) if self._policy == "mean" else None
        clashes = np.zeros(len(wanted), int)
        for name, part, places in zip(self._names, self._parts, self.places, strict=True):
            if not (own := np.flatnonzero(np.isin(places[0], wanted))).size:
                continue
            rows = np.searchsorted(wanted, places[0][own])
            key = lazy.outer([rows, *places[1:]])
            old, new = out[key], lazy.rows_of(part, own)
            both = ~np.isnan(old) & ~np.isnan(new)
            differ = both & (old != new)
            if self._policy == "refuse" and differ.any():
                first = np.unravel_index(differ.argmax(), differ.shape)
                where = ", ".join(identifiers(part[own], axis)[i] for axis, i in enumerate(first))
                raise MvflowError(
                    f"{name} overlaps earlier readings and differs from them in at least {differ.sum():,} "
                    f"value(s): at {where} it has {new[first]:.10g} in place of {old[first]:.10g}. "
                    f"{self._remedy}."
                )
            clashes[rows] += differ.reshape(len(rows), -1).sum(1)
            merged = np.where(np.isnan(old), new, old)
            if counts is not None:
                counts[key] += ~np.isnan(new)
                merged = np.where(differ, old + (new - old) / np.maximum(counts[key], 1), merged)
            elif self._policy in ("last", "sum"):
                merged = np.where(both, new if self._policy == "last" else old + new, merged)
            out[key] = merged
        self._clashes.update(zip(wanted.tolist(), clashes.tolist(), strict=True))
        return out if np.array_equal(wanted, positions) else out[back]
