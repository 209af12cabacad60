"""Whether an analysis has enrichment, and the features with which each set is then compared."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mvflow.arrays import Ints
from mvflow.errors import MvflowError

if TYPE_CHECKING:
    from mvflow.analysis.plan import Plan

ENOUGH_FEATURES = 1000


def has_features(plan: "Plan") -> bool:
    return plan.selection.feature_dims[0] != "distance_to"


def wants_enrichment(plan: "Plan") -> bool:
    """Raises if it is demanded and cannot be had."""
    setting, selection = plan.analysis.enrichment, plan.selection
    if setting is False:
        return False
    reason = _why_not(plan)
    if setting is True and reason:
        raise MvflowError(f"enrichment: {reason}, or leave `enrichment` out.")
    return not reason and (
        setting is True or len(selection.kept[selection.feature_dims[0]]) >= ENOUGH_FEATURES
    )


def _why_not(plan: "Plan") -> str:
    if plan.analysis.windows:
        return "it is not computed for `windows`. Compare two periods with `group_by`"
    if not has_features(plan):
        return "a matrix of distances has no features to compare. Give the measurements themselves"
    if plan.analysis.sets is None:
        return "it compares sets with the other features, and there are no sets. Add `sets`"
    if not any(contrast.grouping and contrast.model.residual_df > 0 for contrast in plan.contrasts):
        return "the design leaves nothing from which to estimate variances. Add observations, adjust for less"
    everything = np.arange(len(plan.hypotheses))
    if not any((plan.widths[own] < len(columns)).any() for own, columns in backgrounds(plan, everything)):
        return "no set within the size limits leaves other features to compare with. Keep more features"
    return ""


def backgrounds(plan: "Plan", hypotheses: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Those of the hypotheses that are tested, in lots, each with the sorted columns of its background.

    That is every feature which `where` keeps; if `over` divides the features, those at the set's value of it.
    """
    selection, over = plan.selection, plan.analysis.over
    dim, labels = selection.column(over, "over") if over else (selection.observations, np.empty(0))
    lots: dict[str, list[int]] = {}
    for h in hypotheses.tolist():
        if not plan.hypotheses[h].skip_reason:
            lots.setdefault("" if dim == selection.observations else plan.hypotheses[h].over, []).append(h)
    for value, lot in lots.items():
        kept, narrowed = selection.kept[dim], {}
        if value:
            narrowed[dim] = kept[np.where(labels[kept] == "", "(unlabelled)", labels[kept]) == value]
        yield np.array(lot), np.sort(selection.flat_columns(narrowed))
