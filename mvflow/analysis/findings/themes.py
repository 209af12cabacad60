"""The themes of one contrast, the leading features of its enriched sets, and the rows of their heat map."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mvflow.analysis.findings.features import FeatureEffects, feature_names, filled_blocks, whole_tile
from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import chunk
from mvflow.analysis.results import Table
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.arrays import Ints
from mvflow.execution.runner import Arrays
from mvflow.stats.description.effects import thinned
from mvflow.stats.description.features import adjusted
from mvflow.stats.description.themes import representatives

_MAPPED_THEMES, _MAPPED_FEATURES, _MAPPED_ROWS = 12, 60, 200
_MAPPED_OF_A_THEME = 20
_TRAILING = 1e-6
"""The weight of a feature that does not lead: enough to group sets in which none does."""


@dataclass(frozen=True)
class HeatRows(Tile):
    """Some features of one theme by observation: adjusted, in units of their spread, and in the groups' order."""

    names: list[str]
    groups: list[str]

    def identity(self) -> list[Any]:
        return [*super().identity(), self.columns[0].tolist()]

    def chunks(self, source: Source) -> Iterator[Arrays]:
        x = adjusted(self.model, np.hstack([x for x, _ in filled_blocks(self, source)]))
        x = x / np.sqrt(np.square(x).mean(axis=0)).clip(min=1e-300)
        labels = self.grouping.labels
        shown = thinned(labels, _MAPPED_ROWS)
        shown = shown[np.lexsort((self.model.tested[shown, 0].round(9), labels[shown]))]
        rows: dict[str, Any] = {
            "features": self.names,
            "values": x[shown].T.round(1).tolist(),
            "groups": self.groups,
        }
        rows |= {"labels": labels[shown].tolist(), "rows": self.rows.rows[shown].tolist()}
        rows["centred"] = self.model.has_intercept
        yield chunk("mapped", ["json"], [((self.hypotheses[0], self.comparison), json.dumps(rows))])


def fill_themes(
    plan: Plan, table: Table, p: int, members: sparse.csr_array, effects: FeatureEffects
) -> list[HeatRows]:
    """Among the comparison's enriched sets or, if it has none, its findings. Returns the heat map's tiles."""
    c, own, alpha = plan.contrasts[p].comparison, plan.contrasts[p].hypotheses, plan.analysis.alpha
    enriched = table["pvalue_enrichment_fdr"][:, c, 0] <= alpha
    if enriched.any():
        found = np.broadcast_to(enriched[:, None], table["theme"][:, c].shape)
        order = np.argsort(-table["enrichment"][own, c, 0], kind="stable")
    else:
        found = table["pvalue_fdr"][:, c] <= alpha
        sizes = np.nan_to_num(np.fmax.reduce(table["effect_size"][own, c], axis=1))
        order = np.lexsort((-sizes, np.fmin.reduce(table["pvalue"][own, c], axis=1)))
    sets = own[order][found[own[order]].any(axis=1)]
    if not len(sets):
        return []
    weights = np.where(effects.leading, np.square(effects.zscores), _TRAILING)
    chosen = sets[representatives(sparse.csr_array(members[sets] * weights))]
    names = np.array([plan.hypotheses[h].name for h in chosen.tolist()], object)
    table["theme"][sets, c] = np.where(found[sets], names[:, None], "")
    if not enriched.any():
        return []
    leading = {h: _leading(plan.hypotheses[h].columns, effects) for h in sets.tolist()}
    for h, columns in leading.items():
        named = feature_names(plan, columns)
        ways = (
            np.where(effects.zscores[columns] > 0, "up", "down").tolist()
            if effects.signed
            else [""] * len(named)
        )
        table["leading"][h, c] = ", ".join(named)
        table["leading_list"][h, c] = json.dumps(list(zip(named, ways, strict=True)))
    return list(_heat_tiles(plan, p, {h: leading[h] for h in sets[chosen == sets][:_MAPPED_THEMES].tolist()}))


def _leading(columns: Ints, effects: FeatureEffects) -> Ints:
    columns = columns[effects.leading[columns]]
    return columns[np.argsort(-np.abs(effects.zscores[columns]), kind="stable")]


def _heat_tiles(plan: Plan, p: int, leading: dict[int, Ints]) -> Iterator[HeatRows]:
    """A feature is shown under the first theme that has it."""
    shown, most = np.empty(0, int), min(_MAPPED_FEATURES // len(leading), _MAPPED_OF_A_THEME)
    for h, columns in leading.items():
        if len(columns := columns[~np.isin(columns, shown)][:most]):
            shown = np.append(shown, columns)
            tile = whole_tile(plan, p, np.array([h]), columns, 0.002)
            yield HeatRows(**tile, names=feature_names(plan, columns), groups=plan.contrasts[p].groups)
