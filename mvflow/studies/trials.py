"""Trials of one cell, as a task: draw data, apply every method, and note which reject."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mvflow.errors import Unsuitable
from mvflow.execution.runner import Arrays
from mvflow.methods.base import Sample
from mvflow.methods.procedure import Procedure
from mvflow.stats.grouping import Grouping
from mvflow.storage.fingerprint import digest
from mvflow.studies.cells import Cell


@dataclass(frozen=True)
class Trials:
    cell: Cell
    procedures: Sequence[Procedure]
    alpha: float
    seed: int
    start: int
    stop: int
    seconds: float

    @cached_property
    def _identity(self) -> int:
        """Of the cell alone, so that its data do not depend on what else the study holds."""
        text = json.dumps(self.cell.description, sort_keys=True)
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")

    @property
    def key(self) -> str:
        tests = [(p.name, dict(p.options), p.null, p.n_resamples) for p in self.procedures]
        return digest(self._identity, self.seed, self.start, self.stop, self.alpha, tests)

    def portable(self) -> "Trials":
        return replace(self, cell=self.cell.portable())

    def __call__(self) -> Arrays:
        """By method: rejections, trials left untested, the first reason why, and the nulls used."""
        rejections, untested = np.zeros((2, len(self.procedures)), np.int64)
        notes = [""] * len(self.procedures)
        nulls: list[set[str]] = [set() for _ in self.procedures]
        for trial in range(self.start, self.stop):
            rng = np.random.default_rng([self.seed, self._identity, trial])
            seed = int(rng.integers(2**62))
            try:
                x, grouping = self.cell.draw(rng)
            except Unsuitable as error:
                untested += 1
                notes = [note or str(error) for note in notes]
                continue
            sample = Sample(np.ascontiguousarray(x), grouping.group_sizes, seed, self.cell.distance)
            for m, procedure in enumerate(self.procedures):
                try:
                    rejected, null = decide(replace(procedure, seed=seed), sample, grouping, self.alpha)
                except Unsuitable as error:
                    untested[m] += 1
                    notes[m] = notes[m] or str(error)
                else:
                    rejections[m] += rejected
                    nulls[m].add(null)
        return {
            "rejections": rejections,
            "untested": untested,
            "note": np.array(notes),
            "null": np.array([" ".join(sorted(used)) for used in nulls]),
        }


def decide(procedure: Procedure, sample: Sample, grouping: Grouping, alpha: float) -> tuple[bool, str]:
    """Whether the p-value is at most alpha, and its null. Replicates stop once they cannot change that."""
    outcome = procedure.apply(sample, grouping)
    if outcome.status != "ok":
        raise Unsuitable(outcome.note)
    verdict = procedure.conclude(outcome, alpha=alpha)
    return verdict.pvalue <= alpha, verdict.null


def trial_seconds(cell: Cell, procedures: Sequence[Procedure]) -> float:
    """A rough cost of one trial."""
    n, d = sum(cell.sizes), cell.features
    seconds = 2e-4 + 3e-8 * n * d
    for procedure in procedures:
        method = procedure.method
        if method.skip_reason(cell.sizes, d) is None:
            closed_form = procedure.null == "asymptotic" or (
                procedure.null in ("auto", "exact") and "exact" in method.nulls
            )
            replicates = 0 if closed_form else procedure.n_resamples
            seconds += 2e-4 + method.cost.embed(n, d) + replicates * (method.cost.replicate(n, d) + 1e-8 * n)
    return seconds
