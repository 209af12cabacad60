"""Checks that protect a conclusion. They look at values and identifiers in one pass, never at the groups."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mvflow.errors import listing
from mvflow.io.counts import count_findings, count_remedies
from mvflow.io.labelled import CALENDAR, identifiers, is_dated, observation_labels
from mvflow.io.parsing.numbers import blank_markers
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy
from mvflow.storage.fingerprint import content_digest
from mvflow.storage.shards import Layout

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|sept|oct|nov|dec|mrz|okt|dez)"
_MANGLED = re.compile(
    rf"\d{{1,2}}[-. ]+{_MONTH}(-\d{{2,4}})?|{_MONTH}[- ]\d\d|\d{{4}}-\d\d-\d\d( 00:00:00)?"
    r"|\d{1,2}/\d{1,2}/\d{2,4}|\d\.\d\dE\+\d\d",
    re.IGNORECASE,
)
_SENTINEL = re.compile(r"-?9{3,}(\.9+)?|-99(\.9+)?|-[678]999|-8888|-3276[78]|32767|65535|-?[\d.]+e\+[23]\d")
_TELLING = 8
"""Fewer values than this may well be equal by chance."""

_LOW, _HIGH, _GAPS, _FRACTIONS, _FLAT, _ECHOES = range(6)


@dataclass
class Survey:
    """What the checks need to know about the observations seen so far."""

    digests: np.ndarray
    """For each observation, a hash of its values."""
    gaps: np.ndarray
    """For each observation, its number of missing values."""
    features: np.ndarray
    """For each feature: its least and greatest value, and its counts of gaps, of values that are not whole,
    of flat days, and of days that repeat another in the same block."""

    @classmethod
    def empty(cls, n_features: int) -> "Survey":
        """The survey of no observations."""
        features = np.zeros((6, n_features))
        features[[_LOW, _HIGH]] = np.nan
        return cls(np.empty(0, np.uint64), np.empty(0, np.int64), features)

    def extended(self, block: np.ndarray) -> "Survey":
        """This survey with one more block of observations."""
        block = block.reshape(*block.shape[:2], -1)
        low, high = np.empty(block.shape[:2]), np.empty(block.shape[:2])
        gaps, profiles = np.empty(block.shape[:2], np.int64), np.empty(block.shape[:2], np.uint64)
        features, digests = self.features.copy(), np.empty(len(block), np.uint64)
        weights = np.random.default_rng(0).integers(2**63, size=block.shape[2], dtype=np.uint64) * 2 + 1
        for i, observation in enumerate(block):  # one at a time, so that it stays in the cache
            missing = np.isnan(observation)
            values = np.ascontiguousarray(np.where(missing, np.nan, observation + 0.0))  # one NaN, one zero
            digests[i] = int(content_digest(values.data)[:16], 16)
            low[i], high[i], gaps[i] = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1), missing.sum(1)
            features[_FRACTIONS] += (np.floor(values) < values).sum(1)
            bits = values.view(np.uint64)
            profiles[i] = ((bits ^ (bits >> 32)) * weights).sum(1)
        features[_LOW] = np.fmin(features[_LOW], np.fmin.reduce(low))
        features[_HIGH] = np.fmax(features[_HIGH], np.fmax.reduce(high))
        features[_GAPS] += gaps.sum(0)
        telling = block.shape[2] - gaps >= _TELLING
        features[_FLAT] += (telling & (low == high)).sum(0)
        ordered = np.sort(np.where(telling & (low < high), profiles, 0), axis=0)
        features[_ECHOES] += ((ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)).sum(0)
        return Survey(np.r_[self.digests, digests], np.r_[self.gaps, gaps.sum(1)], features)

    def copies(self, array: xr.DataArray) -> dict[int, int]:
        """For each observation of the surveyed array that equals an earlier one, the position of that one."""
        first, size = dict[int, int](), array[0].size
        pairs = ((i, first.setdefault(digest, i)) for i, digest in enumerate(self.digests.tolist()))
        return {i: original for i, original in pairs if i != original and self.gaps[i] < size}


def survey(array: xr.DataArray) -> Survey:
    """Pass over an array, one block at a time."""
    result = Survey.empty(array.shape[1])
    for positions in lazy.blocks(array.shape[0], Layout.of(array).chunk[0]):
        result = result.extended(lazy.rows_of(array, positions))
    return result


def findings(array: xr.DataArray, spec: DatasetSpec, seen: Survey | None = None) -> dict[str, list[str]]:
    """Sentences on whatever could undermine an analysis, each with the features whose differences it puts in doubt.

    Without `seen`, this reads the whole array.
    """
    seen = survey(array) if seen is None else seen
    first = [*_duplicates(array, seen), *_gaps(array, seen, spec), *_constant(array, seen)]
    suspects = dict([*_stuck(array, seen), *_sentinel_findings(array, seen)])
    last = [
        *_empty(array, seen),
        *_intensities(array, seen, spec),
        *([] if _are_intensities(array, seen, spec) else count_findings(array, spec)),
        *label_findings(array),
    ]
    return {text: suspects.get(text, []) for text in (*first, *suspects, *last)}


def as_attributes(notes: Iterable[str], found: dict[str, list[str]]) -> dict[str, Any]:
    """`notes` with the findings added; and as `suspects`, JSON of those that put features in doubt, if any do."""
    suspects = {text: names for text, names in found.items() if names}
    return {"notes": [*notes, *found]} | ({"suspects": json.dumps(suspects)} if suspects else {})


def remedies(array: xr.DataArray, spec: DatasetSpec, seen: Survey) -> dict[str, Any]:
    """The dataset settings that would answer the findings. Gaps are met in the way that loses least."""
    settings: dict[str, Any] = {}
    if any(_duplicates(array, seen)):
        settings["duplicates"] = "drop"
    markers = list(_sentinels(array, seen))
    if _are_intensities(array, seen, spec):
        settings["transform"] = ["log2"]
        markers += ["0"] * bool((seen.features[_LOW] == 0).any())
    if markers:
        settings["missing_value"] = [*spec.missing_value, *markers]
        marked = array
        array = lazy.with_rows(marked, lambda rows: blank_markers(lazy.rows_of(marked, rows), markers))
        seen = survey(array)
    if "transform" not in settings:
        settings |= count_remedies(array, spec)
    if seen.gaps.any():
        lost = {
            "drop_observations": np.mean(seen.gaps > 0),
            "drop_features": np.mean(seen.features[_GAPS] > 0),
        }
        policy = min(lost, key=lost.__getitem__)
        settings["missing"] = policy if lost[policy] <= 0.25 else "impute"
        if array.dims[-1] == "step" and lost[policy] > 0.5:
            settings["missing"] = "drop_features"  # series of unequal length keep their shared steps
    return settings


def describe_copies(array: xr.DataArray, copies: dict[int, int]) -> str:
    """Examples of duplicated observations."""
    ids = identifiers(array)
    return listing((f"{ids[copy]} = {ids[original]}" for copy, original in copies.items()), 4)


def _duplicates(array: xr.DataArray, seen: Survey) -> Iterator[str]:
    empty = _all_zero(array, seen)
    copies = {copy: original for copy, original in seen.copies(array).items() if not empty[copy]}
    if array[0].size >= _TELLING and copies:
        yield (
            f"{len(copies):,} of {array.shape[0]:,} observations are exact copies of earlier ones "
            f"({describe_copies(array, copies)}). Copies are not independent, and make p-values too small; "
            "`duplicates: drop` removes them."
        )


def _gaps(array: xr.DataArray, seen: Survey, spec: DatasetSpec) -> Iterator[str]:
    if not (total := int(seen.gaps.sum())):
        return
    marked = f" or marked {listing(spec.missing_value)}" if spec.missing_value else ""
    yield (
        f"{total:,} of {array.size:,} values ({total / array.size:.2%}) are missing{marked}, in "
        f"{np.count_nonzero(seen.gaps):,} observation(s) and {np.count_nonzero(seen.features[_GAPS]):,} "
        f"feature(s). The observation with most is {identifiers(array)[seen.gaps.argmax()]}."
    )
    for axis, gaps in enumerate((seen.gaps, seen.features[_GAPS])):
        if (void := gaps == array.size // array.shape[axis]).any():
            names = listing(identifiers(array, axis)[void])
            yield f"{void.sum():,} {array.dims[axis]}(s) have no values at all: {names}."
    if is_dated(array) and array.ndim == 3 and seen.gaps[-1]:
        yield from unfinished(array, "`missing: drop_observations` leaves it out until the rest arrive.")


def unfinished(array: xr.DataArray, remedy: str) -> Iterator[str]:
    """A sentence, if the readings of the last day stop before the days' usual end."""
    read = np.flatnonzero(~np.isnan(array.variable[-1].values).all(axis=0))
    if read.size and read[-1] < array.shape[2] - 1:
        day, end = identifiers(array)[-1], identifiers(array, 2)[read[-1]]
        yield f"The last day, {day}, is unfinished: its readings end at {end}. {remedy}"


