"""Describing the significant results: their kind, their drivers, and pictures of the strongest."""

import json
from typing import Any

import numpy as np

from mvflow.analysis.findings.background import has_features
from mvflow.analysis.findings.drivers import explain_tiles
from mvflow.analysis.findings.features import feature_names
from mvflow.analysis.findings.pictures import picture_tiles
from mvflow.analysis.findings.standing import fill_standing
from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import Reduce, records
from mvflow.analysis.reference import oriented
from mvflow.analysis.results import Table
from mvflow.arrays import Ints

PICTURED = 4
_TEXTS = "difference", "drivers", "driver_list", "driver_signs"


def describe_findings(plan: Plan, table: Table, reduce: Reduce) -> dict[str, Any]:
    """Fills in the table, and returns further attributes for the results."""
    _explain(plan, table, reduce)
    return fill_standing(plan, table, reduce)


def _explain(plan: Plan, table: Table, reduce: Reduce) -> None:
    analysis, selection = plan.analysis, plan.selection
    found = table["pvalue_fdr"] <= analysis.alpha
    pictured = _strongest(table, found, PICTURED)
    if analysis.windows:  # one for each window, so that none depends on which others there are
        columns = np.arange(found.shape[1])[:, None]
        windows = np.flatnonzero(found.any(axis=(0, 2)))
        pictured = [_strongest(table, found & (columns == c), 1)[0] for c in windows]
    tiles = [
        *explain_tiles(plan, np.asarray(found.any(axis=2) & has_features(plan))),
        *picture_tiles(plan, pictured),
    ]
    result = reduce(tiles, "describing findings")

    drivers, signs, explained = {}, _signs(plan), list(records(result, "explained"))
    named = sorted({feature for _, (_, features, _, _) in explained for feature in features})
    name_of = dict(zip(named, feature_names(plan, np.array(named, int)), strict=True))
    texts = np.full((*found.shape[:2], 1, len(_TEXTS)), "", object)
    for (h, c), (difference, features, strengths, by_spread) in explained:
        names = [name_of[feature] for feature in features]
        drivers[h, c] = {"drivers": names, "strengths": strengths}
        ways = _ways(int(signs[h, c]), strengths[:5], by_spread[:5])
        texts[h, c, 0] = difference, ", ".join(names[:5]), json.dumps(names[:5]), json.dumps(ways)
    for i, column in enumerate(_TEXTS):
        np.copyto(table[column], texts[..., i], where=found)
    identifiers = selection.column(selection.observations, "")[1]
    for (h, c, m), picture in records(result, "pictured"):
        picture["ids"] = identifiers[picture.pop("rows")].tolist()
        table["detail"][h, c, m] = json.dumps(picture | drivers.get((h, c), {"drivers": [], "strengths": []}))


def _signs(plan: Plan) -> Ints:
    """By hypothesis and comparison: the sign that orients a coefficient, or 0 where it has no direction."""
    signs = np.zeros((len(plan.hypotheses), len(plan.comparisons)), int)
    for contrast in plan.contrasts:
        if contrast.grouping is not None and contrast.model.df == 1:
            signs[contrast.hypotheses, contrast.comparison] = oriented(contrast.direction)[0]
    return signs


def _ways(sign: int, strengths: list[float], by_spread: list[bool]) -> list[str]:
    words = ("down", "up"), ("narrower", "wider")
    pairs = zip(strengths, by_spread, strict=True)
    return [words[spread][bool(sign * strength > 0)] if sign else "" for strength, spread in pairs]


def _strongest(table: Table, found: np.ndarray, most: int) -> list[tuple[int, int, int]]:
    """The top findings, each under its most significant method; ties in p go to the larger effect."""
    order = np.lexsort((-np.nan_to_num(table["effect_size"][found]), table["pvalue"][found]))
    chosen: dict[tuple[int, int], int] = {}
    for h, c, m in np.argwhere(found)[order].tolist():
        chosen.setdefault((h, c), m)
        if len(chosen) == most:
            break
    return [(h, c, m) for (h, c), m in chosen.items()]
