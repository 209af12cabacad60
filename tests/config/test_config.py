import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from mvflow import MvflowError
from mvflow.config.loading import from_snakemake, load_config
from mvflow.config.model import Config
from mvflow.config.yaml_text import parse_yaml

GOOD = """\
seed: 3
datasets:
  d: {path: data/x.csv}
analyses:
  a:
    where: {country: NO, id: [01005, 1e3], level: 1.10}
    paired: {time_of_day: [08:30, 17:30]}
    null: permutation
    max_resamples: 1e6
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unquoted_values_stay_the_text_that_was_meant(tmp_path, encoding, line_end):
    config = load(tmp_path, GOOD.replace("\n", line_end), encoding)
    analysis = config.analyses["a"]
    assert analysis.where == {"country": ["NO"], "id": ["01005", "1e3"], "level": ["1.10"]}
    assert analysis.paired == {"time_of_day": ["08:30", "17:30"]}
    assert (config.seed, analysis.null, analysis.max_resamples) == (3, "permutation", 1_000_000)
    assert (config.results, config.datasets["d"].path) == (
        str(tmp_path / "results"),
        str(tmp_path / "data/x.csv"),
    )
    assert Config.parse(json.loads(json.dumps(config.given()))) == config


def test_snakemakes_reading_is_replaced_but_its_overrides_are_kept(tmp_path):
    expected = load(tmp_path, GOOD)
    found = from_snakemake(yaml.safe_load(GOOD) | {"seed": 9}, [tmp_path / "c.yaml"])
    assert found == expected.model_copy(update={"seed": 9})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("paired", "pared", r"line 7: analyses\.a: unknown key 'pared'\. Did you mean 'paired'"),
        ("seed", "sed", "line 1: unknown key 'sed'"),
        ("seed: 3", "seed: three", "line 1: seed"),
        ("permutation", "permute", "line 8.*Did you mean 'permutation'"),
        ("    null: permutation", "    datasets: [dd]", "line 8.*Did you mean 'd'"),
        ("    null: permutation", "    where: {}", "line 8: 'where' is given twice"),
        ("    null", "\tnull", "line 8.*spaces"),
        ("  a:", "  ../a:", "cannot name a folder"),
        ("  a:", "  logs:", "name of an output"),
        ("data/x.csv", "*.csv", "line 3.*quotes"),
        ("seed: 3", "seed: " + "[" * 40 + "]" * 40, "nested"),
        ("seed: 3", "seed: &a [*a]", "no earlier anchor"),
        ("seed: 3", "seed: !!python/object/apply:os.getpid []", "seed"),
        ("seed: 3", "results: s3://bucket/out", "line 1: results: results need a folder"),
        (GOOD, "", "holds no settings"),
    ],
)
def test_faults_are_located(tmp_path, old, new, message):
    with pytest.raises(MvflowError, match=message):
        load(tmp_path, GOOD.replace(old, new))


def test_aliases_merge_but_do_not_explode():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")[0]["b"] == {"x": "1", "y": "3"}
    levels = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 9)}]" for i in range(1, 12)]
    with pytest.raises(MvflowError, match="fewer aliases"):
        parse_yaml("\n".join(["k0: &k0 x", *levels]))


texts = st.text(st.characters(exclude_categories=["C"]), max_size=8)
documents = st.recursive(
    texts, lambda inner: st.lists(inner) | st.dictionaries(texts.filter("<<".__ne__), inner)
)


@given(documents, st.booleans())
def test_text_survives_a_round_trip(document, flow):
    assert parse_yaml(yaml.safe_dump(document, default_flow_style=flow))[0] == document


@given(st.text("ab:-[]{},&*!|>'\"#? \n\t<", max_size=30))
def test_any_text_parses_or_is_refused_with_a_place(text):
    try:
        message = None if parse_yaml(text) else "no result"
    except MvflowError as error:
        message = str(error)
    assert message is None or message.startswith(("line ", "after "))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "    transform: log2", "line 10: .*`transform` belongs in a dataset"),
        (GOOD + "    alarms_per_year: 4", "belongs in an analysis's `windows`"),
        (GOOD + "adjust_for: age", "`adjust_for` belongs in an analysis"),
        (GOOD.replace("x.csv", "x.csv, sets: s.gmt"), "`sets` belongs in an analysis"),
        (GOOD + "    windows: 4", "windows: this takes keys with values"),
        (GOOD + "    missing: all", "impute.$"),
    ],
)
def test_a_key_in_the_wrong_place_is_shown_its_own(tmp_path, text, message):
    with pytest.raises(MvflowError, match=message):
        load(tmp_path, text)


def test_data_in_place_of_a_configuration_is_sent_to_init(tmp_path):
    (tmp_path / "counts.tsv.gz").write_bytes(b"\x1f\x8b\x08")
    with pytest.raises(MvflowError, match=r"`mvflow init .*counts\.tsv\.gz` drafts"):
        load_config(tmp_path / "counts.tsv.gz")
