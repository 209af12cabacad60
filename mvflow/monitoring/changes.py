"""What changed since the run before: findings that are new, and findings that are gone."""

import datetime
import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvflow.analysis.columns import driver_names, upgraded
from mvflow.errors import MvflowError
from mvflow.storage.files import write_whole

log = logging.getLogger("mvflow")

FORMAT_VERSION = 1
_IDENTITY = ("analysis", "dataset", "hypothesis", "comparison", "method")
_VALUES = ("pvalue", "pvalue_fdr", "pvalue_fwer", "effect_size", "difference")


class Changes:
    def __init__(
        self, results: Mapping[tuple[str, str], xr.Dataset], failures: Sequence[Sequence[str]], history: Path
    ) -> None:
        """`results` are by analysis and dataset; a failure is an analysis, a dataset and a reason."""
        self.history = history
        earlier = self._earlier()
        before = {tuple(identity) for identity in earlier["findings"]}
        found = {
            tuple(finding[key] for key in _IDENTITY): finding
            for (analysis, dataset), each in results.items()
            for finding in _findings(analysis, dataset, upgraded(each))
        }
        failed = {(analysis, dataset) for analysis, dataset, _ in failures}
        # What a failed analysis found before is neither gone now, nor new when it recovers.
        self.findings = sorted(found.keys() | {identity for identity in before if identity[:2] in failed})
        new = [finding for identity, finding in found.items() if identity not in before]
        self.content: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds"),
            "previous_time": earlier["time"],
            "new": sorted(new, key=lambda finding: (finding["pvalue"], -(finding["effect_size"] or 0))),
            "gone": [dict(zip(_IDENTITY, key, strict=True)) for key in sorted(before - set(self.findings))],
            "unchanged": len(found) - len(new),
            "failed": [dict(zip(("analysis", "dataset", "reason"), each, strict=True)) for each in failures],
        }

    def _earlier(self) -> dict[str, Any]:
        path = self.history / "findings.json"
        try:
            state = json.loads(path.read_text("utf-8"))
            version, earlier = state["format_version"], {key: state[key] for key in ("time", "findings")}
        except (OSError, ValueError, KeyError, TypeError):
            if path.exists():
                log.warning("Warning: %s is damaged, so every finding counts as new.", path)
            return {"time": None, "findings": []}
        if version > FORMAT_VERSION:
            raise MvflowError(f"{path} was written by a later release of mvflow. Upgrade to go on with it.")
        return earlier

    def record(self, path: Path) -> None:
        """The findings come last: a run that dies earlier reports its news again, rather than never."""
        text, time = json.dumps(self.content, indent=1), self.content["time"]
        write_whole(self.history / f"changes-{time[:23].replace(':', '')}.json", text)
        write_whole(path, text)
        state = {"format_version": FORMAT_VERSION, "time": time, "findings": self.findings}
        write_whole(self.history / "findings.json", json.dumps(state))


def _findings(analysis: str, dataset: str, results: xr.Dataset) -> list[dict[str, Any]]:
    places = np.nonzero(results["pvalue_fdr"].values <= results.attrs["alpha"])
    columns = {dim: results[dim].values[at].tolist() for dim, at in zip(_IDENTITY[2:], places, strict=True)}
    columns |= {name: results[name].values[places].tolist() for name in _VALUES}
    columns["effect_size"] = [None if size != size else size for size in columns["effect_size"]]
    columns["drivers"] = [driver_names(names) for names in results["driver_list"].values[places]]
    return [
        {"analysis": analysis, "dataset": dataset, **dict(zip(columns, row, strict=True))}
        for row in zip(*columns.values(), strict=True)
    ]
