"""YAML read as the text that was typed.

YAML 1.1 would make 17:30 a number, NO a boolean and 01005 an octal. Here every scalar stays text, and
the model converts it where a key asks for a number or a switch. Tags construct nothing.
"""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mvflow.errors import MvflowError, nearest

MOST_BYTES = 8 * 2**20
MOST_DEPTH = 32
MOST_VALUES = 1_000_000
"""With aliases expanded."""


def read_yaml(path: Path) -> tuple[Any, dict[tuple[str, ...], int]]:
    """The document, and the line of each key by its path."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        beside = nearest(path.name, sorted(other.name for other in path.parent.glob("*.y*ml")))
        raise MvflowError(f"{path} does not exist. {beside} `mvflow init` writes a configuration.") from None
    except OSError as error:
        raise MvflowError(f"Cannot read {path}: {error.strerror}. Give the path of a YAML file.") from None
    if len(raw) > MOST_BYTES:
        raise MvflowError(
            f"{path} is over {MOST_BYTES >> 20} MB, too large for a configuration. Put sets in a GMT file."
        )
    try:
        return parse_yaml(raw.decode("utf-16" if raw[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise MvflowError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except MvflowError as error:
        raise MvflowError(f"{path}, {error}") from None


def parse_yaml(text: str) -> tuple[Any, dict[tuple[str, ...], int]]:
    reader = _Reader()
    try:
        reader.events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        documents = [
            reader.value(next(reader.events), ())
            for e in reader.events
            if isinstance(e, yaml.DocumentStartEvent)
        ]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise MvflowError(
            f"line {mark.line + 1 if mark else 1}: this is not valid YAML ({problem}). Indent with spaces, and "
            "put quotes around text that holds a colon or starts with one of * & [ { % @."
        ) from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise MvflowError("after '---': a second document begins. Keep one configuration in a file.")
    return (documents or [None])[0], reader.lines


@dataclass
class _Reader:
    events: Any = None
    values: int = 0
    anchors: dict[str, tuple[Any, int]] = field(default_factory=dict)
    lines: dict[tuple[str, ...], int] = field(default_factory=dict)

    def value(self, event: Any, path: tuple[str, ...]) -> Any:
        before = self.values
        self.values += 1
        if len(path) > MOST_DEPTH:
            raise _fault(event, f"settings are nested more than {MOST_DEPTH} deep. Check the brackets.")
        found: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _fault(
                    event, f"*{event.anchor} refers to no earlier anchor. If it is text, put it in quotes."
                )
            found, size = self.anchors[str(event.anchor)]
            self.values += size
        elif isinstance(event, yaml.ScalarEvent):
            found = None if not event.style and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            found = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                found.append(self.value(item, (*path, str(len(found)))))
        else:
            found = self.mapping(path)
        if self.values > MOST_VALUES:
            raise _fault(
                event, f"with its aliases the file holds over {MOST_VALUES:,} values. Use fewer aliases."
            )
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = found, self.values - before
        return found

    def mapping(self, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise _fault(key, "a key must be plain text. Check the brackets and the indentation.")
            if key.value in own:
                raise _fault(
                    key, f"'{key.value}' is given twice, and one would be lost. Rename or remove one."
                )
            self.lines[*path, key.value] = _line(key)
            own[key.value] = self.value(next(self.events), (*path, key.value))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise _fault(key, "'<<' merges mappings only. Point it at an anchor of keys and values.")
            own |= {name: value for name, value in other.items() if name not in own}
        return own


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _fault(event: Any, message: str) -> MvflowError:
    return MvflowError(f"line {_line(event)}: {message}")
