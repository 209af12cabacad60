"""From a file, or from Snakemake's `config`, to a validated configuration with absolute paths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from mvflow.analysis.window_settings import Windows
from mvflow.config.model import Config, ConfiguredAnalysis
from mvflow.config.yaml_text import read_yaml
from mvflow.errors import MvflowError
from mvflow.io.spec import DatasetSpec
from mvflow.settings import BadSettings, Settings

_HOMES: dict[str, type[Settings]] = {
    "in a dataset": DatasetSpec,
    "in an analysis": ConfiguredAnalysis,
    "in an analysis's `windows`": Windows,
    "at the top of the file": Config,
}


def load_config(path: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    try:
        document, lines = read_yaml(path)
    except MvflowError as error:
        if path.is_file() and path.suffix.lower() not in (".yaml", ".yml", ".json"):
            raise MvflowError(
                f"{error} If it holds data, `mvflow init {path}` drafts a configuration."
            ) from None
        raise
    if not isinstance(document, dict):
        raise MvflowError(
            f"{path} holds no settings. It needs `datasets:` and `analyses:`; see `mvflow init`."
        )
    try:
        return Config.parse({**document, **(overrides or {})}).resolved(path.absolute().parent)
    except BadSettings as error:
        raise MvflowError("\n".join(_located(*fault, path, lines) for fault in error.faults)) from None


def _located(place: tuple[str, ...], fault: str, path: Path, lines: Mapping[tuple[str, ...], int]) -> str:
    """Put the file, and the line of the innermost key that leads to a fault, before it."""
    known = [line for keys, line in lines.items() if place[: len(keys)] == keys]
    fault += _where_it_belongs(place)
    return f"{path}, line {max(known)}: {fault}" if known else f"{path}: {fault}"


def _where_it_belongs(place: tuple[str, ...]) -> str:
    """A sentence, for a key that exists but stands in the wrong section."""
    if len(place) == 1:
        section: type[Settings] = Config
    elif len(place) == 3 and place[0] in ("datasets", "analyses"):
        section = DatasetSpec if place[0] == "datasets" else ConfiguredAnalysis
    else:
        return ""
    homes = [home for home, settings in _HOMES.items() if place[-1] in settings.model_fields]
    return f" `{place[-1]}` belongs {homes[0]}." if homes and place[-1] not in section.model_fields else ""


def from_snakemake(config: Mapping[str, Any], files: Sequence[str | Path]) -> Config:
    """Snakemake has read its files as YAML 1.1 and forgotten where they lie, so find the one that this
    configuration came from and read it again. Keys changed since, as by `--config`, keep their new values.
    """
    for path in map(Path, reversed(files)):
        try:
            plain = yaml.safe_load(path.read_bytes())
        except (OSError, yaml.YAMLError):
            continue
        sections = [key for key in ("datasets", "analyses", "studies") if key in config]
        if isinstance(plain, dict) and any(plain.get(key) == config[key] for key in sections):
            return load_config(path, {key: value for key, value in config.items() if plain.get(key) != value})
    return Config.parse(dict(config), "config").resolved(Path.cwd())
