"""Small inputs on which tools of this kind go wrong."""

import numpy as np
import pytest
from arrays import matrix, sets_of

from mvflow import MvflowError, compare, compare_many

every_method = pytest.mark.parametrize("method", ["adaptive", "energy", "permanova", "spatial_rank_cvm"])


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


@every_method
def test_one_odd_row_is_no_evidence(method):
    odd = np.ones((4, 3))
    odd[0, 0] = 9
    assert compare(np.ones((4, 3)), odd, method=method).pvalue == 1
    assert compare(np.ones((4, 3)), np.ones((4, 3)), method=method).pvalue == 1


@every_method
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_equal_samples_tie_at_any_scale(method, scale, shift):
    x = np.array([0.1, 0.2, 0.3]) * scale + shift
    assert compare(x, x[::-1], method=method).pvalue == 1


@every_method
def test_zero_variance_within_groups(method):
    result = compare([1] * 5, [2] * 5, method=method)
    assert (result.pvalue, result.at_floor) == (2 / 252, True)


@every_method
def test_a_stuck_set_leaves_the_others_alone(method):
    data = matrix(normal(20, 9), group=[0, 1] * 10)
    settings = {"group_by": "group", "sets": sets_of(3, 3), "methods": method, "n_resamples": 199}
    before = compare_many(data, **settings)
    data[:, :3] = 0
    after = compare_many(data, **settings)
    assert after.status.values.ravel().tolist() == ["constant", "ok", "ok"]
    assert after.pvalue[1:].equals(before.pvalue[1:])


def test_an_empty_cell_is_named():
    data = matrix(normal(8, 3), group=[0, 1] * 4)
    data[5, 2] = np.nan
    with pytest.raises(MvflowError, match="row 's005', feature 'f002'"):
        compare_many(data, group_by="group")
    with pytest.raises(MvflowError, match=r"sample 2.*row 's005', feature 'f002'"):
        compare(data[::2], data[1::2].to_pandas())


@every_method
@pytest.mark.parametrize(("dtype", "offset"), [(np.uint16, 0), (np.int32, 2_000_000_000)])
def test_integers_do_not_overflow(method, dtype, offset):
    x, y = (np.random.default_rng(1).integers(300, 1000, (2, 6, 4)) + offset).astype(dtype)
    assert compare(x, y, method=method) == compare(x.astype(float), y.astype(float), method=method)
    assert compare(x, y, paired=True) == compare(x.astype(float), y.astype(float), paired=True)


def test_a_refusal_names_a_method_that_works():
    x, y = normal(2, 5, 50)
    with pytest.raises(MvflowError, match=r"Use adaptive"):
        compare(x, y, method="hotelling")
    assert compare(x, y, method="adaptive").status == "ok"


@every_method
def test_one_row_against_ten(method):
    rows = normal(11, 3)
    pvalues = [compare(rows[[i]], np.delete(rows, i, axis=0), method=method).pvalue for i in range(11)]
    assert sorted(pvalues) == [(i + 1) / 11 for i in range(11)]


def test_pairs_keep_their_names():
    group = np.tile(["z", "a", "m"], 10)
    data = matrix(normal(30, 3) + 4 * (group == "z")[:, None], group=group)
    fwer = compare_many(data, group_by="group", pairwise=True).pvalue_fwer.squeeze().to_series()
    assert fwer[fwer <= 0.05].index.tolist() == ["all", "a vs z", "m vs z"]


@every_method
def test_either_group_may_come_first(method):
    x, y = np.split(normal(15, 3), [6])
    assert compare(x, y, method=method).pvalue == compare(y, x, method=method).pvalue


@every_method
def test_other_hypotheses_play_no_part(method):
    data, sets = matrix(normal(20, 30), group=[0, 1] * 10), sets_of(3, 10)

    def pvalues(some):
        return compare_many(data, group_by="group", sets=some, methods=method, n_resamples=299).pvalue

    together = pvalues(sets)
    assert pvalues({name: sets[name][::-1] for name in reversed(sets)})[::-1].equals(together)
    assert pvalues({"set0004": sets["set0004"]}).item() == together[4].item()


@every_method
def test_a_huge_shift_sits_at_the_floor(method):
    result = compare(normal(20, 3), normal(20, 3) + 1e3, method=method, n_resamples=999)
    assert (result.pvalue, result.at_floor) == (0.001, True)


def test_too_few_replicates_for_the_correction():
    values = normal(20, 2000)
    values[::2, 0] += 50
    with pytest.warns(UserWarning, match="39,999 replicates"):
        results = compare_many(
            matrix(values, group=[0, 1] * 10),
            group_by="group",
            sets=sets_of(1, 2000),
            methods="energy",
            n_resamples=999,
        )
    assert results.pvalue[0] == 0.001
    assert results.pvalue_fwer[0] <= 0.05


def test_groups_of_three_cannot_go_below_a_tenth():
    group = np.repeat(np.arange(4), 3)
    with pytest.warns(UserWarning, match="too small ever to reach"):
        results = compare_many(
            matrix(normal(12, 2) + 100 * group[:, None], group=group), group_by="group", pairwise=True
        )
    assert (results.pvalue[0, 1:] == 0.1).all()
    assert results.at_floor[0, 1:].all()


def test_strata_that_fix_every_label():
    with pytest.raises(MvflowError, match="no label is free to move"):
        compare_many(
            matrix(normal(8, 2), group=[0, 1] * 4, batch=[5, 6] * 4), group_by="group", strata="batch"
        )


def test_identifiers_in_another_letter_case():
    data = matrix(normal(12, 2), group=[0, 1] * 6).assign_coords(feature=["Tp53", "Mdm2"])
    settings = {"group_by": "group", "sets": {"p53": ["TP53", "MDM2", "TP53"]}}
    with pytest.raises(MvflowError, match=r"0 of the 2 .*Tp53.*TP53.*ignore_case"):
        compare_many(data, **settings)
    assert compare_many(data, **settings, ignore_case=True).n_features.item() == 2
