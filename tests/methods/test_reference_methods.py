"""The classical, spatial and invariant-coordinate tests against independent software."""

import functools

import numpy as np
import pytest
from reference_values import assert_close, assert_matches, entries, load, method_name
from scipy import stats

import mvflow
from mvflow.nonparametric import invariant_coordinates

LIMIT_LAW = [
    "hotelling",
    "lawley_hotelling",
    "mood_scale",
    "oja_sign",
    *(
        pattern.format(score)
        for score in ("sign", "rank")
        for pattern in (
            "puri_sen_{}",
            "ics_{}_all",
            "ics_{}_first_last",
            "spatial_{}_inner",
            "spatial_{}_outer",
            "hallin_paindaveine_tyler_{}",
            "hallin_paindaveine_interdirections_{}",
        )
    ),
]


@functools.cache
def run(fixture, method, null):
    return mvflow.compare(*load(fixture), method=method, null=null, n_resamples=19)


def applies(entry):
    """With an odd pooled size, our ICS sign tests score the middle observation one half."""
    return not (entry["test"].startswith("ics_sign") and entry["fixture"] in ("two_lowdim", "three_lowdim"))


@pytest.mark.parametrize("entry", entries(*LIMIT_LAW, where=applies))
def test_statistic_and_limit_distribution(entry):
    result = run(entry["fixture"], method_name(entry), "asymptotic")
    assert_matches(result, entry)
    assert result.note == ""


@pytest.mark.parametrize("entry", entries("cramer_von_mises", "kolmogorov_smirnov", "wilcoxon_rank_sum"))
def test_statistic_and_exact_distribution(entry):
    result = run(entry["fixture"], entry["test"], "auto")
    assert result.null == "exact"
    assert_matches(result, entry)
    for key in {"pvalue_asymptotic", "pvalue_normal_no_continuity"} & entry["extra"].keys():
        assert_close(
            run(entry["fixture"], entry["test"], "asymptotic").pvalue, entry["extra"][key], entry["rtol"]
        )


@pytest.mark.parametrize(
    "entry", entries("energy", "permanova", "mmd_gaussian_median", "mmd_gaussian_unit", "fasano_franceschini")
)
def test_statistic(entry):
    assert_matches(run(entry["fixture"], entry["test"], "auto"), entry)


@pytest.mark.parametrize("entry", entries("ics_sign_components", "ics_rank_components"))
def test_last_component(entry):
    groups = load(entry["fixture"])
    null = "asymptotic" if entry["fixture"] == "iris_two" else "exact"
    result = run(entry["fixture"], entry["test"].replace("components", "last"), null)
    assert_close(result.pvalue, entry["extra"]["pvalues"][-1], entry["rtol"], atol=1e-14)

    coordinates = invariant_coordinates(np.vstack(groups), center=0 if len(groups) == 1 else None).coordinates
    if len(groups) == 2:
        statistics = stats.mannwhitneyu(
            coordinates[len(groups[0]) :], coordinates[: len(groups[0])]
        ).statistic
    else:
        weights = stats.rankdata(np.abs(coordinates), axis=0) if "rank" in entry["test"] else 1
        statistics = (weights * (coordinates > 0)).sum(axis=0)
    assert_close(statistics, entry["extra"]["statistics"], entry["rtol"])
