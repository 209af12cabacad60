"""The work that a worker does. A job reads its own values and returns small arrays."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvflow.analysis.missing import drop_or_impute
from mvflow.analysis.observations import Rows
from mvflow.analysis.procedure import Procedure
from mvflow.analysis.source import InMemory, Source
from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError
from mvflow.execution.runner import Arrays
from mvflow.kernels.distances import squared_distances
from mvflow.kernels.tally import merge_intervals
from mvflow.methods.base import Sample
from mvflow.stats.counting import NEVER, count
from mvflow.stats.effects import EffectSizes, thinned
from mvflow.stats.explanation import Explainer
from mvflow.stats.nulls import Replicates
from mvflow.stats.observed import Test
from mvflow.stats.schemes import Scheme

TILE = 128
"""Columns of scores that are screened together."""


class MissingValue(MvflowError):
    """args: the row and flattened column of a missing value, and how many the job found."""


@dataclass(frozen=True)
class Job:
    """Some hypotheses of one contrast."""

    contrast: int
    hypotheses: Ints
    columns: list[Ints]
    rows: Rows
    scheme: Scheme
    missing: str
    seconds: float

    def run(self, source: Source) -> Arrays:
        raise NotImplementedError

    def label(self) -> str:
        """What tells this job from the others of its stage."""
        return f"{type(self).__name__} {self.contrast} {self.hypotheses.tolist()}"

    def needed(self) -> Ints:
        return np.unique(np.concatenate(self.columns))

    def samples(self, block: Floats, needed: Ints) -> Iterator[tuple[Floats, Ints, str]]:
        """Each hypothesis's complete values, their places in the block, and what was mended."""
        complete = np.asarray(np.isfinite(block).all(axis=0))
        if self.missing == "refuse" and not complete.all():
            row, column = (found := np.argwhere(~np.isfinite(block)))[0]
            raise MissingValue(int(self.rows.rows[row]), int(needed[column]), len(found))
        whole, by_feature = complete.all(), np.ascontiguousarray(block.T)
        for columns in self.columns:
            places = np.searchsorted(needed, columns)
            x = np.ascontiguousarray(by_feature[places].T)
            if whole or complete[places].all():
                yield x, places, ""
            else:
                x, kept, note = drop_or_impute(x, self.missing)
                yield x, places[kept], note

    def read(self, source: Source) -> Iterator[tuple[Floats, Ints, str]]:
        needed = self.needed()
        return self.samples(self.rows.read(source, needed), needed)


@dataclass(frozen=True)
class Measure(Job):
    """Effect sizes and counts of features, which all methods share."""

    seed: int
    level: float | None

    def run(self, source: Source) -> Arrays:
        effects = EffectSizes(self.scheme, self.seed, self.level)
        sizes, notes, counts = [], [], []
        for x, _, note in self.read(source):
            x = x if len(x) == len(effects.rows) else x[effects.rows]
            sizes.append(effects(x, squared_distances(x)))
            notes.append(note)
            counts.append(x.shape[1])
        return {"effects": np.array(sizes), "note": np.array(notes), "n_features": np.array(counts)}


@dataclass(frozen=True)
class Count(Job):
    """One method's statistics, and its exceedances in replicates `start` to `stop`."""

    method: int
    procedure: Procedure
    null: str
    start: int
    stop: int
    screened: bool
    step_down: bool
    earliest: int
    memory: float

    def label(self) -> str:
        return f"{super().label()} {self.method} {self.start} {self.stop}"

    def run(self, source: Source) -> Arrays:
        scheme, size = self.scheme, len(self.hypotheses)
        replicates = Replicates(
            scheme, self.null, self.procedure.seed, self.start, self.stop, self.memory / 2
        )
        out: Arrays = {
            "statistic": np.full(size, np.nan),
            "pvalue": np.full(size, np.nan),
            "zscores": np.full(size, np.nan),
            "counts": np.zeros(size, np.int64),
            "earliest": np.full((size, self.earliest), NEVER),
            "intervals": np.empty((0, 3)),
        }
        texts: list[tuple[str, str, str, str]] = []
        tile: dict[int, Test] = {}

        def flush() -> None:
            tally = count(
                list(tile.values()),
                replicates,
                screened=self.screened,
                step_down=self.step_down,
                earliest=self.earliest,
            )
            places = list(tile)
            out["counts"][places], out["zscores"][places] = tally.counts, tally.zscores
            out["earliest"][places], out["intervals"] = (
                tally.earliest,
                merge_intervals(out["intervals"], tally.intervals),
            )
            tile.clear()

        held = 0.0
        for i, (x, _, _) in enumerate(self.read(source)):
            if not x.shape[1]:
                texts.append(("missing", "no feature is left", "", ""))
                continue
            outcome = self.procedure.apply(Sample(x, scheme.group_sizes, self.procedure.seed), scheme)
            null = outcome.closed_form[0] if outcome.closed_form else self.null if outcome.test else ""
            texts.append((outcome.status, outcome.note, outcome.component, null))
            out["statistic"][i] = outcome.statistic
            if outcome.closed_form is not None:
                out["pvalue"][i] = outcome.closed_form[1]
            elif outcome.test is not None:
                tile[i] = outcome.test
                held += self.procedure.method.cost.memory(*x.shape)
                if (len(tile) + 1) * len(outcome.test.parts) > TILE or held > self.memory / 8:
                    flush()
                    held = 0.0
        if tile:
            flush()
        return out | dict(zip(("status", "note", "component", "null"), np.array(texts).T, strict=True))


