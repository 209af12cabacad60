"""Formats that are known and not read. Each is refused by its name, with the way to convert it."""

import os
import re

from mvflow.errors import MvflowError
from mvflow.io.parsing.table import WORKBOOKS
from mvflow.io.parsing.text import open_bytes, suffix

_CODE = "is a format that runs code when it is loaded, which mvflow never does"
_BIOM = "is a BIOM table. Convert it with `biom convert -i FILE -o table.tsv --to-tsv`"
_FORMATS: list[tuple[str, bytes, str]] = [
    # Extensions; the first bytes, once decompressed; and what to say.
    (".pkl .pickle .joblib .pt", rb"\x80[\x02-\x05]", f"{_CODE}. Export it as Parquet, NetCDF or .npy"),
    (
        ".rds .rda .rdata",
        rb"RD[AX][23]\n|X\n\0\0\0[\2\3]",
        "holds R objects (RDS or RData). Export the matrix with write.csv",
    ),
    (".biom", rb"(?s)\{.*Biological Observation Matrix|\x89HDF.*biom-format", _BIOM),
    (
        ".qza .qzv",
        b"",
        "is a QIIME 2 artifact. Unpack it with `qiime tools export`, then use `biom convert --to-tsv`",
    ),
    (".loom", b"", "is a loom file. Convert it with scanpy.read_loom(FILE).write('cells.h5ad')"),
    (".h5seurat", b"", "is an h5Seurat file. Convert it to .h5ad with SeuratDisk's Convert"),
    (
        ".h5mu",
        b"",
        "is a MuData file. Write one modality as .h5ad: mudata.read(FILE)['rna'].write('rna.h5ad')",
    ),
    (".gctx", b"", "is a GCTX file (HDF5). Convert it with cmapPy's gctx2gct"),
    (
        ".h5 .hdf5",
        rb"\x89HDF",
        "is HDF5 of a layout that is not read. For 10x HDF5, name Cell Ranger's matrix folder, or convert it with "
        "scanpy.read_10x_h5(FILE).write('cells.h5ad'); for kallisto, name abundance.tsv; else export it as NetCDF",
    ),
    (
        ".cel",
        rb"\[CEL\]",
        "is an Affymetrix CEL file. Summarise the arrays, as with oligo's rma, and export the matrix",
    ),
    (
        ".idat",
        rb"IDAT",
        "is an Illumina IDAT file. Process the arrays with minfi or limma, and export the matrix",
    ),
    (
        ".bam .sam .cram",
        rb"BAM\x01|CRAM[\1-\4]|@(HD\tVN|SQ\tSN):",
        "holds alignments (BAM, SAM or CRAM). Count them with featureCounts",
    ),
    (
        ".fastq .fq .sra",
        rb"@.*\n[ACGTN]+\r?\n\+",
        "holds sequencing reads (FASTQ or SRA). Quantify them with salmon, kallisto or STAR",
    ),
    (
        ".fasta .fa .fna .faa",
        rb">.*\n[A-Za-z]{20}",
        "holds sequences (FASTA), and no measurements. Name the table of counts",
    ),
    (
        ".vcf .bcf",
        rb"##fileformat=VCF|BCF\x02",
        "holds variants (VCF). Export a table of dosages, as with `plink2 --export A`",
    ),
    (
        ".gtf .gff .gff3",
        rb"##gff-version",
        "is a genome annotation (GTF or GFF). For `feature_names`, export a table of identifiers and names",
    ),
    (
        ".bw .bigwig",
        rb"\x26\xfc\x8f\x88",
        "is a bigWig track. Make a table with `multiBigwigSummary --outRawCounts`",
    ),
    (
        ".mzml .mzxml .mgf .wiff",
        rb"(?s)<\?xml.*<(indexedmzML|mzML|mzXML)|\x01\xa1F\0i\0n\0n",
        "holds mass spectra (mzML or its kin). Quantify them with MaxQuant, DIA-NN or XCMS, and name that table",
    ),
    (".mztab", rb"MTD\tmzTab", "is an mzTab file. Save its PRH and PRT rows as a table"),
    (".fcs", rb"FCS[23]\.\d  ", "holds cytometry events (FCS). Export a table with a row for each sample"),
    (
        ".soft",
        rb"\^(DATABASE|SERIES|DATASET) = ",
        "is a GEO SOFT file. Download the series matrix in its place",
    ),
    (".sav .zsav", rb"\$FL[23]@", "is an SPSS file. Save it as CSV, as with pandas.read_spss(FILE).to_csv"),
    (
        ".sas7bdat .xpt",
        rb"HEADER RECORD\*{7}",
        "is a SAS file. Save it as CSV, as with pandas.read_sas(FILE).to_csv",
    ),
    (".dta", rb"<stata_dta>", "is a Stata file. Save it as CSV, as with pandas.read_stata(FILE).to_csv"),
    (
        ".feather .arrow",
        rb"ARROW1\0",
        "is a Feather file. Convert it with pandas.read_feather(FILE).to_parquet",
    ),
    (".sqlite", rb"SQLite format 3", "is an SQLite database. Export the table as CSV"),
    (".pzfx .prism", b"", "is a GraphPad Prism file. Export the data table as CSV"),
    (".pdf .docx", rb"%PDF-", "is a document (PDF or Word). Save its table as CSV"),
    (
        ".tar .tgz .7z .rar",
        rb"(?s).{257}ustar[\0 ]",
        "is an archive. Unpack it, and name the file or a pattern",
    ),
    (".json .jsonl .ndjson", b"", "is JSON, which is not read. Export it as CSV or Parquet"),
]
_ALSO_TABLES = (".biom", ".dta", ".sav", ".sam", ".cel", ".fa")
"""Extensions that loggers and converters also give to delimited text."""


def refuse_unread(path: str) -> None:
    """Raise an error if the file is of such a format."""
    kind = suffix(path)
    if kind in WORKBOOKS:
        return
    named = [advice for extensions, _, advice in _FORMATS if kind in extensions.split()]
    if (not named or kind in (*_ALSO_TABLES, ".json")) and os.path.isfile(path):
        with open_bytes(path) as file:
            start = file.read(2**13)
        marked = [advice for _, mark, advice in _FORMATS if mark and re.match(mark, start)]
        if not named or kind == ".json":
            named = marked or named
        elif not marked and b"\0" not in start and re.match(rb"(#.*\n)*[^{\n]*[\t,;]", start):
            return
    if named:
        raise MvflowError(f"{path} {named[0]}.")
