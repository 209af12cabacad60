"""What an analysis will test: its hypotheses, comparisons and methods."""

import functools
from dataclasses import dataclass

import numpy as np

from mvflow.analysis.contrasts import Contrast, ContrastMaker, compare_groups
from mvflow.analysis.hypotheses import Hypothesis, build_hypotheses, match_sets
from mvflow.analysis.observations import Rows, observe
from mvflow.analysis.procedure import Procedure
from mvflow.analysis.selection import Selection, in_natural_order
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.arrays import Ints
from mvflow.errors import MvflowError
from mvflow.io.fingerprint import file_fingerprint
from mvflow.io.sets import FeatureSets, read_sets
from mvflow.methods.base import ANY
from mvflow.methods.registry import refusal
from mvflow.monitoring.windows import compare_windows


@dataclass(frozen=True)
class Plan:
    analysis: Analysis
    selection: Selection
    seed: int
    rows: Rows
    hypotheses: list[Hypothesis]
    comparisons: list[str]
    procedures: list[Procedure]
    contrasts: list[Contrast]
    group_sizes: dict[str, int]
    dropped: list[str]
    """Observations left out; every row of the results repeats this, unless it is a window's, which must not change."""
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

    parts: list[tuple[Ints, np.ndarray]] = [(np.arange(len(hypotheses)), np.ones(len(rows.rows), bool))]
    if by_rows:
        if analysis.windows:
            raise MvflowError(
                f"over: '{analysis.over}' divides the days, as `windows` does. Use `where` or `strata`."
            )
        over = selection.of_observations(str(analysis.over), "over")[rows.rows]
        values = in_natural_order(over)
        hypotheses = [hypothesis.at(value) for hypothesis in hypotheses for value in values]
        parts = [
            (np.arange(i, len(hypotheses), len(values)), over == value) for i, value in enumerate(values)
        ]

    maker = ContrastMaker(selection, analysis, rows)
    if analysis.windows:
        compared = compare_windows(maker, analysis, parts[0][0], source)
    else:
        compared = compare_groups(maker, analysis, parts)
    return Plan(
        analysis=analysis,
        selection=selection,
        seed=seed,
        rows=rows,
        hypotheses=hypotheses,
        comparisons=compared.names,
        procedures=procedures,
        contrasts=compared.contrasts,
        group_sizes=compared.group_sizes,
        dropped=[] if analysis.windows else dropped,
        notes=[f"{note}." for note in dropped] + notes,
        warnings=_mismatches(procedures, compared.contrasts, hypotheses) + compared.warnings,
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
    if skipped := sum(bool(hypothesis.skip_reason) for hypothesis in hypotheses):
        notes.append(
            f"{skipped:,} of {len(hypotheses):,} sets are outside the size limits and are not tested."
        )
    return hypotheses, notes


@functools.lru_cache(maxsize=2)
def _read_sets(path: str, fingerprint: str) -> FeatureSets:
    return read_sets(path)


def _mismatches(
    procedures: list[Procedure], contrasts: list[Contrast], hypotheses: list[Hypothesis]
) -> list[str]:
    """Methods made for another design. If all are, the analysis is a mistake."""
    shapes = [contrast.scheme.group_sizes for contrast in contrasts if contrast.scheme]
    designs, d = {ANY[min(len(sizes), 3) - 1] for sizes in shapes}, len(hypotheses[0].columns)
    faults = [
        refusal(procedure.method, str(procedure.method.skip_reason(shapes[0], d)), shapes[0], d)
        for procedure in procedures
        if designs and designs.isdisjoint(procedure.method.designs)
    ]
    if len(faults) == len(procedures):
        raise MvflowError("methods: " + " ".join(faults))
    return faults
