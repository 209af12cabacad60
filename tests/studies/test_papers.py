"""The configuration of the papers' tables, and the script that judges its results."""

import runpy

import pandas as pd
import pytest
from shared_data import ROOT, shared

from mvflow.config.loading import load_config
from mvflow.studies.cells import Simulated
from mvflow.studies.run import check_study, run_study, study_table
from mvflow.studies.scenarios import expand

VALIDATION = runpy.run_path(str(ROOT / "benchmarks" / "validation.py"))
STUDIES = load_config(ROOT / "config" / "papers.yaml").studies
PRINTED = pd.concat(map(VALIDATION["printed_cells"], VALIDATION["PAPERS"]), ignore_index=True)


def test_the_studies_are_exactly_the_printed_cells_with_the_papers_trials():
    columns = ["study", "method", "trials", *VALIDATION["CELL"]]
    configured = pd.DataFrame(
        {"study": name, "method": method, "trials": study.trials} | Simulated(scenario).description
        for name, study in STUDIES.items()
        for scenario in expand(study.simulate)
        for method in study.methods
    )
    assert set(configured[columns].itertuples(index=False)) == set(PRINTED[columns].itertuples(index=False))
    assert all(check_study(study, None, 1) > 0 for study in STUDIES.values())
    assert len({study.max_trials for study in STUDIES.values()}) == 1


def test_the_printed_figures_are_those_of_the_papers():
    names = ["covering-path", "dissimilarity-ranks", "ics-sign-rank", "interdirections", "spatial-rank-cvm"]
    source = pd.concat(pd.read_csv(shared(f"papers/{name}.tables.csv")) for name in names)
    assert PRINTED["printed"].tolist() == source["power"].tolist()


@pytest.mark.parametrize(
    ("rate", "trials", "agrees"),
    [(0.56, 9999, True), (0.565, 9999, False), (0.6, 100, True), (0.61, 100, False), (None, 9999, False)],
)
def test_a_cell_agrees_within_the_tolerance_or_the_error(rate, trials, agrees):
    printed = PRINTED.head(1).assign(printed=0.5, trials=1000)
    ours = printed[["study", "method", *VALIDATION["CELL"]]].assign(rate=rate, our_trials=trials)
    assert VALIDATION["judged"](printed, ours.astype({"rate": float}))["agrees"].item() == agrees


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["covering_path", "dissimilarity_10", "ics", "interdirections", "spatial_rank_cvm"]
)
def test_each_papers_own_methods_reproduce(name):
    results = run_study(STUDIES[name].model_copy(update={"max_trials": 500}), 1)
    ours = study_table(results).assign(study=name).rename(columns={"trials": "our_trials"})
    cells = VALIDATION["counted"](VALIDATION["judged"](PRINTED[PRINTED["study"] == name], ours))
    assert cells["agrees"].mean() >= VALIDATION["TARGET"]
