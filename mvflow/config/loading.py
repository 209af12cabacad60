"""From a file, or from Snakemake's `config`, to a validated configuration with absolute paths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from mvflow.config.model import Config
from mvflow.config.yaml_text import read_yaml
from mvflow.errors import MvflowError
from mvflow.settings import BadSettings


def load_config(path: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    document, lines = read_yaml(path)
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
    return f"{path}, line {max(known)}: {fault}" if known else f"{path}: {fault}"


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