def _constant(array: xr.DataArray, seen: Survey) -> Iterator[str]:
    names, kind = identifiers(array, 1), array.dims[1]
    constant = seen.features[_LOW] == seen.features[_HIGH]
    if constant.any() and array.size > array.shape[1]:
        found = listing(f"{names[i]} at {seen.features[_LOW, i]:g}" for i in np.flatnonzero(constant))
        yield f"{constant.sum():,} {kind}(s) are {'stuck' if array.ndim > 2 else 'constant'} throughout: {found}."


def _stuck(array: xr.DataArray, seen: Survey) -> Iterator[tuple[str, list[str]]]:
    names, kind = identifiers(array, 1), array.dims[1]
    constant = seen.features[_LOW] == seen.features[_HIGH]
    for row, what in (
        (_FLAT, f"are stuck at one value for a whole {array.dims[0]}"),
        (_ECHOES, f"repeat a whole {array.dims[0]} exactly, as when gaps are filled from history"),
    ):
        counts = np.where(constant, 0, seen.features[row])
        if row == _ECHOES and counts.min() > 0 and seen.copies(array):
            counts -= counts.min()  # whole observations that repeat are reported as copies
        if counts.any():
            worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            found = listing((f"{names[i]} ({counts[i]:.0f}x)" for i in worst), 10)
            yield f"{len(worst):,} {kind}(s) {what}: {found}.", names[worst].tolist()


