"""Policies for missing values. None of them sees the labels, so none of them disturbs the level."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError


def refusal(row: object, feature: object, count: int) -> MvflowError:
    more = f", and {count - 1:,} more values are too" if count > 1 else ""
    return MvflowError(
        f"the value in row '{row}', feature '{feature}' is missing or infinite{more}. Fill it in, or set "
        "`missing` to drop_features, drop_observations or impute."
    )


def drop_or_impute(x: Floats, policy: str) -> tuple[Floats, Ints, str]:
    """Apply `drop_features` or `impute`: the complete matrix, the columns kept, and what was done."""
    absent = ~np.isfinite(x)
    kept = np.flatnonzero(~(absent.all(axis=0) if policy == "impute" else absent.any(axis=0)))
    notes = [f"{x.shape[1] - len(kept):,} features with missing values dropped"] * (len(kept) < x.shape[1])
    x, absent = np.ascontiguousarray(x[:, kept]), absent[:, kept]
    if absent.any():
        x = np.where(absent, np.nanmedian(np.where(absent, np.nan, x), axis=0), x)
        notes.append(f"{absent.sum():,} missing values imputed by the pooled median of their feature")
    return x, kept, "; ".join(notes)
