"""Covariates, terms, rotation and distances in whole analyses. All data are synthetic, unless a test says airway."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from shared_data import shared

import mvflow
from mvflow import MvflowError
from mvflow.analysis import tiling
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.plan import make_plan
from mvflow.analysis.settings import Analysis
from mvflow.methods.registry import all_methods
from mvflow.report.text.methods_text import methods_paragraph
from mvflow.report.text.question import adjustment, claim, question
from mvflow.report.view import View
from mvflow.studies.run import run_study
from mvflow.studies.settings import Study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

N = 36
RNG = np.random.default_rng(0)
ARM = np.array(["control", "treated"]).repeat(N // 2)
SITE = np.tile(["east", "north", "west"], N // 3)
AGE = (40 + 12 * (ARM == "treated") + 8 * RNG.normal(size=N)).round(1)
NOISE = RNG.normal(size=(N, 40))
SETS = {f"set{i}": [f"f{j}" for j in range(3 * i, 3 * i + 1 + i)] for i in range(10)}


def table(x, **labels):
    labels = {"arm": ARM, "site": SITE, "age": AGE} | labels if len(x) == N else labels
    coordinates = {
        "sample": [f"s{i:04}" for i in range(len(x))],
        "feature": [f"f{j}" for j in range(x.shape[1])],
    }
    coordinates |= {name: ("sample", np.asarray(values)) for name, values in labels.items()}
    return xr.DataArray(x, coordinates, ("sample", "feature"))


def run(data, **given):
    return mvflow.compare_many(data, **{"n_resamples": 999} | given)


def one(data, **given):
    return run(data, **given).squeeze()


def model_of(data, **given):
    return make_plan(Selection.of(data), Analysis.parse(given), 0).contrasts[0].model


def dummies(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


def partial_f(x, before, term):
    """By least squares."""
    reduced = np.column_stack([np.ones(len(x)), *before])
    fits = [(design, np.linalg.matrix_rank(design)) for design in (reduced, np.column_stack([reduced, term]))]
    (left, rank), (rest, full) = (
        (((x - design @ np.linalg.lstsq(design, x)[0]) ** 2).sum(), rank) for design, rank in fits
    )
    return (left - rest) / (full - rank) / (rest / (len(x) - full))


def test_a_difference_that_age_explains_goes_with_its_effect_size_and_picture():
    data = table(NOISE + np.outer(AGE / 4, RNG.normal(size=40)))
    plain, adjusted = one(data, group_by="arm"), one(data, group_by="arm", adjust_for="age")
    assert plain.pvalue < 0.01 < 0.05 < adjusted.pvalue
    assert plain.effect_size > 0.1 > 0.02 > abs(adjusted.effect_size)
    assert (plain.approximate, adjusted.approximate) == (False, True)

    data = data + 1.5 * (ARM == "treated")[:, None]
    picture = json.loads(one(data, group_by="arm", adjust_for="age").detail.item())
    assert np.abs(np.corrcoef([AGE, *picture["axes"]])[0, 1:]).max() < 1e-3
    assert len(picture["null"]) > 0


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e3), st.floats(-1e6, 1e6), st.integers(0, 100))
def test_units_of_a_covariate_its_effects_and_the_order_of_rows_do_not_matter(scale, offset, seed):
    rng, keys = (
        np.random.default_rng(seed),
        {"group_by": "arm", "adjust_for": ["age", "site"], "n_resamples": 99},
    )
    expected = run(table(NOISE), methods=["adaptive", "permanova"], **keys)
    moved = run(
        table(NOISE, age=scale * AGE + offset)[rng.permutation(N)], methods=["adaptive", "permanova"], **keys
    )
    np.testing.assert_allclose(moved.statistic, expected.statistic, rtol=1e-5)
    np.testing.assert_array_equal(moved.pvalue, expected.pvalue)
    affected = one(table(NOISE + np.outer(AGE, rng.normal(size=40))), methods="permanova", **keys)
    assert affected.pvalue == expected.pvalue.sel({"method": "permanova"}).item()


def test_each_term_comes_after_those_that_do_not_contain_it():
    results = one(table(NOISE), terms=["arm", "age", "arm:site"], methods="permanova")
    arm, site, cells = dummies(ARM), dummies(SITE), dummies(np.char.add(ARM, SITE))
    expected = [
        partial_f(NOISE, *model) for model in [([AGE, site], arm), ([cells], AGE), ([AGE, arm, site], cells)]
    ]
    np.testing.assert_allclose(results.statistic, expected)
    assert (results.pvalue_fdr == results.pvalue).all()
    assert results.fdr_family[1] == "Benjamini-Hochberg over 1 test of age by permanova"


def test_an_empty_cell_costs_a_degree_of_freedom():
    site = np.where((ARM == "control") & (SITE == "west"), "east", SITE)
    results = one(table(NOISE, site=site), terms="arm:site", methods="permanova")
    assert results.statistic == pytest.approx(
        partial_f(NOISE, [dummies(ARM), dummies(site)], dummies(np.char.add(ARM, site)))
    )
    assert "only 1 of its 2 degrees of freedom" in " ".join(results.notes)


def test_one_factor_as_a_term_or_a_list_of_columns_is_plain_groups():
    data = table(NOISE, both=np.char.add(np.char.add(ARM, " / "), SITE))
    expected = one(data, group_by="both")
    for result in (one(data, terms="both"), listed := one(data, group_by=["arm", "site"])):
        assert (result.pvalue, result.statistic, result.approximate) == (
            expected.pvalue,
            expected.statistic,
            False,
        )
    assert listed.attrs["groups"] == expected.attrs["groups"]


def test_the_effect_size_of_a_slope_weighs_rows_by_their_distance_from_its_mean():
    x = NOISE + 0.1 * AGE[:, None]
    distances, others = squareform(pdist(x)), 1 - np.eye(N)
    old, young = np.maximum(AGE - AGE.mean(), 0), np.maximum(AGE.mean() - AGE, 0)
    within = np.mean([side @ distances @ side / (side @ others @ side) for side in (old, young)])
    between = old @ distances @ young / (old.sum() * young.sum())
    result = one(table(x), terms="age", effect_interval=0.9)
    assert result.effect_size == pytest.approx(1 - within / between)
    assert 0 < result.effect_size_low < result.effect_size < result.effect_size_high


def test_a_slope_is_enumerated_exactly():
    x, dose = NOISE[:6, :1], np.array([1.0, 2.0, 4.0, 8.0, 16.0, 17.0])
    result = one(table(x, dose=dose), terms="dose", methods="permanova")
    squares = np.array([np.corrcoef(order, x[:, 0])[0, 1] ** 2 for order in itertools.permutations(dose)])
    assert (result.null, result.approximate) == ("enumerated", False)
    assert result.pvalue == pytest.approx(np.mean(squares >= squares[0] - 1e-12))
    assert result.r_squared == pytest.approx(squares[0])


@pytest.mark.parametrize("method", ["adaptive", "permanova"])
def test_rotation_of_one_feature_is_the_f_test(method):
    x, keys = (
        NOISE[:7, :1] + np.arange(7)[:, None] % 2 * 2,
        {"null": "rotation", "n_resamples": 40_000, "methods": method},
    )
    arm, age = np.arange(7) % 2, AGE[:7]
    data = table(x, arm=arm, age=age, site=SITE[:7])
    for design, expected in [
        ({"group_by": "arm"}, stats.ttest_ind(x[arm == 0, 0], x[arm == 1, 0]).pvalue),
        ({"center": 0}, stats.ttest_1samp(x[:, 0], 0).pvalue),
        ({"group_by": "arm", "adjust_for": "age"}, stats.f.sf(partial_f(x, [age], arm), 1, 4)),
        ({"group_by": "site", "strata": "arm"}, stats.f.sf(partial_f(x, [arm], dummies(SITE[:7])), 2, 3)),
    ]:
        if method == "permanova" and "center" in design:
            continue
        result = one(data, **design, **keys)
        assert (result.null, result.approximate) == ("rotation", True)
        assert result.pvalue == pytest.approx(expected, abs=4 * result.mc_error.item())


def test_groups_too_small_are_told_of_rotation():
    data = table(NOISE[:6] + 3 * (np.arange(6) < 3)[:, None], arm=list("aaabbb"))
    assert "`null: rotation`" in run(data, group_by="arm").warnings[0]
    rotated = run(data, group_by="arm", null="rotation")
    assert rotated.pvalue < 0.01
    assert not any("too small" in text for text in rotated.warnings)
    assert mvflow.compare(data[:3], data[3:], null="rotation").pvalue < 0.01


@pytest.mark.parametrize(
    "design", [{"group_by": "arm"}, {"group_by": "site"}, {"group_by": "arm", "null": "rotation"}]
)
def test_counts_and_step_down_equal_brute_force(design, monkeypatch):
    data, design = (
        table(NOISE + 0.5 * (ARM == "treated")[:, None] * (np.arange(40) < 12)),
        design | {"adjust_for": "age"},
    )
    results = one(data, sets=SETS, methods="permanova", **design)
    model = model_of(data, **design)
    bases = np.concatenate([model.tested.T[None], model.tested_replicates(results.null[0].item(), 0, 0, 999)])
    scores = np.array(
        [((bases @ data.sel(feature=genes).values) ** 2).sum(axis=(1, 2)) for genes in SETS.values()]
    )
    np.testing.assert_allclose(results.pvalue, (scores >= scores[:, :1]).mean(axis=1))

    copies = one(data, sets=dict.fromkeys("abcdefghij", SETS["set3"]), **design)
    np.testing.assert_allclose(copies.pvalue_fwer, copies.pvalue)
    assert copies.pvalue[0] == one(data.sel(feature=SETS["set3"]), **design).pvalue

    monkeypatch.setattr(tiling, "TASK_SECONDS", 1e-3)
    cut = one(data, sets=SETS, methods="permanova", memory_mb=64, **design)
    np.testing.assert_array_equal(cut.pvalue, results.pvalue)
    np.testing.assert_allclose(cut.pvalue_fwer, results.pvalue_fwer, atol=1e-3)


def test_early_stopping_intervals_and_workers():
    from distributed import Client

    data = table(NOISE + 2.0 * (ARM == "treated")[:, None] * (np.arange(40) > 20))
    keys = {
        "group_by": "arm",
        "adjust_for": "age",
        "sets": SETS,
        "max_resamples": 5000,
        "effect_interval": 0.9,
    }
    results = one(data, **keys)
    assert (results.n_resamples[0], results.n_resamples[-1], results.pvalue[-1]) == (999, 5000, 1 / 5001)
    assert 0 < results.effect_size_low[-1] < results.effect_size[-1] < results.effect_size_high[-1]
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert one(data, client=client, **keys).pvalue.equals(results.pvalue)


def test_pairs_of_groups_and_parts_fit_their_own_rows():
    batch = np.where(SITE == "west", np.arange(N) // 3 % 3, np.arange(N) // 3 % 2)  # two sites lack batch 2
    data, keys = (
        table(NOISE, batch=batch),
        {"adjust_for": ["batch", "age"], "factors": "batch", "methods": "permanova"},
    )
    pair = one(data, group_by="site", pairwise=True, **keys).sel(comparison="east vs north")
    rows = SITE != "west"
    assert pair.statistic == pytest.approx(
        partial_f(NOISE[rows], [dummies(batch[rows]), AGE[rows]], dummies(SITE[rows]))
    )
    parts = one(data, group_by="arm", over="site", **keys)
    alone = one(data, group_by="arm", where={"site": "north"}, **keys)
    assert parts.pvalue[1] == alone.pvalue


def test_differences_of_pairs_are_adjusted():
    subject, change = np.arange(N) % 18, 0.3 * (AGE[:18] - AGE[:18].mean())[:, None] + 1.0
    data = table(NOISE[:, :1] + np.vstack([0 * change, change]), subject=subject, age=AGE[subject])
    keys = {"paired": {"arm": ["treated", "control"]}, "pair_by": "subject", "methods": "energy"}
    adjusted = one(data, adjust_for="age", **keys)
    assert adjusted.null == "sign_flip"
    assert adjusted.pvalue < one(data, **keys).pvalue
    assert one(data, terms="age", **keys).pvalue == 0.001


def test_replicates_respect_strata_and_unequal_blocks():
    model = model_of(table(NOISE), terms="age", strata="site")
    moved = model.tested_replicates("permutation", 0, 0, 5)[:, 0]
    for site in set(SITE):
        np.testing.assert_allclose(
            np.sort(moved[:, site == SITE]) - np.sort(model.tested[site == SITE, 0]), 0, atol=1e-12
        )
    subject = np.arange(10).repeat([2, 4, 3, 5, 4, 3, 3, 6, 2, 4])
    data = table(NOISE, subject=subject, age=AGE[subject])
    moved = model_of(data, group_by="arm", adjust_for="age", blocks="subject").tested_replicates(
        "permutation", 0, 0, 5
    )
    assert max(np.ptp(moved[..., subject == each], axis=-1).max() for each in range(10)) < 1e-12
    assert one(data, terms="site", blocks="subject").null == "sign_flip"


def test_many_observations_need_no_whole_kernel():
    rng = np.random.default_rng(1)
    age, arm = rng.normal(size=1600), np.arange(1600) % 2
    data = table(rng.normal(size=(1600, 2)) + age[:, None] + 0.4 * arm[:, None], age=age, arm=arm)
    results = one(
        data, group_by="arm", adjust_for="age", methods=["adaptive", "energy", "permanova"], n_resamples=49
    )
    assert (results.pvalue == 0.02).all()
    assert results.statistic[2] == pytest.approx(partial_f(data.values, [age], arm))


def test_rows_without_a_covariate_are_dropped_and_counted():
    age = AGE.astype(str)
    age[:3] = "", "NA", "nan"
    result = one(table(NOISE, age=age), group_by="arm", adjust_for=["age", "site"])
    assert result.pvalue == one(table(NOISE)[3:], group_by="arm", adjust_for=["age", "site"]).pvalue
    assert "3 observations without a value of 'age' dropped" in result.note.item()
    assert "'age' is a slope" in " ".join(result.notes)
    assert "'site' is a factor of 3 levels" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"adjust_for": ["age", "subject"]}, "'arm' is confounded with 'subject'.*`blocks`"),
        ({"group_by": "site", "adjust_for": "coast"}, "'site' is partly confounded with 'coast'"),
        ({"adjust_for": "age", "strata": "subject"}, "confounded with the strata of 'subject'"),
        ({"adjust_for": ["age", "site", "months"]}, "'months' is aliased with 'age':"),
        ({"group_by": None, "terms": ["site", "age", "months"]}, "'age' is confounded with 'months'"),
        (
            {"adjust_for": "sample"},
            "'arm', 'sample' fits all 36 observations.*no residual degrees of freedom",
        ),
        ({"adjust_for": "arm"}, "'arm' is also what is tested"),
        ({"adjust_for": "aeg"}, "adjust_for: there is no column 'aeg'. Did you mean 'age'"),
        ({"adjust_for": "capped"}, "holds numbers, except for '>89'"),
        ({"adjust_for": "age", "factors": "site"}, "'site' is in neither"),
        ({"group_by": None, "terms": "arm*site"}, "formulas are not read"),
        ({"group_by": None, "terms": ["arm:site", "site:arm"]}, "listed twice"),
        ({"group_by": None, "terms": "arm", "where": {"arm": "control"}}, "'arm' has only one value"),
        ({"terms": "age"}, "takes the place of `group_by`"),
        (
            {"adjust_for": "age", "methods": "chen_qin"},
            "chen_qin cannot take covariates.*Use adaptive or energy",
        ),
        ({"adjust_for": "age", "null": "bootstrap"}, "use `auto` or `rotation`"),
        ({"null": "rotation", "blocks": "subject"}, "aggregate_by"),
        ({"distance": "manhattan"}, "Did you mean 'cityblock'"),
        ({"distance": "cosine", "methods": "hotelling"}, "hotelling needs the features.*Use adaptive"),
        ({"distance": "cosine", "group_by": None, "center": 0}, "not with a centre"),
    ],
)
def test_refusals_name_the_cause(keys, message):
    data = table(
        NOISE,
        subject=[f"p{i // 2}" for i in range(N)],
        coast=SITE == "west",
        months=12 * AGE,
        capped=[">89", *AGE[1:].astype(str)],
    )
    with pytest.raises(MvflowError, match=message):
        run(data, **{"group_by": "arm"} | keys)


def test_features_that_the_covariates_explain_are_constant():
    x = np.column_stack([AGE * 0.1 + 1e3, np.full(N, 0.1), NOISE[:, 0]])
    results = one(
        table(x),
        group_by="arm",
        adjust_for="age",
        sets={"explained": ["f0", "f1"], "all": ["f0", "f1", "f2"], "noise": ["f2"]},
    )
    assert results.status.values.tolist() == ["constant", "ok", "ok"]
    assert results.pvalue[1] == results.pvalue[2]


@pytest.mark.parametrize("name", all_methods())
def test_every_method_takes_a_model_or_names_one_that_does(name):
    method = all_methods()[name]
    one_sample = "two_sample" not in method.designs
    d = 1 if method.skip_reason((N,) if one_sample else (18, 18), 2) else 2
    effect = 3.0 * (one_sample | (ARM == "treated"))[:, None]
    spread = name in ("permdisp", "mood_scale")
    x = NOISE[:, :d] * (1 + 3 * effect) if spread else NOISE[:, :d] + effect
    data = table(x + AGE[::-1, None] % 7 - np.mean(AGE % 7), other=AGE[::-1] % 7)
    keys = {"center": 0} if one_sample else {"group_by": "arm"}
    keys |= {"adjust_for": "other", "methods": name, "n_resamples": 99}
    if not method.takes_models:
        with pytest.raises(MvflowError, match="Use adaptive"):
            run(data, **keys)
        return
    result = one(data, **keys)
    assert (result.status, result.approximate) == ("ok", True)
    assert result.pvalue <= 0.05 or name.startswith(
        ("ics_", "projection_", "nn_rank_t2")
    )  # blind in some directions


COUNTS = (
    np.random.default_rng(2)
    .poisson(2 + 2 * (ARM == "treated")[:, None] * (np.arange(12) < 4), (N, 12))
    .astype(float)
)


@pytest.mark.parametrize("distance", ["braycurtis", "jaccard", "cityblock", "cosine", "correlation"])
def test_a_named_distance_equals_its_matrix(distance):
    data = table(COUNTS)
    square = squareform(pdist(COUNTS > 0 if distance == "jaccard" else COUNTS, distance))
    given = table(square).rename(feature="distance_to").assign_coords(distance_to=data["sample"].values)
    methods = [name for name, method in all_methods().items() if method.embed_distances]
    for design in (
        {"group_by": "arm"},
        {"group_by": "arm", "adjust_for": "age", "where": {"site": ["east", "west"]}},
    ):
        named, ready = (
            one(data, distance=distance, methods=methods, **design),
            one(given, methods=methods, **design),
        )
        assert (named.status == "ok").all()
        for column in ("pvalue", "statistic", "effect_size", "r_squared"):
            np.testing.assert_allclose(named[column], ready[column], atol=1e-12)
    same, apart = ARM[:, None] == ARM, ~np.eye(N, dtype=bool)
    result = mvflow.compare(COUNTS[:18], COUNTS[18:], method="permanova", distance=distance)
    assert result.effect_size == pytest.approx(1 - square[same & apart].mean() / square[~same].mean())
    assert result.r_squared == pytest.approx(1 - (square[same] ** 2).sum() / 18 / ((square**2).sum() / N))
    with pytest.raises(MvflowError, match="sets: the dataset holds distances"):
        run(given, group_by="arm", sets={"a": ["s0001"]})


def test_the_ordination_is_of_the_chosen_distance():
    picture = json.loads(one(table(COUNTS), group_by="arm", distance="braycurtis").detail.item())
    centring = np.eye(N) - 1 / N
    values = np.linalg.eigvalsh(-0.5 * centring @ squareform(pdist(COUNTS, "braycurtis")) ** 2 @ centring)
    np.testing.assert_allclose((np.array(picture["axes"]) ** 2).sum(axis=1), values[:-3:-1], rtol=1e-3)


def test_distances_that_are_undefined_get_a_status():
    empty = table(COUNTS * (np.arange(N) > 1)[:, None])
    assert one(empty, group_by="arm", distance="braycurtis").status == "ok"
    assert "are all zero" in one(empty, group_by="arm", distance="cosine").note.item()
    assert "some values are negative" in one(table(NOISE), group_by="arm", distance="braycurtis").note.item()


def test_the_path_tests_keep_their_own_distance():
    result = one(table(NOISE), center=0, methods="path_runs", distance="l1")
    assert result.statistic == mvflow.compare(NOISE, method="path_runs", distance="l1").statistic


def test_dispersion_is_tested_whatever_the_means():
    wide = np.where(ARM == "treated", 2.0, 1.0)[:, None]
    shifted = one(table(NOISE + 50 * wide), group_by="arm", methods="permdisp")
    assert shifted.statistic == pytest.approx(one(table(NOISE), group_by="arm", methods="permdisp").statistic)
    x = NOISE[:, :1] * wide
    levene = stats.levene(x[:18, 0], x[18:, 0], center="mean")
    assert mvflow.compare(x[:18], x[18:], method="permdisp").statistic == pytest.approx(levene.statistic)


def test_sentences_name_the_model():
    results = run(table(COUNTS), terms=["arm", "age", "arm:site"], distance="braycurtis")
    views = [View(results.isel(comparison=[c])) for c in range(3)]
    assert [claim(view) + adjustment(view) for view in views] == [
        "control and treated differ, adjusted for age and site",
        "the observations vary with age, adjusted for arm, site and arm:site",
        "the effect of arm depends on site, adjusted for arm, age and site",
    ]
    assert "by Bray-Curtis distance" in question(views[0])
    assert "the level is approximate" in methods_paragraph([View(results)])


@pytest.mark.parametrize("distance", [None, "cityblock"])
def test_a_study_keeps_its_covariates(distance):
    """Age alone parts the arms, so only the unadjusted test has anything to find."""
    data = table(NOISE + np.outer(AGE / 6, np.random.default_rng(3).normal(size=40)))
    keys = {
        "dataset": "d",
        "group_by": "arm",
        "sizes": 10,
        "trials": 100,
        "n_resamples": 39,
        "distance": distance,
    }
    plain, adjusted = (
        run_study(Study.parse(keys | more), array=data) for more in ({}, {"adjust_for": "age"})
    )
    assert plain.rate.values.ravel()[0] > 0.5
    assert (adjusted.rate <= 0.15).all()


@pytest.mark.parametrize("null", ["auto", "rotation"])
def test_airway_finds_nearly_all_hallmark_sets_with_the_cell_line_in_the_model(null):
    folder = shared("data/airway")
    data = mvflow.read(
        folder / "counts.csv.gz",
        samples=folder / "samples.csv",
        feature_names=folder / "symbols.csv.gz",
        min_count=10,
        transform="tmm",
    )
    sets = shared("data/formats/h.all.v7.0.symbols.gmt")
    results = run(data, group_by="dex", adjust_for="celltype", sets=sets, null=null, enrichment=False)
    assert (results.pvalue_fdr <= 0.05).sum() >= 47
