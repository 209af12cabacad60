"""The filter and the changes of scale. They are applied as observations are read, and never see a label."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, listing
from mvflow.io.assembly.tmm import tmm_factors
from mvflow.io.counts import (
    DEPTH,
    THINNED_DEPTH,
    common_depth,
    could_be_counts,
    looks_like_counts,
    scaled_already,
)
from mvflow.io.labelled import as_text, identifiers, with_notes
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy
from mvflow.storage.fingerprint import content_digest

Change = Callable[[Floats, Ints], Floats]
"""New values for some observations, from their values and their positions."""

_WORDS = {
    "thin": "thinned to a common depth",
    "cpm": "counts per million",
    "tmm": "counts per million, corrected for composition (TMM)",
    "log2": "log2(x)",
    "log2p1": "log2(x + 1)",
    "clr": "centred log-ratios, with any zero taken as half its observation's smallest positive value",
}
_REMEDIES = {
    "log2": "`log2` needs positive values. Use `log2p1` for zeros; negative values may be logarithms already",
    "log2p1": "`log2p1` needs values that are not negative. They may be logarithms already; check `transform`",
}


def finite(array: xr.DataArray, source: str) -> xr.DataArray:
    """The same array, except that reading an infinite value from it raises an error."""
    return _refusing(array, np.isinf, source, "Correct it, or set `missing_value: [inf, -inf]`")


def transformed(array: xr.DataArray, spec: DatasetSpec, source: str) -> xr.DataArray:
    """The array after `min_count` and `transform`. Counts gain a label that holds their depth."""
    needing_matrix = [step for step in spec.transform if step in ("thin", "tmm")]
    for key in needing_matrix + ["min_count"] * bool(spec.min_count):
        if array.ndim != 2:
            raise MvflowError(f"`{key}` is for a matrix of counts, and {source} has {array.ndim} dimensions.")
    if needing_matrix and scaled_already(array):
        doubt = (
            f"`{needing_matrix[0]}` is for read counts, but the values look like logarithms or proportions, which "
            "it distorts. If they are, remove `transform`."
        )
        array = with_notes(array, [doubt])
    steps = list(spec.transform)
    if could_be_counts(array) and DEPTH not in array.coords and (spec.counted or looks_like_counts(array)):
        array = _with_depths(array, DEPTH, _totals(array))
    if steps[:1] == ["thin"]:  # before the filter, which would otherwise favour the deeper samples' noise
        array = _thinned(_fit_for(array, steps.pop(0), source))
    if spec.min_count:
        array = _frequent(array, spec.min_count, source)
    for step in steps:
        array = _STEPS[step](_fit_for(array, step, source))
    words = ", then ".join(_WORDS[step] for step in spec.transform)
    return with_notes(array, [f"The values were transformed: {words}."] if words else [])


def _changed(array: xr.DataArray, change: Change) -> xr.DataArray:
    return lazy.with_rows(array, lambda positions: change(lazy.rows_of(array, positions), positions))


def _blocks(array: xr.DataArray) -> Iterator[Floats]:
    """All observations, some at a time, with gaps as zeros."""
    for positions in lazy.blocks(len(array), max(1, lazy.BLOCK_VALUES // array.shape[1])):
        block = lazy.rows_of(array, positions)
        yield np.where(np.isnan(block), 0, block)


def _totals(array: xr.DataArray) -> Floats:
    return np.concatenate([block.sum(axis=1) for block in _blocks(array)])


def _with_depths(array: xr.DataArray, name: str, depths: Floats) -> xr.DataArray:
    return array.assign_coords({name: (array.dims[0], as_text(depths.round(2)))})


def _refusing(
    array: xr.DataArray, is_bad: Callable[[Floats], np.ndarray], source: str, remedy: str
) -> xr.DataArray:
    def checked(block: Floats, positions: Ints) -> Floats:
        if (bad := is_bad(block)).any():
            first = np.unravel_index(bad.argmax(), bad.shape)
            cell = (positions[first[0]], *first[1:])
            where = ", ".join(
                f"{array.dims[axis]} {identifiers(array, axis)[i]}" for axis, i in enumerate(cell)
            )
            raise MvflowError(f"{source} has {block[first]:g} at {where}. {remedy}.")
        return block

    return _changed(array, checked)


def _fit_for(array: xr.DataArray, step: str, source: str) -> xr.DataArray:
    """The array, refusing the values that a step cannot take."""
    remedy = _REMEDIES.get(step, f"`{step}` needs counts, which are not negative. Remove it from `transform`")
    array = _refusing(array, lambda x: x <= 0 if step == "log2" else x < 0, source, remedy)
    if step in _REMEDIES or step == "thin":
        return array
    remedy = f"So has every feature there, which leaves `{step}` nothing to scale. Remove that observation"
    return _refusing(array, lambda x: (x == 0) & ~(x > 0).any(axis=1, keepdims=True), source, remedy)


def _frequent(array: xr.DataArray, min_count: float, source: str) -> xr.DataArray:
    needed = min(len(array), max(2, -(-len(array) // 10)))
    kept = np.flatnonzero(sum((block >= min_count).sum(axis=0) for block in _blocks(array)) >= needed)
    rule = f"a count of {min_count:g} in {needed:,} or more observations"
    if not len(kept):
        raise MvflowError(f"`min_count`: no feature of {source} has {rule}. Lower it, or remove it.")
    notes = [f"{len(kept):,} of {array.shape[1]:,} features have {rule}, and only those were kept."]
    array = array[:, kept]
    if (empty := _totals(array) == 0).any():
        names = listing(identifiers(array)[empty])
        notes.append(f"{empty.sum():,} observation(s) have no count of those, and were left out: {names}.")
    return with_notes(array[np.flatnonzero(~empty)], notes)


def _thinned(array: xr.DataArray) -> xr.DataArray:
    """Keep each read with the chance that brings its observation to the common depth."""
    depths = np.concatenate([block.round().sum(axis=1) for block in _blocks(array)])
    target = common_depth(depths)
    left = np.minimum(depths, target)
    chances = left / np.maximum(depths, 1)

    def thin(block: Floats, positions: Ints) -> Floats:
        return np.array([_kept_reads(*pair) for pair in zip(block, chances[positions], strict=True)])

    notes = [
        f"Depths ran from {depths.min():,.0f} to {depths.max():,.0f} reads. Thinning to {target:,.0f} kept "
        f"{chances @ depths / max(depths.sum(), 1):.0%} of all reads."
    ]
    if (shallow := depths < target).any():
        notes.append(
            f"{shallow.sum():,} observation(s) have under a tenth of the median depth, and stay below the common "
            f"one. Consider leaving them out: {listing(identifiers(array)[shallow])}."
        )
    result = with_notes(_with_depths(_changed(array, thin), THINNED_DEPTH, left), notes)
    return result.load() if result.size <= 2 * lazy.BLOCK_VALUES else result  # later steps pass over it again


def _kept_reads(counts: Floats, chance: float) -> Floats:
    """The counts are their own seed, so neither an observation's name nor its place matters."""
    kept, present = counts.copy(), counts > 0
    reads = counts[present].round().astype("<i8")
    kept[present] = np.random.default_rng(int(content_digest(reads.data), 16)).binomial(reads, chance)
    return kept


