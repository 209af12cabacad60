"""The level and power of enrichment on the leukemia data. `python -m benchmarks.enrichment` prints the figures."""

import importlib

import numpy as np
import pytest
from shared_data import ROOT, shared

import mvflow

pytestmark = pytest.mark.slow


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.setenv("MVFLOW_LEUKEMIA", str(shared("data/leukemia")))
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module("benchmarks.enrichment")


def test_random_sets_on_the_real_labels(benchmark):
    assert (benchmark.random_sets(3) <= 0.05).mean() <= 0.06


@pytest.mark.parametrize("patients", [79, 6])
def test_real_and_strongly_correlated_sets_on_shuffled_labels(benchmark, patients):
    for pvalues in benchmark.shuffled(patients, 100):
        assert (pvalues <= 0.05).mean() <= 0.06
        assert benchmark.any_finding(pvalues) <= 0.1


def test_labels_tied_to_a_covariate(benchmark):
    assert (benchmark.confounded(50) <= 0.05).mean() <= 0.06


@pytest.mark.parametrize("both_ways", [False, True])
def test_planted_sets_reach_the_top_ten(benchmark, both_ways):
    assert benchmark.planted_found(both_ways, 40) >= 0.9


def test_receptor_signalling_leads_between_b_and_t_cells():
    folder = shared("data/leukemia")
    data = mvflow.read(folder / "expression.tsv.gz", samples=folder / "samples.csv")
    results = mvflow.compare_many(
        data, group_by="lineage", sets=folder / "go_bp.gmt.gz", methods="permanova", n_resamples=9, alpha=0.01
    )
    top = results.description.values[np.argsort(-results.enrichment.values.ravel())]
    assert top[0] == "antigen receptor-mediated signaling pathway"
    assert "T cell receptor signaling pathway" in top[:5]
