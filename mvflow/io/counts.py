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


def count_remedies(array: xr.DataArray, spec: DatasetSpec) -> dict[str, Any]:
    """The settings to advise, if the array holds counts that have not been transformed."""
    if spec.transform or not looks_like_counts(array):
        return {}
    means = _some_rows(array).mean(axis=1)
    shallow = means[means > 0].min(initial=np.inf) < 5  # once thinned, few features of cells or taxa reach 10
    return {"min_count": 1 if shallow else 10, "transform": ["thin", "tmm", "log2p1"]}


def count_findings(array: xr.DataArray, spec: DatasetSpec) -> list[str]:
    """A sentence, if the array holds counts that have not been transformed."""
    if not (advice := count_remedies(array, spec)):
        return []
    return [
        "The values look like raw counts, so differences in sequencing depth will pass for differences "
        f"between groups. `min_count: {advice['min_count']}` with `transform: [{', '.join(advice['transform'])}]` "
        "corrects for depth."
    ]


def _some_rows(array: xr.DataArray) -> np.ndarray:
    """Evenly spaced observations, with gaps as zeros."""
    n = min(len(array), _SAMPLED_ROWS, max(2, lazy.BLOCK_VALUES // array.shape[1]))
    return np.nan_to_num(lazy.rows_of(array, np.linspace(0, len(array) - 1, n).astype(int)))
