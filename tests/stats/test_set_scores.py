"""Enrichment, moderated tests and themes, against brute force and limma."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from mvflow.kernels.set_scores import binned_scores, tally_sums
from mvflow.stats.description import features
from mvflow.stats.description.enrichment import enrichment_zscores
from mvflow.stats.description.themes import representatives
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.model import Model


def model_of(labels, **scheme):
    return Model.of_groups(Grouping.build(np.array(labels), **scheme))


def members_of(sets, size):
    return sparse.csr_array(np.array([np.isin(np.arange(size), list(own)) for own in sets], float))


def zscores(model, x, members, pieces=1, hold=True):
    blocks = np.array_split(features.adjusted(model, x), pieces, axis=1)
    return enrichment_zscores(model, lambda: blocks, members, 0, False, hold)[0]


def test_binned_scores_are_those_of_ranks_and_ties_share_theirs():
    squares = np.random.default_rng(0).normal(size=(3, 2000)) ** 2
    squares[:, :50] = 1.0
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    found = binned_scores(squares, np.append(0, scores.cumsum())).T
    exact = stats.norm.ppf((stats.rankdata(squares, axis=1) - 0.5) / 2000)
    assert np.abs(found - exact).mean() < 1e-3
    assert (found[:, :50] == found[:, :1]).all()


def test_sums_are_tallied_over_batches():
    rng = np.random.default_rng(0)
    scores, members = rng.normal(size=(30, 40)).astype("f4"), members_of([range(5), range(3, 20)], 30)
    powers, largest = np.zeros((2, 3)), np.full((2, 6), -np.inf)
    observed, exceedances = np.array([0.5, -1.0]), np.zeros(2, int)
    for batch in np.hsplit(scores, 2):
        tally_sums(
            batch.copy(),
            members.indptr.astype(int),
            members.indices.astype(int),
            observed,
            powers,
            largest,
            exceedances,
        )
    sums = members @ scores
    assert exceedances.tolist() == (sums >= observed[:, None]).sum(axis=1).tolist()
    np.testing.assert_allclose(powers.T, [(sums**k).sum(axis=1) for k in (1, 2, 3)], rtol=1e-4)
    np.testing.assert_allclose(largest, np.sort(sums)[:, -6:], rtol=1e-5)


def test_pvalues_are_those_of_permuting_labels_and_ranking_t_statistics():
    """Sets of 15 features, from independent to strongly correlated; too few in all to moderate."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(40, 180))
    for i, loading in enumerate(np.linspace(0, 1.5, 6)):
        x[:, 15 * i : 15 * i + 15] += loading * rng.normal(size=(40, 1))
    members, labels = members_of([range(15 * i, 15 * i + 15) for i in range(12)], 180), np.arange(40) % 2
    orders = np.array([np.argsort(labels), *(rng.permutation(40) for _ in range(2000))])
    t = stats.ttest_ind(x[orders[:, :20]], x[orders[:, 20:]], axis=1).statistic
    sums = members @ stats.norm.ppf((stats.rankdata(np.abs(t), axis=1) - 0.5) / 180).T
    by_labels = (sums[:, 1:] >= sums[:, :1]).mean(axis=1)
    scores = stats.norm.ppf((np.arange(180) + 0.5) / 180)
    random = np.array([rng.choice(scores, 15, replace=False).sum() for _ in range(4000)])
    expected = np.maximum(by_labels, (random >= sums[:, :1]).mean(axis=1))
    np.testing.assert_allclose(stats.norm.sf(zscores(model_of(labels), x, members)), expected, atol=0.05)


def test_correlation_alone_is_no_enrichment():
    """One factor drives a whole set, and happens to lean a little towards the labels."""
    rng, labels = np.random.default_rng(2), np.arange(40) % 2
    model, x = model_of(labels), rng.normal(size=(40, 600))
    factor = rng.normal(size=(40, 1))
    x[:, :50] += 3 * (factor - model.tested @ (model.tested.T @ factor - 1.5))
    x[:, 50:100] += 1.5 * model.tested
    correlated, independent = zscores(model, x, members_of([range(50), range(50, 100)], 600))
    assert correlated < 1.64
    assert independent > 3


def test_blocks_of_features_and_constant_features_change_nothing():
    x, model = np.random.default_rng(3).normal(size=(20, 300)), model_of(np.arange(20) % 2)
    whole = zscores(model, x, members_of([range(10), range(100, 160), range(300), []], 300))
    padded = np.hstack([x, np.full((20, 40), 0.1)])
    members = members_of([[*range(10), 320], range(100, 160), range(300), [310]], 340)
    np.testing.assert_array_equal(zscores(model, padded, members, pieces=7, hold=False), whole)
    assert np.isnan(whole).tolist() == [False, False, True, True]


def test_moderated_pvalues_are_limmas():
    """The values are from eBayes of limma 3.54.1."""
    gene, sample = np.arange(1, 301), np.arange(1, 8)[:, None]
    x, model = np.sin(gene * sample**2 + gene / 7) * (1 + gene % 9), model_of([0, 0, 0, 1, 1, 1, 1])
    squares = features.sums_of_squares(model, model.residuals(x))
    prior = features.Prior.fitted(squares, 5)
    expected = [1.9987912337, 5.2528898973, 0.3116886657, 0.5082713864, 0.9450501787]
    assert [*prior, *prior.pvalues(squares, 1, 5)[:3]] == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(features.effects(model, x), x[:3].mean(axis=0) - x[3:].mean(axis=0))


def test_blocks_are_tested_by_their_means():
    x, blocks = np.random.default_rng(4).normal(size=(24, 5)), np.arange(24) // 3
    units = features.Units(model_of(blocks // 4, blocks=blocks))
    squares = features.sums_of_squares(units.model, units.residuals(x))
    means = x.reshape(8, 3, 5).mean(axis=1)
    expected = stats.ttest_ind(means[:4], means[4:]).pvalue
    np.testing.assert_allclose(features.Prior().pvalues(squares, 1, units.model.residual_df), expected)


def test_directions():
    z = np.array([3.0, 2.0, -1.0, -3.0, np.nan])
    members = members_of([[0, 1, 2], [2, 3, 4], [0, 3], [4]], 5)
    assert features.directions(members, z).tolist() == ["up", "down", "mixed", ""]


def test_themes_follow_the_features_that_carry_the_evidence():
    members = members_of([range(10), range(2, 12), [0, 1, *range(20, 40)], range(50, 60)], 60)
    assert representatives(members).tolist() == [0, 0, 2, 3]
    weights = np.where(np.arange(60) < 2, 100.0, 1.0)
    assert representatives(sparse.csr_array(members * weights)).tolist() == [0, 0, 0, 3]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.sets(st.integers(0, 11), min_size=1), min_size=1, max_size=12))
def test_a_representative_is_stronger_represents_itself_and_overlaps(sets):
    chosen = representatives(members_of(sets, 12))
    for row, own in enumerate(chosen):
        assert own <= row
        assert chosen[own] == own
        assert len(sets[row] & sets[own]) >= len(sets[row]) / 4
        if own == row:
            assert all(len(sets[row] & sets[other]) < len(sets[row]) / 2 for other in set(chosen[:row]))
