"""For `mvflow init`: a first analysis for each dataset, written as a commented configuration."""

import csv
import io
import json
import os
import re
import shutil
import tempfile
import textwrap
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvflow.bundled_files import bundled
from mvflow.errors import MvflowError, listing

if TYPE_CHECKING:
    import xarray as xr

_LIKELY = re.compile(r"group|class|condition|treatment|label|weekday|strain|genotype|diagnosis|disease|type")
_INCIDENTAL = ("file", "split", "week", "month")
_REASONS = {
    "samples": "labels for the observations",
    "time": "folded into (day, sensor, time_of_day)",
    "sensor": "what tells apart the rows of one time",
    "duplicates": "copies are not independent observations",
    "transform": "the values look like raw counts",
    "missing": "or refuse, drop_features, drop_observations, impute",
}


@dataclass
class _Dataset:
    name: str
    settings: dict[str, Any]
    shape: str = ""
    notes: list[str] = field(default_factory=list)
    question: str = ""
    analysis: dict[str, Any] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    sheet: str | None = None
    """The text of a sample sheet to write beside the configuration."""


def copy_example(output: Path) -> list[str]:
    """Copy the bundled configuration and its data."""
    example = output.parent / "example"
    _refuse_existing(output, example)
    with _writing(output):
        shutil.copytree(bundled("config") / "example", example, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copyfile(bundled("config") / "config.yaml", output)
    return [f"Wrote {output} and {example}{os.sep}: real leukemia gene expression, and synthetic sensors."]


def write_config(files: list[str], output: Path, given: dict[str, Any]) -> list[str]:
    """Read the files, write a configuration for them, and say what was found."""
    from mvflow.cli.init_files import sort_files
    from mvflow.io.sets import read_sets
    from mvflow.io.spec import DatasetSpec

    _refuse_existing(output)
    encoding = DatasetSpec.parse(given | {"path": files[0]}).encoding
    roles = sort_files([os.path.expanduser(name) for name in files], encoding)
    members = {path: set().union(*read_sets(path).members.values()) for path in roles.sets}
    datasets: list[_Dataset] = []
    analyses: dict[str, tuple[_Dataset, dict[str, Any]]] = {}
    unused = set(roles.sets)
    for path, sheet in roles.datasets.items():
        settings = {"path": path} | ({"samples": sheet} if sheet else {}) | given
        dataset = _Dataset(_name(path, [other.name for other in datasets]), settings)
        features = _study(dataset, output)
        datasets.append(dataset)
        for sets, names in members.items():
            exact = bool(names & features)
            if exact or {name.casefold() for name in names} & {name.casefold() for name in features}:
                keys = {"sets": _relative(sets, output)} | ({} if exact else {"ignore_case": True})
                analyses[_name(f"{dataset.name}_{Path(sets).name}", list(analyses))] = dataset, keys
                unused.discard(sets)
        if not any(owner is dataset for owner, _ in analyses.values()):
            analyses[_name(f"{dataset.name}_overall", list(analyses))] = dataset, {}
    sheets = {Path(d.settings["samples"]): d.sheet for d in datasets if d.sheet is not None}
    _refuse_existing(*sheets)
    with _writing(output):
        for target, text in (sheets | {output: _render(datasets, analyses, output)}).items():
            with open(target, "x", encoding="utf-8") as file:
                file.write(text)
    lines = []
    for dataset in datasets:
        lines += [f"{dataset.name}: {dataset.shape}", *(f"  - {note}" for note in dataset.notes)]
    if unused:
        lines.append(f"Left out, because no member is among the features: {listing(sorted(unused))}.")
    lines.append(f"Wrote {listing([output, *sheets])}. The analyses are a first guess: read and edit them.")
    return lines


def _refuse_existing(*paths: Path) -> None:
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


def _study(dataset: _Dataset, output: Path) -> set[str]:
    """Read a dataset, settle its settings and its first analysis, and give the names of its features."""
    from mvflow.io import checks
    from mvflow.io.ingest import ingest, open_dataset
    from mvflow.io.spec import DatasetSpec
    from mvflow.io.suggest import suggest

    dataset.settings |= suggest(dataset.settings)
    spec = DatasetSpec.parse(dataset.settings).resolved(Path.cwd())
    with tempfile.TemporaryDirectory() as scratch:
        array = open_dataset(spec, ingest(spec, Path(scratch, "data.zarr")))
        seen = checks.survey(array)
        dataset.notes = list(dict.fromkeys([*array.attrs["notes"], *checks.findings(array, spec, seen)]))
    dataset.shape = " x ".join(f"{size:,} {dim}" for dim, size in array.sizes.items())
    dataset.settings = dataset.settings | checks.remedies(array, spec, seen) | dataset.settings
    _choose_analysis(dataset, array, output)
    return set(array[array.dims[1]].values)


def _choose_analysis(dataset: _Dataset, array: "xr.DataArray", output: Path) -> None:
    from mvflow.io.labelled import clock_seconds, identifiers, observation_labels

    counts = {name: Counter(filter(None, column)) for name, column in observation_labels(array).items()}
    counts = {name: found for name, found in counts.items() if 1 < len(found) <= min(30, len(array) / 1.5)}
    dataset.columns = [
        f"{name}: {listing(f'{k} ({n})' for k, n in c.most_common())}" for name, c in counts.items()
    ]
    usable = {name: [label for label, n in found.items() if n >= 3] for name, found in counts.items()}
    usable = {name: labels for name, labels in usable.items() if len(labels) > 1 and name not in _INCIDENTAL}
    clocks = clock_seconds(array["time_of_day"].values) if "time_of_day" in array.dims else None
    if usable:
        name = min(usable, key=lambda name: (not _LIKELY.search(name.casefold()), len(counts[name])))
        dataset.question, dataset.analysis = f"Do the groups of '{name}' differ?", {"group_by": name}
        if len(usable[name]) < len(counts[name]):
            dataset.analysis["where"] = {name: usable[name]}
    elif clocks is not None and len(clocks) > 1:
        places = [int(abs(clocks - hours * 3600).argmin()) for hours in (8.5, 17.5)]
        times = list(array["time_of_day"].values[places if places[0] != places[1] else [0, -1]])
        dataset.question = f"Does {times[0]} differ from {times[1]}, day by day?"
        dataset.analysis = {"paired": {"time_of_day": times}}
    elif "samples" not in dataset.settings and (groups := _groups_in_names(list(identifiers(array)))):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([("sample", "group"), *groups.items()])
        dataset.sheet = text.getvalue()
        dataset.settings["samples"] = str(output.parent / f"{dataset.name}_samples.csv")
        dataset.question = "Do the groups differ? They were guessed from the samples' names: check the sheet."
        dataset.analysis = {"group_by": "group"}
    else:
        dataset.question = (
            "No labels give groups, so this only asks whether the values are centred on 0. "
            "To compare groups, give the dataset a sheet in `samples`, and replace `center` with `group_by`."
        )
        dataset.analysis = {"center": 0}


def _groups_in_names(ids: list[str]) -> dict[str, str]:
    """The groups of names such as HBR_1 and UHR_2, if there are several with several members each."""
    groups = {name: re.sub(r"(?i)[-_. ]*(rep)?\d+$", "", name) for name in ids}
    sizes = Counter(groups.values())
    return groups if 1 < len(sizes) <= 12 and min(sizes.values()) > 1 and "" not in sizes else {}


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


def _render(
    datasets: list[_Dataset], analyses: dict[str, tuple[_Dataset, dict[str, Any]]], output: Path
) -> str:
    lines = ["# Written by `mvflow init`. Paths are relative to this file.", "seed: 1", "results: results"]
    lines += ["", "datasets:"]
    for dataset in datasets:
        lines += [f"  {_yaml(dataset.name)}:", *_comment(dataset.shape, 4)]
        lines += [line for note in dataset.notes for line in _comment(note, 4)]
        for key, value in dataset.settings.items():
            value = _relative(value, output) if key in ("path", "samples") else value
            value = value[0] if isinstance(value, list) and len(value) == 1 else value
            lines.append(f"    {key}: {_yaml(value)}" + (f"  # {_REASONS[key]}" if key in _REASONS else ""))
    lines += ["", "analyses:"]
    for name, (dataset, extra) in analyses.items():
        lines += [*_comment(dataset.question, 2), f"  {_yaml(name)}:"]
        keys = {"datasets": [dataset.name], **dataset.analysis, **extra}
        lines += [f"    {key}: {_yaml(value)}" for key, value in keys.items()]
        lines.append("    methods: [adaptive]  # `mvflow methods` lists the others")
        if "group_by" in keys:
            lines.append("    # pairwise: true  # also test each pair of groups")
            lines += ["    # over: time_of_day  # one test for each time"] * ("time_of_day" in dataset.shape)
        if dataset.columns and next(n for n, (d, _) in analyses.items() if d is dataset) == name:
            lines += _comment("Columns for `group_by`, `where` and `strata`:", 4)
            lines += [line for column in dataset.columns for line in _comment(f"  {column}", 4)]
        lines.append("")
    return "\n".join(lines)