def _all_zero(array: xr.DataArray, seen: Survey) -> np.ndarray:
    zeros = Survey.empty(array.shape[1]).extended(np.zeros((1, *array.shape[1:])))
    return np.asarray(seen.digests == zeros.digests[0])


def _empty(array: xr.DataArray, seen: Survey) -> Iterator[str]:
    if array[0].size >= _TELLING and (empty := _all_zero(array, seen)).any():
        yield (
            f"{empty.sum():,} {array.dims[0]}(s) are empty, with 0 for every value, and may pass for a "
            f"difference: {listing(identifiers(array)[empty])}. If they failed, remove them."
        )


def _sentinels(array: xr.DataArray, seen: Survey) -> dict[str, dict[str, int]]:
    """Codes such as -9999 that lie far from a feature's other values, with their count in each feature."""
    extremes, found = seen.features[[_LOW, _HIGH]], {}
    for code in np.unique(extremes[np.abs(extremes) >= 99]).tolist():
        if not _SENTINEL.fullmatch(f"{code:.7g}"):
            continue
        reach = np.where(extremes == code, 0, extremes / code)
        if array.ndim == 2 and array.shape[1] >= 50 and ((reach > 0.5) & (reach < 2)).any():
            continue  # among many genes, some end at 999 by chance
        suspects = np.flatnonzero((extremes == code).any(axis=0))
        counts, near = np.zeros(len(suspects), int), np.zeros(len(suspects), bool)
        for positions in lazy.blocks(len(array), Layout.of(array).chunk[0]):
            values = (
                array.variable[lazy.compact(positions), suspects]
                .values.swapaxes(0, 1)
                .reshape(len(suspects), -1)
            )
            counts += (values == code).sum(axis=1)
            near |= ((values != code) & (values / code > 0.5)).any(axis=1)
        if (apart := ~near & (counts > (0 < code < 9000))).any():
            names = identifiers(array, 1)[suspects[apart]]
            found[repr(code).removesuffix(".0")] = dict(zip(names, counts[apart].tolist(), strict=True))
    return found


def _sentinel_findings(array: xr.DataArray, seen: Survey) -> Iterator[tuple[str, list[str]]]:
    for code, counts in _sentinels(array, seen).items():
        yield (
            f"{code} lies far from the other values of {listing(f'{name} ({n:,}x)' for name, n in counts.items())}, "
            f'and looks like a code for "not measured". If it is, set `missing_value: {code}`.',
            list(counts),
        )


def _are_intensities(array: xr.DataArray, seen: Survey, spec: DatasetSpec) -> bool:
    """Whether the values are a mass spectrometer's. Unlike counts, they have nothing between 0 and hundreds."""
    if array.dims[1:] != ("feature",) or array.shape[1] < 20 or spec.transform:
        return False
    if (seen.features[_LOW] < 0).any() or not (seen.features[_HIGH] >= 1e5).any():
        return False
    values = lazy.rows_of(array, np.arange(min(len(array), 8)))
    positive = values[values > 0]
    return bool(positive.size and np.quantile(positive, 0.01) >= 100 and np.median(positive) >= 3e4)


def _intensities(array: xr.DataArray, seen: Survey, spec: DatasetSpec) -> Iterator[str]:
    if _are_intensities(array, seen, spec):
        yield "The values look like intensities, which are compared on a log scale: set `transform: log2`."
        if zeros := int((seen.features[_LOW] == 0).sum()):
            yield (
                f'{zeros:,} feature(s) have zeros, which among intensities mean "not measured", but would be '
                "tested as values. Set `missing_value: 0`, and a `missing` policy."
            )


def label_findings(array: xr.DataArray) -> list[str]:
    """The findings that need no values."""
    found = []
    features = identifiers(array, 1)
    mangled = [name for name in features if _MANGLED.fullmatch(name)]
    if mangled and len(mangled) < len(features):
        found.append(
            f"{len(mangled):,} feature name(s) look like gene symbols that a spreadsheet turned into dates or "
            f"numbers, and will match no set: {listing(mangled)}. Restore them from the original file."
        )
    blanks = []
    for name, column in observation_labels(array).items():
        if name in CALENDAR and is_dated(array):
            continue
        if count := int((column == "").sum()):
            blanks.append(f"{count:,} have no '{name}'")
        spellings = defaultdict(list)
        for label in dict.fromkeys(column):
            spellings[" ".join(str(label).casefold().split())].append(f"'{label}'")
        if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
            found.append(
                f"Labels in '{name}' differ only in letter case or spacing, and count as separate groups: "
                f"{listing(alike, 3)}."
            )
    if blanks:
        found.append(f"Of {array.shape[0]:,} observations, {listing(blanks)}.")
    return found
