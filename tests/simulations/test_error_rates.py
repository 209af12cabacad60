"""Family-wise and false discovery rates, on the real leukemia matrix with shuffled labels. Prints its table."""

import numpy as np
import pytest
from arrays import matrix, sets_of
from scipy import stats
from shared_data import shared

from mvflow import compare_many
from mvflow.io.ingest import load
from mvflow.io.sets import read_sets
from mvflow.io.spec import DatasetSpec

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Too few replicates", "ignore:The groups are too small"),
]
TRIALS, ALPHA, RISK = 300, 0.05, 0.001


def within_level(errors):
    return stats.binomtest(int(np.sum(errors)), len(errors), ALPHA, "greater").pvalue > RISK


@pytest.mark.parametrize("max_resamples", [None, 20_000])
@pytest.mark.parametrize("planted", [0, 40])
def test_leukemia(planted, max_resamples, capsys):
    folder = shared("data/leukemia")
    data = load(DatasetSpec(path=str(folder / "expression.tsv.gz"), samples=str(folder / "samples.csv")))
    data = data[(data.lineage == "B") & data.mol_biol.isin(["BCR/ABL", "NEG"])]
    genes = data[data.dims[1]].values.astype(object)
    members = list(read_sets(folder / "go_cc.gmt.gz").members.items())[::3]
    sets = {name: sorted(set(listed) & set(genes)) for name, listed in members}
    data = data[:, np.isin(genes, sorted(set().union(*sets.values())))]
    rng = np.random.default_rng([planted, max_resamples or 0])
    familywise, shares, power = [], [], []
    for trial in range(TRIALS):
        labels = rng.permutation(data.mol_biol.values)
        shifted = rng.choice(data.shape[1], planted, replace=False)
        values = data.values.copy()
        values[np.ix_(labels == "NEG", shifted)] += 2.5 * values[:, shifted].std(axis=0)
        changed = set(data[data.dims[1]].values[shifted])
        false = np.array([changed.isdisjoint(listed) for listed in sets.values()])
        results = compare_many(
            data.copy(data=values).assign_coords(mol_biol=(data.dims[0], labels)),
            group_by="mol_biol",
            sets=sets,
            methods="spatial_rank_cvm",
            n_resamples=999,
            max_resamples=max_resamples,
            rng=trial,
        ).squeeze()
        found = results.pvalue_fdr.values <= ALPHA
        familywise.append((results.pvalue_fwer.values[false] <= ALPHA).any())
        shares.append(found[false].sum() / max(found.sum(), 1))
        power.append(found[~false].sum() / max((~false).sum(), 1))
    with capsys.disabled():
        rates = " | ".join(f"{np.mean(rate):.3f}" for rate in (familywise, shares, power))
        print(f"\n| {len(sets)} sets, {planted} genes shifted, max_resamples {max_resamples} | {rates} |")
    assert within_level(familywise)
    assert np.mean(shares) <= ALPHA + stats.norm.isf(RISK) * stats.sem(shares)
    assert not planted or np.mean(power) > ALPHA


def test_pairs_when_only_one_group_differs(capsys):
    """The odd group is far off and more spread: shuffling all groups together would spoil the other pairs."""
    rng, group = np.random.default_rng(0), np.repeat(list("abcz"), [8, 12, 16, 10])
    errors = []
    for trial in range(1000):
        values = (
            rng.standard_t(2, (46, 18)) * np.where(group == "z", 4, 1)[:, None] + 5 * (group == "z")[:, None]
        )
        results = compare_many(
            matrix(values, group=group),
            group_by="group",
            sets=sets_of(3, 6),
            pairwise=True,
            methods="energy",
            n_resamples=599,
            alpha=1e-9,  # nothing is explained, which saves time
            rng=trial,
        )
        errors.append((results.pvalue_fwer.sel(comparison=["a vs b", "a vs c", "b vs c"]) <= ALPHA).any())
    with capsys.disabled():
        print(f"\n| pairs of four groups, one different | {np.mean(errors):.3f} |")
    assert within_level(errors)
