"""The features of each hypothesis: all of them, a set, a value of a dimension, or a set at a value."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sized
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mvflow.analysis.design.selection import Selection
from mvflow.arrays import Ints
from mvflow.errors import MvflowError, listing
from mvflow.io.sets import FeatureSets, fitted


@dataclass(frozen=True)
class Hypothesis:
    columns: Ints
    set_name: str = ""
    over: str = ""
    description: str = ""
    skip_reason: str = ""
    """Why it is not tested, if it is not."""

    @property
    def name(self) -> str:
        return " @ ".join(filter(None, [self.set_name, self.over])) or "all"

    def at(self, value: str) -> "Hypothesis":
        return replace(self, over=value)


def match_sets(
    selection: Selection, sets: FeatureSets, ignore_case: bool
) -> tuple[dict[str, Ints], dict[str, str], list[str]]:
    """Each set's positions along the first feature dimension, in the order of their names; descriptions; notes."""
    dim = selection.feature_dims[0]
    kept, names = selection.kept[dim], selection.column(dim, "sets")[1]
    kept = kept[np.argsort(names[kept], kind="stable")]
    sets = fitted(sets, names.tolist())
    fold = str.casefold if ignore_case else str
    rank: dict[str, list[int]] = {}
    for i, name in enumerate(names[kept].tolist()):
        rank.setdefault(fold(name), []).append(i)
    listed = set().union(*sets.members.values())
    known = {member: rank[fold(member)] for member in listed if fold(member) in rank}

    folded = {name.casefold() for name in rank}
    loosely = sum(member.casefold() in folded for member in listed)
    overlap = (
        f"{len(known):,} of the {len(listed):,} identifiers in the sets are among the {len(kept):,} features"
    )
    if not known or loosely > 2 * len(known):
        remedy = (
            f"{loosely:,} match if letter case is ignored: set `ignore_case: true` if they mean the same features"
            if loosely
            else "Use the same kind of identifier, of the same species, in both, or translate with `feature_names`"
        )
        raise MvflowError(
            f"sets: {overlap}. The data have {listing(names[kept], 3)}; the sets have "
            f"{listing(sorted(listed - known.keys()), 3)}. {remedy}."
        )
    notes = list(sets.notes)
    if len(known) < len(listed):
        case = f" ({loosely - len(known):,} would match with `ignore_case: true`)" * (loosely > len(known))
        notes.append(f"{overlap}; the others are left out of their sets{case}.")
    if repeated := [name for name, times in Counter(names[kept].tolist()).items() if times > 1]:
        notes.append(
            f"{len(repeated):,} feature names are repeated ({listing(repeated, 3)}); sets hold every copy."
        )
    return _positions(sets.members, known, kept), sets.descriptions, notes


def _positions(members: Mapping[str, list[str]], known: dict[str, list[int]], kept: Ints) -> dict[str, Ints]:
    """Sets by identifiers, times identifiers by features. Unknown identifiers share a last row that is empty."""
    numbers = dict(zip(known, itertools.count()))
    listed = map(numbers.get, itertools.chain.from_iterable(members.values()), itertools.repeat(len(known)))
    holds = _incidence(listed, members.values(), len(known) + 1)
    found = holds @ _incidence(
        itertools.chain.from_iterable(known.values()), [*known.values(), []], len(kept)
    )
    found.sort_indices()
    positions, edges = kept[found.indices], itertools.pairwise(found.indptr.tolist())
    return {name: positions[start:stop] for name, (start, stop) in zip(members, edges, strict=True)}


def _incidence(columns: Iterable[int], rows: Collection[Sized], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    parts = np.ones(starts[-1], bool), np.fromiter(columns, int, starts[-1]), starts
    return sparse.csr_array(parts, shape=(len(rows), width))


def build_hypotheses(
    selection: Selection,
    sets: dict[str, Ints] | None,
    descriptions: dict[str, str],
    over: str | None,
    size_limits: tuple[int, int | None],
) -> list[Hypothesis]:
    """`over` is a column of features here. Without sets or `over` there is one hypothesis, named `all`."""
    first = selection.feature_dims[0]
    values: dict[str, dict[str, Ints]] = {"": {}}
    if over is not None:
        dim, labels = selection.column(over, "over")
        places: dict[str, list[int]] = {}
        for place in selection.kept[dim].tolist():
            places.setdefault(str(labels[place]) or "(unlabelled)", []).append(place)
        values = {value: {dim: np.array(found)} for value, found in places.items()}
    if sets is None:
        return [
            Hypothesis(selection.flat_columns(narrowed), over=value) for value, narrowed in values.items()
        ]
    hypotheses, (least, most) = [], size_limits
    for name, members in sets.items():
        for value, narrowed in values.items():
            inside = members[np.isin(members, narrowed[first])] if first in narrowed else members
            skip_reason = ""
            if len(inside) < least:
                skip_reason = f"{len(inside)} of the set's members are measured, and min_set_size is {least}"
            elif most is not None and len(inside) > most:
                skip_reason = f"{len(inside)} of the set's members are measured, and max_set_size is {most}"
            columns = selection.flat_columns({**narrowed, first: inside})
            hypotheses.append(Hypothesis(columns, name, value, descriptions.get(name, ""), skip_reason))
    return hypotheses
