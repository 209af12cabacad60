"""Contrasts: which observations are compared with which, for groups, their pairs, and terms."""

import functools
import itertools
import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mvflow.analysis.columns import OVERALL
from mvflow.analysis.design.observations import Rows
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.design.terms import MOST_LEVELS, Term, Terms, direction_of, levels_of
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.arrays import Ints
from mvflow.errors import MvflowError, listing
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.adjusted import model_of
from mvflow.stats.models.model import Direction, Model


@dataclass(frozen=True)
class Contrast:
    """Hypotheses that share their observations and labels, and therefore their replicates."""

    comparison: int
    hypotheses: Ints
    rows: Rows
    groups: list[str]
    grouping: Grouping | None
    skip_reason: str = ""
    """Why there is no grouping."""
    direction: Direction = field(default_factory=Direction)

    @functools.cached_property
    def model(self) -> Model:
        """The linear model of a contrast that has a grouping, whatever its design."""
        assert self.grouping is not None
        return replace(model_of(self.grouping), direction=self.direction)


@dataclass(frozen=True)
class Comparisons:
    names: list[str]
    contrasts: list[Contrast]
    group_sizes: dict[str, int]
    warnings: list[str]
    labels: dict[str, list[str]] = field(default_factory=dict)


class ContrastMaker:
    """Makes contrasts from some of an analysis's rows, with its strata and blocks."""

    def __init__(self, selection: Selection, analysis: Analysis, rows: Rows, source: Source | None) -> None:
        self.selection, self.rows, self.source = selection, rows, source
        self.analysis, self.terms = analysis, Terms(selection, analysis, rows.rows)
        self.restrictions = self.labels("strata", analysis.strata), self.labels("blocks", analysis.blocks)

    def labels(self, key: str, names: list[str]) -> np.ndarray | None:
        columns = [self.selection.of_observations(name, key)[self.rows.rows] for name in names]
        return (
            functools.reduce(lambda a, b: np.char.add(np.char.add(a, " / "), b), columns) if names else None
        )

    def __call__(
        self,
        comparison: int,
        hypotheses: Ints,
        which: Ints,
        codes: Ints,
        groups: list[str],
        term: Term | None = None,
    ) -> Contrast:
        """`codes` gives the place in `groups` of each of the rows `which`."""
        present, grouping, skip_reason = np.unique(codes), None, ""
        try:
            if len(present) < (2 if term else min(len(groups), 2)):
                raise MvflowError(
                    f"'{term.name}' has only one value here, so there is nothing to test."
                    if term
                    else "fewer than two of the groups have observations here."
                )
            strata, blocks = (None if names is None else names[which] for names in self.restrictions)
            codes = np.searchsorted(present, codes)
            if self.terms.variables:
                grouping = self.terms.grouping(term, which, codes, strata, blocks)
            else:
                grouping = Grouping.build(codes, strata, blocks)
        except MvflowError as error:
            skip_reason = str(error)
        names = [groups[i] for i in present]
        direction = direction_of(term, names) if term else self.direction(names)
        return Contrast(
            comparison, hypotheses, self.rows.take(which), names, grouping, skip_reason, direction
        )

    def direction(self, groups: list[str]) -> Direction:
        if len(groups) != 1:
            return Direction("groups", *groups) if len(groups) == 2 else Direction()
        paired = self.analysis.paired
        return Direction("pairs", *next(iter(paired.values()))) if paired else Direction("centre")


Parts = list[tuple[Ints, np.ndarray]]
"""Hypotheses, each lot with a mask of its rows."""
Compare = Callable[[ContrastMaker, Analysis, Parts], Comparisons]


