"""Themes: sets that rest on the same features, grouped under the strongest of them."""

import numpy as np
from scipy import sparse

from mvflow.arrays import Ints

_MOSTLY = 0.5
_PARTLY = 0.25


def representatives(members: sparse.csr_array) -> Ints:
    """For sets by features, strongest set first, the row that represents each.

    An entry is the weight of a feature's evidence, the same in every set that holds it. A set joins a stronger
    representative that holds half of its weight; or a quarter, if that is half of the representative's own.
    Of several it joins the one that holds most. A set that joins none is a representative.
    """
    by_feature, totals = members.T.tocsr(), members.sum(axis=1)
    holders = np.diff(by_feature.indptr)
    chosen, best = np.arange(members.shape[0]), np.zeros(members.shape[0])
    for row in range(members.shape[0]):
        if chosen[row] != row:
            continue
        own = members.indices[members.indptr[row] : members.indptr[row + 1]]
        starts, counts = by_feature.indptr[own], holders[own]
        entries = np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)
        shared = np.bincount(by_feature.indices[entries], by_feature.data[entries], len(totals)) * (1 + 1e-9)
        holds_it = (shared >= _PARTLY * totals) & (shared >= _MOSTLY * totals[row])
        joins = ((shared >= _MOSTLY * totals) | holds_it) & (shared > best)
        joins[: row + 1] = False
        chosen[joins], best[joins] = row, shared[joins]
    return chosen
