"""Rows that share a key: a feature named twice, or a sensor read twice at one time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvflow.errors import MvflowError, listing
from mvflow.io.labelled import as_text, repeated

POLICIES = "Set `repeats` to mean, sum, first or last"


@dataclass
class Combined:
    """One row for each key, in ascending order of key."""

    keys: np.ndarray
    values: np.ndarray
    counts: np.ndarray
    """How many rows had each key."""
    differ: np.ndarray
    """For each key, whether its rows disagree. A gap agrees with anything."""


def combine(keys: np.ndarray, values: np.ndarray, policy: str) -> Combined:
    """Reduce the rows that share a key, passing over gaps. Rows that agree keep their exact value."""
    if (np.diff(keys) < 0).any():
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], values[order]
    starts = np.flatnonzero(np.r_[True, np.diff(keys) > 0])
    counts = np.diff(np.r_[starts, len(keys)])
    if len(starts) == len(keys):
        return Combined(keys, values, counts, np.zeros(len(keys), bool))
    low = np.fmin.reduceat(values, starts)
    differ, present = low < np.fmax.reduceat(values, starts), ~np.isnan(values)
    if policy in ("first", "last"):
        rows = np.arange(len(keys))[:, None]
        pick, never = (np.minimum, len(keys) - 1) if policy == "first" else (np.maximum, 0)
        result = np.take_along_axis(values, pick.reduceat(np.where(present, rows, never), starts), axis=0)
    else:
        result = np.add.reduceat(np.where(present, values, 0.0), starts)
        if policy != "sum":
            result /= np.maximum(np.add.reduceat(present, starts, dtype=np.int64), 1)
    result = np.where(~np.isnan(low) if policy == "sum" else differ, result, low)
    return Combined(keys[starts], result, counts, np.asarray(differ.any(axis=1)))


def outcome(policy: str) -> str:
    """How a note on repeats ends."""
    return "with the same values, and were read once" if policy == "refuse" else f"and were merged ({policy})"


def unique_features(
    values: np.ndarray, names: Sequence[str] | np.ndarray, policy: str, source: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Give each column of an observations-by-features matrix its own name."""
    texts = as_text(names)
    if (blank := texts == "").mean() > 0.5:
        raise MvflowError(
            f"{source}: {blank.sum():,} of {len(texts):,} features have no name. Check that the table has one "
            "row of headers, and that `id` names the right column."
        )
    if blank.any():
        notes.append(f"{blank.sum():,} feature(s) have no name, and were left out.")
        values, texts = values[:, ~blank], texts[~blank]
    if not (again := repeated(texts)):
        return values, texts
    codes = {name: code for code, name in enumerate(dict.fromkeys(texts))}
    combined, distinct = combine(np.array([codes[name] for name in texts]), values.T, policy), as_text(codes)
    if policy == "refuse" and combined.differ.any():
        raise MvflowError(
            f"{source}: {combined.differ.sum():,} feature name(s) occur more than once, with other values: "
            f"{listing(distinct[combined.differ])}. {POLICIES}, or correct the names (spreadsheets turn both "
            "MARC1 and MARCH1 into 1-Mar)."
        )
    notes.append(f"{len(again):,} feature name(s) occur more than once {outcome(policy)}: {listing(again)}.")
    return combined.values.T, distinct
