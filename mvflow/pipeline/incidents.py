"""incidents.tsv: one beside each monitored analysis's results, and one of them all beside the summary."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from mvflow.monitoring.incidents import incident_texts, watched
from mvflow.report.summary import as_tsv
from mvflow.storage.files import write_whole


def write_incidents(folder: Path, results: Mapping[tuple[str, str], xr.Dataset]) -> None:
    """`results` are by analysis and dataset. Where none is monitored, there is no file."""
    tables = [
        incident_texts(own).assign(analysis=analysis, dataset=dataset)
        for (analysis, dataset), own in results.items()
        if watched(own)
    ]
    if tables:
        write_whole(folder / "incidents.tsv", as_tsv(pd.concat(tables, ignore_index=True)))
    else:
        (folder / "incidents.tsv").unlink(missing_ok=True)
