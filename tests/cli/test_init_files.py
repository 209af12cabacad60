"""Every file that `init` is given gets a role, in whatever order they come."""

import itertools
from pathlib import Path

import pandas as pd
import pytest

from mvflow.cli.init_files import Roles, sort_files
from mvflow.errors import MvflowError

FILES = {
    "counts.csv": ",s1,s2,s3,s4,s5,s6\n" + "".join(f"E{i},{i},2,3,4,5,6\n" for i in range(12)),
    "sheet.csv": "id,arm,sex\n" + "".join(f"s{i},{'ab'[i % 2]},f\n" for i in range(1, 7)),
    "arms.csv": "id,arm\n" + "".join(f"s{i},{'ab'[i % 2]}\n" for i in range(1, 7)),
    "symbols.csv": "ensgene,symbol\n" + "".join(f"E{i},G{i}\n" for i in range(30)),
    "taxonomy.tsv": "Feature ID\tTaxon\tConfidence\n"
    + "".join(f"E{i}\tk__B; p__{i}\t0.9\n" for i in range(12)),
    "README.md": "These are counts, from our study.\nSee the paper.\n",
    "stray.csv": "name,phone\nx,none yet\ny,ask\n",
    "library.txt": "A\t\tE1\tE2\nB\t\tE3\tE4\tE5\n",
    "described.txt": "A\tone\tE1\tE2\tE6\nB\ttwo\tE3\tE4\n",
}


@pytest.fixture(autouse=True)
def folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        write(name, content)


@pytest.mark.parametrize(
    ("other", "role"),
    [
        ("symbols.csv", "feature_names"),
        ("taxonomy.tsv", "left_out"),
        ("arms.csv", "left_out"),
        ("stray.csv", "left_out"),
        ("README.md", "left_out"),
        ("library.txt", "sets"),
        ("described.txt", "sets"),
    ],
)
def test_a_third_file_never_displaces_the_sheet(other, role):
    for files in itertools.permutations(["counts.csv", "sheet.csv", other]):
        roles = sort_files(list(files), None)
        assert roles.datasets == {"counts.csv": "sheet.csv"}
        assert list(roles.feature_names.values() if role == "feature_names" else getattr(roles, role)) == [
            other
        ]


@pytest.mark.parametrize(
    ("kind", "save"), [("xlsx", pd.DataFrame.to_excel), ("parquet", pd.DataFrame.to_parquet)]
)
def test_tables_that_are_not_text(kind, save):
    pytest.importorskip("openpyxl")
    files = [f"{name}.{kind}" for name in ("counts", "sheet", "symbols")]
    for name in files:
        save(pd.read_csv(Path(name).with_suffix(".csv")), name, index=False)
    assert sort_files(files, None) == Roles({files[0]: files[1]}, feature_names={files[0]: files[2]})


def test_a_taxonomy_alone_is_no_sheet():
    assert sort_files(["counts.csv", "taxonomy.tsv"], None).datasets == {"counts.csv": None}


def test_files_of_one_sample_each_become_a_pattern(write):
    files = [f"q/{name}/quant.sf" for name in ("wt", "ko", "het")]
    for name in files:
        write(name, "Name\tLength\tEffectiveLength\tTPM\tNumReads\nT1\t9\t8\t1.5\t3\n")
    write("mice.csv", "mouse,arm\nwt,a\nko,b\nhet,b\n")
    assert sort_files([*files, "mice.csv"], None) == Roles({str(Path("q/*/quant.sf")): "mice.csv"})
    with pytest.raises(MvflowError, match="also matches q/het"):
        sort_files(files[:2], None)


def test_featurecounts_run_on_each_sample_finds_its_sheet(write):
    for name in ("wt", "ko", "het"):
        write(f"{name}.fc", f"Geneid\tChr\tStart\tEnd\tStrand\tLength\t{name}.bam\nG\t1\t5\t9\t+\t4\t7\n")
    write("mice.csv", "mouse,arm\nwt,a\nko,b\nhet,b\n")
    assert sort_files(["wt.fc", "ko.fc", "het.fc", "mice.csv"], None) == Roles({"*.fc": "mice.csv"})


def test_a_10x_matrix_takes_its_lists(write):
    files = ["barcodes.tsv", "genes.tsv", "matrix.mtx"]
    for name in files:
        write(name, "x\n")
    parts = dict.fromkeys(files[:2], "matrix.mtx")
    assert sort_files(files, None) == Roles({"matrix.mtx": None}, parts=parts)
