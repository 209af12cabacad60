"""Which sets stand out from the other features, in words: the themes with which a report leads."""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mvflow.analysis.columns import OVERALL
from mvflow.report.text.direction import marked, meaning_of_up
from mvflow.report.text.question import hypothesis_nouns
from mvflow.report.text.words import Line, counted, joined, p_text, percent, shortened
from mvflow.report.view import Row, View

_THEMES, _THEMES_OF_A_PAIR, _PAIRS = 20, 6, 6
_CLOSEST, _FEW_THEMES = 3, 5
_BROAD = 0.1
"""A difference is broad if more than this share of the sets differ at all."""
_AFTER_BROAD = (
    "Look at the strongest single features, at the top of features.tsv or `.mvflow.features()`, and for a batch or "
    "a mixture of cells that follows the comparison."
)
_FEW_OBSERVATIONS = 10


@dataclass(frozen=True)
class Theme:
    row: Row
    """Of the set that represents it."""
    others: list[str]
    leading: list[tuple[str, str]]
    """Features and their directions, strongest first."""

    def features(self, most: int) -> str:
        rest = len(self.leading) - most
        return marked(self.leading[:most]) + f" and {rest:,} more" * (rest > 0)

    @property
    def balance(self) -> str:
        """How many leading features go each way."""
        ways = Counter(way for _, way in self.leading)
        return " ".join(f"{ways[way]:,}{arrow}" for way, arrow in (("up", "↑"), ("down", "↓")) if ways[way])


@dataclass(frozen=True)
class Standout:
    """What enrichment shows for one comparison."""

    headline: str
    lines: list[Line]
    themes: list[Theme] = field(default_factory=list)
    unlisted: int = 0
    heat_map: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    """The label of each top theme, and its rows."""

    @property
    def has_directions(self) -> bool:
        return any(theme.row.direction for theme in self.themes)


def standouts(view: View) -> list[Standout]:
    """For the main comparison, and for the pairs of groups in which most sets stand out. None without enrichment."""
    if not view.attrs.get("enrichment") or not np.isfinite(view["enrichment"][:, view.main]).any():
        return []
    found = [_standout(view, view.main, _THEMES)]
    if view.has_pairs:
        counts = view.enriched[:, 1:].sum(axis=0)
        pairs = [c + 1 for c in np.argsort(-counts, kind="stable").tolist() if counts[c]]
        where = joined(f"{view.comparisons[c]} ({counts[c - 1]:,})" for c in pairs)
        found[0].lines.append(
            ("Pairs", f"Sets stand out for {where}." if pairs else "No set stands out in any pair.")
        )
        found += [_standout(view, c, _THEMES_OF_A_PAIR) for c in pairs[:_PAIRS]]
    return found


def _standout(view: View, c: int, most: int) -> Standout:
    zscores, name = view["enrichment"][:, c, 0], view.comparisons[c]
    order = np.argsort(-zscores, kind="stable")[: np.isfinite(zscores).sum()]
    enriched, others = order[view.enriched[order, c]], order[~view.enriched[order, c]]
    prefix, (one, many) = f"{name}: " * (name != OVERALL), hypothesis_nouns(view)
    background = [("Background", _background(view))] * (c == view.main)
    if not len(enriched):
        broad = view.findings[:, c].sum() > _BROAD * len(order)
        claim = "The difference is broad, and no set stands out from it."
        claim = claim if broad else "No set stands out from the other features."
        advice = [("Next", _AFTER_BROAD)] if broad else []
        return Standout(prefix + claim, [*background, ("Closest", _closest(view, c, others)), *advice])
    members: dict[str, list[Row]] = {}
    for h in enriched.tolist():
        members.setdefault(view["theme"][h, c, 0], []).append(view.row((h, c, 0)))
    themes = [
        Theme(first, [row.label for row in rest], list(map(tuple, json.loads(first.leading_list or "[]"))))
        for first, *rest in list(members.values())[:most]
    ]
    verb = "stands" if len(enriched) == 1 else "stand"
    headline = (
        f"{prefix}{len(enriched):,} of {counted(len(order), one, many)} {verb} out from the other features"
    )
    headline += f", in {counted(len(members), 'theme')}." if len(members) < len(enriched) else "."
    lines = [("Direction", meaning)] if (meaning := meaning_of_up(view, c)) else []
    if any(theme.row.direction == "mixed" for theme in themes):
        lines = [("Direction", f"{meaning} A mixed set has features that go both ways.")]
    if len(members) < _FEW_THEMES and len(others):
        lines.append(("Next closest", _closest(view, c, others)))
    heat_map = [(theme.row.label, json.loads(theme.row.heat_map)) for theme in themes if theme.row.heat_map]
    same_rows = [(label, rows) for label, rows in heat_map if rows["ids"] == heat_map[0][1]["ids"]]
    return Standout(headline, lines + background, themes, len(members) - len(themes), same_rows)


def _background(view: View) -> str:
    return (
        f"Each set is compared with the rest of {_background_features(view)}, allowing for the correlation within "
        f"it, at a false discovery rate of {percent(view.alpha)}. These p-values are approximate."
    )


def _background_features(view: View) -> str:
    sizes = dict.fromkeys(json.loads(view.attrs["enrichment"])["background_size"])
    return f"the {' to '.join(f'{size:,}' for size in sizes)} measured features that vary"


def _closest(view: View, c: int, order: np.ndarray) -> str:
    rows = [view.row((h, c, 0)) for h in order[:_CLOSEST].tolist()]
    named = joined(
        f"{shortened(row.label, 60)} (corrected p = {p_text(row.pvalue_enrichment_fdr)})" for row in rows
    )
    few = view["n_obs"][order[0], c, 0] < _FEW_OBSERVATIONS
    return f"{named}." + " So few observations can show only the clearest enrichment." * int(few)


def enrichment_method(view: View) -> str:
    """Sentences for the methods paragraph, or nothing without enrichment."""
    if not view.attrs.get("enrichment"):
        return ""
    done = json.loads(view.attrs["enrichment"])
    replicates = joined({"rotation": "rotations"}.get(null, "relabellings") for null in done["nulls"])
    return (
        f"For enrichment, {_background_features(view)} were ranked by the size of their moderated statistic "
        "(Smyth 2004), and the normal scores of the ranks were summed over each set. The approximate p-value is the "
        "larger of two: against random sets of the same size, and against the set's own sums in "
        f"{done['replicates']:,} {replicates}, which allows for correlation between features. Enriched sets that rest "
        "on the same features were grouped into themes."
    )
