"""Proteomics tables, such as MaxQuant's proteinGroups.txt, which give several quantities for each sample."""

import re

import numpy as np

from mvflow.errors import listing, unknown_name
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.samples import Classes, Sheet
from mvflow.io.spec import DatasetSpec

_QUANTITIES = {  # the most processed first; the group is the sample
    "LFQ intensity": r"LFQ[ ._]intensity[ ._](.+)",
    "Reporter intensity corrected": r"Reporter[ ._]intensity[ ._]corrected[ ._](.+)",
    "Ratio H/L normalized": r"Ratio[ ._]H[/._]L[ ._]normalized[ ._](.+)",
    "MaxLFQ Intensity": r"(.+) MaxLFQ Intensity",
    "Intensity": r"Intensity[ ._](.+)|(.+)(?<!MaxLFQ)(?<!Unique)(?<!Total)(?<!Razor) Intensity",
    "iBAQ": r"iBAQ[ ._](?!peptides)(.+)",
    "MS/MS count": r"MS[/._]MS[ ._]count[ ._](.+)",
}


def identifier_column(table: Table) -> int | None:
    """The column that lists the proteins."""
    heads = [squeezed(name) for name in table.names[:5000]]
    return next(
        (
            heads.index(head)
            for head in ("proteinids", "majorityproteinids", "proteinid", "protein")
            if head in heads
        ),
        None,
    )


def quantities(
    table: Table, columns: list[int], spec: DatasetSpec, samples: Sheet | Classes | None, notes: list[str]
) -> list[int]:
    """The columns of one quantity, renamed after their samples. Empty if this is not such a table."""
    if identifier_column(table) is None or spec.observations == "rows":
        return []
    found: dict[str, dict[int, str]] = {}
    for quantity, pattern in _QUANTITIES.items():
        matches = {
            i: match for i in columns if (match := re.fullmatch(pattern, table.names[i], re.IGNORECASE))
        }
        if len(matches) > 1:
            found[quantity] = {i: match[match.lastindex or 0] for i, match in matches.items()}
    if not found:
        return []
    sheet = samples if isinstance(samples, Sheet) else None
    in_full = {q: sheet.overlap([table.names[i] for i in own]) if sheet else 0 for q, own in found.items()}
    chosen = max(found, key=in_full.__getitem__)
    if spec.value is not None:
        chosen = next((q for q in found if squeezed(q) == squeezed(spec.value)), "")
        if not chosen:
            raise unknown_name(f"`value`: {table.source} has no quantity '{spec.value}'.", spec.value, found)
    others = [quantity for quantity in found if quantity != chosen]
    choice = f" `value` chooses another quantity: {listing(others)}." if others else ""
    notes.append(f"The {len(found[chosen]):,} columns of '{chosen}' were read as the samples.{choice}")
    if sheet and sheet.overlap(list(found[chosen].values())) > in_full[chosen]:
        for i, name in found[chosen].items():
            table.names[i] = name
    return list(found[chosen])


def unflagged(table: Table, flags: list[int], names: np.ndarray, notes: list[str]) -> np.ndarray:
    """Which rows are not marked in any of these columns, as decoys and contaminants are."""
    kept = np.ones(len(table), bool)
    for i in flags:
        marked = np.array([cell.casefold() in ("+", "true", "yes", "1") for cell in table.text(i)])
        marked &= ~np.isin(names, table.options.keep)
        if marked.any():
            notes.append(
                f"{marked.sum():,} row(s) are marked '{table.names[i]}', and were left out: "
                f"{listing(names[marked], 3)}."
            )
            kept &= ~marked
    return kept
