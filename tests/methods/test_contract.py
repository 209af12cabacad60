"""What every registered method promises, whatever its family. All data are synthetic."""

import itertools
import math
import re
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import mvflow
from mvflow.methods.registry import all_methods

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

METHODS = all_methods()
SIZES = {"one_sample": (16,), "two_sample": (9, 12), "k_sample": (7, 6, 8)}
RESAMPLES = 39

PUBLISHED = """
    path_runs path_longest_run path_sign path_signed_rank
    nn_rank_t1 nn_rank_t2 projection_pursuit_rank pc_rank
    ics_{sign,rank}_{all,first_last,last} spatial_rank_cvm spatial_rank_distance cramer_von_mises
    interdirection_{sign,rank} hotelling lawley_hotelling puri_sen_{sign,rank}
    spatial_{sign,rank}_{inner,outer} hallin_paindaveine_{tyler,interdirections}_{sign,rank} oja_sign
    chen_qin chen_qin_printed srivastava_2009 park_ayyala feng_zou_wang biswas_ghosh energy
    mmd_gaussian_{median,unit} fasano_franceschini kolmogorov_smirnov wilcoxon_rank_sum mood_scale
    permanova adaptive permdisp
"""

every_case = pytest.mark.parametrize(
    ("name", "design"), [(name, design) for name, method in METHODS.items() for design in method.designs]
)


def draw(sizes, d, seed=0):
    """Skewed, correlated groups that differ a little in location."""
    rng = np.random.default_rng([seed, d, *sizes])
    mixing = np.eye(d) + 0.3 * rng.normal(size=(d, d))
    return [(rng.gamma(4, 0.5, (n, d)) - 1.8 + 0.2 * a) @ mixing for a, n in enumerate(sizes)]


def ordinary(name, design):
    """Data that this method is made for."""
    sizes = SIZES[design]
    for shape in itertools.product((sizes, (10,) * len(sizes)), (3, 1)):
        if METHODS[name].skip_reason(*shape) is None:
            return draw(*shape)
    pytest.fail(f"{name} declares {design} but accepts no ordinary shape")


def compare(groups, name, **settings):
    return mvflow.compare(*groups, method=name, **{"n_resamples": RESAMPLES, "rng": 1} | settings)


def compare_many(versions, name, **settings):
    """Test each named version of the same groups as one hypothesis; returns the rows by name."""
    sizes = [len(group) for group in next(iter(versions.values()))]
    values = np.stack([np.vstack(groups) for groups in versions.values()], axis=2)
    coordinates = {
        "sample": [f"s{i:03}" for i in range(sum(sizes))],
        "group": ("sample", np.repeat(list("abc")[: len(sizes)], sizes)),
        "version": list(versions),
    }
    array = xr.DataArray(values, coordinates, ("sample", "feature", "version"))
    design = {"group_by": "group"} if len(sizes) > 1 else {"center": 0.0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # advice on replicates and on the choice of method
        table = mvflow.compare_many(
            array, methods=[name], over="version", **{"n_resamples": RESAMPLES, "rng": 1} | design | settings
        )
    columns = {key: table[key].values.ravel() for key in ("statistic", "pvalue", "null", "status", "note")}
    return {
        version: SimpleNamespace(**{key: column[row] for key, column in columns.items()})
        for row, version in enumerate(table.hypothesis.values)
    }


def assert_valid(result):
    assert result.status == "ok"
    assert not math.isnan(result.statistic)
    assert 0.0 <= result.pvalue <= 1.0
    assert result.pvalue > 0.0 or result.null == "asymptotic"


def assert_remedy_works(message, groups):
    remedy = re.search(r"Use (.*) instead", message)
    assert remedy, f"the refusal names no other method: {message}"
    for other in remedy[1].split(" or "):
        assert_valid(compare(groups, other))


def assert_same(result, expected):
    assert result.statistic == pytest.approx(expected.statistic, rel=1e-6, abs=1e-9)
    assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-6)


def test_every_published_name_is_registered():
    names = {
        "".join(parts)
        for pattern in PUBLISHED.split()
        for parts in itertools.product(*(part.split(",") for part in re.split("[{}]", pattern)))
    }
    assert names - METHODS.keys() == set()


@pytest.mark.parametrize("name", METHODS)
def test_declaration_is_complete(name):
    method = METHODS[name]
    assert all([method.summary, method.statistic, method.citation, method.designs])
    assert method.options.parse({}) is not None
    for n, d in [(2, 1), (5, 50), (80, 20), (50_000, 3), (100, 20_000)]:
        for cost in (method.cost.embed, method.cost.replicate, method.cost.memory):
            assert 0 < cost(n, d) < math.inf


