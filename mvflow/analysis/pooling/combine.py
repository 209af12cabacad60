"""The results of one analysis on several datasets, as one table of the same shape."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from mvflow.analysis.columns import COLUMNS, DIMS, POOLED_COLUMNS, empty_columns
from mvflow.analysis.corrections import FDR_NAMES, families
from mvflow.analysis.results import Table
from mvflow.errors import listing
from mvflow.stats.description.themes import representatives
from mvflow.stats.multiplicity import false_discovery_rate, holm
from mvflow.stats.pooling import partial_conjunctions, replications

_AVERAGED = ("effect_size", "r_squared", "enrichment")


def combine(results: Mapping[str, xr.Dataset], sets: Mapping[str, Sequence[str]] | None = None) -> xr.Dataset:
    """Hypotheses and comparisons are matched by name, and each is pooled over the datasets that tested it.

    Given the members of the `sets`, findings that overlap are gathered into themes.
    """
    first = next(iter(results.values()))
    settings = json.loads(first.attrs["settings"])
    names = {dim: list(dict.fromkeys(n for own in results.values() for n in own[dim].values)) for dim in DIMS}
    each = _by_dataset(results, names)
    tested = np.isfinite(each["pvalue"])
    table = empty_columns(COLUMNS | POOLED_COLUMNS, tested.shape[:3])
    table["n_datasets"] = tested.sum(axis=3)
    table["n_obs"] = (each["n_obs"] * tested).sum(axis=3)
    table["n_features"] = each["n_features"].max(axis=3)
    pooled = table["n_datasets"] > 0
    table["status"][~pooled], table["note"][~pooled] = "missing", "no dataset could test this"
    table["null"][pooled] = "combined"
    table["statistic"][pooled] = -2 * np.nansum(np.log(each["pvalue"][pooled].clip(1e-300)), axis=1)
    table["at_floor"] = pooled & (each["at_floor"] | ~tested).all(axis=3)
    table["approximate"] = np.any(each["approximate"] & tested, axis=3)
    for name in _AVERAGED:
        table[name] = _weighted_mean(each[name], each["n_obs"])
    for family, covered in families(pooled, names["method"], settings["terms"]):
        _pool(table, each, family, settings, "pvalue", "n_replicated")
        _pool(table, each, family, settings, "pvalue_enrichment", "n_enriched")
        table["pvalue_fwer"][family] = holm(table["pvalue"][family])
        table["fdr_family"][family] = f"{FDR_NAMES[settings['fdr']]} over {covered}, pooled"
        table["fwer_family"][family] = f"Holm over {covered}, pooled"
        table["fwer_rule"][family] = "holm" if family.sum() > 1 else "none"
    warnings = _count_directions(table, each, settings["alpha"])
    described = {
        label: {h: text for own in results.values() for h, text in own[label].to_series().items()}
        for label in ("description", "set", "over")
    }
    if sets and not settings["over"]:
        _name_themes(table, names["hypothesis"], sets, settings["alpha"])
    coords = {dim: (dim, labels) for dim, labels in names.items()}
    coords |= {
        label: ("hypothesis", [own[h] for h in names["hypothesis"]]) for label, own in described.items()
    }
    columns = COLUMNS | POOLED_COLUMNS
    return xr.Dataset(
        {name: (DIMS, table[name], {"description": column.meaning}) for name, column in columns.items()},
        {name: (dim, np.array(labels, object)) for name, (dim, labels) in coords.items()},
        {key: first.attrs[key] for key in ("design", "alpha", "seed", "settings", "versions", "citations")}
        | _groups(results)
        | {"datasets": list(results), "notes": [], "warnings": warnings},
    )


def _by_dataset(results: Mapping[str, xr.Dataset], names: Mapping[str, list[str]]) -> Table:
    """The columns that are pooled, with the datasets along a last axis."""
    wanted = (
        *_AVERAGED,
        "n_obs",
        "n_features",
        "pvalue",
        "at_floor",
        "approximate",
        "pvalue_enrichment",
        "direction",
        "reference",
    )
    shape = (*map(len, names.values()), len(results))
    each = empty_columns({name: COLUMNS[name] for name in wanted}, shape)
    places = {dim: {name: i for i, name in enumerate(names[dim])} for dim in DIMS}
    for d, own in enumerate(results.values()):
        place = np.ix_(*([places[dim][name] for name in own[dim].values] for dim in DIMS))
        for name, values in each.items():
            values[..., d][place] = own[name].values
    return each


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=-1) / (weights * np.isfinite(values)).sum(axis=-1)


def _pool(
    table: Table, each: Table, family: np.ndarray, settings: dict[str, Any], column: str, count: str
) -> None:
    """One kind of p-value: pooled, corrected, and counted."""
    family = family & np.isfinite(each[column]).any(axis=3)
    if family.any():
        conjunctions = partial_conjunctions(each[column][family])
        corrected = false_discovery_rate(conjunctions[:, 0], settings["fdr"])
        table[column][family], table[f"{column}_fdr"][family] = conjunctions[:, 0], corrected
        table[count][family] = replications(conjunctions, corrected, settings["alpha"])


def _count_directions(table: Table, each: Table, alpha: float) -> list[str]:
    """A dataset has a say where either of its own p-values is at most alpha. Returns warnings."""
    telling = np.fmin(each["pvalue"], each["pvalue_enrichment"]) <= alpha
    warnings = []
    for c in range(telling.shape[1]):
        references = sorted(set(each["reference"][:, c].ravel().tolist()) - {""})
        if len(references) > 1:
            warnings.append(
                f"Directions are not compared, since the datasets have different reference groups "
                f"({listing(references)}). Give the groups the same names in all, and list them in `where`."
            )
        elif references:
            up, down, mixed = (
                (telling & (each["direction"] == way))[:, c].sum(axis=-1) for way in ("up", "down", "mixed")
            )
            table["n_up"][:, c], table["n_down"][:, c] = up, down
            one_way = (np.minimum(up, down) == 0) & (up + down >= mixed)
            table["direction"][:, c] = np.select(
                [up + down + mixed == 0, one_way & (up > 0), one_way], ["", "up", "down"], "mixed"
            )
            table["reference"][:, c] = np.where(up + down + mixed > 0, references[0], "")
    return list(dict.fromkeys(warnings))


def _name_themes(table: Table, names: list[str], sets: Mapping[str, Sequence[str]], alpha: float) -> None:
    """Among the enriched sets or, if none is, among the findings. The best replicated represent the rest."""
    for c, m in np.ndindex(table["theme"].shape[1:]):
        enriched = (table["pvalue_enrichment_fdr"][:, c, m] <= alpha).any()
        column, count = ("pvalue_enrichment", "n_enriched") if enriched else ("pvalue", "n_replicated")
        counts = table[count][:, c, m]
        order = np.lexsort((table[column][:, c, m], -counts))[: np.count_nonzero(counts)]
        members = [sorted(set(sets[names[h]])) for h in order]
        if members:
            features = np.unique(np.concatenate(members), return_inverse=True)[1]
            rows = np.arange(len(order)).repeat([len(own) for own in members])
            chosen = representatives(sparse.csr_array((np.ones(len(rows)), (rows, features))))
            table["theme"][order, c, m] = [names[h] for h in order[chosen]]


def _groups(results: Mapping[str, xr.Dataset]) -> dict[str, list[Any]]:
    sizes: dict[str, int] = {}
    for own in results.values():
        for group, size in zip(own.attrs["groups"], own.attrs["group_sizes"], strict=True):
            sizes[group] = sizes.get(group, 0) + size
    return {"groups": list(sizes), "group_sizes": list(sizes.values())}
