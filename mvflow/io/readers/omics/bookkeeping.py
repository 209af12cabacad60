"""What a matrix holds beside its measurements: tallies, decoys, annotations, and facts about the samples."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvflow.errors import listing
from mvflow.io.labelled import as_text
from mvflow.io.parsing.numbers import is_gap, is_number
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import FEATURE_HEADER, ID_HEADER, squeezed
from mvflow.io.samples import NO_LABEL, Classes, Sheet
from mvflow.io.spec import DatasetSpec

_NOT_FEATURES = {
    "an aligner's tallies": re.compile(
        r"__.*|X__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
        r"|no_feature|too_low_aQual|not_aligned|alignment_not_unique|N_(unmapped|multimapping|noFeature|ambiguous)"
        r"|Unassigned_[A-Z]\w+|UNMAPPED|UNINTEGRATED(\|.*)?|UNGROUPED(\|.*)?|\*"
    ),
    "decoys or contaminants": re.compile(
        r"(REV__|CON__|DECOY_|contam_|(?i:rev|decoy|reverse)_(sp|tr)\||(sp\|)?Cont_[A-Z]\d).*"
    ),
}
FLAG_HEADER = re.compile(r"reverse|(is)?decoy|(potential|is)?contaminant|onlyidentifiedbysite")
"""Columns that mark the rows which a search engine doubts."""

_ANNOTATION = re.compile(
    r"(gene|transcript|tx|exon|feature|sequence|eff|effective|union)?(length|len|width)(bp|kb)?"
    r"|(gene|tx|chrom)?(start|end|stop)(position|pos)?(bp)?|chr|chrom|chromosome(name)?|strand|pos|position"
    r"|(entrez|ncbi)(gene)?(id)?|geneid|(ncbi)?tax(onomy)?id|gc(content|percent)?|copies|(n|numberof)?exons|exoncount|(pct|percent)gc|confidence"
    r"|basemean|aveexpr|log2?(fc|foldchange|cpm)|foldchange|lfcse|stat|(adj)?[pq]val(ue)?|padj|fdr"
    r"|(row|average)?(mz|rt|retentiontime)(min|med|max)?|mass|(mw|molweight)(kda)?|score|charge"
    r"|(numberof|n|unique|razorunique)?(peptides|proteins|psms)|n(proteotypic)?sequences|(sequence)?coverage"
    r"|(row|grand)?(total|sum|mean|average|median)"
)
_LABEL = re.compile(r"group|class|label|condition|treatment|batch|cluster|replicate|sex|subject|target")
_COVARIATE = re.compile(
    r"age(at\w+|in\w+|years?|yrs?|y|months?|weeks?|days?)?|bmi(kgm2)?|(body)?weight(kg|g)?|height(cm|m)?|gender"
    r"|rin|pmi|smok(er|ing)(status)?|stage|grade|dose|day|week|year|time(point)?|visit|donor|site|plate|lane|run"
    r"|(run|injection)order|lib(rary)?size|(total|n)(counts|reads|genes)|n(count|feature)rna|percentmt"
    r"|genotype|phenotype|diagnosis|disease|status|tissue|(cell|sample)?type|response|outcome|survival(time)?"
)
_TOTAL = re.compile(r"(?i)(grand |row )?(totals?|sum)")
_GENE_LIKE = re.compile(r"[A-Z][A-Z\d.-]+|[A-Z][a-z]{1,4}|\S*\d\S*")
_MORE_FEATURES = re.compile(
    r"ensgene|(majority)?protein(ids|groups?)|(metabolite|compound|peptide|mirna)s?(id|name)?"
    r"|genefamily|cladename"
)


def names_features(header: str) -> bool:
    """Whether a column lists features, to judge by its name."""
    return bool(FEATURE_HEADER.fullmatch(squeezed(header)) or _MORE_FEATURES.fullmatch(squeezed(header)))


def real_features(
    names: Sequence[str] | np.ndarray, notes: list[str], keep: Sequence[str] = ()
) -> np.ndarray:
    """Which names are not those of tallies, decoys or contaminants."""
    kept, texts = np.ones(len(names), bool), np.asarray(names, dtype=object)
    for what, pattern in _NOT_FEATURES.items():
        found = np.array([pattern.fullmatch(name) is not None for name in texts], bool)
        if found.any() and "no_feature" in texts[found]:  # as HTSeq wrote them before version 0.5.4
            found |= texts == "ambiguous"
        found &= ~np.isin(texts, keep)
        if found.any() and not found.all():
            notes.append(
                f"{found.sum():,} feature(s) are {what}, and were left out: {listing(texts[found])}."
            )
            kept &= ~found
    return kept


def is_annotation(header: str) -> bool:
    """Whether a column beside the samples describes the features, to judge by its name."""
    return bool(_ANNOTATION.fullmatch(squeezed(header)) or FLAG_HEADER.fullmatch(squeezed(header)))


def is_label_name(name: str) -> bool:
    """Whether a column of numbers is a code and not a measurement, to judge by its name."""
    return bool(_LABEL.fullmatch(squeezed(name)) or ID_HEADER.fullmatch(squeezed(name)))


def describes_samples(name: str) -> bool:
    """Whether a name is that of a fact about the samples, such as their group or age."""
    return bool(_LABEL.fullmatch(plain := squeezed(name)) or _COVARIATE.fullmatch(plain))


def totals(values: np.ndarray, names: np.ndarray, keep: Sequence[str]) -> list[int]:
    """The columns that are called a total, and are the sum of the others."""
    named = [
        i for i, name in enumerate(names) if _TOTAL.fullmatch(name) and name not in keep and len(names) > 3
    ]
    return [i for i in named if np.allclose(2 * values[:, i], np.nansum(values, axis=1), rtol=1e-3)]


def covariates(
    values: np.ndarray, names: Sequence[str] | np.ndarray, notes: list[str], keep: Sequence[str]
) -> list[int]:
    """The features that certainly describe the samples, as age does beside genes. Doubtful ones get a note."""
    suspects = [i for i, name in enumerate(names) if describes_samples(name) and name not in keep]
    if not suspects or len(others := np.delete(np.arange(len(names)), suspects)[:2000]) < 5:
        return []
    genes = len(others) >= 100 or (
        len(others) >= 10 and np.mean([bool(_GENE_LIKE.fullmatch(names[i])) for i in others]) > 0.8
    )
    certain = [i for i in suspects if genes and not _could_be_gene(names[i], values[:, i], values[:, others])]
    if certain:
        notes.append(
            f"{len(certain):,} name(s) describe the samples, and were read as labels, not as features: "
            f"{listing(names[i] for i in certain)}."
        )
    if doubtful := [names[i] for i in suspects if i not in certain]:
        notes.append(
            f"{listing(doubtful)} may describe the samples, but will be tested as feature(s). "
            "If so, list them under `labels`."
        )
    return certain


def _could_be_gene(name: str, own: np.ndarray, others: np.ndarray) -> bool:
    """Whether a feature has values like the others'. Among counts, it must also be spelt as a symbol is."""
    own, others = own[np.isfinite(own)], others[np.isfinite(others)]
    if not (own.size and others.size) or squeezed(name).startswith("bmi"):
        return False
    if (own % 1 == 0).all() and own.any() and (not name.isupper() or (others % 1 != 0).mean() > 0.5):
        return False
    reach = np.ptp(others) / 2
    return bool(others.min() - reach <= np.median(own) <= others.max() + reach)


