"""One test in the calling process, without the bookkeeping of a table."""

from dataclasses import dataclass

import numpy as np

from mvflow.analysis.procedure import Outcome, Procedure
from mvflow.stats.counting import count
from mvflow.stats.nulls import Replicates, resampling_null
from mvflow.stats.schemes import Scheme
from mvflow.stats.sequential import STOP_AFTER, Counts, rounds


@dataclass(frozen=True)
class Verdict:
    pvalue: float
    null: str
    n_resamples: int


def conclude(
    outcome: Outcome, procedure: Procedure, scheme: Scheme, max_resamples: int | None = None
) -> Verdict:
    """The p-value of an outcome whose status is `ok`, or `constant`, where every arrangement ties."""
    if outcome.closed_form is not None:
        return Verdict(outcome.closed_form[1], outcome.closed_form[0], 0)
    if outcome.test is None:
        return Verdict(1.0, "exact", 0)
    tests, seed = [outcome.test], procedure.seed
    null, total = resampling_null(procedure.null, scheme, procedure.n_resamples)
    tally = count(tests, Replicates(scheme, null, seed, 0, total), screened=False)
    if null == "enumerated":
        return Verdict(int(tally.counts[0]) / total, null, total)
    counts = Counts(tally.counts, total)
    for start, stop in rounds(total, max_resamples):
        if not len(counts.open()):
            break
        tally = count(
            tests, Replicates(scheme, null, seed, start, stop, 1e8), screened=False, earliest=STOP_AFTER
        )
        counts.extend(np.zeros(1, int), tally.counts, tally.earliest, stop)
    return Verdict(float(counts.pvalues()[0]), null, int(counts.replicates[0]))
