"""Results of tasks as a reduction: each tile gives a chunk, chunks combine in any order, and `run` finalizes.

A chunk is flat arrays, so that it can be checkpointed and sent. `KIND/place` holds places in the table of results,
and each `KIND/FIELD` a value for each. `intervals/CONTRAST METHOD START` holds the max-T intervals of the block of
replicates from START.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mvflow.arrays import Floats
from mvflow.execution.runner import Arrays
from mvflow.kernels.tally import merge_intervals

Reduce = Callable[[Iterable[Any], str], Arrays]
"""Given tiles and the name of the stage, the combination of their chunks."""


def chunk(kind: str, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Arrays:
    """Each row is a place, and then the named fields."""
    columns = zip(*rows, strict=True)
    return {
        f"{kind}/{name}": np.array(values) for name, values in zip(("place", *names), columns, strict=True)
    }


def combine(chunks: Iterable[Arrays]) -> Arrays:
    """Intervals merge, exceedances add up, and all else is joined end to end."""
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for each in chunks:
        for key, values in each.items():
            if key.startswith("intervals/") and parts[key]:
                values = merge_intervals(parts[key].pop(), values)
            parts[key].append(values)
    combined = {key: np.concatenate(values) for key, values in parts.items()}
    return combined | _added_up(combined) if len(parts.get("counted/place", ())) > 1 else combined


def _added_up(joined: Arrays) -> Arrays:
    places, test = np.unique(joined["counted/place"], axis=0, return_inverse=True)
    counts = np.zeros(len(places), np.int64)
    np.add.at(counts, test, joined["counted/exceedances"])
    width, numbers = joined["counted/earliest"].shape[1], joined["counted/earliest"].ravel()
    owners = test.repeat(width)
    by_test = numbers[np.lexsort((numbers, owners))]
    first = np.searchsorted(np.sort(owners), np.arange(len(places)))
    earliest = by_test[first[:, None] + np.arange(width)]
    return {"counted/place": places, "counted/exceedances": counts, "counted/earliest": earliest}


def fields(result: Arrays, kind: str) -> Iterator[tuple[str, tuple[np.ndarray, ...], np.ndarray]]:
    """The name, the index into the table, and the values of each field of one kind."""
    for key, values in result.items():
        own, _, name = key.partition("/")
        if own == kind and name != "place":
            yield name, tuple(result[f"{kind}/place"].T), values


def records(result: Arrays, kind: str) -> Iterator[tuple[list[int], Any]]:
    """Each place of a kind whose one field is `json`, with its content."""
    places, texts = (result.get(f"{kind}/{name}", np.empty(0)).tolist() for name in ("place", "json"))
    return zip(places, map(json.loads, texts), strict=True)


def intervals_key(contrast: int, method: int, start: int) -> str:
    return f"intervals/{contrast} {method} {start}"


def intervals_by_family(result: Arrays) -> dict[tuple[int, int], Floats]:
    """By contrast and method. Blocks share no replicate, so their intervals need no merging."""
    blocks = defaultdict(list)
    for key, values in result.items():
        if key.startswith("intervals/"):
            contrast, method, _ = map(int, key.removeprefix("intervals/").split())
            blocks[contrast, method].append(values)
    return {family: np.concatenate(values) for family, values in blocks.items()}
