"""Quantifiers that write one file for each sample. A pattern joins the files into a matrix."""

import glob
import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io.parsing.numbers import is_number
from mvflow.io.parsing.table import Table, TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.text import open_bytes
from mvflow.io.readers.omics.bookkeeping import names_features, real_features
from mvflow.io.readers.omics.matrix import features_in_rows
from mvflow.io.samples import Classes, Sheet
from mvflow.io.spec import DatasetSpec


@dataclass(frozen=True)
class Quantifier:
    """A program, and the columns of its files: the identifiers first, and the counts last."""

    name: str
    columns: tuple[str, ...]
    has_header: bool = True


_STAR = Quantifier("STAR", ("gene", "unstranded", "forward", "reverse"), has_header=False)
_HTSEQ = Quantifier("HTSeq or the like", ("gene", "gene_name", "count"), has_header=False)
_WITH_HEADERS = [
    Quantifier("kallisto", ("target_id", "eff_length", "est_counts")),
    Quantifier("salmon", ("Name", "EffectiveLength", "TPM", "NumReads")),
    Quantifier("RSEM", ("transcript_id", "effective_length", "IsoPct", "expected_count")),
    Quantifier("RSEM", ("gene_id", "effective_length", "TPM", "expected_count")),
    Quantifier("StringTie", ("Gene ID", "Reference", "Coverage", "FPKM", "TPM")),
    Quantifier("STAR", ("gene_id", "stranded_first", "stranded_second", "unstranded")),
]
_COUNTS = re.compile(r"(?i)((raw|read|gene)[ _.]?)?counts?|reads|tpm|[fr]pkm")
_LARGEST_BYTES = 2**25
"""Far more than a list of genes with one count each."""
_PROGRAM_WORDS = re.compile(
    r"(?i)([._-]?(ReadsPerGene|abundance)|(^|[._-])(quant|genes?|isoforms|results?|out(put)?|counts?|htseq|kallisto"
    r"|(raw|filtered)_feature_bc_matrix|matrix|mtx|outs|salmon|rsem|star|tsv|csv|txt|tab|sf|gz|bz2|xz|zip))+[._-]?$"
)


def quantifier(path: str, start: str, spec: DatasetSpec) -> Quantifier | None:
    """The program that wrote a file that starts so, if it is one of these."""
    lines = [line.strip("\t;, ") for line in start[:4000].replace('"', "").split("\n")[:20]]
    rows = [re.split(r" *[\t;,] *", line) for line in lines if line]
    if spec.time or spec.step or spec.observations or len(rows) < 2:
        return None
    for found in _WITH_HEADERS:
        if any(set(map(squeezed, found.columns)) <= set(map(squeezed, row)) for row in rows[:8]):
            return found
    first, is_series = rows[0], glob.has_magic(spec.path)
    if is_series and len(first) == 2 and names_features(first[0]) and _COUNTS.fullmatch(first[1]):
        return Quantifier("a table of counts", tuple(first))
    body = list(itertools.dropwhile(lambda row: len(row) < 2 or row[0].endswith(":"), rows))
    if spec.header or not body or not is_number(body[0][-1]):
        return None
    if body[0][0] == "N_unmapped" and len(body[0]) == 4 and len(set(body[0][1:])) == 1:
        return _STAR
    if len(body[0]) == 2 or (len(body[0]) == 3 and not is_number(body[0][1])):
        is_named = (
            is_series and len(body[0]) == 2 and body[0][0][:1].isalpha() and not names_features(body[0][0])
        )
        if is_named or "no_feature" in start or _ends_in_tallies(path):
            return _HTSEQ
    return None


def _ends_in_tallies(path: str) -> bool:
    with open_bytes(path) as file:
        return b"no_feature" in file.read(_LARGEST_BYTES)[-1000:].replace(b"\0", b"")


def read_sample(
    path: str, program: Quantifier, spec: DatasetSpec, samples: Sheet | Classes | None
) -> xr.DataArray:
    """One sample's counts, or the column that `value` names."""
    notes: list[str] = []
    table = read_table(path, replace(TableOptions.of(spec), header=program.has_header), notes)
    if not program.has_header:
        if len(table.names) > len(program.columns):
            raise MvflowError(f"{path} has more columns than one sample's file has. Give it a header.")
        table.names = [*program.columns[: len(table.names) - 1], program.columns[-1]]
    wanted = spec.value or (_strand(table) if program is _STAR else program.columns[-1])
    column = table.find(wanted, "value")
    in_sheet = isinstance(samples, Sheet) and samples.table.search(spec.id or "") is not None
    key = table.find(spec.id if spec.id and not in_sheet else program.columns[0], "id")
    notes.append(
        f"Each file is one sample from {program.name}, whose column '{table.names[column]}' was read."
    )
    array = features_in_rows(table, key, [column], spec, notes, uses={"values": [column]}, additive=True)
    is_counts = not re.search(r"tpm|fpkm|length|pct|coverage", squeezed(table.names[column]))
    name = sample_name(path, spec, samples)
    return array.assign_coords(sample=np.array([name], dtype=object)).assign_attrs(counts=is_counts)


def _strand(table: Table) -> str:
    """STAR counts in three ways. A stranded library puts nearly all its reads on one strand."""
    forward, reverse = np.nansum(table.numbers([2, 3])[real_features(table.text(0), [])], axis=0)
    return "forward" if forward > 4 * reverse else "reverse" if reverse > 4 * forward else "unstranded"


def sample_name(path: str, spec: DatasetSpec, samples: Sheet | Classes | None) -> str:
    """The sample that a file holds: the part of its path that the pattern leaves open, less the program's words."""
    parts, pattern = Path(path).absolute().parts[::-1], Path(spec.path).parts[::-1]
    varying = [part for part, wild in zip(parts, pattern, strict=False) if re.search(r"[*?]|\[\w", wild)]
    names = [
        name
        for part in (varying if "**" not in pattern else []) or parts
        if (name := _PROGRAM_WORDS.sub("", part))
    ]
    if not names:
        return Path(path).name
    if isinstance(samples, Sheet):
        for name in names[: max(len(varying), 1)]:
            if listed := samples.named_in(name):
                return listed
    return names[0]
