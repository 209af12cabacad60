"""What stands beside the measurements is never tested as data, and sound data are not mistaken for it."""

import numpy as np
import pandas as pd
import pytest

from mvflow.errors import MvflowError
from mvflow.io import checks
from mvflow.io.spec import DatasetSpec

RNG = np.random.default_rng(0)
SAMPLES = [f"s{i}" for i in range(8)]
GROUPS = ["ctl"] * 4 + ["trt"] * 4
SHEET = pd.DataFrame({"sample": SAMPLES, "group": GROUPS}).to_csv(index=False)
GENES = pd.DataFrame(
    RNG.normal(8, 1, (20, 8)).round(3), pd.Index([f"G{i}" for i in range(20)], name="gene"), SAMPLES
)
COUNTS = (2**GENES).round().astype(int)
AGES = [31, 35, 40, 38, 61, 70, 66, 59]


def same(array, genes):
    assert array["feature"].values.tolist() == list(genes.index)
    np.testing.assert_array_equal(array.values, genes.to_numpy().T)


def said(array, *words):
    return any(all(word in note for word in words) for note in array.attrs["notes"])


def with_rows(frame, rows):
    top = pd.DataFrame(rows, frame.columns).T.astype(object)
    return pd.concat([top, frame.astype(object)]).rename_axis(frame.index.name)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"],
        ["__no_feature", "__ambiguous"],
        ["no_feature", "ambiguous", "alignment_not_unique"],
        ["UNMAPPED", "UNINTEGRATED"],
        ["REV__P12345", "CON__P02769", "contam_sp|P00761|TRYP_PIG"],
    ],
)
def test_tallies_and_decoys_are_left_out(read, names, transposed):
    frame = with_rows(COUNTS, {name: RNG.integers(10**6, size=8) for name in names})
    array = read((frame.T if transposed else frame).to_csv(), sheet=SHEET)
    same(array, COUNTS)
    assert said(array, "left out", *names)


@pytest.mark.parametrize("name", ["AGE", "RIN", "STAGE", "Total", "REV1", "CON1", "ambiguous", "N_acetyl"])
@pytest.mark.parametrize("frame", [GENES, COUNTS], ids=["levels", "counts"])
def test_genes_with_suspicious_names_stay(read, frame, name):
    frame = frame.rename(index={"G0": name})
    same(read(frame.to_csv()), frame)
    same(read(frame.T.to_csv(), sheet=SHEET), frame)


@pytest.mark.parametrize("name", ["Age", "AGE", "age_years", "BMI"])
def test_age_beside_genes_is_a_label(read, name):
    frame = with_rows(GENES, {name: AGES})
    for content in (frame.to_csv(), frame.T.to_csv(), frame[::-1].to_csv()):
        array = read(content, sheet=SHEET)
        same(array.sel(feature=list(GENES.index)), GENES)
        assert (array.shape[1], array[name].values.tolist()) == (20, list(map(str, AGES)))


def test_age_among_clinical_measurements_stays_with_a_note(read):
    names = ["age", "glucose", "insulin", "pressure", "sodium", "urea"]
    array = read(GENES[:6].set_axis(names).T.to_csv(), sheet=SHEET)
    assert array["feature"].values.tolist() == names
    assert said(array, "age", "`labels`")


@pytest.mark.parametrize("corner", ["Sample", "gene", ""])
@pytest.mark.parametrize(
    "rows",
    [
        {"Label": GROUPS},
        {"Muscle loss": GROUPS},
        {"#CLASS": GROUPS},
        {"group": [0] * 4 + [1] * 4},
        {"Class": GROUPS, "Diet": list("abababab")},
    ],
)
def test_rows_of_labels(read, rows, corner):
    array = read(with_rows(GENES, rows).rename_axis(corner).to_csv())
    same(array, GENES)
    for name, labels in rows.items():
        assert array[name].values.tolist() == list(map(str, labels))


@pytest.mark.parametrize("labels", [GROUPS, [0] * 4 + [1] * 4])
def test_a_row_of_labels_may_come_last(read, labels):
    array = read(with_rows(COUNTS[::-1], {"CLASS": labels})[::-1].to_csv())
    same(array, COUNTS)
    assert array["CLASS"].values.tolist() == list(map(str, labels))


def test_a_column_that_sums_the_others_is_no_feature(read):
    same(read(COUNTS.T.assign(Total=COUNTS.sum()).to_csv(), sheet=SHEET), COUNTS)


def test_labels_may_name_a_row_and_a_failed_gene_is_not_one(read):
    same(read(with_rows(GENES, {"Diet": [1, 2] * 4}).to_csv(), labels="Diet"), GENES)
    with pytest.raises(MvflowError, match="not a number"):
        read(with_rows(GENES, {"TP53": ["failed"] * 8}).to_csv())
    marked = with_rows(GENES, {"TP53": ["ND", "LOD"] * 4}).to_csv()
    assert read(marked, missing_value=["ND", "LOD"]).shape == (8, 21)


@pytest.mark.parametrize("sheet", [None, SHEET])
def test_annotation_columns_are_not_samples(read, sheet):
    extra = dict.fromkeys(["Length", "entrez_id", "log2FoldChange", "padj", "Total"], range(20))
    array = read(COUNTS.assign(**extra, about="text").to_csv(), sheet=sheet)
    same(array, COUNTS)
    assert said(array, "left out", *extra)


def test_a_sample_with_an_annotations_name_stays_if_the_sheet_lists_it(read):
    same(read(GENES.rename(columns={"s7": "END"}).to_csv(), sheet=SHEET.replace("s7", "END")), GENES)


