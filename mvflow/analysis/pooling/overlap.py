"""Whether datasets share observations, which pooling would count twice."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from mvflow.analysis.design.selection import Selection
from mvflow.errors import listing

_COMPARED = 32
"""Features, among those that all datasets have, whose values identify an observation."""
_DISTINCT = 5
"""With fewer different values among them, two observations may well agree by chance."""


def overlap_warnings(arrays: Mapping[str, xr.DataArray], where: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Observations are recognised by their values, whatever their names, and otherwise by their names."""
    selections = {name: Selection.of(array) for name, array in arrays.items()}
    features = {name: own.column(own.feature_dims[0], "")[1].tolist() for name, own in selections.items()}
    common = sorted(set.intersection(*map(set, features.values())))
    compared = common[:: max(1, len(common) // _COMPARED)][:_COMPARED]
    values: dict[str, set[Hashable]] = {}
    names: dict[str, set[Hashable]] = {}
    for name, selection in selections.items():
        selection.keep(where)
        dim = selection.observations
        rows, places = selection.kept[dim], [features[name].index(feature) for feature in compared]
        block = arrays[name][rows, places].values.reshape(len(rows), -1) if places else np.empty((0, 0))
        values[name] = {row.tobytes() for row in block.astype(np.float32) if len(np.unique(row)) >= _DISTINCT}
        names[name] = (
            set(selection.column(dim, "")[1][rows].tolist()) if dim in selection.coordinates else set()
        )
    by_values = _shared(values)
    by_names = {pair: count for pair, count in _shared(names).items() if pair not in by_values}
    harm = "Pooling takes datasets to be independent, so it overstates the evidence"
    if by_values:
        yield f"Datasets share observations: {_pairs(by_values)}. {harm}. Keep each observation in one dataset."
    if by_names:
        yield f"Datasets share names of observations: {_pairs(by_names)}. {harm} if these are the same subjects."


def _shared(marks: Mapping[str, set[Hashable]]) -> Counter[tuple[str, str]]:
    holders = defaultdict(list)
    for name, own in marks.items():
        for mark in own:
            holders[mark].append(name)
    shared: Counter[tuple[str, str]] = Counter()
    for names, count in Counter(map(tuple, holders.values())).items():
        shared.update(dict.fromkeys(combinations(names, 2), count))
    return shared


def _pairs(shared: Mapping[tuple[str, str], int]) -> str:
    return listing((f"{one} with {other} ({count:,})" for (one, other), count in sorted(shared.items())), 4)
