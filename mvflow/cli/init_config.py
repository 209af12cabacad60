"""For `mvflow init`: a commented configuration, and an account of what became of each file and column."""

import csv
import io
import json
import os
import re
import shutil
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvflow.bundled_files import bundled
from mvflow.errors import MvflowError, listing

if TYPE_CHECKING:
    from mvflow.cli.init_dataset import Dataset
    from mvflow.cli.init_files import Roles

_REASONS = {
    "samples": "labels for the observations",
    "time": "folded into (day, sensor, time_of_day)",
    "sensor": "what tells apart the rows of one time",
    "distances": "the matrix is square and symmetric, with a zero diagonal",
    "feature_names": "renames the features",
    "aggregate_by": "one observation for each combination",
    "duplicates": "copies are not independent observations",
    "min_count": "leaves out features that are hardly ever counted",
    "transform": "puts the observations on a common scale",
    "missing": "or refuse, drop_features, drop_observations, impute",
    "where": "the other groups have too few observations",
    "adjust_for": "compares each subject with itself",
    "strata": "labels are shuffled within these",
    "blocks": "the observations of each move together",
    "null": "too few observations to permute; this assumes roughly normal errors",
    "windows": "calibrated on the data's own history",
}
_WATCH = "Is anything wrong with the sensors? About 4 alarms a year, plus outages."
_DAYS_TO_WATCH = 98
"""Enough history to calibrate alarms on."""


@dataclass
class _Analysis:
    dataset: "Dataset"
    question: str
    settings: dict[str, Any]
    columns: list[str] = field(default_factory=list)


