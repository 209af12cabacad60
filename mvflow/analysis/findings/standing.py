"""How each hypothesis stands among the features: its enrichment, its direction and its theme."""

import json
from typing import Any

import numpy as np
from scipy import sparse

from mvflow.analysis.design.contrasts import Contrast
from mvflow.analysis.findings.background import has_features, wants_enrichment
from mvflow.analysis.findings.enrichment import fill_enrichment
from mvflow.analysis.findings.feature_table import MOST_ROWS, packed_features, packed_part
from mvflow.analysis.findings.features import FeatureEffects, feature_effects, feature_names, membership
from mvflow.analysis.findings.themes import HeatRows, fill_themes
from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import Reduce, records
from mvflow.analysis.reference import oriented, reference_name
from mvflow.analysis.results import Table
from mvflow.stats.description.features import directions


def fill_standing(plan: Plan, table: Table, reduce: Reduce) -> dict[str, Any]:
    """Returns attributes for the results: `enrichment`, and `features` or the count `features_left_out`."""
    enrich = wants_enrichment(plan)
    if plan.analysis.windows or not has_features(plan):
        return {}
    members, columns = membership(plan), np.sort(plan.selection.flat_columns())
    attrs = fill_enrichment(plan, table, members, reduce) if enrich else {}
    n_rows = len(columns) * sum(contrast.grouping is not None for contrast in plan.contrasts)
    parts, heat_tiles = [], []
    for p, effects in feature_effects(plan, reduce):
        contrast = plan.contrasts[p]
        reference = _fill_directions(table, contrast, members, effects) if effects.signed else ""
        if plan.analysis.sets is not None:
            heat_tiles += fill_themes(plan, table, p, members, effects)
        if n_rows <= MOST_ROWS:
            labels = _labels(plan, contrast) | {"reference": reference}
            parts.append(
                packed_part(
                    labels, effects.effects[columns], effects.zscores[columns], effects.leading[columns]
                )
            )
    _fill_heat_map(plan, table, heat_tiles, reduce)
    if n_rows > MOST_ROWS:
        return attrs | {"features_left_out": n_rows}
    return attrs | {"features": packed_features(feature_names(plan, columns, within_hypothesis=False), parts)}


def _fill_directions(
    table: Table, contrast: Contrast, members: sparse.csr_array, effects: FeatureEffects
) -> str:
    """Returns the reference."""
    c, direction = contrast.comparison, oriented(contrast.direction)[1]
    tested = contrast.hypotheses[table["status"][contrast.hypotheses, c, 0] != "set_size"]
    table["direction"][tested, c] = directions(members[tested], effects.zscores)[:, None]
    table["reference"][tested, c] = reference_name(direction)
    table["direction_key"][tested, c] = json.dumps(direction)
    return reference_name(direction)


def _labels(plan: Plan, contrast: Contrast) -> dict[str, str]:
    over, selection = plan.analysis.over, plan.selection
    by_rows = over and selection.column(over, "over")[0] == selection.observations
    value = plan.hypotheses[contrast.hypotheses[0]].over if by_rows else ""
    return {"comparison": plan.comparisons[contrast.comparison], "over": value}


def _fill_heat_map(plan: Plan, table: Table, tiles: list[HeatRows], reduce: Reduce) -> None:
    if tiles:
        selection = plan.selection
        identifiers = selection.column(plan.analysis.pair_by or selection.observations, "")[1]
        for (h, c), rows in records(reduce(tiles, "heat map"), "mapped"):
            rows["ids"] = identifiers[rows.pop("rows")].tolist()
            table["heat_map"][h, c] = json.dumps(rows, separators=(",", ":"))
