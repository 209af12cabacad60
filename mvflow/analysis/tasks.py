"""The work that a worker does. A tile is some hypotheses of one contrast; a Dask task is some tiles."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mvflow.analysis.columns import EFFECTS
from mvflow.analysis.design.observations import Rows
from mvflow.analysis.reduction import chunk, combine, intervals_key
from mvflow.analysis.source import InMemory, Source
from mvflow.arrays import Floats, Ints
from mvflow.execution.runner import Arrays
from mvflow.kernels.simd import WIDTH
from mvflow.kernels.tally import no_intervals
from mvflow.methods.base import FeatureBlock, Sample
from mvflow.methods.measures import effect_size, r_squared
from mvflow.methods.procedure import Outcome, Procedure
from mvflow.stats.counting import count
from mvflow.stats.description.effects import EffectSizes
from mvflow.stats.distance_names import GIVEN
from mvflow.stats.grouping import Grouping
from mvflow.stats.missing import drop_or_impute, refuse
from mvflow.stats.models.adjusted import model_of
from mvflow.stats.models.counting import Bases, count_in_model
from mvflow.stats.models.model import Model
from mvflow.stats.models.observed import ModelTest
from mvflow.stats.nulls import Replicates
from mvflow.stats.shared_pilot import shares_pilots
from mvflow.storage.fingerprint import digest

SCREENED_TOGETHER = 128
"""Columns of scores."""
_MULTIPLIED_TOGETHER = 384
"""Columns of scores under a model."""
_SMALL_SAMPLE = 2**16
"""Values. Several such samples are held at once, whatever the memory."""
_WORTH_SHARING = 1.25
"""Hypotheses for each feature of a block."""


@dataclass(frozen=True)
class Tile:
    contrast: int
    comparison: int
    hypotheses: Ints
    columns: list[Ints]
    rows: Rows
    grouping: Grouping
    missing: str
    seed: int
    memory: float
    """Bytes. They bound what is held at once, and change no chunk."""
    seconds: float
    distance: str | None

    @cached_property
    def model(self) -> Model:
        """The contrast's model, without the names in its `direction`."""
        return model_of(self.grouping)

    def chunks(self, source: Source) -> Iterator[Arrays]:
        """Read the tile's own values, and give its part of the results (see `reduction`)."""
        raise NotImplementedError

    def identity(self) -> list[Any]:
        """What is compared with what, and where the results go. A position alone may come to mean other rows."""
        arrays = self.hypotheses, self.rows.rows, self.grouping.labels, self.grouping.scheme.units
        return [type(self).__name__, self.contrast, self.comparison, *(each.tolist() for each in arrays)]

    def blocks(self, source: Source) -> Iterator[tuple[Floats, Ints, list[Ints]]]:
        """Values that fit in memory, their sorted columns, and the places in those of some hypotheses."""
        room = self.memory / 16 / (8 * len(self.rows.rows))
        block = np.cumsum([len(columns) for columns in self.columns]) // room
        for some in np.split(np.arange(len(block)), np.flatnonzero(np.diff(block)) + 1):
            listed = [self.columns[i] for i in some]
            needed, places = _distinct(np.concatenate(listed))
            values = self.rows.read(source, needed)
            if self.missing == "refuse":
                refuse(values, self.rows.rows, needed)
            edges = itertools.pairwise(itertools.accumulate(map(len, listed), initial=0))
            yield values, needed, [places[start:stop] for start, stop in edges]

    def samples(self, source: Source) -> Iterator[tuple[Sample, Ints, str]]:
        """Each hypothesis under the policy for missing values, the columns that it keeps, and what was done."""
        sizes = self.grouping.group_sizes
        if self.distance == GIVEN:  # one hypothesis, whose features are its own rows
            x = self.rows.read(source, self.rows.rows)
            refuse(x, self.rows.rows, self.rows.rows)
            yield Sample(x, sizes, self.seed, GIVEN), self.rows.rows, ""
            return
        for values, needed, hypotheses in self.blocks(source):
            complete, columns = np.asarray(np.isfinite(values).all(axis=0)), np.ascontiguousarray(values.T)
            gaps, block = not complete.all(), None
            if sum(map(len, hypotheses)) > _WORTH_SHARING * len(needed):
                block = FeatureBlock(np.where(complete[:, None], columns, 0.0) if gaps else columns)
            for places in hypotheses:
                x, note = columns.take(places, axis=0).T, ""
                shared = (block, places) if block else None
                if gaps and not complete[places].all():
                    x, kept, note = drop_or_impute(np.ascontiguousarray(x), self.missing)
                    places, shared = places[kept], None
                yield Sample(x, sizes, self.seed, self.distance, shared), needed[places], note


def _distinct(columns: Ints) -> tuple[Ints, Ints]:
    """`np.unique` with its inverse, without a sort."""
    present = np.zeros(columns.max(initial=0) + 1, bool)
    present[columns] = True
    return np.flatnonzero(present), (present.cumsum() - 1)[columns]


@dataclass(frozen=True)
class Stretch:
    """Replicates `start` to `stop` of one method."""

    method: int
    procedure: Procedure
    null: str
    start: int
    stop: int
    screened: bool
    step_down: bool
    earliest: int