def compare_groups(maker: ContrastMaker, analysis: Analysis, parts: Parts) -> Comparisons:
    """All groups together, then each pair if asked, within each part."""
    if analysis.terms:
        return compare_terms(maker, analysis, parts)
    named = maker.labels("group_by", analysis.group_columns)
    groups, codes = [OVERALL], np.zeros(len(maker.rows.rows), int)
    if named is not None:
        groups = _groups(maker, analysis, named)
        code = {group: i for i, group in enumerate(groups)}
        codes = np.array([code[name] for name in named.tolist()])
    chosen = [tuple(range(len(groups)))]
    chosen += itertools.combinations(range(len(groups)), 2) if analysis.pairwise else []
    contrasts = []
    for (hypotheses, inside), (comparison, among) in itertools.product(parts, enumerate(chosen)):
        which = np.flatnonzero(inside & np.isin(codes, among))
        contrasts.append(maker(comparison, hypotheses, which, codes[which], groups))
    if not any(contrast.grouping for contrast in contrasts):
        raise MvflowError(contrasts[0].skip_reason)
    names = [OVERALL] + [f"{groups[a]} vs {groups[b]}" for a, b in chosen[1:]]
    sizes = dict(zip(groups, np.bincount(codes).tolist(), strict=True))
    return Comparisons(names, contrasts, sizes, _too_small(analysis, contrasts, names))


def compare_terms(maker: ContrastMaker, analysis: Analysis, parts: Parts) -> Comparisons:
    """Each term within each part."""
    contrasts = []
    for comparison, term in enumerate(maker.terms.tested):
        own = []
        for hypotheses, inside in parts:
            which = np.flatnonzero(inside)
            own.append(maker(comparison, hypotheses, which, *term.groups(which), term))
        if not any(contrast.grouping for contrast in own):
            raise MvflowError(f"terms: {own[0].skip_reason}")
        contrasts += own
    sizes = {OVERALL: len(maker.rows.rows)}
    terms = maker.terms.tested
    labels = {
        "term_kind": [term.kind for term in terms],
        "term_columns": [json.dumps([variable.name for variable in term.variables]) for term in terms],
        "term_after": [json.dumps([each.name for each in maker.terms.before(term)]) for term in terms],
        "term_groups": [json.dumps(term.variables[0].levels * (term.kind == "factor")) for term in terms],
    }
    return Comparisons(
        analysis.terms, contrasts, sizes, _too_small(analysis, contrasts, analysis.terms), labels
    )


def _groups(maker: ContrastMaker, analysis: Analysis, labels: np.ndarray) -> list[str]:
    """The combinations that are present, with the last column changing fastest."""
    selection, places = maker.selection, []
    for name in analysis.group_columns:
        own = selection.of_observations(name, "group_by")[maker.rows.rows]
        levels = {level: i for i, level in enumerate(levels_of(selection, analysis, name, own))}
        asked = dict.fromkeys(selection.spelt(name, value, "where") for value in analysis.where.get(name, []))
        if empty := [group for group in asked if group not in levels]:
            raise MvflowError(
                f"where: no observation of the group {listing(empty)} is left. Take it off the list, "
                "or loosen the other conditions."
            )
        places.append([levels[label] for label in own.tolist()])
    groups = list(dict.fromkeys(labels[np.lexsort(places[::-1])].tolist()))
    name = " / ".join(analysis.group_columns)
    if len(groups) < 2:
        raise MvflowError(
            f"group_by: '{name}' has only the value '{groups[0]}' here; choose a column with two or more."
        )
    if len(groups) == len(labels) > 2 or len(groups) > MOST_LEVELS:
        raise MvflowError(
            f"group_by: '{name}' has {len(groups):,} values among {len(labels):,} observations, so it looks like "
            "an identifier or a measurement. Choose a column of group labels, or test a measurement with `terms`."
        )
    return groups


def _too_small(analysis: Analysis, contrasts: list[Contrast], comparisons: list[str]) -> list[str]:
    floors = {comparisons[p.comparison]: p.grouping.smallest_pvalue for p in contrasts if p.grouping}
    hopeless = {name: floor for name, floor in floors.items() if floor > analysis.alpha}
    if not hopeless or analysis.null == "rotation":
        return []
    remedy = "`null: rotation`, which has no such floor but assumes roughly normal errors"
    return [
        f"The groups are too small ever to reach {analysis.alpha:g} in the comparison {listing(hopeless, 4)}: the "
        f"smallest attainable p-value is {min(hopeless.values()):.3g}. More observations are needed, or else "
        f"{'`aggregate_by` in place of `blocks`, and ' * bool(analysis.blocks)}{remedy}."
    ]