def _cpm(block: Floats) -> Floats:
    return block / np.nansum(np.ascontiguousarray(block), axis=1, keepdims=True) * 1e6


def _tmm(array: xr.DataArray) -> xr.DataArray:
    factors = tmm_factors(lambda: (counts for block in _blocks(array) for counts in block if counts.any()))
    by_observation = np.ones(len(array))
    by_observation[_totals(array) > 0] = factors  # the others hold only gaps
    return _changed(array, lambda block, positions: _cpm(block) / by_observation[positions, None])


def _clr(block: Floats) -> Floats:
    smallest = np.where(block > 0, block, np.inf).min(axis=1, keepdims=True)
    logs = np.log(np.where(block == 0, smallest / 2, block))
    present = np.maximum((~np.isnan(logs)).sum(axis=1, keepdims=True), 1)
    return logs - np.nansum(logs, axis=1, keepdims=True) / present


def _each(change: Callable[[Floats], Floats]) -> Callable[[xr.DataArray], xr.DataArray]:
    return lambda array: _changed(array, lambda block, positions: change(block))


_STEPS = {
    "cpm": _each(_cpm),
    "tmm": _tmm,
    "log2": _each(np.log2),
    "log2p1": _each(lambda block: np.log2(block + 1)),
    "clr": _each(_clr),
}
