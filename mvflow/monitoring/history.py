"""Reusing the windows of an earlier result, so that a night's run computes only what is new or changed."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import xarray as xr

from mvflow.analysis.plan import Plan
from mvflow.analysis.results import COLUMNS, Table
from mvflow.analysis.source import Source
from mvflow.monitoring.windows import WAITING
from mvflow.version import __version__


class History:
    """A window is reused if a digest of its settings, labels and values is unchanged."""

    def __init__(self, plan: Plan, source: Source, earlier: xr.Dataset | None) -> None:
        settings = plan.analysis.model_dump(mode="json", exclude={"sets", "memory_mb"}, exclude_defaults=True)
        self.series = _digest(settings, plan.seed)
        self.earlier = earlier if earlier is not None and earlier.attrs.get("series") == self.series else None
        self.plan, self.digests = plan, _window_digests(plan, source, self.series)
        known = [] if self.earlier is None else self.earlier["window_digest"].values.tolist()
        place = {digest: i for i, digest in enumerate(known)}
        self.reused = {c: place[digest] for c, digest in enumerate(self.digests) if digest in place}

    def remaining(self) -> Plan:
        return replace(
            self.plan, contrasts=[p for p in self.plan.contrasts if p.comparison not in self.reused]
        )

    def fill(self, table: Table) -> None:
        if self.earlier is not None and self.reused:
            for name in table.keys() & set(self.earlier.data_vars):
                table[name][:, list(self.reused)] = self.earlier[name].values[:, list(self.reused.values())]

    def complete(self, results: xr.Dataset) -> xr.Dataset:
        """Add the bookkeeping, and the earlier windows whose days have since left the data."""
        names = self.plan.comparisons
        results = results.assign_coords(window_digest=("comparison", np.array(self.digests, object)))
        computed = [name for c, name in enumerate(names) if c not in self.reused and name != WAITING]
        results.attrs |= {"series": self.series, "windows_computed": computed}
        if self.earlier is None:
            return results
        older = [name for name in self.earlier["comparison"].values.tolist() if name < names[0]]
        if not older:
            return results
        empty = {name: column.empty for name, column in COLUMNS.items()} | {"status": "missing"}
        past = self.earlier.sel(comparison=older).drop_vars(["description", "set", "over"])
        past = past.reindex(hypothesis=results["hypothesis"].values, fill_value=empty)
        joined = xr.concat([past, results], "comparison", coords="minimal", compat="override", join="exact")
        joined.attrs = results.attrs
        return joined


def _window_digests(plan: Plan, source: Source, series: str) -> list[str]:
    selection = plan.selection
    columns = np.unique(np.concatenate([hypothesis.columns for hypothesis in plan.hypotheses]))
    shape = [
        (h.name, h.skip_reason, hashlib.sha256(h.columns.tobytes()).hexdigest()) for h in plan.hypotheses
    ]
    features = [selection.column(dim, "")[1].tolist() for dim in selection.feature_dims]
    common = _digest(__version__, series, shape, features)
    names = selection.column(selection.observations, "")[1]
    by_row: dict[int, str] = {}
    digests = []
    step = max(1, 2**22 // len(columns))
    for start in range(0, len(plan.rows.rows), step):
        some = plan.rows.take(np.arange(start, min(start + step, len(plan.rows.rows))))
        for row, values in zip(some.rows.tolist(), some.read(source, columns), strict=True):
            by_row[row] = f"{names[row]} {hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()}"
    for contrast in plan.contrasts:
        scheme = contrast.scheme
        layout = (
            [a.tolist() for a in (scheme.labels, scheme.units, scheme.unit_sizes)]
            if scheme
            else contrast.skip_reason
        )
        rows = [by_row[row] for row in contrast.rows.rows.tolist()]
        digests.append(_digest(common, plan.comparisons[contrast.comparison], layout, rows))
    return digests


def _digest(*content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:24]
