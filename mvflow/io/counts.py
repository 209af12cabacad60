"""Recognising read counts, whole or estimated, and the settings that suit them."""

from typing import Any

import numpy as np
import xarray as xr

from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

DEPTH, THINNED_DEPTH = "read_depth", "thinned_depth"
"""The labels that hold each observation's total count: as it was read, and as `thin` left it."""

_FEWEST_FEATURES = 50
_SAMPLED_ROWS = 24
_LARGEST_LOGARITHM = 40
_SHALLOWEST = 0.1
"""The least share of the median depth to which `thin` goes, lest one failed library spoil the rest."""


def could_be_counts(array: xr.DataArray) -> bool:
    """Whether the array is a plain matrix, and not one of sensors or of distances."""
    return array.ndim == 2 and array.dims[1] not in ("sensor", "distance_to")


def looks_like_counts(array: xr.DataArray) -> bool:
    """Judged on a few observations, unless the reader knew and set `attrs["counts"]`."""
    if "counts" in array.attrs:
        return bool(array.attrs["counts"])
    if not could_be_counts(array) or array.shape[1] < _FEWEST_FEATURES:
        return False
    x = _some_rows(array)
    positive = x[x > 0]
    if (x < 0).any() or not positive.size:
        return False
    least, typical, most = np.quantile(positive, [0, 0.5, 1])
    if least >= 1000 or typical >= 1e5:  # intensities, which never come near zero
        return False
    whole = np.mean(positive % 1 == 0)
    if whole == 1:
        return bool(most >= 100 or np.mean(x.max(axis=0) <= 1) > 0.2)
    # An estimate is whole wherever a gene shares no reads with another. Once rescaled it is not, but it still
    # has zeros, a long tail and unequal totals.
    totals = x.sum(axis=1)
    rescaled = (x == 0).any() and least < 5 <= typical and totals.max() > 1.3 * totals.min()
    return bool(most >= max(100, 10 * typical) and (whole > 0.25 or rescaled))


def scaled_already(array: xr.DataArray) -> bool:
    """Whether a few observations hold only small fractions, as logarithms and proportions do."""
    x = _some_rows(array)
    return bool(0 < x.max() < _LARGEST_LOGARITHM and np.mean(x[x > 0] % 1 != 0) > 0.9)


def common_depth(depths: np.ndarray) -> float:
    """The depth to which `thin` brings observations of these depths."""
    return float(depths[depths >= _SHALLOWEST * np.median(depths[depths > 0] if depths.any() else 0)].min())


def count_remedies(array: xr.DataArray, spec: DatasetSpec) -> dict[str, Any]:
    """The settings to advise, if the array holds counts that have not been transformed."""
    if spec.transform or not looks_like_counts(array):
        return {}
    depths = array[DEPTH].values.astype(float) if DEPTH in array.coords else _some_rows(array).sum(axis=1)
    target, counted = common_depth(depths), _some_rows(array) > 0
    if target >= 5 * array.shape[1] and 3 * counted.sum() >= len(counted) * counted.any(axis=0).sum():
        return {"min_count": 10, "transform": ["thin", "tmm", "log2p1"]}
    # Among cells or taxa most features are rare, and a filter would leave few.
    if np.mean(depths < target) <= 0.1 or np.minimum(depths, target).sum() >= depths.sum() / 2:
        return {"transform": ["thin", "log2p1"]}
    return {"transform": ["cpm", "log2p1"] if depths.all() else ["log2p1"]}


def count_findings(array: xr.DataArray, spec: DatasetSpec) -> list[str]:
    """A sentence, if the array holds counts that have not been transformed."""
    if not (advice := count_remedies(array, spec)):
        return []
    remedy = f"`transform: [{', '.join(advice['transform'])}]`"
    if "min_count" in advice:
        remedy = f"`min_count: {advice['min_count']}` with {remedy}"
    if "thin" in advice["transform"]:
        remedy += " corrects for depth."
    else:
        remedy += (
            " does not remove that risk. `thin` does, but here it would discard most reads and leave depths uneven. "
            "Leave out the shallowest observations, and then add it."
        )
    return [
        "The values look like raw counts, so differences in sequencing depth will pass for differences "
        f"between groups. {remedy}"
    ]


def _some_rows(array: xr.DataArray) -> np.ndarray:
    """Evenly spaced observations, with gaps as zeros."""
    n = min(len(array), _SAMPLED_ROWS, max(2, lazy.BLOCK_VALUES // array.shape[1]))
    return np.nan_to_num(lazy.rows_of(array, np.linspace(0, len(array) - 1, n).astype(int)))