@dataclass(frozen=True)
class Explain(Job):
    """The kind of difference and the driving features of findings, as JSON."""

    stride: int
    """Flattened features for each sensor."""

    def run(self, source: Source) -> Arrays:
        explainer, needed = Explainer(self.scheme), self.needed()
        block = self.rows.read(source, needed)
        ranks, found = explainer.ranks(np.nan_to_num(block)), []
        for x, places, imputed in self.samples(block, needed):
            one = explainer(
                x, explainer.ranks(x) if imputed else ranks[places], needed[places] // self.stride
            )
            found.append(
                [one.difference, needed[places[one.features]].tolist(), one.strengths.round(4).tolist()]
            )
        return {"json": np.array(json.dumps(found))}


@dataclass(frozen=True)
class Picture(Job):
    """What the plots of one finding need: an ordination, and the statistic's null distribution."""

    method: int
    procedure: Procedure
    replicates: int

    def run(self, source: Source) -> Arrays:
        ((x, _, _),) = self.read(source)
        scheme, seed = self.scheme, self.procedure.seed
        shown = thinned(scheme.labels, 400)
        points = x[shown] - (x[shown].mean(axis=0) if scheme.groups > 1 else 0.0)
        values, vectors = np.linalg.eigh(points @ points.T)
        top = np.maximum(np.append(values[::-1], 0.0)[:2], 0.0)
        axes = np.column_stack([vectors[:, ::-1], np.zeros(len(shown))])[:, :2] * np.sqrt(top)
        picture: dict[str, Any] = {
            "rows": self.rows.rows[shown].tolist(),
            "labels": scheme.labels[shown].tolist(),
            "axes": [[float(f"{value:.5g}") for value in axis] for axis in axes.T],
            "explained": (top / values.sum()).round(4).tolist() if values.sum() > 0 else [0.0, 0.0],
        }
        test = self.procedure.test(Sample(x, scheme.group_sizes, seed), scheme)
        statistics = test.statistics(scheme.drawn(seed, 0, self.replicates))
        statistics = statistics[np.isfinite(statistics)]
        picture["null"] = [float(f"{value:.5g}") for value in statistics]
        return {"json": np.array(json.dumps(picture))}


@dataclass(frozen=True)
class Bundle:
    """Jobs that together are worth a task. Its result holds theirs, under `number/name`."""

    source: Source
    jobs: list[Job]

    @property
    def seconds(self) -> float:
        return sum(job.seconds for job in self.jobs)

    @property
    def key(self) -> str:
        return ";".join(job.label() for job in self.jobs)

    def portable(self) -> "Bundle":
        if not isinstance(self.source, InMemory):
            return self
        shifts = [(job.needed(), job.rows.column_shift) for job in self.jobs]
        columns = np.unique(np.concatenate([part for own, shift in shifts for part in (own, own + shift)]))
        return Bundle(self.source.portable(columns), self.jobs)

    def __call__(self) -> Arrays:
        return {
            f"{i}/{name}": values
            for i, job in enumerate(self.jobs)
            for name, values in job.run(self.source).items()
        }

    def split(self, result: Arrays) -> list[Arrays]:
        parts: list[Arrays] = [{} for _ in self.jobs]
        for key, values in result.items():
            number, name = key.split("/")
            parts[int(number)][name] = values
        return parts
