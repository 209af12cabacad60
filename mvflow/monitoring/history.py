"""Reusing the windows of an earlier result, so that a night's run computes only what is new or changed."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mvflow.analysis.columns import COLUMNS, upgraded
from mvflow.analysis.plan import Plan, sets_of
from mvflow.analysis.results import to_dataset
from mvflow.analysis.run import run_plan
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.execution.runner import Runner
from mvflow.monitoring.windows import WAITING
from mvflow.storage.fingerprint import content_digest, digest
from mvflow.storage.lazy import blocks
from mvflow.version import __version__


def run_windows(
    plan: Plan, source: Source, runner: Runner, earlier: xr.Dataset | None, stored: np.ndarray | None = None
) -> xr.Dataset:
    """A window is reused if a digest of its settings, labels and values is unchanged.

    `stored` has a digest for each observation of the source. Without them every day is read, to make them.
    """
    series = _series(plan.analysis, plan.seed)
    if earlier is not None:
        then = Analysis.parse(json.loads(earlier.attrs["settings"]))
        earlier = upgraded(earlier) if _series(then, earlier.attrs["seed"]) == series else None
    digests = _window_digests(plan, _row_digests(plan, source, stored), series)
    known = {} if earlier is None else {name: i for i, name in enumerate(earlier["window_digest"].values)}
    reused = {c: known[name] for c, name in enumerate(digests) if name in known}

    remaining = replace(plan, contrasts=[each for each in plan.contrasts if each.comparison not in reused])
    table, warnings = run_plan(remaining, source, runner)
    if earlier is not None and reused:
        for name in table.keys() & set(earlier.data_vars):
            table[name][:, list(reused)] = earlier[name].values[:, list(reused.values())]
    results = to_dataset(plan, table, warnings).assign_coords(
        window_digest=("comparison", np.array(digests, object)), set_digest=("hypothesis", _set_digests(plan))
    )
    computed = [name for c, name in enumerate(plan.comparisons) if c not in reused and name != WAITING]
    results.attrs |= {"series": series, "windows_computed": computed}
    return results if earlier is None else _after_older_windows(results, earlier)


def _series(analysis: Analysis, seed: int) -> str:
    """Windows belong together while this stays the same."""
    apart: dict[str, Any] = {"sets": True, "memory_mb": True, "windows": {"exclude", "stale_after"}}
    return digest(analysis.model_dump(mode="json", exclude=apart, exclude_defaults=True), seed)


def _after_older_windows(results: xr.Dataset, earlier: xr.Dataset) -> xr.Dataset:
    """Keep the windows whose days have since left the data, for the sets that are still the same sets."""
    ends, first = earlier["window_end"].values, results["window_end"].values[0]
    older = (ends != "") & ((ends < first) | (first == ""))
    if not older.any():
        return results
    past = earlier.isel(comparison=older).sel(hypothesis=_unchanged(results, earlier))
    past = past.drop_vars(["description", "set", "over", "set_digest"], errors="ignore")
    empty = {name: column.empty for name, column in COLUMNS.items()} | {"status": "missing"}
    past = past.reindex(hypothesis=results["hypothesis"].values, fill_value=empty)
    joined = xr.concat([past, results], "comparison", coords="minimal", compat="override", join="exact")
    joined.attrs = results.attrs
    return joined


def _unchanged(results: xr.Dataset, earlier: xr.Dataset) -> np.ndarray:
    """The names of the hypotheses that both results define alike."""
    now, then = xr.align(results, earlier, join="inner")
    if "set_digest" in then.coords:
        return now["hypothesis"].values[now["set_digest"].values == then["set_digest"].values]
    # Release 0.1 recorded no members. Other members show as other effect sizes in the windows that both hold.
    sizes = now["effect_size"].values, then["effect_size"].values
    comparable = np.isfinite(sizes[0] - sizes[1]).any(axis=(1, 2))
    return now["hypothesis"].values[np.isclose(*sizes, atol=1e-12).any(axis=(1, 2)) | ~comparable]


def _set_digests(plan: Plan) -> np.ndarray:
    """Of the members as listed: a sensor that comes or goes does not redefine its set."""
    sets = sets_of(plan.analysis)
    by_name = {} if sets is None else {name: digest(sorted(set(own))) for name, own in sets.members.items()}
    return np.array([by_name.get(hypothesis.set_name, "") for hypothesis in plan.hypotheses], object)


def _row_digests(plan: Plan, source: Source, stored: np.ndarray | None) -> dict[int, str]:
    rows = plan.rows
    if stored is not None and rows.partners is None:
        return {row: str(stored[row]) for row in rows.rows.tolist()}
    columns = np.unique(np.concatenate([hypothesis.columns for hypothesis in plan.hypotheses]))
    found, step = {}, max(1, 2**22 // len(columns))
    for some in map(rows.take, blocks(len(rows.rows), step)):
        for row, values in zip(some.rows.tolist(), some.read(source, columns), strict=True):
            found[row] = content_digest(np.ascontiguousarray(values).data)
    return found


def _window_digests(plan: Plan, row_digests: dict[int, str], series: str) -> list[str]:
    selection = plan.selection
    shape = [(h.name, h.skip_reason, content_digest(h.columns.tobytes())) for h in plan.hypotheses]
    features = [selection.column(dim, "")[1].tolist() for dim in selection.feature_dims]
    common = digest(__version__, series, shape, features)
    names = selection.column(selection.observations, "")[1]
    by_row = {row: f"{names[row]} {own}" for row, own in row_digests.items()}
    digests = []
    for contrast in plan.contrasts:
        grouping, rows = contrast.grouping, [by_row[row] for row in contrast.rows.rows.tolist()]
        layout = grouping and [
            a.tolist() for a in (grouping.labels, grouping.scheme.units, grouping.unit_sizes)
        ]
        skipped = contrast.skip_reason, plan.beyond_memory(contrast)
        digests.append(digest(common, plan.comparisons[contrast.comparison], layout, skipped, rows))
    return digests
