"""False findings from unequal sequencing depth, on libraries drawn from the airway counts."""

import numpy as np
import pandas as pd
import pytest
from shared_data import shared

import mvflow

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SETTINGS = {
    "cpm": {"transform": ["cpm", "log2p1"]},
    "tmm": {"min_count": 10, "transform": ["tmm", "log2p1"]},
    "advised": {"min_count": 10, "transform": ["thin", "tmm", "log2p1"]},
}


def findings(path, settings, **design):
    array = mvflow.read(path, feature_names=shared("data/airway/symbols.csv.gz"), **settings)
    sets = shared("data/formats/h.all.v7.0.symbols.gmt")
    results = mvflow.compare_many(array, sets=sets, n_resamples=999, enrichment=False, **design)
    return int((results["pvalue_fdr"] <= 0.05).sum())


def test_depth_alone_gives_no_findings(tmp_path):
    """Ten libraries against ten with a third of their reads, all drawn from one sample with 10% of noise."""
    counts = pd.read_csv(shared("data/airway/counts.csv.gz"), index_col=0)
    counts, ids = counts[counts.any(axis=1)], [f"s{i}" for i in range(20)]
    pd.DataFrame({"id": ids, "arm": np.repeat(["deep", "shallow"], 10)}).to_csv(
        tmp_path / "s.csv", index=False
    )
    found = {name: [] for name in SETTINGS}
    for seed, sample in enumerate(counts):
        rng = np.random.default_rng(seed)
        means = np.outer(counts[sample], np.repeat([0.3, 0.1], 10) * rng.uniform(0.85, 1.15, 20))
        drawn = rng.poisson(means * rng.gamma(100, 0.01, means.shape))
        pd.DataFrame(drawn, counts.index, ids).to_csv(tmp_path / "x.csv")
        for name, settings in SETTINGS.items():
            settings = settings | {"samples": tmp_path / "s.csv"}
            found[name].append(findings(tmp_path / "x.csv", settings, group_by="arm"))
    print(found)
    assert min(found["cpm"]) >= 20
    assert np.count_nonzero(found["advised"]) <= 1  # each of the eight has a chance of at most 5%


def test_thinning_keeps_the_effect_of_dexamethasone():
    path, sheet = shared("data/airway/counts.csv.gz"), {"samples": shared("data/airway/samples.csv")}
    design = {"group_by": "dex", "adjust_for": "celltype", "null": "rotation"}
    found = {name: findings(path, settings | sheet, **design) for name, settings in SETTINGS.items()}
    print(found)
    assert found["advised"] >= 45
