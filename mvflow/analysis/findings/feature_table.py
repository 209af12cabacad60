"""Every feature's effect as a table, and as the text in which results keep it.

It is an attribute of the results: a variable on a further dimension would multiply the rows of `to_dataframe()`.
"""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from mvflow.stats.multiplicity import false_discovery_rate

MOST_ROWS = 2_000_000
FEATURE_COLUMNS = {
    "comparison": "As in the summary.",
    "over": "The value of `over`, where that divides the observations.",
    "feature": "The feature's name.",
    "effect": "Its adjusted difference from `reference`, or its slope, in the data's units. For more than two "
    "groups, the range of their means.",
    "direction": "`up` or `down`, where the comparison has a direction.",
    "reference": "What `effect` is measured against.",
    "zscore": "Its moderated t or F statistic as a normal deviate, signed like `effect`.",
    "pvalue": "The two-sided p-value of that, which assumes roughly normal errors.",
    "pvalue_fdr": "Corrected by Benjamini-Hochberg over the comparison's features.",
    "leading": "Whether it is a leading feature of the sets that hold it.",
}


def packed_part(
    labels: dict[str, str], effects: np.ndarray, zscores: np.ndarray, leading: np.ndarray
) -> dict[str, str]:
    """One contrast. `labels` are its `comparison`, `over` and `reference`; without a reference it has no signs."""
    return labels | {"values": _pack(np.array([effects, zscores, leading], "<f4").tobytes())}


def packed_features(names: Sequence[str], parts: Sequence[dict[str, str]]) -> str:
    return json.dumps({"format": 1, "names": _pack(json.dumps(names).encode()), "parts": parts})


def feature_table(results: xr.Dataset) -> pd.DataFrame:
    """A row for each feature in each of the results' comparisons, strongest first.

    It has no rows for windows, distances, pooled results, or the results of release 0.1.
    """
    stored = json.loads(results.attrs.get("features", '{"parts": []}'))
    wanted = set(np.atleast_1d(results["comparison"].values).tolist())
    parts = [part for part in stored["parts"] if part["comparison"] in wanted]
    if not parts:
        return pd.DataFrame(columns=list(FEATURE_COLUMNS))
    names = np.array(json.loads(_unpack(stored["names"])), object)
    return pd.concat([_rows(names, part) for part in parts], ignore_index=True)


def _rows(names: np.ndarray, part: dict[str, Any]) -> pd.DataFrame:
    effects, zscores, leading = np.frombuffer(_unpack(part["values"]), "<f4").reshape(3, -1).astype(float)
    effects, zscores = _seven_digits(effects), _seven_digits(zscores)
    pvalues, corrected = 2 * ndtr(-np.abs(zscores)), np.full(len(names), np.nan)
    if (known := np.isfinite(pvalues)).any():
        corrected[known] = false_discovery_rate(pvalues[known], "bh")
    ways = np.select([effects > 0, effects < 0], ["up", "down"], "") if part["reference"] else ""
    columns = part | {"feature": names, "effect": effects, "direction": ways, "zscore": zscores}
    columns |= {"pvalue": pvalues, "pvalue_fdr": corrected, "leading": leading > 0}
    rows = pd.DataFrame({name: columns[name] for name in FEATURE_COLUMNS})
    return rows.iloc[np.argsort(-np.abs(zscores), kind="stable")]


def _seven_digits(values: np.ndarray) -> np.ndarray:
    """Those that single precision holds."""
    return np.array([float(f"{value:.7g}") for value in values.tolist()])


def _pack(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 1)).decode()


def _unpack(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))
