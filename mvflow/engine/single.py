"""One test in the calling process, without the bookkeeping of a table."""

from dataclasses import dataclass

import numpy as np

from mvflow.engine.procedure import Outcome, Procedure
from mvflow.inference.counting import count
from mvflow.inference.design import Design
from mvflow.inference.nulls import Replicates, resampling_null
from mvflow.inference.sequential import STOP_AFTER, Counts, rounds


@dataclass(frozen=True)
class Verdict:
    pvalue: float
    null: str
    n_resamples: int


def conclude(
    outcome: Outcome, procedure: Procedure, design: Design, max_resamples: int | None = None
) -> Verdict:
    """The p-value of an outcome whose status is `ok`, or `constant`, where every arrangement ties."""
    if outcome.law is not None:
        return Verdict(outcome.law[1], outcome.law[0], 0)
    if outcome.test is None:
        return Verdict(1.0, "exact", 0)
    tests, seed = [outcome.test], procedure.seed
    null, total = resampling_null(procedure.null, design, procedure.n_resamples)
    tally = count(tests, Replicates(design, null, seed, 0, total), screened=False)
    if null == "enumerated":
        return Verdict(int(tally.counts[0]) / total, null, total)
    counts = Counts(tally.counts, total)
    for start, stop in rounds(total, max_resamples):
        if not len(counts.open()):
            break
        tally = count(
            tests, Replicates(design, null, seed, start, stop, 1e8), screened=False, earliest=STOP_AFTER
        )
        counts.extend(np.zeros(1, int), tally.counts, tally.earliest, stop)
    return Verdict(float(counts.pvalues()[0]), null, int(counts.replicates[0]))
