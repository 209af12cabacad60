"""What an analysis will test: its hypotheses, comparisons and methods."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvflow.analysis.design.contrasts import Compare, Contrast, ContrastMaker, compare_groups
from mvflow.analysis.design.hypotheses import Hypothesis, build_hypotheses, match_sets
from mvflow.analysis.design.observations import Rows, observe
from mvflow.analysis.design.selection import Selection, in_natural_order
from mvflow.analysis.noticing import notice_design
from mvflow.analysis.settings import GROUPS_ONLY, Analysis
from mvflow.analysis.source import Source
from mvflow.arrays import Ints
from mvflow.errors import MvflowError, listing
from mvflow.io.sets import FeatureSets, read_sets
from mvflow.methods.procedure import Procedure
from mvflow.methods.registry import refusal
from mvflow.stats.distance_names import GIVEN
from mvflow.stats.missing import MissingValue, refuse
from mvflow.stats.models.adjusted import is_approximate
from mvflow.storage.fingerprint import file_fingerprint


@dataclass(frozen=True)
class Plan:
    analysis: Analysis
    selection: Selection
    seed: int
    rows: Rows
    hypotheses: list[Hypothesis]
    comparisons: list[str]
    comparison_labels: dict[str, list[str]]
    """Further coordinates of the comparisons."""
    procedures: list[Procedure]
    contrasts: list[Contrast]
    group_sizes: dict[str, int]
    dropped: list[str]
    """Observations left out; every row of the results repeats this, unless it is a window's, which must not change."""
    notes: list[str]
    warnings: list[str]
    distance: str | None = None
    """If not Euclid's: a name from `mvflow.stats.distances`."""

    @functools.cached_property
    def widths(self) -> Ints:
        """The number of features of each hypothesis."""
        return np.array([len(hypothesis.columns) for hypothesis in self.hypotheses])

    def beyond_memory(self, contrast: Contrast) -> list[tuple[int, int, str]]:
        """The method, the number of features and the reason, for each test that `memory_mb` has no room for."""
        if contrast.grouping is None:
            return []
        found, sizes = [], contrast.grouping.group_sizes
        whole = (
            48.0 * sum(sizes) ** 2 * (self.distance is not None)
        )  # other distances are not formed in tiles
        for d in np.unique(self.widths[contrast.hypotheses]).tolist():
            for m, method in enumerate(procedure.method for procedure in self.procedures):
                if (
                    d
                    and (needed := (method.cost.memory(sum(sizes), d) + whole) / 2**20)
                    > self.analysis.memory_mb
                ):
                    cause = (
                        f"{method.name} needs about {needed:,.0f} MB here: raise `memory_mb` if you have that"
                    )
                    found.append((m, d, refusal(method, cause, sizes, d)))
        return found

    def refuse_missing(self, source: Source) -> None:
        """Raise now for a missing value that the tests would refuse when they came to it."""
        tested = [hypothesis.columns for hypothesis in self.hypotheses if not hypothesis.skip_reason]
        used = np.isin(self.rows.rows, np.concatenate([contrast.rows.rows for contrast in self.contrasts]))
        if self.analysis.missing in (None, "refuse") and tested and used.any():
            rows = self.rows.take(np.flatnonzero(used))
            with self.naming_missing_values():
                for x, columns in rows.blocks(source, np.unique(np.concatenate(tested))):
                    refuse(x, rows.rows, columns)

    @contextlib.contextmanager
    def naming_missing_values(self) -> Iterator[None]:
        try:
            yield
        except MissingValue as missing:
            raise missing.named(*self.selection.cell_names(*missing.args[:2])) from None


def procedures_of(analysis: Analysis, seed: int) -> list[Procedure]:
    return [
        Procedure.checked(name, analysis.options_of(name), analysis.null, analysis.n_resamples, seed)
        for name in analysis.methods
    ]


