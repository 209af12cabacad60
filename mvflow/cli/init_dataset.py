"""For `mvflow init`: read one dataset, and settle its settings and the sets that fit it."""

import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from mvflow.cli.init_analysis import Draft, draft_analysis
from mvflow.errors import listing
from mvflow.io import checks
from mvflow.io.assembly.assemble import Assembly, assemble_files
from mvflow.io.assembly.distances import UndeclaredDistances
from mvflow.io.columns import Account
from mvflow.io.feature_names import SYMBOL_HEADER
from mvflow.io.fingerprint import data_files
from mvflow.io.labelled import identifiers, is_dated
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.readers.suggest import suggest
from mvflow.io.samples import Sheet
from mvflow.io.sets import FeatureSets, fitted
from mvflow.io.spec import DatasetSpec

_KINDS = {
    "Ensembl identifiers": r"ENS[A-Z]*\d{6,}.*",
    "numbers": r"\d+",
    "symbols": r"[A-Z][A-Za-z0-9.-]{1,11}",
}


@dataclass
class Dataset:
    settings: dict[str, Any]
    remedies: dict[str, Any]
    """Those of the settings that answer what was found."""
    sizes: dict[str, int]
    days: int
    """The number of observations, if they are dated."""
    notes: list[str]
    draft: Draft
    columns: dict[str, Account]
    """The use of each column, by the setting that names its file."""
    sets: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The files of sets that fit the features, each with the settings that it needs."""
    unmatched: dict[str, str] = field(default_factory=dict)
    """The others, each with the reason."""

    @property
    def remarks(self) -> list[str]:
        return [*self.notes, *dict.fromkeys(notice.text for notice in self.draft.noticed)]

    @property
    def shape(self) -> str:
        return " x ".join(f"{size:,} {dim}" for dim, size in self.sizes.items())


def study(given: dict[str, Any], sets: dict[str, FeatureSets]) -> Dataset:
    """Whatever is `given` stays as it is."""
    given = given | suggest(given)
    remedies: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as scratch:

        def read(**further: Any) -> Assembly:
            remedies.update(further)
            spec = DatasetSpec.parse(remedies | given).resolved(Path.cwd())
            return assemble_files(data_files(spec), spec, Path(scratch))

        try:
            whole = read()
        except UndeclaredDistances:
            whole = read(distances=True)
        if "feature_names" not in given and (column := _symbols_needed(whole.array, sets)):
            whole = read(feature_names=column)
        draft = draft_analysis(whole.array, "samples" in given)
        if (
            draft.dataset
            and not draft.groups
            and not {"aggregate_by", "distances"} & (remedies | given).keys()
        ):
            whole, noticed = read(**draft.dataset), draft.noticed
            draft = draft_analysis(whole.array, "samples" in given)
            draft.noticed = [
                notice for notice in noticed if notice.dataset or notice.analysis
            ] + draft.noticed
        seen = checks.survey(whole.array)
        notes = list(dict.fromkeys(whole.notes(seen)["notes"]))
        found = {} if whole.spec.distances else checks.remedies(whole.array, whole.spec, seen)
    remedies |= {key: value for key, value in found.items() if key not in given or key == "missing_value"}
    columns = {"path": whole.array.attrs.get("columns", {})}
    if isinstance(whole.samples, Sheet):
        columns["samples"] = whole.samples.columns
    sizes = {str(dim): size for dim, size in whole.array.sizes.items()}
    dataset = Dataset(
        given | remedies, remedies, sizes, len(whole.array) * is_dated(whole.array), notes, draft, columns
    )
    for path, own in sets.items():
        if (keys := _fit(own, whole.array)) is None:
            dataset.unmatched[path] = _mismatch(own, whole.array)
        else:
            dataset.sets[path] = keys
    return dataset


def _fit(sets: FeatureSets, array: xr.DataArray) -> dict[str, Any] | None:
    """The settings with which some members are among the features, if there are any."""
    features = set(identifiers(array, 1))
    members = set().union(*fitted(sets, features).members.values())
    folded = {name.casefold() for name in features}
    loosely = sum(name.casefold() in folded for name in members)
    if not loosely or array.dims[1] == "distance_to":
        return None
    return {"ignore_case": True} if loosely > 2 * len(members & features) else {}


def _symbols_needed(array: xr.DataArray, sets: dict[str, FeatureSets]) -> str | None:
    """The file's own column of symbols, if it has one and no sets fit the features as they are named."""
    if not sets or any(_fit(own, array) is not None for own in sets.values()):
        return None
    uses = array.attrs.get("columns", {})
    spare = [
        name for use in uses.keys() - {"identifiers", "labels", "features", "samples"} for name in uses[use]
    ]
    return min((name for name in spare if SYMBOL_HEADER.fullmatch(squeezed(name))), default=None)


def _mismatch(sets: FeatureSets, array: xr.DataArray) -> str:
    if array.dims[1] == "distance_to":
        return "a matrix of distances has no features."
    members, features = sorted(set().union(*sets.members.values())), list(identifiers(array, 1))
    theirs, ours = _kind(members), _kind(features)
    if theirs == ours:
        return (
            f"none of its members ({listing(members, 3)}) is among the features ({listing(features, 3)}). "
            "Use the same kind of identifier, of the same species, in both."
        )
    return (
        f"its members are {theirs} ({listing(members, 3)}), but the features are {ours} ({listing(features, 3)}). "
        "Give `mvflow init` a two-column table that translates them, or name one in `feature_names`."
    )


def _kind(names: list[str]) -> str:
    for kind, pattern in _KINDS.items():
        if sum(re.fullmatch(pattern, name) is not None for name in names) > len(names) / 2:
            return kind
    return "other names"
