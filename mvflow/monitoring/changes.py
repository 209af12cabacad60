"""What changed since the run before: findings that are new or gone, and incidents that are new or over."""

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
from mvflow.monitoring.incidents import watched
from mvflow.storage.files import write_whole

log = logging.getLogger("mvflow")

FORMAT_VERSION = 1
_IDENTITY = ("analysis", "dataset", "hypothesis", "comparison", "method")
_INCIDENT = ("analysis", "dataset", "kind", "reason", "direction", "raised")
_VALUES = ("pvalue", "pvalue_fdr", "pvalue_fwer", "effect_size", "difference")
_WITHDRAWN = "Withdrawn, since the data or the settings have changed: "

Watched = dict[tuple[str, str], dict[str, Any]]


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
        states = {place: state for place, each in results.items() if (state := watched(each))}
        self.remembered = {
            "incidents": self._add_incidents(states, earlier.get("incidents", []), failed),
            "unwatched": self._add_unwatched(states, earlier.get("unwatched", [])),
        }

    def _add_incidents(self, states: Watched, earlier: list[Any], failed: set[tuple[str, str]]) -> list[Any]:
        """Returns what to remember: each incident's identity, and the incident itself while it is open.

        Those of an analysis that has no results now have not ended, and are not new when it is back.
        """
        before = {tuple(identity): was_open for identity, was_open in earlier}
        now = {tuple(each[key] for key in _INCIDENT): each for each in _entries(states, "incidents")}
        held = {identity: each for identity, each in before.items() if identity[:2] not in states}
        lasting = held | {identity: None if each["end"] else each for identity, each in now.items()}
        self.content |= {
            "new_incidents": [each for identity, each in now.items() if identity not in before],
            "open_incidents": [
                each
                for identity, each in lasting.items()
                if each and (identity in now or identity[:2] in failed)
            ],
            "ended_incidents": [
                now.get(identity)
                or each | {"outcome": "withdrawn", "description": _WITHDRAWN + each["description"]}
                for identity, each in before.items()
                if each and not lasting.get(identity)
            ],
        }
        return list(lasting.items())

    def _add_unwatched(self, states: Watched, earlier: list[Any]) -> list[Any]:
        """Returns what to remember: each cause with each sensor or window that it concerns."""
        before = set(map(tuple, earlier))
        now = {identity for identity in before if identity[:2] not in states}
        self.content["unwatched"] = []
        for each in _entries(states, "unwatched"):
            names = each["sensors"] + each.get("windows", []) or [""]
            own = {(each["analysis"], each["dataset"], each["cause"], name) for name in names}
            self.content["unwatched"].append(each | {"new": not own <= before})
            now |= own
        return sorted(now)

    def _earlier(self) -> dict[str, Any]:
        path = self.history / "findings.json"
        try:
            state = json.loads(path.read_text("utf-8"))
            version, earlier = (
                state["format_version"],
                state | {key: state[key] for key in ("time", "findings")},
            )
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
        state = {"format_version": FORMAT_VERSION, "time": time, "findings": self.findings} | self.remembered
        write_whole(self.history / "findings.json", json.dumps(state))


def _entries(states: Watched, key: str) -> list[dict[str, Any]]:
    return [
        {"analysis": analysis, "dataset": dataset} | {name: each[name] for name in each if name != "picture"}
        for (analysis, dataset), state in states.items()
        for each in state[key]
    ]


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