def copy_example(output: Path) -> list[str]:
    """Copy the bundled configuration and its data."""
    example = output.parent / "example"
    refuse_existing(output, example)
    with _writing(output):
        shutil.copytree(bundled("config") / "example", example, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copyfile(bundled("config") / "config.yaml", output)
    return [f"Wrote {output} and {example}{os.sep}: real leukemia gene expression, and synthetic sensors."]


def write_config(files: list[str], output: Path, given: dict[str, Any]) -> list[str]:
    """Read the files, write a configuration for them, and say what was found."""
    from mvflow.cli.init_dataset import study
    from mvflow.cli.init_files import sort_files
    from mvflow.io.sets import read_sets
    from mvflow.io.spec import DatasetSpec

    encoding = DatasetSpec.parse(given | {"path": files[0]}).encoding
    roles = sort_files([os.path.expanduser(name) for name in files], encoding)
    sets = {path: read_sets(path) for path in roles.sets}
    datasets: dict[str, Dataset] = {}
    analyses: dict[str, _Analysis] = {}
    sheets: dict[Path, str] = {}
    for path, sheet in roles.datasets.items():
        found = {"path": path, "samples": sheet, "feature_names": roles.feature_names.get(path)}
        name = _name(_telling_part(path, list(roles.datasets)), list(datasets))
        datasets[name] = dataset = study({key: value for key, value in found.items() if value} | given, sets)
        if dataset.draft.groups:
            target = output.parent / f"{name}_samples.csv"
            dataset.settings["samples"], sheets[target] = str(target), _sheet(dataset.draft.groups)
        for title, analysis in _analyses(name, dataset, output):
            analyses[_name(f"{name}_{title}", list(analyses))] = analysis
    refuse_existing(*sheets)
    with _writing(output):
        for target, text in (sheets | {output: _render(datasets, analyses, output)}).items():
            with open(target, "x", encoding="utf-8", errors="surrogateescape") as file:
                file.write(text)
    lines = [line for name, dataset in datasets.items() for line in _account(name, dataset, roles)]
    for path in roles.sets:
        if not any(path in dataset.sets for dataset in datasets.values()):
            lines.append(f"Left out {path}: {' '.join(d.unmatched[path] for d in datasets.values())}")
    lines += [f"Left out {path}: {reason}." for path, reason in roles.left_out.items()]
    lines.append(f"Wrote {listing([output, *sheets])}. The analyses are a first guess: read and edit them.")
    return lines


def _sheet(groups: dict[str, str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([("sample", "group"), *groups.items()])
    return text.getvalue()


def _analyses(name: str, dataset: "Dataset", output: Path) -> Iterator[tuple[str, _Analysis]]:
    """The draft, once for each file of sets that fits."""
    draft = dataset.draft
    extras = {
        Path(path).name: {"sets": _relative(path, output)} | keys for path, keys in dataset.sets.items()
    }
    for i, (title, extra) in enumerate((extras or {"overall": {}}).items()):
        settings = {"datasets": [name], **draft.settings, **extra}
        yield title, _Analysis(dataset, draft.question, settings, [] if i else draft.columns)
    if dataset.days >= _DAYS_TO_WATCH:
        yield "watch", _Analysis(dataset, _WATCH, {"datasets": [name], "windows": {"alarms_per_year": 4}})


def _account(name: str, dataset: "Dataset", roles: "Roles") -> Iterator[str]:
    """What became of each of a dataset's files and columns, and what was noticed."""
    from mvflow.io.columns import describe_columns

    path = dataset.settings["path"]
    yield f"{name}: {dataset.shape}"
    uses = {"path": "data", "samples": "sample sheet", "feature_names": "names of the features"}
    for key, use in uses.items():
        if key in dataset.settings:
            yield f"  {dataset.settings[key]}: {use}"
            yield from (f"    {line}" for line in describe_columns(dataset.columns.get(key, {})))
    yield from (f"  {part}: read with the data" for part, owner in roles.parts.items() if owner == path)
    yield from (f"  {sets}: sets of features" for sets in dataset.sets)
    yield from (f"  - {note}" for note in dataset.remarks)
    yield f"  {dataset.draft.question}"
    if drafted := dataset.remedies | dataset.draft.settings:
        yield "  Drafted " + "; ".join(f"{key}: {_yaml(value)}" for key, value in drafted.items())


def refuse_existing(*paths: Path) -> None:
    if present := [path for path in paths if os.path.lexists(path)]:
        raise MvflowError(
            f"{listing(present)} already exists, and nothing was changed. "
            "Move it, or choose another folder and name with --output."
        )


@contextmanager
def _writing(output: Path) -> Iterator[None]:
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise MvflowError(
            f"Cannot write {output}: {error.strerror}. Choose another place with --output."
        ) from None


def _telling_part(path: str, paths: list[str]) -> str:
    """Studies whose files have the same name are known by their folders."""
    namesakes = [other for other in paths if Path(other).name == Path(path).name]
    return str(Path(path).absolute().parent) if len(namesakes) > 1 else path


def _name(path: str, taken: list[str]) -> str:
    words = [
        re.sub(r"[^A-Za-z0-9]+", "_", part.partition(".")[0]).strip("_") for part in Path(path).parts[::-1]
    ]
    name = next(filter(None, words), "data").lower()[:60]
    return next(
        new for k in range(1, len(taken) + 2) if (new := f"{name}_{k}" if k > 1 else name) not in taken
    )


def _relative(path: str, output: Path) -> str:
    """A path as the configuration needs it. One that was given in full stays so."""
    return path if "://" in path or os.path.isabs(path) else os.path.relpath(path, output.parent)


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    plain = isinstance(value, str) and re.fullmatch(r"(\.*/|[A-Za-z_])[\w./-]*", value)
    is_keyword = str(value).lower() in ("y", "n", "yes", "no", "on", "off", "true", "false", "null")
    return value if plain and not is_keyword else json.dumps(value, ensure_ascii=False)


def _comment(text: str, indent: int) -> list[str]:
    margin = " " * indent + "# "
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 110, initial_indent=margin, subsequent_indent=margin + "  ")


def _entry(key: str, value: Any) -> str:
    single = isinstance(value, list) and len(value) == 1 and key != "datasets"
    reason = f"  # {_REASONS[key]}" if key in _REASONS else ""
    return f"    {key}: {_yaml(value[0] if single else value)}{reason}"


def _render(datasets: dict[str, "Dataset"], analyses: dict[str, _Analysis], output: Path) -> str:
    lines = ["# Written by `mvflow init`. Paths are relative to this file.", "seed: 1", "results: results"]
    lines += ["", "datasets:"]
    for name, dataset in datasets.items():
        lines += [f"  {_yaml(name)}:", *_comment(dataset.shape, 4)]
        if dataset.remarks:
            lines += _comment("Seen before the settings below were drafted, which may answer some of it:", 4)
        lines += [line for note in dataset.remarks for line in _comment(f"- {note}", 4)]
        for key, value in dataset.settings.items():
            is_file = key in ("path", "samples") or (key == "feature_names" and os.path.isfile(value))
            lines.append(_entry(key, _relative(value, output) if is_file else value))
    lines += ["", "analyses:"]
    for name, analysis in analyses.items():
        lines += [*_comment(analysis.question, 2), f"  {_yaml(name)}:"]
        lines += [_entry(key, value) for key, value in analysis.settings.items()]
        if "windows" not in analysis.settings:
            lines.append("    methods: [adaptive]  # `mvflow methods` lists the others")
        if "group_by" in analysis.settings:
            lines.append("    # pairwise: true  # also test each pair of groups")
            timed = "time_of_day" in analysis.dataset.sizes
            lines += ["    # over: time_of_day  # one test for each time"] * timed
        if analysis.columns:
            lines += _comment("Columns for `group_by`, `where`, `adjust_for` and `strata`:", 4)
            lines += [line for column in analysis.columns for line in _comment(f"  {column}", 4)]
        if analysis.columns and 0 < analysis.dataset.days < _DAYS_TO_WATCH:
            advice = (
                f"With {_DAYS_TO_WATCH} days of history, `windows: {{alarms_per_year: 4}}` can raise alarms."
            )
            lines += _comment(advice, 4)
        lines.append("")
    return "\n".join(lines)
