"""What is needed to repeat a run."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import yaml

from mvflow.report.run import Run


@dataclass(frozen=True)
class Provenance:
    seeds: list[int]
    versions: list[str]
    computed: list[str]
    """The first and last time at which a store was written, or the only one."""
    inputs: list[tuple[str, str]]
    """Paths with their fingerprints."""
    configuration: str


def provenance(run: Run) -> Provenance:
    attrs = [store.attrs for store in (*run.results.values(), *run.studies.values())]

    def pairs(key: str) -> list[tuple[str, str]]:
        texts = dict.fromkeys(each[key] for each in attrs if key in each)
        return list(dict.fromkeys(pair for text in texts for pair in json.loads(text).items()))

    times = sorted({each["created"][:16].replace("T", " ") for each in attrs if "created" in each})
    settings = [run.configuration] if run.configuration else map(_keywords, attrs)
    return Provenance(
        seeds=list(dict.fromkeys(each["seed"] for each in attrs)),
        versions=[f"{name} {version}" for name, version in pairs("versions")],
        computed=list(dict.fromkeys(times[:1] + times[-1:])),
        inputs=[(_without_logins(path), fingerprint) for path, fingerprint in pairs("inputs")],
        configuration=_without_logins(_as_yaml(settings)),
    )


def _without_logins(text: str) -> str:
    """Reports get passed around, and the URL of a store may hold a password."""
    return re.sub(r"://[^/\s:]*:[^/\s]*@", "://", text)


def _keywords(attrs: dict[Any, Any]) -> dict[str, Any]:
    """The settings of a call to `compare_many`. Sets that were passed in are counted, not listed."""
    settings = json.loads(attrs.get("settings", "{}"))
    if isinstance(settings.get("sets"), dict):
        settings["sets"] = f"{len(settings['sets']):,} sets, listed in attrs['settings']"
    return {key: value for key, value in settings.items() if value not in (None, [], {})}


def _as_yaml(documents: Iterable[dict[str, Any]]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump_all(
        documents, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
