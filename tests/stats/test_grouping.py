import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mvflow import MvflowError
from mvflow.stats.grouping import Grouping

LABELS = np.array([0, 1, 1, 2, 0, 1, 0])
STRATA = np.array(list("babbaab"))


def allowed(labels, strata, blocks):
    """By brute force: the permutations that keep each stratum's labels and each block uniform."""
    return {
        order
        for order in itertools.permutations(labels.tolist())
        if Counter(zip(strata, order, strict=True)) == Counter(zip(strata, labels.tolist(), strict=True))
        and len(set(zip(blocks, order, strict=True))) == len(set(blocks))
    }


@pytest.mark.parametrize(
    ("labels", "strata", "blocks"),
    [
        (LABELS, None, None),
        (LABELS, STRATA, None),
        (np.array([0, 1, 0, 1, 1, 1, 0, 0]), None, np.array(list("xyxyzzww"))),
        (np.array([0, 1, 0, 1, 1, 1, 0, 0]), np.array(list("bbbbaaaa")), np.array(list("xyxyzzww"))),
    ],
)
def test_enumeration_is_the_allowed_set_and_draws_are_uniform_on_it(labels, strata, blocks):
    grouping = Grouping.build(labels, strata, blocks)
    n = len(labels)
    expected = allowed(labels, [0] * n if strata is None else strata, range(n) if blocks is None else blocks)
    listed = [tuple(row) for row in grouping.listed(0, grouping.arrangements).tolist()]
    assert sorted(listed) == sorted(expected)
    drawn = Counter(map(tuple, grouping.drawn(1, 0, 20_000).tolist()))
    assert drawn.keys() == expected
    assert stats.chisquare(list(drawn.values())).pvalue > 1e-4


def test_signs_flip_by_block_and_fairly():
    grouping = Grouping.build(np.zeros(6, int), None, np.array(list("abcabc")))
    drawn = grouping.drawn(2, 0, 8000)
    assert (drawn[:, :3] == drawn[:, 3:]).all()
    counts = Counter(map(tuple, drawn.tolist()))
    assert counts.keys() == set(map(tuple, grouping.listed(0, 8).tolist()))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


@given(st.integers(0, 2**63), st.integers(0, 200), st.sampled_from([LABELS, np.zeros(70, int)]))
def test_a_replicate_depends_only_on_seed_design_and_number(seed, start, labels):
    grouping = Grouping.build(labels)
    assert (grouping.drawn(seed, start, 201) == grouping.drawn(seed, 0, 201)[start:]).all()
    assert (grouping.bootstrapped(seed, start, 201) == grouping.bootstrapped(seed, 0, 201)[start:]).all()
    assert (grouping.drawn(seed, 0, 201) != grouping.drawn(seed + 1, 0, 201)).any()


def test_the_bootstrap_stays_within_strata_and_keeps_blocks_whole():
    labels, strata, blocks = np.tile([0, 0, 1, 1], 4), np.repeat(["b", "a"], 8), np.arange(16) // 2
    counts = Grouping.build(labels, strata, blocks).bootstrapped(0, 0, 4000)
    assert (counts[:, :, ::2] == counts[:, :, 1::2]).all()
    assert (counts.reshape(-1, 2, 2, 8).sum(axis=3) == 4).all()
    np.testing.assert_allclose(counts.mean(axis=0), 0.5, atol=0.05)


@pytest.mark.parametrize(
    ("strata", "blocks", "reason"),
    [
        ("aabb", None, "no label is free to move"),
        (None, "abab", "more than one group"),
        ("abab", "aabb", "stratum"),
    ],
)
def test_impossible_restrictions_are_refused(strata, blocks, reason):
    with pytest.raises(MvflowError, match=reason):
        Grouping.build(
            np.array([0, 0, 1, 1]), *(None if s is None else np.array(list(s)) for s in (strata, blocks))
        )