def without_label_rows(
    table: Table, columns: list[int], spec: DatasetSpec, samples: Sheet | Classes | None, notes: list[str]
) -> tuple[Table, dict[str, list[str]]]:
    """Take out the rows that label the columns, such as MetaboAnalyst's `Label`, and give their cells by name."""
    if spec.observations == "rows" or not table.has_header or len(columns) < 3 or len(table) < 2:
        return table, {}
    names, labels, rows = table.text(columns[0]), {}, list[int]()
    if not names[0] and not any(map(is_number, _row(table, 0, columns[:200]))) and "group" not in names:
        names[0] = "group"
    declared = [name for name in spec.labels if name in names and table.search(name) is None]
    in_columns = spec.observations == "columns" or names_features(table.names[columns[0]])
    in_columns = in_columns or (
        isinstance(samples, Sheet) and samples.overlap(table.names) > len(columns) / 2
    )
    suspects = {row for row, name in enumerate(names) if describes_samples(name)}
    last = _row(table, max(set(range(len(table))) - suspects, default=0), columns[1:200])
    numeric = [i for i, cell in zip(columns[1:200], last, strict=True) if is_number(cell) or is_gap(cell)]
    markers = {marker.casefold() for marker in spec.missing_value}

    def given(row: int) -> list[str]:
        return [
            cell for cell in _row(table, row, numeric) if not is_gap(cell) and cell.casefold() not in markers
        ]

    for row, name in enumerate(names[:-1]):
        if not _holds_labels(name, given(row), in_columns, bool(rows)):
            break
        rows.append(row)
    if in_columns or rows:
        rows += [row for row in suspects if _holds_labels(names[row], given(row), True, False)]
    rows = [row for row in rows if (names == names[row]).sum() == 1 and names[row] not in spec.keep]
    rows = sorted({*rows, *np.flatnonzero(np.isin(names, declared)).tolist()})
    if not rows:
        return table, {}
    for row in rows:
        cells = _row(table, row, range(len(table.names)))
        labels[names[row]] = ["" if cell in NO_LABEL else cell for cell in cells]
    notes.append(
        f"{len(rows):,} row(s) were read as labels of the samples, not as features: {listing(labels)}."
    )
    kept = ~np.isin(np.arange(len(table)), rows)
    return replace(table, columns=[column.filter(kept) for column in table.columns]), labels


def _holds_labels(name: str, cells: list[str], in_columns: bool, below_labels: bool) -> bool:
    """Whether a row holds words, or codes under a name such as `group`."""
    sizes = Counter(cells)
    words = [cell for cell in sizes if re.search(r"[^\W\d]", cell) and not is_number(cell)]
    wordy = bool(words) and len(words) == len(sizes)
    groups = len(sizes) > 1 and min(sizes.values()) > 1
    if not describes_samples(name):
        fits = below_labels or (in_columns and len(sizes) > 1) or (groups and "unit" not in name.lower())
        return bool(name) and wordy and fits
    codes = groups and all(re.fullmatch(r"-?\d+(\.0)?|[A-Za-z]+", cell) for cell in sizes)
    return (
        len(words) > len(sizes) / 2
        or (codes and is_label_name(name))
        or (below_labels and not name.isupper())
    )


def _row(table: Table, row: int, columns: Sequence[int]) -> list[str]:
    return [cell.strip() for cell in as_text(table.columns[i][row].as_py() for i in columns)]
