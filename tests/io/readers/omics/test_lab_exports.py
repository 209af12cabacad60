"""Synthetic files in the layouts of laboratory software, against the tables that they were made from."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from shared_data import shared

import mvflow
from mvflow.errors import MvflowError
from mvflow.io.fingerprint import fingerprint, input_files
from mvflow.io.samples import read_cls
from mvflow.io.spec import DatasetSpec

IDS = [f"ENSG{i:011}" for i in range(6)]
COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson(50, (6, 4)), pd.Index(IDS, name="gene"), ["a_1", "a_2", "b_1", "b_2"]
)
SHEET = "sample,group\nb_2,b\nb_1,b\na_2,a\na_1,a\n"
STAR = "N_unmapped\t9\t9\t9\nN_multimapping\t8\t8\t8\nN_noFeature\t7\t9999\t7\nN_ambiguous\t6\t6\t6\n"
LAYOUTS = {
    "{}/abundance.tsv": (
        "target_id\tlength\teff_length\test_counts\ttpm\n",
        "{0}\t900\t700.5\t{1}\t1.5\n",
        "",
    ),
    "{}_quant/quant.sf": (
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\n",
        "{0}\t900\t700.5\t1.5\t{1}.000\n",
        "",
    ),
    "{}.genes.results": (
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n",
        "{0}\tT1,T2\t900.00\t700.50\t{1}.00\t1.5\t2.5\n",
        "",
    ),
    "{}ReadsPerGene.out.tab": (STAR, "{0}\t77\t1\t{1}\n", ""),
    "{}/aligned/ReadsPerGene.out.tab": (STAR, "{0}\t{1}\t20\t25\n", ""),
    "{}.htseq.counts.txt.gz": ("", "{0}\t{1}\n", "__no_feature\t999\n__ambiguous\t99\n"),
    "{}.csv": ("gene_id,count\n", "{0},{1}\n", ""),
    "GSM1_{}_raw.txt": ("", "{0}\t{1}\n", ""),
}


def frame(array):
    return pd.DataFrame(array.values.T, array["feature"].values, array["sample"].values)


def assert_reads_as(array, expected):
    assert frame(array).to_dict() == expected.to_dict()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_file_for_each_sample(write, tmp_path, layout):
    head, row, foot = LAYOUTS[layout]
    for sample, counts in COUNTS.items():
        write(
            "q/" + layout.format(sample),
            head + "".join(row.format(*cells) for cells in counts.items()) + foot,
        )
    path, sheet = tmp_path / "q" / layout.format("*"), write("sheet.csv", SHEET)
    array = mvflow.read(path, samples=sheet)
    assert_reads_as(array, COUNTS)
    assert array["group"].values.tolist() == list("aabb")
    if "GSM" not in layout:
        assert_reads_as(mvflow.read(path), COUNTS)
    if "TPM" in head.upper():
        assert (mvflow.read(path, value="tpm") == 1.5).all()


def write_10x(write, prefix, types=("Gene Expression",) * 6):
    content = io.BytesIO()
    scipy.io.mmwrite(content, scipy.sparse.coo_array(COUNTS.to_numpy()))
    write(f"{prefix}barcodes.tsv.gz", "\n".join(COUNTS.columns))
    write(f"{prefix}features.tsv.gz", "".join(map("{}\t{}\t{}\n".format, IDS, "ABCDEE", types)))
    return write(f"{prefix}matrix.mtx.gz", content.getvalue())


def test_10x(write, tmp_path):
    path = write_10x(write, "run1/")
    assert_reads_as(mvflow.read(path.parent), COUNTS)
    assert_reads_as(mvflow.read(path, feature_names="symbol"), COUNTS.groupby(list("ABCDEE")).sum())
    mixed = write_10x(write, "GSM1_", ["Gene Expression"] * 4 + ["Antibody Capture"] * 2)
    assert_reads_as(mvflow.read(mixed), COUNTS[:4])
    assert_reads_as(mvflow.read(mixed, value="Antibody Capture"), COUNTS[4:])
    write_10x(write, "run2/")
    assert mvflow.read(tmp_path / "run*")["run"].values.tolist() == ["run1"] * 4 + ["run2"] * 4


def test_10x_lists_are_inputs_and_must_fit(write):
    spec = DatasetSpec.parse({"path": write_10x(write, "")})
    before, barcodes = fingerprint(spec), write("barcodes.tsv.gz", "x\ny\n")
    assert fingerprint(spec) != before
    assert str(barcodes) in input_files(spec)
    with pytest.raises(MvflowError, match="6 x 4, beside 6 features and 2 barcodes"):
        mvflow.read(spec.path)
    barcodes.unlink()
    with pytest.raises(MvflowError, match=r"MatrixMarket.*barcodes"):
        mvflow.read(spec.path)


def test_protein_groups(read):
    kinds = {"Peptides ": 1, "Intensity ": 2, "LFQ intensity ": 3}
    table = pd.concat([(COUNTS * k).add_prefix(kind) for kind, k in kinds.items()], axis=1)
    flags = {
        "Reverse": ["+"] + [""] * 5,
        "Potential contaminant": [""] * 5 + ["+"],
        "Only identified by site": "",
    }
    table = table.assign(Intensity=1, id=range(6), **flags, **{"Peptide IDs": [1, 2, 3, "4;5", 6, 7]})
    content = table.rename_axis("Protein IDs").to_csv(sep="\t")
    assert_reads_as(read(content, sheet=SHEET), COUNTS[1:5] * 3)
    assert_reads_as(read(content, sheet=SHEET, value="intensity"), COUNTS[1:5] * 2)
    named = "sample,group\nIntensity a_1,a\nIntensity b_1,b\n"
    assert_reads_as(read(content, sheet=named), (COUNTS[1:5] * 2).add_prefix("Intensity "))


def test_real_protein_groups():
    path = shared("cases/real_maxquant/proteinGroups.txt")
    table = pd.read_csv(path, sep="\t", index_col=0)
    kept = table[["Reverse", "Potential contaminant", "Only identified by site"]].isna().all(axis=1)
    assert_reads_as(mvflow.read(path), table[kept].filter(like="LFQ"))


def test_a_sheet_with_a_row_for_each_lane(read):
    lanes = [f"{s.upper()},{s[0]},{s}_L{lane}.fq.gz,{lane}" for lane in (1, 2) for s in COUNTS]
    sheet = "\n".join(["sample,group,forward,lane", *lanes])
    array = read(COUNTS.to_csv(), sheet=sheet)
    assert (array["group"].values.tolist(), array["lane"].values.tolist()) == (list("aabb"), ["1; 2"] * 4)
    with pytest.raises(MvflowError, match="A_1 more than once, with other labels in 'group'"):
        read(COUNTS.to_csv(), sheet=sheet.replace("A_1,a", "A_1,b", 1))


def test_gct_with_quotes_a_gene_named_total_and_missing_labels(read):
    array = read(
        '#1.3\n3\t2\t1\t1\nid\tabout\ts1\ts2\narm\tna\tna\tx\nA\t"5 prime\t1\t2\nB\t3" end\t3\t4\nTotal\t"q"\t4\t6\n',
        "x.gct",
    )
    assert frame(array).to_dict("list") == {"s1": [1, 3, 4], "s2": [2, 4, 6]}
    assert array["arm"].values.tolist() == ["", "x"]


def test_geo_descriptions_and_missing_characteristics(read):
    array = read(
        '!Series_title\t"t"\n!Sample_geo_accession\t"G1"\t"G2"\n!Sample_description\t"a"\t"b"\n'
        '!Sample_description\t"c"\t"d"\n!Sample_characteristics_ch1\t"stage: NA"\t"stage: II"\n'
        '!series_matrix_table_begin\n"ID_REF"\t"G1"\t"G2"\n"p"\t1\t2\n!series_matrix_table_end\n'
    )
    labels = [array[name].values.tolist() for name in ("description", "description_2", "stage")]
    assert labels == [["a", "b"], ["c", "d"], ["", "II"]]


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_h5ad_names(tmp_path, kind):
    anndata, path = pytest.importorskip("anndata"), tmp_path / "x.h5ad"
    var = pd.DataFrame({"symbol": list("ABCDEE")}, IDS)
    anndata.AnnData(kind(COUNTS.T.to_numpy(float)), pd.DataFrame(index=COUNTS.columns), var).write(path)
    sums = COUNTS.groupby(list("ABCDEE")).sum()
    assert_reads_as(mvflow.read(path, id="symbol", repeats="sum"), sums)
    assert_reads_as(mvflow.read(path, feature_names="symbol"), sums)
    with pytest.raises(MvflowError, match="other values: E"):
        mvflow.read(path, id="symbol")
    with pytest.raises(MvflowError, match="no column 'absent'"):
        mvflow.read(path, id="absent")


def test_h5ad_is_closed_once_read(tmp_path):
    anndata, path = pytest.importorskip("anndata"), tmp_path / "x.h5ad"
    for scale in (1.0, 2.0):
        anndata.AnnData(COUNTS.T * scale).write(path)
        assert_reads_as(mvflow.read(path), COUNTS * scale)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("normal tumor tumor", "Normal Tumor Tumor"),
        ("N T T", "Normal Tumor Tumor"),
        ("Normal sick sick", "Normal Tumor Tumor"),
        ("healthy sick sick", "healthy sick sick"),
        ("1 2 2", "Tumor Normal Normal"),
        ("a b b", "Tumor Normal Normal"),
    ],
)
def test_cls_labels_are_never_swapped(write, labels, expected):
    assert read_cls(str(write("a.cls", f"3 2 1\n# Tumor Normal\n{labels}\n"))).labels == expected.split()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.biom", b"\x89HDF\r\n\x1a\n\0", "BIOM.*biom convert"),
        ("t.txt", b'{"id": null, "format": "Biological Observation Matrix 1.0.0"}', "BIOM"),
        ("t.qza", b"PK\x03\x04", "QIIME 2"),
        ("t.h5", b"\x89HDF\r\n\x1a\n\0", "10x HDF5"),
        ("t.loom", b"\x89HDF\r\n\x1a\n\0", "loom"),
        ("counts", gzip.compress(b"X\n\0\0\0\3"), "RDS"),
        ("t.CEL.gz", b"@\0\0\0\4\0\0\0", "CEL"),
        ("t.bam", gzip.compress(b"BAM\1\0"), "BAM"),
        ("t.txt", b"@r1\nACGT\n+\nIIII\n", "FASTQ"),
        ("t.vcf.gz", b"##fileformat=VCFv4.2\n", "VCF"),
        ("t.xml", b'<?xml version="1.0"?>\n<mzML>', "mzML"),
        ("t.sav", b"$FL2@(#) SPSS\0", "SPSS"),
    ],
)
def test_known_formats_are_refused_by_name(read, name, content, words):
    with pytest.raises(MvflowError, match=words):
        read(content, name)


def test_a_text_table_is_read_whatever_a_converter_called_it(read):
    assert_reads_as(read("# Constructed from biom file\n" + COUNTS.to_csv(sep="\t"), "t.biom"), COUNTS)


def test_real_10x():
    folder = shared("cases/real_10x_mtx")
    names = [pd.read_csv(folder / f"{n}.tsv.gz", sep="\t", header=None)[0] for n in ("features", "barcodes")]
    expected = pd.DataFrame(scipy.io.mmread(folder / "matrix.mtx.gz").toarray(), *names)
    assert_reads_as(mvflow.read(folder), expected)


def test_fragpipe_marks_contaminants_beside_the_identifiers(read):
    head = "Protein\tProtein ID\tProtein Length\ta Intensity\tb Intensity\ta MaxLFQ Intensity\tb MaxLFQ Intensity\n"
    rows = "sp|P1|A\tP1\t90\t1\t2\t3\t4\ncontam_sp|P2|B\tP2\t80\t5\t6\t7\t8\nsp|P3|C\tP3\t70\t9\t10\t11\t12\n"
    assert read(head + rows).values.tolist() == [[3, 11], [4, 12]]
    assert read(head + rows, keep="P2").shape == (2, 3)


def test_stringtie_and_gdc(read):
    stringtie = "Gene ID\tGene Name\tReference\tStrand\tStart\tEnd\tCoverage\tFPKM\tTPM\n"
    stringtie += "E1\tA\tchr1\t+\t1\t9\t1.5\t2.5\t3.5\nE2\t-\tchr1\t-\t1\t9\t4.5\t5.5\t6.5\n"
    assert read(stringtie).values.tolist() == [[3.5, 6.5]]
    gdc = "# gene-model: GENCODE v36\ngene_id\tgene_name\tunstranded\tstranded_first\tstranded_second\ttpm_unstranded\n"
    gdc += "N_unmapped\t\t5\t5\t5\t\nE1\tA\t10\t4\t6\t1.5\nE2\tB\t20\t9\t11\t2.5\n"
    assert read(gdc).values.tolist() == [[10, 20]]
