"""Counting, for a tile of tests, the replicates that are at least as extreme as what was observed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels import tally
from mvflow.kernels.simd import LANES
from mvflow.stats.forms import Quadratic
from mvflow.stats.nulls import Batch, Replicates
from mvflow.stats.observed import Test
from mvflow.stats.scoring import GramStack, stackable
from mvflow.stats.screening import FINE_ROWS, GramScreen, Screen, screenable

NEVER = np.iinfo(np.int64).max
_WORTH_A_SCREEN = 5
"""A screen costs about as much as this many matrix products, however few of its lanes are in use."""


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
    widest: Floats | None = None,
) -> Tally:
    """Count exceedances. `screened` allows the fast path, which changes no count.

    Calls for one family may share their `widest` (see `tally.intervals`), which changes no union of intervals.
    """
    if widest is None:
        widest = tally.no_intervals((replicates.stop - replicates.start) * step_down)
    zscores = np.array([max(test.zscores()) if step_down else np.nan for test in tests])
    order = np.argsort(zscores, kind="stable").tolist()
    owners = np.array([h for h in order for _ in tests[h].parts])
    columns = _Columns([tests[h] for h in order], replicates, screened)
    parts, thresholds, lows = columns.parts, columns.thresholds, zscores[owners]
    moments = np.array([part.moments for part in parts]) if step_down else np.empty((0, 3))
    slack = np.array([part.tolerance for part in parts])
    fine = len(replicates.grouping.labels) <= FINE_ROWS
    if fine:
        slack += columns.errors

    result = Tally(
        np.zeros(len(tests), np.int64), np.full((len(tests), earliest), NEVER), zscores, np.empty((0, 3))
    )
    found = [result.intervals]
    for batch in replicates:
        scores = columns.scores(batch)
        if columns.screens:
            doubtful = tally.near(scores, thresholds, columns.errors)
            if step_down and not fine:
                tally.mark_records(scores, columns.errors, thresholds, slack, lows, moments, doubtful)
            columns.settle(batch, scores, doubtful)
        tally.add_exceedances(scores, thresholds, owners, batch.first, result.counts, result.earliest)
        if step_down:
            own = widest[batch.first - replicates.start :]
            found.append(tally.intervals(scores, thresholds, slack, lows, moments, batch.first, own))
    result.intervals = np.concatenate(found)
    return result


class _Columns:
    """The parts of some tests, each scored in the cheapest way that is open to it."""

    def __init__(self, tests: Sequence[Test], replicates: Replicates, screened: bool) -> None:
        grouping = self.grouping = replicates.grouping
        self.tests = [test for test in tests for _ in test.parts]
        self.parts = [part for test in tests for part in test.parts]
        self.thresholds = np.array([part.threshold for part in self.parts])
        self.errors = np.zeros(len(self.parts))
        """How far a column's scores may be from those in double precision."""
        self.screens: list[tuple[Ints, Screen]] = []
        self.stacks: list[tuple[list[int], GramStack | GramScreen]] = []
        self.singles: list[int] = []

        screened = screened and replicates.null != "bootstrap"
        dense: dict[bytes, dict[int, Quadratic]] = defaultdict(dict)
        low_rank: dict[bytes, dict[int, Quadratic]] = defaultdict(dict)
        for c, part in enumerate(self.parts):
            if not isinstance(part.form, Quadratic):
                self.singles.append(c)
            elif screened and screenable(part.form, grouping):
                dense[grouping.weights(part.form).tobytes()][c] = part.form
            elif stackable(part.form, grouping):
                low_rank[grouping.weights(part.form).tobytes()][c] = part.form
            else:
                self.singles.append(c)
        for forms in low_rank.values():
            some = list(forms.values())
            stack = GramScreen if screened and GramScreen.suits(some, grouping) else GramStack
            self.stacks.append((list(forms), stack(some, grouping)))
        for forms in dense.values():
            for start in range(0, len(forms), LANES):
                places = list(forms)[start : start + LANES]
                self._add_screen(places, [forms[c] for c in places])

    def _add_screen(self, places: list[int], forms: list[Quadratic]) -> None:
        if len(places) < _WORTH_A_SCREEN and len(self.grouping.labels) > FINE_ROWS:
            self.singles += places
            return
        screen = Screen(forms, self.grouping)
        self.screens.append((np.array(places, np.uint32), screen))
        self.errors[places] = screen.errors + np.array([self.parts[c].tolerance for c in places]) / 100

    def scores(self, batch: Batch) -> Floats:
        """Replicates by columns."""
        scores = np.empty((len(batch.values), len(self.parts)))
        for lanes, screen in self.screens:
            screen.score(batch, lanes, scores)
        for places, stack in self.stacks:
            scores[:, places] = (
                stack.scores(batch) if isinstance(stack, GramScreen) else stack.scores(batch.values)
            )
        for c in self.singles:
            scores[:, c] = self.tests[c].scores(self.parts[c], batch.values)
        return scores

    def settle(self, batch: Batch, scores: Floats, doubtful: Bools) -> None:
        """Replace the screened scores that are `doubtful` by their values in double precision."""
        replicates, columns = np.divmod(np.flatnonzero(doubtful), len(self.parts))
        for c in set(columns.tolist()):
            if self.errors[c]:
                own = replicates[columns == c]
                scores[own, c] = self.tests[c].scores(self.parts[c], batch.values[own])
