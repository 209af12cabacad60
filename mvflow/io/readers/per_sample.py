"""Quantifiers that write one file for each sample. A pattern joins the files into a matrix."""

import glob
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io.parsing.table import Table, TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.text import read_bytes
from mvflow.io.readers.bookkeeping import real_features
from mvflow.io.readers.matrix import features_in_rows
from mvflow.io.samples import Classes, Sheet
from mvflow.io.spec import DatasetSpec


@dataclass(frozen=True)
class Quantifier:
    """A program, the start of its files, and their column of counts. `columns` names those without a header."""

    name: str
    start: str
    counts: str
    columns: tuple[str, ...] = ()


_STRANDS = ("unstranded", "forward", "reverse")
_PAIRS = Quantifier("HTSeq", r"([^\t\n]+\t([^\t\n]*\t)?\d+\n){3}", "count", ("gene", "gene_name", "count"))
_QUANTIFIERS = [
    Quantifier("kallisto", "target_id,length,eff_length,est_counts", "est_counts"),
    Quantifier("salmon", "Name,Length,EffectiveLength,TPM,NumReads", "NumReads"),
    Quantifier("RSEM", ".*,length,effective_length,expected_count,TPM", "expected_count"),
    Quantifier("StringTie", "Gene ID,Gene Name,Reference,Strand,Start,End,Coverage,FPKM,TPM", "TPM"),
    Quantifier("STAR", "(#.*\n)?gene_id,gene_name,gene_type,unstranded,stranded_first", "unstranded"),
    Quantifier("STAR", r"N_unmapped,(\d+),\1,\1\s*\nN_multimapping", "unstranded", ("gene", *_STRANDS)),
]
_PROGRAM_WORDS = re.compile(
    r"(?i)([._-]?(ReadsPerGene|abundance)|(^|[._-])(quant|genes?|isoforms|results?|out(put)?|counts?|htseq|kallisto"
    r"|(raw|filtered)_feature_bc_matrix|matrix|mtx|outs|salmon|rsem|star|tsv|csv|txt|tab|sf|gz|bz2|xz|zip))+[._-]?$"
)


def quantifier(path: str, start: str, spec: DatasetSpec) -> Quantifier | None:
    """The program that wrote a file that starts so, if it is one of these."""
    cells = re.sub(r" *[\t;,] *", ",", start[:1000].replace('"', ""))
    for found in _QUANTIFIERS:
        if re.match(found.start, cells):
            return found
    if re.match(_PAIRS.start, start) and not (spec.time or spec.step or spec.header or spec.observations):
        is_series = glob.has_magic(spec.path) and re.match(r"[A-Za-z][^\t]*\t\d+\n", start)
        if is_series or b"no_feature\t" in read_bytes(path):
            return _PAIRS
    return None


def read_sample(
    path: str, program: Quantifier, spec: DatasetSpec, samples: Sheet | Classes | None
) -> xr.DataArray:
    """One sample's counts, or the column that `value` names."""
    notes: list[str] = []
    table = read_table(path, replace(TableOptions.of(spec), header=not program.columns, totals=False), notes)
    if program.columns:
        if len(table.names) > len(program.columns):
            raise MvflowError(f"{path} has more columns than {program.name} writes. Give it a header.")
        table.names = [*program.columns[: len(table.names) - 1], program.columns[-1]]
    wanted = spec.value or (_strand(table) if _STRANDS[1] in program.columns else program.counts)
    column = table.find(wanted, "value")
    key = table.search(spec.id) if spec.id and spec.samples else table.find(spec.id, "id") if spec.id else 0
    notes.append(
        f"Each file is one sample from {program.name}, whose column '{table.names[column]}' was read."
    )
    array = features_in_rows(table, key or 0, [column], spec, notes, uses={"values": [column]}, additive=True)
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
