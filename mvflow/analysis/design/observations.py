"""The observations of an analysis: selected, paired, labelled and put in a canonical order."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mvflow.analysis.design.selection import Selection
from mvflow.analysis.design.terms import lacks_value, model_columns
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source, canonical_order
from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, listing, nearest
from mvflow.stats.differences import differences


@dataclass(frozen=True)
class Rows:
    """Rows of the array, less their partners and the centre where the design has those."""

    rows: Ints
    partners: Ints | None = None
    column_shift: int = 0
    """A pair's second value lies this many flattened features after its first."""
    centre: Floats | None = field(default=None, repr=False)
    """One value, or one for each flattened feature."""

    def take(self, which: Ints) -> "Rows":
        return replace(
            self, rows=self.rows[which], partners=None if self.partners is None else self.partners[which]
        )

    def read(self, source: Source, columns: Ints) -> Floats:
        x = source.read(self.rows, columns)
        if self.partners is not None:
            x = differences(x, source.read(self.partners, columns + self.column_shift))
        if self.centre is not None and self.centre.any():
            x = differences(x, self.centre if self.centre.size == 1 else self.centre[columns])
        return x

    def blocks(self, source: Source, columns: Ints) -> Iterator[tuple[Floats, Ints]]:
        """The values, a few million at a time, each block with its columns."""
        for some in np.array_split(columns, 1 + len(columns) * len(self.rows) // 2**22):
            yield self.read(source, some), some


def observe(
    selection: Selection, analysis: Analysis, source: Source | None, drop_incomplete: bool
) -> tuple[Rows, list[str]]:
    """The rows to test, and a note on each kind that was left out. Without a source, only labels are used."""
    notes: list[str] = []
    rows = Rows(selection.kept[selection.observations])
    if analysis.paired is not None:
        rows = _pair(selection, analysis, notes)
    rows = replace(rows, centre=_centre(selection, analysis.center))

    keys = [("group_by", name) for name in analysis.group_columns]
    keys += [("strata", name) for name in analysis.strata] + [("blocks", name) for name in analysis.blocks]
    keys += (modelled := model_columns(selection, analysis))
    if analysis.over and selection.column(analysis.over, "over")[0] == selection.observations:
        keys.append(("over", analysis.over))
    for key, name in keys:
        labels = selection.of_observations(name, key)
        if rows.partners is not None and (odd := labels[rows.rows] != labels[rows.partners]).any():
            raise MvflowError(
                f"{key}: '{name}' differs within {odd.sum()} pairs; it must be the same for both halves."
            )
        lacking = lacks_value(labels[rows.rows]) if (key, name) in modelled else labels[rows.rows] == ""
        rows = _drop(rows, lacking, f"without a value of '{name}'", notes)
    if source is None:
        return rows, notes

    if drop_incomplete:
        blocks = rows.blocks(source, selection.flat_columns())
        incomplete = np.any([~np.isfinite(x).all(axis=1) for x, _ in blocks], axis=0)
        rows = _drop(rows, incomplete, "with missing values", notes)
    identifier = selection.named(analysis.pair_by or selection.observations)
    names = selection.column(identifier, "")[1][rows.rows]
    if identifier not in selection.coordinates or len(set(names.tolist())) < len(names):
        ties = [selection.column(name, key)[1][rows.rows] for key, name in keys]
        return rows.take(canonical_order(rows.read(source, selection.flat_columns()), *ties)), notes
    return rows.take(np.argsort(names)), notes


def _drop(rows: Rows, unwanted: np.ndarray, why: str, notes: list[str]) -> Rows:
    if unwanted.all():
        raise MvflowError(
            f"all {len(unwanted):,} observations are {why}, so none is left. Check that setting."
        )
    if unwanted.any():
        notes.append(f"{unwanted.sum():,} observations {why} dropped")
    return rows.take(np.flatnonzero(~unwanted))


def _pair(selection: Selection, analysis: Analysis, notes: list[str]) -> Rows:
    assert analysis.paired is not None
    ((name, values),) = analysis.paired.items()
    dim, labels = selection.column(name, "paired")
    kept = selection.kept[dim]
    first, second = (kept[labels[kept] == selection.spelt(name, value, "paired")] for value in values)
    if dim != selection.observations:
        if len(first) != 1 or len(second) != 1 or analysis.pair_by is not None:
            raise MvflowError(
                f"paired: each value must pick one position along '{dim}', without `pair_by`; "
                f"they pick {len(first)} and {len(second)}. Check `where` and the labels."
            )
        selection.kept[dim] = first
        rows = selection.kept[selection.observations]
        return Rows(rows, rows, int(second[0] - first[0]) * selection.stride(dim))

    if analysis.pair_by is None:
        raise MvflowError(
            f"paired: '{name}' labels observations, so add `pair_by` with the column that matches them."
        )
    subjects = selection.of_observations(analysis.pair_by, "pair_by")
    halves = []
    for value, half in zip(values, (first, second), strict=True):
        if twice := [s for s, times in Counter(subjects[half].tolist()).items() if s and times > 1]:
            raise MvflowError(
                f"pair_by: {listing(twice)} has several observations at '{value}'. Keep one with `where`."
            )
        halves.append(dict(zip(subjects[half].tolist(), half.tolist(), strict=True)))
    both = sorted((halves[0].keys() & halves[1].keys()) - {""})
    if not both:
        raise MvflowError(
            f"pair_by: no '{analysis.pair_by}' has both '{values[0]}' and '{values[1]}'. Check the column."
        )
    if alone := len(first) + len(second) - 2 * len(both):
        notes.append(f"{alone:,} observations without a partner dropped")
    return Rows(np.array([halves[0][s] for s in both]), np.array([halves[1][s] for s in both]))


def _centre(selection: Selection, center: float | dict[str, float] | None) -> Floats | None:
    if not isinstance(center, dict):
        return None if center is None else np.array([center])
    dim = selection.feature_dims[0]
    names = selection.column(dim, "center")[1].tolist()
    for name in sorted(center.keys() - set(names)):
        raise MvflowError(f"center: there is no feature '{name}'. {nearest(name, names)}")
    if lacking := [names[i] for i in selection.kept[dim] if names[i] not in center]:
        raise MvflowError(f"center: there is no value for {listing(lacking)}. Give every feature one.")
    return np.array([center.get(name, 0.0) for name in names]).repeat(selection.stride(dim))
