import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mvflow.analysis.reduction import chunk, combine
from mvflow.stats.counting import NEVER


@given(st.integers(0, 2**32), st.permutations(range(6)), st.integers(1, 5))
def test_chunks_combine_in_any_order_and_grouping(seed, order, cut):
    exceeds = np.random.default_rng(seed).random((4, 30)) < 0.2

    def counted(tests, start, stop):
        numbers = [start + np.flatnonzero(exceeds[h, start:stop]) for h in tests]
        earliest = [np.append(own, [NEVER] * 3)[:3] for own in numbers]
        rows = zip([(h, 0, 0) for h in tests], map(len, numbers), earliest, strict=True)
        return chunk("counted", ["exceedances", "earliest"], rows)

    chunks = [counted(tests, start, start + 10) for tests in ([0, 2], [3, 1]) for start in (0, 10, 20)]
    chunks = [chunks[i] for i in order]
    np.testing.assert_equal(combine([combine(chunks[:cut]), combine(chunks[cut:])]), counted(range(4), 0, 30))