def test_compounds_that_have_groups_are_observations(read):
    same(read(GENES.T.rename_axis("compound").assign(group=GROUPS).to_csv()), GENES)
    same(read(GENES.rename_axis("compound").to_csv()), GENES)


def advice(array):
    return checks.remedies(array, DatasetSpec(path="x"), checks.survey(array))


def test_an_empty_sample_is_named_and_is_no_copy(read):
    array = read(COUNTS.assign(s2=0, s5=0).to_csv())
    assert said(array, "empty", "s2, s5")
    assert "duplicates" not in advice(array)
    assert not said(read(COUNTS.to_csv()), "empty")


def test_zeros_among_intensities(read):
    intensities = (COUNTS * 100_000).mask(RNG.random(COUNTS.shape) < 0.15, 0)
    array = read(intensities.to_csv())
    assert advice(array) == {"transform": ["log2"], "missing_value": ["0"], "missing": "impute"}
    assert said(array, "missing_value: 0")
    assert "missing_value" not in advice(read(COUNTS.mask(intensities == 0, 0).to_csv()))


@pytest.mark.parametrize(
    ("code", "level", "flagged"),
    [("-9999", 9, True), ("-999.9", 500, True), ("9999", 9, True), ("-99", 0, True), ("999", 990, False)],
)
def test_sentinels(read, code, level, flagged):
    times = pd.date_range("2024-03-18", periods=96, freq="h", name="time")
    frame = pd.DataFrame(RNG.normal(level, 1, (96, 2)), times, ["TA", "RH"])
    frame.iloc[[5, 40, 41], 0] = float(code)
    array = read(frame.to_csv(), time="time")
    assert said(array, "TA (3x)", f"missing_value: {code}") == flagged
    assert advice(array).get("missing_value") == ([code] if flagged else None)
    assert not said(read(frame.to_csv(), time="time", missing_value=code), "TA (3x)")


def test_a_count_of_999_is_no_sentinel(read):
    counts = pd.DataFrame(RNG.integers(2000, size=(100, 8)), columns=SAMPLES).rename_axis("gene")
    counts.iloc[0] = [999, 999, 3, 4, 5, 6, 7, 8]
    assert not said(read(counts.to_csv()), "missing_value")


@pytest.mark.parametrize("frame", [GENES, COUNTS], ids=["levels", "counts"])
def test_a_total_row_goes_only_if_it_is_the_sum(read, frame):
    gene = frame.rename(index={"G19": "Total"})
    same(array := read(gene.to_csv()), gene)
    assert said(array, "Total", "does not sum up")
    summed = with_rows(frame, {"Total": frame.sum().round(1), "Mean": frame.mean().round(1)})
    same(read(summed.to_csv()), frame)
    same(read(summed[::-1].to_csv()), frame[::-1])
    assert read(summed.to_csv(), keep="Total").shape == (8, 21)


@pytest.mark.parametrize(("corner", "labels"), [("gene", GROUPS), ("", GROUPS), ("gene", list("MFMFMFMF"))])
def test_a_row_of_labels_needs_no_name(read, corner, labels):
    array = read(with_rows(GENES, {"": labels}).rename_axis(corner).to_csv())
    same(array, GENES)
    assert array["group"].values.tolist() == labels


def test_units_that_repeat_are_no_groups(read):
    same(read(with_rows(GENES.T, {"": ["mg/l", "mm"] * 10}).rename_axis("plot").to_csv()), GENES)


@pytest.mark.parametrize("width", [1, 8])
def test_counts_without_a_header_keep_their_first_row(read, width):
    counts = COUNTS.iloc[:, :width]
    same(read(counts.to_csv(header=False), observations="columns"), counts)
    assert (
        read(counts.set_axis(range(2001, 2001 + width), axis=1).rename_axis("Site").to_csv()).shape[0] == 20
    )


def test_a_column_that_the_sheet_lacks_is_named(read):
    assert said(read(GENES.assign(mappability=0.5).to_csv(), sheet=SHEET), "mappability", "`ignore`")


def test_row_numbers_and_tallies_show_which_way_round_a_table_is(read):
    same(read(GENES.reset_index().to_csv()), GENES)
    same(read(with_rows(COUNTS, {"UNMAPPED": AGES}).rename_axis("# Pathway").to_csv()), COUNTS)


def test_keep_reads_bookkeeping_as_data(read):
    frame = with_rows(COUNTS, {"UNMAPPED": AGES, "Age": AGES, "batch": [1, 2] * 4}).astype(int)
    names = ["UNMAPPED", "Age", "batch"]
    same(read(frame.T.to_csv(), sheet=SHEET, keep=names), frame)
    frame = frame.assign(Length=range(23))
    same(read(frame.to_csv(), keep=[*names, "Length"]), frame)
    with pytest.raises(MvflowError, match="Lenght"):
        read(frame.to_csv(), keep="Lenght")


@pytest.mark.parametrize("empty", [0, 1])
def test_the_advice_for_sparse_counts_keeps_them(read, empty):
    depths = np.array([1 - empty, 1, 1, 30, 40, 80, 200, 300])
    counts = np.random.default_rng(1).poisson(8, (60, 8)) * depths * (np.arange(480).reshape(60, 8) % 31 == 0)
    text = pd.DataFrame(counts, [f"otu{i}" for i in range(60)], SAMPLES).rename_axis("otu").to_csv()
    array = read(text, **advice(read(text)))
    np.testing.assert_array_equal(array.values > 0, counts.T > 0)
