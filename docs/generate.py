"""Write the parts of the manual that come from the code: `make docs`. A test checks that they are current."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel

from mvflow.config.model import Config
from mvflow.methods.catalogue import facts
from mvflow.methods.registry import all_methods

ROOT = Path(__file__).resolve().parents[1]
MARK = "<!-- `make docs` writes the rest of this page from the code. -->\n"


def _cell(text: object) -> str:
    return " ".join(str(text).split()).replace("|", "\\|")


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def _keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        shown = (
            ""
            if default in (None, [], {}, "") or isinstance(default, BaseModel)
            else f"`{json.dumps(default, default=str)}`"
        )
        choices = [f"`{part}`" for part in _within(field.annotation) if isinstance(part, str)]
        unnamed = [choice for choice in choices if choice not in str(field.description)]
        meaning = f"{field.description}" + f" Choices: {', '.join(choices)}." * bool(unnamed)
        shown = "required" if field.is_required() else _cell(shown).replace('"', "")
        yield f"| `{name}` | {shown} | {_cell(meaning)} |"


def _sections(model: type[BaseModel], path: str) -> Iterator[str]:
    yield from (
        f"\n## {f'`{path}`' if path else 'Top level'}\n",
        "| Key | Default | Meaning |",
        "|---|---|---|",
    )
    yield from _keys(model)
    for name, field in model.model_fields.items():
        for inner in dict.fromkeys(
            p for p in _within(field.annotation) if isinstance(p, type) and issubclass(p, BaseModel)
        ):
            named = ".NAME" * (getattr(field.annotation, "__origin__", None) is dict)
            yield from _sections(inner, f"{path}.{name}{named}".lstrip("."))


def _methods() -> Iterator[str]:
    methods = sorted(all_methods().items())
    columns = ("designs", "needs", "statistic", "nulls", "invariant to", "source")
    yield from (
        "\n## All methods\n",
        f"| Method | Tests | {' | '.join(map(str.capitalize, columns))} |",
        "|---" * 8 + "|",
    )
    for name, method in methods:
        yield f"| `{name}` | {_cell(method.summary)} | {' | '.join(_cell(facts(method)[key]) for key in columns)} |"
    yield from ("\n## Options\n", "| Methods | Option | Default | Meaning |", "|---|---|---|---|")
    users: dict[str, list[str]] = {}
    for name, method in methods:
        for line in _keys(method.options):
            users.setdefault(line, []).append(f"`{name}`")
    yield from (f"| {', '.join(names)} {line}" for line, names in users.items())


def generated() -> dict[Path, str]:
    pages = {ROOT / "docs/configuration.md": _sections(Config, ""), ROOT / "docs/methods.md": _methods()}
    files = {
        path: path.read_text("utf-8").split(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for path, lines in pages.items()
    }
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}
    note = "# `make docs` writes this from mvflow.config.model, which also accepts shorthands that it does not show.\n"
    return files | {
        ROOT / "workflow/schemas/config.schema.yaml": note
        + yaml.safe_dump(schema, sort_keys=False, width=110)
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