def transformation(invariance, d):
    rng = np.random.default_rng(7)
    square = rng.normal(size=(d, d))
    return {
        "shift": lambda x: x + 100 * square[0],
        "scale": lambda x: 0.037 * x,
        "feature_order": lambda x: np.roll(x, 1, axis=1),
        "feature_scale": lambda x: x * np.geomspace(1e-3, 70, d),
        "rotation": lambda x: x @ np.linalg.qr(square)[0],
        "affine": lambda x: x @ square,
        "monotone": lambda x: np.sinh(2 * x),
    }[invariance]


@every_case
def test_claimed_invariances(name, design):
    """Rows keep their identifiers, and so their replicates: even Monte Carlo p-values must agree."""
    groups = ordinary(name, design)
    versions = {
        claim: list(map(transformation(claim, groups[0].shape[1]), groups))
        for claim in METHODS[name].invariances
        if claim != "shift" or len(groups) > 1
    }
    rows = compare_many({"given": groups} | versions, name, fwer="holm")
    for row in rows.values():
        assert_valid(row)
        assert_same(row, rows["given"])
    assert rows["given"].statistic == pytest.approx(compare(groups, name).statistic, rel=1e-6, abs=1e-9)


@every_case
@pytest.mark.parametrize("digits", [8, 0], ids=["untied", "tied"])
def test_order_of_rows_and_of_groups(name, design, digits):
    groups = [group.round(digits) for group in ordinary(name, design)]
    expected = compare(groups, name)
    shuffled = compare([np.random.default_rng(0).permutation(group) for group in groups], name)
    assert (shuffled.statistic, shuffled.pvalue) == (expected.statistic, expected.pvalue)
    if len(groups) > 1:
        assert compare(groups[::-1], name).pvalue == pytest.approx(expected.pvalue, rel=1e-9)


@every_case
@pytest.mark.parametrize(("dtype", "offset"), [(np.uint16, 600), (np.int32, 2_000_000_000)])
def test_integers_count_as_their_values(name, design, dtype, offset):
    groups = [(30 * group).round() + offset for group in ordinary(name, design)]
    settings = {"center": offset} if len(groups) == 1 else {}
    expected = compare(groups, name, **settings)
    result = compare([group.astype(dtype) for group in groups], name, **settings)
    assert (result.statistic, result.pvalue) == (expected.statistic, expected.pvalue)


