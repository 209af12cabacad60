"""Seeded calls on synthetic data give the p-values that release 1a719d9 gave.

Run as a script with that release on the path, this file prints stores/v1/pvalues.json.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mvflow
from mvflow.studies.run import run_study
from mvflow.studies.settings import Study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RECORD = Path(__file__).parent / "stores/v1/pvalues.json"

ROW = np.arange(48)
X = np.random.RandomState(0).standard_t(5, (48, 12))  # NumPy keeps this generator's stream for good
X[24:, :3] += 1.1
LARGE = np.random.RandomState(1).normal(size=(300, 3))
LABELS = {"arm": ROW // 24, "dose": ROW // 16, "site": ROW // 2 % 2, "subject": ROW // 2, "visit": ROW % 2}
GENES = [f"g{i}" for i in range(12)]
DATA = xr.DataArray(
    X,
    {name: ("sample", values.astype(str)) for name, values in LABELS.items()} | {"gene": GENES},
    ("sample", "gene"),
)
GAPS = DATA.where(np.arange(X.size).reshape(X.shape) % 97 != 5)
SETS = {"moved": GENES[:3], "mixed": GENES[2:7], "still": GENES[7:], "single": GENES[4:5]}
A, B, C = X[:11, 2:5], X[24:37, 2:5], X[11:20, 2:5]

TWO_SAMPLE = """adaptive biswas_ghosh chen_qin energy fasano_franceschini hotelling
    mmd_gaussian_median nn_rank_t1 permanova puri_sen_rank spatial_rank_cvm spatial_rank_inner"""
ONE_SAMPLE = "adaptive chen_qin energy hotelling path_sign park_ayyala path_runs spatial_sign_inner"


def one(*samples, **settings):
    return [mvflow.compare(*samples, **{"n_resamples": 499, "rng": 7} | settings).pvalue]


def many(data=DATA, **settings):
    usual = {"sets": SETS, "methods": ["adaptive", "energy", "hotelling"], "n_resamples": 499, "rng": 7}
    results = mvflow.compare_many(data, **usual | settings)
    return [results[column].values for column in ("pvalue", "pvalue_fdr", "pvalue_fwer")]


def study(array=None, **settings):
    usual = {"methods": ["energy", "hotelling"], "trials": 40, "n_resamples": 99, "alpha": 0.3}
    return run_study(Study.parse(usual | settings), 7, array=array)["rate"].values


CALLS = {
    **{f"two samples, {name}": partial(one, A, B, method=name) for name in TWO_SAMPLE.split()},
    **{f"one sample, {name}": partial(one, B, center=0.3, method=name) for name in ONE_SAMPLE.split()},
    "three samples": partial(one, A, B, C),
    "large samples": partial(one, LARGE[:140], LARGE[140:], method="energy"),
    "one feature": partial(one, A[:, 0], B[:, 0], method="wilcoxon_rank_sum"),
    "enumerated": partial(one, A[:5], B[:5], method="energy"),
    "paired": partial(one, A, B[:11], paired=True),
    "strata": partial(one, A, B, strata=np.arange(24) % 2),
    "blocks": partial(one, A[:10], B[:12], blocks=np.arange(22) // 2, n_resamples=199),
    "early stopping": partial(one, X[:24, :3], X[24:, :3], n_resamples=99, max_resamples=20_000),
    "bootstrap": partial(one, A, B, method="hotelling", null="bootstrap"),
    "asymptotic": partial(one, A, B, method="chen_qin", null="asymptotic"),
    "a generator": lambda: one(A, B, rng=np.random.default_rng(3)),
    "many, step-down": partial(many, group_by="arm"),
    "many, Holm and BY": partial(many, group_by="arm", fwer="holm", fdr="by"),
    "many, no sets": partial(many, group_by="site", sets=None),
    "many, over": partial(many, group_by="arm", over="site"),
    "many, pairwise": partial(many, group_by="dose", pairwise=True),
    "many, strata": partial(many, group_by="arm", strata="site"),
    "many, blocks": partial(many, group_by="arm", blocks="subject"),
    "many, strata and blocks": partial(many, group_by="arm", strata="site", blocks="subject"),
    "many, pairs": partial(many, paired={"visit": ["1", "0"]}, pair_by="subject"),
    "many, pairs in groups": partial(many, paired={"visit": ["1", "0"]}, pair_by="subject", group_by="arm"),
    "many, one sample": partial(many, center=0.2),
    "many, enumerated": partial(many, DATA[19:29], group_by="arm"),
    "many, early stopping": partial(many, group_by="arm", n_resamples=99, max_resamples=20_000),
    "many, bootstrap": partial(many, group_by="arm", null="bootstrap", methods=["energy", "hotelling"]),
    "many, imputed": partial(many, GAPS, group_by="arm", missing="impute"),
    "many, complete rows": partial(many, GAPS, group_by="arm", missing="drop_observations"),
    "study, simulated": partial(study, simulate={"sizes": "8+8", "features": 3, "shift": [0, 0.5]}),
    "study, subsets": partial(study, DATA, dataset="d", group_by="arm", sizes=[8, 10], sets=SETS),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_release_gave_the_same(name):
    expected = json.loads(RECORD.read_text("utf-8"))[name]
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(np.ravel(CALLS[name]()), expected, rtol=1e-9)


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(np.ravel(call()).tolist())}' for name, call in CALLS.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