def make_plan(
    selection: Selection,
    analysis: Analysis,
    seed: int,
    source: Source | None = None,
    compare: Compare = compare_groups,
) -> Plan:
    """Raises for every fault that the labels reveal. Without a source the plan serves only as that check."""
    procedures = procedures_of(analysis, seed)
    selection.keep(analysis.where)
    distance = _distance(selection, analysis)
    rows, dropped = observe(selection, analysis, source, analysis.missing == "drop_observations")
    by_rows = analysis.over and selection.column(analysis.over, "over")[0] == selection.observations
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

    maker = ContrastMaker(selection, analysis, rows, source)
    compared = compare(maker, analysis, parts)
    mismatches = _mismatches(procedures, compared.contrasts, hypotheses, distance)
    noticed, cautions = notice_design(selection, analysis, compared.contrasts, source)
    return Plan(
        analysis=analysis,
        selection=selection,
        seed=seed,
        rows=rows,
        hypotheses=hypotheses,
        comparisons=compared.names,
        comparison_labels=compared.labels,
        procedures=procedures,
        contrasts=compared.contrasts,
        group_sizes=compared.group_sizes,
        dropped=[] if analysis.windows else dropped,
        notes=[f"{note}." for note in dropped]
        + maker.terms.notes()
        + _approximate(compared.contrasts)
        + notes
        + noticed,
        warnings=mismatches + _rough_rotations(procedures) + compared.warnings + cautions,
        distance=distance,
    )


def _distance(selection: Selection, analysis: Analysis) -> str | None:
    if selection.feature_dims != ["distance_to"]:
        return analysis.distance
    if not (analysis.group_by or analysis.terms) or analysis.paired:
        raise MvflowError(GROUPS_ONLY)
    n = selection.sizes[selection.observations]
    if selection.sizes["distance_to"] != n:
        raise MvflowError(
            f"the distances are from {n:,} observations to {selection.sizes['distance_to']:,}. Give the whole square "
            "matrix, and choose observations with `where`."
        )
    needing_features = {
        "distance": analysis.distance,
        "sets": analysis.sets,
        "over": analysis.over and selection.column(analysis.over, "over")[0] == "distance_to",
        "where": len(selection.kept["distance_to"]) < n,
    }
    for key in filter(needing_features.get, needing_features):
        raise MvflowError(
            f"{key}: the dataset holds distances, so it has no features to apply this to. "
            "Remove it, or give the table that the distances came from."
        )
    return GIVEN


def _hypotheses(
    selection: Selection, analysis: Analysis, over: str | None
) -> tuple[list[Hypothesis], list[str]]:
    limits = analysis.min_set_size, analysis.max_set_size
    if (sets := sets_of(analysis)) is None:
        return build_hypotheses(selection, None, {}, over, limits), []
    matched, descriptions, notes = match_sets(selection, sets, analysis.ignore_case)
    hypotheses = build_hypotheses(selection, matched, descriptions, over, limits)
    if skipped := sum(bool(hypothesis.skip_reason) for hypothesis in hypotheses):
        notes.append(
            f"{skipped:,} of {len(hypotheses):,} sets are outside the size limits and are not tested."
        )
    return hypotheses, notes


def sets_of(analysis: Analysis) -> FeatureSets | None:
    if isinstance(analysis.sets, str):
        return _read_sets(analysis.sets, file_fingerprint(analysis.sets))
    return None if analysis.sets is None else FeatureSets(members=analysis.sets, descriptions={}, notes=[])


@functools.lru_cache(maxsize=2)
def _read_sets(path: str, fingerprint: str) -> FeatureSets:
    return read_sets(path)


def _mismatches(
    procedures: list[Procedure], contrasts: list[Contrast], hypotheses: list[Hypothesis], distance: str | None
) -> list[str]:
    """Methods made for another design. If all are, the analysis is a mistake."""
    groupings = [contrast.grouping for contrast in contrasts if contrast.grouping]
    d = len(hypotheses[0].columns)
    faults = [
        refusal(
            procedure.method,
            str(procedure.skip_reason(groupings[0], d, distance)),
            groupings[0].group_sizes,
            d,
        )
        for procedure in procedures
        if groupings and not any(procedure.suits(grouping, distance) for grouping in groupings)
    ]
    if len(faults) == len(procedures):
        raise MvflowError("methods: " + " ".join(faults))
    return faults


def _rough_rotations(procedures: list[Procedure]) -> list[str]:
    rough = [each.name for each in procedures if each.null == "rotation" and each.method.embed_linear is None]
    return [
        f"Rotation is only rough for {listing(rough)}: with three observations a group, such a test has rejected up "
        "to 10% of true nulls at the 5% level. `adaptive` and `permanova` hold their level if errors are normal."
    ] * bool(rough)


def _approximate(contrasts: list[Contrast]) -> list[str]:
    note = "With this model the level is approximate: it assumes linear effects, and errors that are alike."
    return [note] * any(is_approximate(contrast.grouping) for contrast in contrasts if contrast.grouping)
