"""What became of each column of a table. Readers give this account as `attrs["columns"]`."""

from collections.abc import Iterable, Mapping, Sequence

from mvflow.errors import listing

Account = dict[str, list[str]]
"""For each use, the names of the columns that were put to it."""


def left_out(reason: str) -> str:
    """The use of columns that were not read."""
    return f"left out ({reason})"


def account(names: Sequence[str], uses: Mapping[str, Iterable[int]]) -> Account:
    """Name the columns of each use, given their positions. A column counts under its first use."""
    use_of: dict[int, str] = {}
    for use, columns in uses.items():
        use_of = dict.fromkeys(columns, use) | use_of
    found: Account = {}
    for i, name in enumerate(names):
        found.setdefault(use_of[i], []).append(name or f"column {i + 1}")
    return found


def describe_columns(columns: Account) -> list[str]:
    """A line for each use."""
    return [
        f"{use}: {listing(names, 12)}"
        if len(names) <= 12
        else f"{use}, {len(names):,} columns: {listing(names)}"
        for use, names in columns.items()
    ]
