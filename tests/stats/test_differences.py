from decimal import Decimal

import numpy as np
import pytest
from arrays import daily
from hypothesis import given
from hypothesis import strategies as st

from mvflow import compare, compare_many
from mvflow.methods.registry import all_methods
from mvflow.stats.differences import differences

whole = st.integers(-(10**11), 10**11)


@given(whole, whole, st.integers(0, 12))
def test_decimals_subtract_as_on_paper(a, b, places):
    first, second = Decimal(a).scaleb(-places), Decimal(b).scaleb(-places)
    assert differences(np.array([float(first)]), np.array([float(second)])) == float(first - second)


def test_other_numbers_subtract_as_usual():
    first, second = np.random.default_rng(0).standard_t(2, (2, 10_000))
    first[:6], second[:6] = [0, np.nan, np.inf, 1e300, 1e-300, 2.0**53], [0, 1, 1, -1e299, 0, 1]
    np.testing.assert_array_equal(differences(first, second), first - second)


ONE_SAMPLE = [name for name, method in all_methods().items() if method.skip_reason((10,), 2) is None]


@pytest.mark.parametrize("method", ONE_SAMPLE)
def test_pairs_in_tenths_give_the_pvalues_of_whole_numbers(method):
    rng = np.random.default_rng(0)
    for _ in range(4):
        before = rng.integers(200, 400, (10, 2))
        after = before + rng.integers(-4, 7, (10, 2))
        expected = compare(after, before, paired=True, method=method).pvalue
        if method.startswith("path_"):  # their ties are broken at random, by a hash of the differences
            expected = compare((after - before) / 10, method=method).pvalue
        for tenths in (lambda x: x / 10, lambda x: x * 0.1, lambda x: np.float32(x / 10)):
            assert compare(tenths(after), tenths(before), paired=True, method=method).pvalue == pytest.approx(
                expected
            )


def test_tables_and_centres_tie_alike():
    rng = np.random.default_rng(0)
    for _ in range(8):
        values = 302 + rng.integers(-5, 7, (11, 2, 2))
        for whole, tenths in (
            ({"paired": {"time_of_day": ["01:00", "00:00"]}},) * 2,
            ({"center": 302}, {"center": 30.2}),
        ):
            expected = compare_many(daily(values), **whole).pvalue.item()
            assert compare_many(daily(values / 10), **tenths).pvalue.item() == expected