@dataclass(frozen=True)
class Count(Tile):
    """Statistics and exceedances. A hypothesis's methods and effect size share its sample, and so its distances."""

    stretches: list[Stretch]
    effects: bool
    effect_interval: float | None

    def identity(self) -> list[Any]:
        stretches = [(s.method, s.start, s.stop, s.step_down, s.earliest) for s in self.stretches]
        return [*super().identity(), stretches, self.effects]

    def chunks(self, source: Source) -> Iterator[Arrays]:
        grouping, memory = self.grouping, self.memory / max(len(self.stretches), 1)
        replicates = {
            (s.start, s.stop): Replicates(grouping, s.null, self.seed, s.start, s.stop, memory / 2)
            for s in self.stretches
        }
        counters = [_Counter(self, s, replicates[s.start, s.stop], memory / 4) for s in self.stretches]
        effect_sizes = EffectSizes(grouping, self.seed, self.effect_interval) if self.effects else None
        measured = []
        samples = zip(self.hypotheses.tolist(), self.samples(source), strict=True)
        small = len(grouping.labels) * np.mean([len(each) for each in self.columns]) <= _SMALL_SAMPLE
        # Without a pilot to share, each sample is best finished while it is in the processor's cache.
        while some := list(itertools.islice(samples, WIDTH if small and shares_pilots(grouping) else 1)):
            if effect_sizes is not None:
                for h, (sample, _, note) in some:
                    effect = *effect_size(sample, grouping, effect_sizes), r_squared(sample, grouping)
                    measured.append(((h, self.comparison), *effect, sample.rows.shape[1], note))
            for counter in counters:
                yield from counter.add({h: sample for h, (sample, _, _) in some})
        for counter in counters:
            yield from counter.finish()
        if measured:
            yield chunk("measured", (*EFFECTS, "r_squared", "n_features", "note"), measured)


class _Counter:
    """Embeds the hypotheses of one stretch, and counts their exceedances whenever enough are waiting."""

    def __init__(self, tile: Count, stretch: Stretch, replicates: Replicates, memory: float) -> None:
        self.tile, self.stretch, self.replicates, self.memory = tile, stretch, replicates, memory
        self.observed: list[tuple[Any, ...]] = []
        self.waiting: dict[tuple[int, int, int], Any] = {}
        self.bases: Bases | None = None
        self.held = 0.0
        self.widest = no_intervals((stretch.stop - stretch.start) * stretch.step_down)

    def add(self, samples: dict[int, Sample]) -> Iterator[Arrays]:
        outcomes = self.stretch.procedure.apply_all(
            list(samples.values()), self.tile.grouping, self.stretch.step_down
        )
        for (h, sample), outcome in zip(samples.items(), outcomes, strict=True):
            yield from self._add(h, sample, outcome)

    def _add(self, h: int, sample: Sample, outcome: Outcome) -> Iterator[Arrays]:
        stretch, place = self.stretch, (h, self.tile.comparison, self.stretch.method)
        null, pvalue = outcome.closed_form or (stretch.null if outcome.test else "", np.nan)
        self.observed.append(
            (place, outcome.status, outcome.note, outcome.component, outcome.statistic, null, pvalue)
        )
        if outcome.test is not None:
            self.waiting[place] = outcome.test
            self.held += stretch.procedure.method.cost.memory(*sample.rows.shape)
            columns = (len(self.waiting) + 1) * len(outcome.test.parts)
            if (
                columns > (_MULTIPLIED_TOGETHER if isinstance(outcome.test, ModelTest) else SCREENED_TOGETHER)
                or self.held > self.memory
            ):
                yield from self._count()

    def finish(self) -> Iterator[Arrays]:
        if self.waiting:
            yield from self._count()
        if self.stretch.start == 0:
            names = "status", "note", "component", "statistic", "null", "pvalue"
            yield chunk("observed", names, self.observed)

    def _count(self) -> Iterator[Arrays]:
        stretch, places, tests = self.stretch, list(self.waiting), list(self.waiting.values())
        self.waiting, self.held = {}, 0.0
        step_down, earliest = stretch.step_down, stretch.earliest
        if isinstance(tests[0], ModelTest):
            self.bases = self.bases or Bases(tests[0].model, self.replicates)
            tally = count_in_model(
                tests, self.bases, step_down=step_down, earliest=earliest, widest=self.widest
            )
        else:
            tally = count(
                tests,
                self.replicates,
                screened=stretch.screened,
                step_down=step_down,
                earliest=earliest,
                widest=self.widest,
            )
        yield chunk(
            "counted", ("exceedances", "earliest"), zip(places, tally.counts, tally.earliest, strict=True)
        )
        if stretch.step_down:
            yield {intervals_key(self.tile.contrast, stretch.method, stretch.start): tally.intervals}
            if stretch.start == 0:
                yield chunk("scaled", ["zscore"], zip(places, tally.zscores, strict=True))


@dataclass(frozen=True)
class Task:
    """Tiles that together are worth sending to a worker."""

    source: Source
    tiles: list[Tile]

    @property
    def seconds(self) -> float:
        return sum(tile.seconds for tile in self.tiles)

    @cached_property
    def key(self) -> str:
        return digest([tile.identity() for tile in self.tiles])

    def portable(self) -> "Task":
        if not isinstance(self.source, InMemory):
            return self
        own = [(np.concatenate(tile.columns), tile.rows.column_shift) for tile in self.tiles]
        columns = np.unique(np.concatenate([part for first, shift in own for part in (first, first + shift)]))
        return Task(self.source.portable(columns), self.tiles)

    def __call__(self) -> Arrays:
        return combine(each for tile in self.tiles for each in tile.chunks(self.source))
