"""What an analysis will test: its hypotheses, comparisons and methods."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from mvflow.arrays import Ints
from mvflow.data.fingerprint import file_fingerprint
from mvflow.data.hypotheses import Hypothesis, build_hypotheses, match_sets
from mvflow.data.select import Selection, in_natural_order
from mvflow.data.sets import FeatureSets, read_sets
from mvflow.data.source import Source
from mvflow.engine.observations import Rows, observe
from mvflow.engine.procedure import Procedure
from mvflow.engine.settings import Analysis
from mvflow.errors import MvflowError, listing
from mvflow.inference.design import Design
from mvflow.methods.base import ANY
from mvflow.methods.registry import refusal

OVERALL = "all"
_MOST_GROUPS = 1000


@dataclass(frozen=True)
class Panel:
    """Hypotheses that share their observations and labels, and therefore their replicates."""

    comparison: int
    hypotheses: Ints
    rows: Rows
    groups: list[str]
    design: Design | None
    obstacle: str = ""
    """Why there is no design."""


@dataclass(frozen=True)
class Plan:
    analysis: Analysis
    selection: Selection
    seed: int
    hypotheses: list[Hypothesis]
    comparisons: list[str]
    procedures: list[Procedure]
    panels: list[Panel]
    group_sizes: dict[str, int]
    dropped: list[str]
    """Observations left out; every row of the results repeats this."""
    notes: list[str]
    warnings: list[str]


def procedures_of(analysis: Analysis, seed: int) -> list[Procedure]:
    return [Procedure.checked(name, analysis.options_of(name), analysis, seed) for name in analysis.methods]


def make_plan(selection: Selection, analysis: Analysis, seed: int, source: Source | None = None) -> Plan:
    """Raises for every fault that the labels reveal. Without a source the plan serves only as that check."""
    procedures = procedures_of(analysis, seed)
    selection.keep(analysis.where)
    rows, dropped = observe(selection, analysis, source, analysis.missing == "drop_observations")
    by_rows = (
        analysis.over is not None and selection.column(analysis.over, "over")[0] == selection.observations
    )
    hypotheses, notes = _hypotheses(selection, analysis, None if by_rows else analysis.over)

    def labels(key: str, names: list[str]) -> np.ndarray | None:
        columns = [selection.of_observations(name, key)[rows.rows] for name in names]
        return (
            functools.reduce(lambda a, b: np.char.add(np.char.add(a, " / "), b), columns) if names else None
        )

    strata, blocks = labels("strata", analysis.strata), labels("blocks", analysis.blocks)
    named = labels("group_by", [analysis.group_by] if analysis.group_by else [])
    groups = [OVERALL] if named is None else _groups(selection, analysis, named)
    code = {group: i for i, group in enumerate(groups)}
    codes = (
        np.zeros(len(rows.rows), int) if named is None else np.array([code[name] for name in named.tolist()])
    )
    chosen = [tuple(range(len(groups)))]
    chosen += itertools.combinations(range(len(groups)), 2) if analysis.pairwise else []

    parts = [(np.arange(len(hypotheses)), np.ones(len(codes), bool))]
    if by_rows:
        over = selection.of_observations(str(analysis.over), "over")[rows.rows]
        values = in_natural_order(over)
        hypotheses = [hypothesis.at(value) for hypothesis in hypotheses for value in values]
        parts = [
            (np.arange(i, len(hypotheses), len(values)), over == value) for i, value in enumerate(values)
        ]

    panels = []
    for (members, inside), (comparison, among) in itertools.product(parts, enumerate(chosen)):
        which = np.flatnonzero(inside & np.isin(codes, among))
        present, design, obstacle = np.unique(codes[which]), None, ""
        try:
            if len(present) < min(len(among), 2):
                raise MvflowError("fewer than two of the groups have observations here.")
            restrictions = (None if names is None else names[which] for names in (strata, blocks))
            design = Design.build(np.searchsorted(present, codes[which]), *restrictions)
        except MvflowError as error:
            obstacle = str(error)
        panels.append(
            Panel(comparison, members, rows.take(which), [groups[i] for i in present], design, obstacle)
        )
    if not any(panel.design for panel in panels):
        raise MvflowError(panels[0].obstacle)

    comparisons = [OVERALL] + [f"{groups[a]} vs {groups[b]}" for a, b in chosen[1:]]
    sizes = dict(zip(groups, np.bincount(codes).tolist(), strict=True))
    warnings = _mismatches(procedures, panels, hypotheses) + _too_small(analysis, panels, comparisons)
    return Plan(
        analysis,
        selection,
        seed,
        hypotheses,
        comparisons,
        procedures,
        panels,
        sizes,
        dropped,
        notes,
        warnings,
    )


def _hypotheses(
    selection: Selection, analysis: Analysis, over: str | None
) -> tuple[list[Hypothesis], list[str]]:
    limits = analysis.min_set_size, analysis.max_set_size
    if analysis.sets is None:
        return build_hypotheses(selection, None, {}, over, limits), []
    if isinstance(analysis.sets, str):
        sets = _read_sets(analysis.sets, file_fingerprint(analysis.sets))
    else:
        sets = FeatureSets(members=analysis.sets, descriptions={}, notes=[])
    matched, notes = match_sets(selection, sets, analysis.ignore_case)
    hypotheses = build_hypotheses(selection, matched, sets.descriptions, over, limits)
    if skipped := sum(bool(hypothesis.obstacle) for hypothesis in hypotheses):
        notes.append(
            f"{skipped:,} of {len(hypotheses):,} sets are outside the size limits and are not tested."
        )
    return hypotheses, notes


@functools.lru_cache(maxsize=2)
def _read_sets(path: str, fingerprint: str) -> FeatureSets:
    return read_sets(path)


def _groups(selection: Selection, analysis: Analysis, labels: np.ndarray) -> list[str]:
    name = str(analysis.group_by)
    groups = in_natural_order(labels)
    if name in analysis.where:
        asked = list(dict.fromkeys(selection.spelt(name, value, "where") for value in analysis.where[name]))
        if empty := [group for group in asked if group not in groups]:
            raise MvflowError(
                f"where: no observation of the group {listing(empty)} is left. Take it off the list, "
                "or loosen the other conditions."
            )
        groups = asked
    if len(groups) < 2:
        raise MvflowError(
            f"group_by: '{name}' has only the value '{groups[0]}' here; choose a column with two or more."
        )
    if len(groups) == len(labels) > 2 or len(groups) > _MOST_GROUPS:
        raise MvflowError(
            f"group_by: '{name}' has {len(groups):,} values among {len(labels):,} observations, so it looks like "
            "an identifier or a measurement. Choose a column of group labels."
        )
    return groups


def _mismatches(procedures: list[Procedure], panels: list[Panel], hypotheses: list[Hypothesis]) -> list[str]:
    """Methods made for another design. If all are, the analysis is a mistake."""
    shapes = [panel.design.group_sizes for panel in panels if panel.design]
    designs, d = {ANY[min(len(sizes), 3) - 1] for sizes in shapes}, len(hypotheses[0].columns)
    faults = [
        refusal(procedure.method, str(procedure.method.obstacle(shapes[0], d)), shapes[0], d)
        for procedure in procedures
        if designs.isdisjoint(procedure.method.designs)
    ]
    if len(faults) == len(procedures):
        raise MvflowError("methods: " + " ".join(faults))
    return faults


def _too_small(analysis: Analysis, panels: list[Panel], comparisons: list[str]) -> list[str]:
    floors = {comparisons[p.comparison]: p.design.smallest_pvalue for p in panels if p.design}
    hopeless = {name: floor for name, floor in floors.items() if floor > analysis.alpha}
    if not hopeless:
        return []
    return [
        f"The groups are too small ever to reach {analysis.alpha:g} in the comparison {listing(hopeless, 4)}: the "
        f"smallest attainable p-value is {min(hopeless.values()):.3g}. More observations are needed."
    ]
