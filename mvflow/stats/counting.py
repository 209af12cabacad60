"""Counting, for a tile of tests, the replicates that are at least as extreme as what was observed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels import tally
from mvflow.stats.nulls import Replicates
from mvflow.stats.observed import Test
from mvflow.stats.screening import Screen, screenable

NEVER = np.iinfo(np.int64).max


@dataclass
class Tally:
    counts: Ints
    """Exceedances by test."""
    earliest: Ints
    """The numbers of each test's first exceeding replicates, padded with NEVER, for early stopping."""
    zscores: Floats
    """Observed scores on the common scale, for step-down."""
    intervals: Floats
    """See `mvflow.kernels.tally`."""


def count(
    tests: Sequence[Test],
    replicates: Replicates,
    *,
    screened: bool,
    step_down: bool = False,
    earliest: int = 0,
) -> Tally:
    """Count exceedances. `screened` allows the fast path, which changes no count."""
    grouping = replicates.grouping
    zscores = np.array([max(test.zscores()) if step_down else np.nan for test in tests])
    columns = [(h, part) for h in np.argsort(zscores, kind="stable").tolist() for part in tests[h].parts]
    owners = np.array([h for h, _ in columns])
    thresholds = np.array([part.threshold for _, part in columns])
    slack = np.array([part.tolerance for _, part in columns])
    moments = np.array([part.moments for _, part in columns]) if step_down else np.empty((0, 3))

    plain: list[int] = []
    by_weights: dict[bytes, list[int]] = {}
    for c, (_, part) in enumerate(columns):
        if screened and replicates.null != "bootstrap" and screenable(part, grouping):
            by_weights.setdefault(grouping.weights(part.form).tobytes(), []).append(c)
        else:
            plain.append(c)
    screens = []
    for weights, places in by_weights.items():
        matrix = np.frombuffer(weights).reshape(len(grouping.sizes), -1).copy()
        screens.append((places, Screen([columns[c][1] for c in places], matrix, grouping)))
        slack[places] += screens[-1][1].errors

    result = Tally(
        np.zeros(len(tests), np.int64), np.full((len(tests), earliest), NEVER), zscores, np.empty((0, 3))
    )
    found = [result.intervals]
    for batch in replicates:
        if len(screens) == 1 and not plain:
            scores = screens[0][1].scores(batch)
        else:
            scores = np.empty((len(batch.values), len(columns)))
            for places, screen in screens:
                scores[:, places] = screen.scores(batch)[:, : len(places)]
            for c in plain:
                scores[:, c] = tests[owners[c]].scores(columns[c][1], batch.values)
        tally.add_exceedances(scores, thresholds, owners, batch.first, result.counts, result.earliest)
        if step_down:
            found.append(tally.intervals(scores, thresholds, slack, zscores[owners], moments, batch.first))
    result.intervals = np.concatenate(found)
    return result
