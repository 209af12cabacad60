import pytest

from mvflow.io.sets import fitted, read_sets

SETS = {"A": ["G1", "G2", "G3"], "B": ["G4", "G5", "G6", "G7"]}
GENES = [f"G{i}" for i in range(10)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.gmt", "A\tG1\tG2\tG3\nB\tG4\tG5\tG6\tG7\n"),
        ("s.gmx", "A\tB\nG1\tG4\nG2\tG5\nG3\tG6\n\tG7\n"),
        ("s.txt", "A\t\tG1\tG2\tG3\t\nB\t\tG4\tG5\tG6\tG7\t\n"),
        ("s.txt", "A\tfirst\tG1\tG2\tG3\nB\tsecond\tG4\tG5\tG6\tG7\n"),
        ("s.txt", "A\t\tG1,1.0\tG2,0.5\tG3,-2e-3\nB\t\tG4,1\tG5,1\tG6,1\tG7,1\n"),
        ("s.txt", "A\tG1,1.0\tG2,0.5\tG3,0.1\nB\tG4,1\tG5,1\tG6,1\tG7,1\n"),
        ("s.tsv", "".join(f"{name}\t{gene}\t0.5\n" for name, own in SETS.items() for gene in own)),
        ("s.gmt", "A\tG1\tG1\tG2\tG3\nB\tG9\tG4\tG5\tG6\tG7\n"),
    ],
)
def test_every_member_is_read_and_nothing_else(write, name, content):
    assert fitted(read_sets(write(name, content)), GENES).members == SETS


def test_a_regulator_that_describes_its_targets_is_no_member(write):
    sets = read_sets(write("s.gmt", "G8_targets\tG8\tG1\tG2\nG9_targets\tG9\tG3\tG4\n"))
    assert fitted(sets, GENES) == sets


@pytest.mark.parametrize(("in_sets", "in_data"), [("", ".3"), (".2", ""), (".2", ".3")])
def test_ensembl_versions(write, in_sets, in_data):
    sets = read_sets(write("s.gmt", f"A\tna\tENSG00000000003{in_sets}\tAC000061.1\n"))
    matched = fitted(sets, [f"ENSG00000000003{in_data}", "AC000061.2"])
    assert matched.members == {"A": [f"ENSG00000000003{in_data}", "AC000061.1"]}
    assert "version suffix" in matched.notes[0]


def test_a_first_member_is_kept_when_other_sets_start_with_unmeasured_genes(write):
    sets = read_sets(write("s.gmt", "a\tZZ1\tG1\tG2\nb\tG3\tG4\tG5\nc\tZZ2\tG1\tG5\n"))
    assert fitted(sets, [f"G{i}" for i in range(6)]).members["b"] == ["G3", "G4", "G5"]
