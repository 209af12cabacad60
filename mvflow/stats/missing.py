"""Policies for missing values. None of them sees the labels, so none of them disturbs the level."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError


class MissingValue(MvflowError):
    """args: the row and column of the first missing value, and how many there are."""

    def named(self, row: object, feature: object) -> MvflowError:
        more = f", and {self.args[2] - 1:,} more values are too" if self.args[2] > 1 else ""
        return MvflowError(
            f"the value in row '{row}', feature '{feature}' is missing or infinite{more}. Fill it in, or set "
            "`missing` to drop_features, drop_observations or impute."
        )


def refuse(x: Floats, rows: Ints, columns: Ints) -> None:
    """Raise if a value is missing. `rows` and `columns` say where in the dataset `x` lies."""
    if len(absent := np.argwhere(~np.isfinite(x))):
        raise MissingValue(int(rows[absent[0, 0]]), int(columns[absent[0, 1]]), len(absent))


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
