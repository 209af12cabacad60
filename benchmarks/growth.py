"""`permanova` on the leukemia sets at ten times the sets, at ten times the replicates, and with early stopping.

Then the folding of step-down's intervals, at ten times the blocks of replicates.
"""

from typing import Any

import numpy as np

import mvflow
from benchmarks.common import CONTRAST, alone, header, leukemia, row, timed
from mvflow.analysis.reduction import combine, intervals_by_family, intervals_key


def ours(copies: int, settings: dict[str, Any]) -> float:
    data, sets = leukemia()
    rng, genes = np.random.default_rng(0), data[data.dims[1]].values.tolist()
    sets = {
        f"{name} {copy}": [*members[1:], genes[rng.integers(len(genes))]] if copy else members
        for copy in range(copies)
        for name, members in sets.items()
    }
    mvflow.compare_many(
        data, sets=dict(list(sets.items())[:50]), methods="permanova", enrichment=False, **CONTRAST
    )
    return timed(
        mvflow.compare_many, data, sets=sets, methods="permanova", enrichment=False, **CONTRAST, **settings
    )[0]


def folding(blocks: int) -> float:
    """Seconds to fold 20 tiles of each block, with an interval for each of its 1,000 replicates."""
    lows = np.random.default_rng(0).normal(size=(20, 1000))
    chunks = [
        {intervals_key(0, 0, start): np.column_stack([start + np.arange(1000), low, low + 1.0])}
        for start in range(0, 1000 * blocks, 1000)
        for low in lows
    ]
    return min(timed(lambda: intervals_by_family(combine(chunks)))[0] for _ in range(3))


def main() -> None:
    header("Work", "Seconds", "Times the first", "Peak MB")
    first = 0.0
    for name, copies, settings in (
        ("5,417 sets, 9,999 replicates", 1, {}),
        ("54,170 sets", 10, {}),
        ("54,170 sets, `memory_mb: 128`", 10, {"memory_mb": 128}),
        ("99,999 replicates", 1, {"n_resamples": 99_999}),
        ("`max_resamples: 1000000`", 1, {"max_resamples": 10**6}),
    ):
        seconds, peak = alone(ours, copies, settings)
        first = first or seconds
        row(name, seconds, seconds / first, f"{peak:.0f}")
    header("Folding step-down", "Seconds", "Times the first")
    few, many = folding(50), folding(500)
    row("50 blocks of replicates", few, 1.0)
    row("500 blocks", many, many / few)


if __name__ == "__main__":
    main()
