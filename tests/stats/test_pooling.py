import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mvflow.stats.pooling import partial_conjunctions, replications


@given(st.lists(st.floats(1e-12, 1) | st.just(np.nan), min_size=1, max_size=7))
def test_each_conjunction_is_fishers_method_on_the_largest_pvalues(pvalues):
    present = sorted(p for p in pvalues if p == p)
    expected = np.maximum.accumulate([stats.combine_pvalues(present[u:]).pvalue for u in range(len(present))])
    found = partial_conjunctions(np.array([pvalues]))[0]
    np.testing.assert_allclose(found[: len(present)], expected, rtol=1e-9)
    assert np.isnan(found[len(present) :]).all()


@pytest.mark.parametrize("strength", [3, 8])
def test_counts_of_replications_follow_their_definition_and_are_seldom_too_high(strength):
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 0, 0, 1, 1, 2, 4, 6], 25)
    wrong = []
    for _ in range(200):
        z = rng.normal(size=(200, 6)) + strength * (np.arange(6) < truth[:, None])
        conjunctions = partial_conjunctions(stats.norm.sf(z))
        counts = replications(conjunctions, stats.false_discovery_control(conjunctions[:, 0]), 0.05)
        wrong.append((counts > truth).sum() / (counts > 0).sum())
        selected = max(r for r, p in enumerate(np.sort(conjunctions[:, 0]), 1) if p <= 0.05 * r / 200)
        np.testing.assert_array_equal(counts, (conjunctions <= 0.05 * selected / 200).sum(axis=1))
    assert np.mean(wrong) <= 0.05
