"""The summary table, packed for the script in the page."""

import base64
import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvflow.report.summary import coded, is_numeric, text_cell
from mvflow.report.view import View

MOST_ROWS = 100_000


@dataclass(frozen=True)
class PackedTable:
    data: str
    """JSON, gzipped and in base 64. No name in it can be mistaken for markup."""
    rows: int
    left_out: int


def packed_table(table: pd.DataFrame, views: Sequence[View], meanings: dict[str, str]) -> PackedTable:
    """`table` holds the rows of the views and then the failures. Of too many rows, the strongest are kept."""
    tested = sum(view.found.size for view in views)
    found = np.concatenate([*(view.found.ravel() for view in views), np.zeros(len(table) - tested, bool)])
    by_view = (np.broadcast_to(view.enriched[:, :, None], view.found.shape).ravel() for view in views)
    enriched = np.concatenate([*by_view, np.zeros(len(table) - tested, bool)])
    left_out = max(0, len(table) - MOST_ROWS)
    if left_out:
        failed = np.arange(len(table)) >= tested
        kept = np.sort(np.lexsort((table["pvalue"].to_numpy(), ~found, ~enriched, ~failed))[:MOST_ROWS])
        table, found, enriched = table.iloc[kept], found[kept], enriched[kept]
    columns = []
    for name, column in table.items():
        codes, texts = coded(column)
        numeric = is_numeric(column)
        cells = (
            {} if numeric else {i: cell for i, text in enumerate(texts) if (cell := text_cell(text)) != text}
        )
        columns.append(
            {
                "name": name,
                "meaning": meanings.get(str(name), ""),
                "numeric": numeric,
                "texts": texts,
                "cells": cells,
                "steps": np.diff(codes, prepend=0).tolist(),  # mostly 0 or 1, which compresses well
            }
        )
    marks = {"found": found.astype(int).tolist(), "enriched": enriched.astype(int).tolist()}
    content = json.dumps({"columns": columns, **marks}, separators=(",", ":"))
    return PackedTable(
        base64.b64encode(gzip.compress(content.encode(), 4, mtime=0)).decode(), len(table), left_out
    )