def awkward_versions(groups):
    """Data of the same shape that are tied, duplicated, degenerate or badly scaled."""

    def each(change):
        return [np.array(change(group, a), float) for a, group in enumerate(groups)]

    def with_column(x, column):
        return np.column_stack([x[:, :-1], np.broadcast_to(column, len(x))])

    return {
        "ties": each(lambda x, a: x.round()),
        "binary": each(lambda x, a: x > 0.3),
        "duplicated rows": each(lambda x, a: x[np.arange(len(x)) // 2]),
        "rows shared by groups": each(lambda x, a: np.resize(groups[0][:5], x.shape)),
        "mirrored rows": each(lambda x, a: np.resize([groups[0][:4], -groups[0][:4]], x.shape)),
        "mostly zero": each(lambda x, a: x * (np.arange(len(x)) < 2)[:, None]),
        "one odd row": each(lambda x, a: 1.0 + 8 * (a == 0) * np.eye(*x.shape)[:, :1] * np.ones(x.shape)),
        "constant groups": each(lambda x, a: np.full(x.shape, a + 1)),
        "constant feature": each(lambda x, a: with_column(x, 0.1)),
        "zero feature": each(lambda x, a: with_column(x, 0.0)),
        "feature that tells the group": each(lambda x, a: with_column(x, a)),
        "repeated feature": each(lambda x, a: with_column(x, x[:, 0])),
        "on a line": each(lambda x, a: x[:, :1] * np.arange(1, x.shape[1] + 1)),
        "outlier": each(lambda x, a: x * np.where(np.arange(len(x)) == 0, 1e9, 1)[:, None]),
        "far apart": each(lambda x, a: x + 1e8 * (a + 1)),
        "minute": each(lambda x, a: x * 1e-30),
        "huge": each(lambda x, a: x * 1e30),
        "constant": each(lambda x, a: 0 * x),
    }


def check_row(row, groups):
    if row.status == "unsuitable":
        assert_remedy_works(row.note, groups)
    elif row.status == "constant":
        assert len(np.unique(np.vstack(groups), axis=0)) == 1
    else:
        assert_valid(row)


def check_call(groups, name, **settings):
    try:
        result = compare(groups, name, **settings)
    except mvflow.MvflowError as error:
        result = SimpleNamespace(status="unsuitable", note=str(error))
    check_row(result, groups)


@every_case
def test_awkward_data_give_a_result_or_a_remedy(name, design):
    versions = awkward_versions(ordinary(name, design))
    for null in ("auto", *{"asymptotic"} & {*METHODS[name].nulls}):
        for version, row in compare_many(versions, name, null=null, n_resamples=3, fwer="holm").items():
            try:
                check_row(row, versions[version])
                check_call(versions[version], name, null=null, n_resamples=3)
            except Exception as error:
                error.add_note(f"data: {version}; null: {null}")
                raise


SHAPES = {
    "one_sample": [((1,), 1), ((1,), 3), ((2,), 1), ((3,), 2), ((4,), 3), ((5,), 50)],
    "two_sample": [
        ((1, 1), 1),
        ((1, 2), 1),
        ((1, 10), 1),
        ((10, 1), 3),
        ((2, 2), 2),
        ((3, 3), 2),
        ((5, 5), 50),
    ],
    "k_sample": [((1, 1, 1), 1), ((1, 2, 9), 2), ((2, 2, 2), 3), ((3, 3, 3), 2), ((4, 4, 4), 50)],
}


@pytest.mark.parametrize("name", METHODS)
def test_tiny_wide_and_foreign_designs_give_a_result_or_a_remedy(name):
    for design, shapes in SHAPES.items():
        for sizes, d in shapes if design in METHODS[name].designs else shapes[-1:]:
            groups = draw(sizes, d)
            for null in ("auto", "bootstrap", *{"asymptotic"} & {*METHODS[name].nulls}):
                check_call(groups, name, null=null, n_resamples=9)
            if design in METHODS[name].designs and (d == 50 or sizes == shapes[1][0]):
                check_row(compare_many({"given": groups}, name)["given"], groups)


@every_case
def test_every_declared_null(name, design):
    groups, nulls = ordinary(name, design), METHODS[name].nulls
    resampled = "sign_flip" if len(groups) == 1 else "permutation"
    offered = {
        "auto": {resampled, *{"exact"} & {*nulls}},
        "permutation": {resampled},
        "bootstrap": {"bootstrap"},
    }
    if "asymptotic" in nulls:
        offered["asymptotic"] = {"asymptotic"}
    else:
        with pytest.raises(mvflow.MvflowError, match="null='auto'"):
            compare(groups, name, null="asymptotic")
    for null, used in offered.items():
        for result in (compare(groups, name, null=null), compare_many({"x": groups}, name, null=null)["x"]):
            assert_valid(result)
            assert result.null in used


def small(name, design):
    """The smallest of a few shapes that the method accepts."""
    candidates = {"one_sample": [(5,), (6,), (7,)], "two_sample": [(3, 4), (4, 4), (5, 5)]}[design]
    return draw(
        *next(s for s in itertools.product(candidates, (2, 1)) if METHODS[name].skip_reason(*s) is None)
    )


def relabellings(groups):
    x = np.vstack(groups)
    for marks in map(np.array, itertools.product([True, False], repeat=len(x))):
        if len(groups) == 1:
            yield [np.where(marks[:, None], x, -x)]
        elif marks.sum() == len(groups[0]):
            yield [x[marks], x[~marks]]


@pytest.mark.parametrize(
    ("name", "design"),
    [
        (name, design)
        for name, method in METHODS.items()
        for design in method.designs
        if design != "k_sample" and not method.about_centroids
    ],
)
def test_pvalue_is_the_tail_of_the_reported_statistic_over_all_relabellings(name, design):
    """Each relabelling is tested from scratch, so this also shows that embeddings do not see the labels."""
    results = [compare(groups, name, n_resamples=1000) for groups in relabellings(small(name, design))]
    pvalues, statistics = (np.array([getattr(r, key) for r in results]) for key in ("pvalue", "statistic"))
    assert {result.null for result in results} <= {"exact", "enumerated"}
    np.testing.assert_allclose(pvalues, (pvalues <= pvalues[:, None] + 1e-12).mean(axis=1), atol=1e-12)

    changes = np.diff(pvalues[statistics.argsort()])
    falls = changes[np.abs(changes) > 1e-12] < 0
    assert (np.sort(falls) == falls).all(), "p-values must fall towards one extreme of the statistic, or both"


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if "exact" in method.nulls])
def test_exact_distribution_equals_enumeration(name):
    used = set()
    for design, seed in itertools.product(METHODS[name].designs, range(4)):
        sizes = {"one_sample": (9,), "two_sample": (4 + seed, 6), "k_sample": (2, 3, 3)}[design]
        groups = draw(sizes, 2 if METHODS[name].skip_reason(sizes, 2) is None else 1, seed)
        result = compare(groups, name, n_resamples=2000)
        listed = compare(groups, name, null="permutation", n_resamples=2000)
        assert listed.null == "enumerated"
        assert result.pvalue == pytest.approx(listed.pvalue, rel=1e-10)
        used.add(result.null)
    assert "exact" in used
