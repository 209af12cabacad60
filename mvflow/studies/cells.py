"""The cells of a study. Each can draw one trial's data, and describes itself for the table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mvflow.analysis.plan import Contrast, Plan
from mvflow.analysis.source import Source
from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, Unsuitable
from mvflow.stats import missing
from mvflow.stats.distance_names import GIVEN
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.adjusted import Adjusted
from mvflow.stats.schemes import Scheme
from mvflow.studies.notation import group_sizes
from mvflow.studies.scenarios import Scenario


@dataclass(frozen=True)
class Simulated:
    scenario: Scenario

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.scenario.sizes

    @property
    def features(self) -> int:
        return self.scenario.features

    @property
    def distance(self) -> None:
        return None

    @cached_property
    def description(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "measure": "level" if scenario.is_null else "power",
            "sizes": "+".join(map(str, self.sizes)),
            "features": self.features,
            "distribution": scenario.distribution,
            "scatter": scenario.scatter,
            "direction": scenario.direction,
            "shift": float(scenario.shift),
            "spread": float(scenario.spread),
        }

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Grouping]:
        """Rows come in random order, so that no method can read the groups off their positions."""
        x = self.scenario.pooled(rng)
        order = rng.permutation(len(x))
        return x[order], Grouping.build(self.scenario.labels[order])

    def portable(self) -> Self:
        return self


@dataclass(frozen=True)
class Population:
    """The hypotheses of an analysis, each with the observations that subsets are drawn from."""

    hypotheses: list[tuple[Contrast, Ints]]
    policy: str
    source: Source | None
    distance: str | None = None

    @classmethod
    def of(cls, plan: Plan, source: Source | None) -> Self:
        groups = max(len(contrast.groups) for contrast in plan.contrasts)
        hypotheses = [
            (replace(contrast, hypotheses=contrast.hypotheses[:0]), plan.hypotheses[h].columns)
            for contrast in plan.contrasts
            if contrast.grouping is not None and contrast.grouping.groups == groups
            for h in contrast.hypotheses.tolist()
            if not plan.hypotheses[h].skip_reason
        ]
        if not hypotheses:
            raise MvflowError(
                "no hypothesis is within the limits on set sizes and has observations of every group. "
                "Loosen those limits, or narrow the groups with `where`."
            )
        return cls(hypotheses, plan.analysis.missing or "refuse", source, plan.distance)

    @cached_property
    def columns(self) -> Ints:
        return np.unique(np.concatenate([columns for _, columns in self.hypotheses]))

    @cached_property
    def features(self) -> int:
        """Of the middle hypothesis."""
        return int(np.median([len(columns) for _, columns in self.hypotheses]))

    @cached_property
    def available(self) -> tuple[int, ...]:
        """Observations, or blocks, that each group has in every hypothesis."""
        counts = [
            contrast.grouping.unit_sizes.sum(axis=0) for contrast, _ in self.hypotheses if contrast.grouping
        ]
        return tuple(np.min(counts, axis=0).tolist())

    def sizes(self, text: str) -> tuple[int, ...]:
        """The size of each group's subset, if the data allow it."""
        sizes, groups = group_sizes(text), self.hypotheses[0][0].groups
        if len(sizes) not in (1, len(groups)):
            raise MvflowError(
                f"sizes: '{text}' has {len(sizes)} numbers. Give one for all groups, or one for each of "
                f"the {len(groups)}."
            )
        sizes *= len(groups) // len(sizes)
        for group, wanted, most in zip(groups, sizes, self.available, strict=True):
            if wanted > most:
                holder = f"the group '{group}' has" if len(groups) > 1 else "the data have"
                raise MvflowError(
                    f"sizes: a subset of {wanted:,} cannot be drawn, since {holder} only {most:,}. "
                    "Choose smaller sizes, or `simulate` larger samples."
                )
        return sizes


@dataclass(frozen=True)
class Subsets:
    """Subsets drawn without replacement. For the level, their labels are shuffled or their signs flipped."""

    population: Population
    sizes: tuple[int, ...]
    level: bool

    @property
    def features(self) -> int:
        return self.population.features

    @property
    def distance(self) -> str | None:
        return self.population.distance

    @cached_property
    def description(self) -> dict[str, Any]:
        measure = "level" if self.level else "power"
        return {"measure": measure, "sizes": "+".join(map(str, self.sizes)), "features": self.features}

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Grouping]:
        population = self.population
        contrast, columns = population.hypotheses[rng.integers(len(population.hypotheses))]
        whole = contrast.grouping
        assert whole is not None
        chosen = [
            rng.choice(np.unique(whole.scheme.units[whole.labels == group]), size, replace=False)
            for group, size in enumerate(self.sizes)
        ]
        rows = rng.permutation(np.flatnonzero(np.isin(whole.scheme.units, np.concatenate(chosen))))
        if isinstance(whole, Adjusted):
            return self._of_model(rng, contrast, columns, rows)
        x = self._read(contrast, columns, rows)
        grouping = _part(whole, rows, whole.labels[rows])
        if self.level:
            relabelled = grouping.drawn(int(rng.integers(2**63)), 0, 1)[0]
            if grouping.groups == 1:
                return x * (1.0 - 2.0 * relabelled)[:, None], grouping
            return x, _part(whole, rows, relabelled)
        return x, grouping

    def _read(self, contrast: Contrast, columns: Ints, rows: Ints) -> Floats:
        population, own = self.population, contrast.rows.take(rows)
        assert population.source is not None
        x = own.read(population.source, own.rows if self.distance == GIVEN else columns)
        if population.policy in ("drop_features", "impute"):
            x = missing.drop_or_impute(x, population.policy)[0]
            if not x.size:
                raise Unsuitable("every feature has missing values; choose another policy for `missing`")
        return x

    def _of_model(
        self, rng: np.random.Generator, contrast: Contrast, columns: Ints, rows: Ints
    ) -> tuple[Floats, Grouping]:
        """For the level, the covariates keep their effects and their ties to the term, and only the residuals move.

        Residuals are not abundances or distances, so with a `distance` the term moves instead.
        """
        whole, model, seed = contrast.grouping, contrast.model, int(rng.integers(2**63))
        assert whole is not None
        regressors = model.tested
        if self.level and self.distance is None:
            x = self._read(contrast, columns, np.arange(len(whole.labels)))
            residuals = model.residuals(x)
            x = (x - residuals + _moved(rng, residuals, whole))[rows]
        else:
            x = self._read(contrast, columns, rows)
            if self.level:
                regressors = model.tested_replicates("permutation", seed, 0, 1)[0].T
        units = whole.scheme.units[rows]
        scheme = Scheme.build(len(rows), whole.scheme.strata[units], units)
        bases = (basis[rows] * (np.abs(basis[rows]) > 1e-12) for basis in (model.nuisance, regressors))
        return x, Adjusted.fit(whole.labels[rows], scheme, *bases)

    def portable(self) -> Self:
        population = self.population
        assert population.source is not None
        return replace(
            self, population=replace(population, source=population.source.portable(population.columns))
        )


def _moved(rng: np.random.Generator, residuals: Floats, whole: Grouping) -> Floats:
    """Shuffled within strata. One sample, or blocks, have their signs flipped."""
    scheme = whole.scheme
    if whole.groups == 1 or whole.n_units < len(residuals):
        return residuals * rng.choice([-1.0, 1.0], whole.n_units)[scheme.units, None]
    shuffled = np.argsort(scheme.strata + rng.random(whole.n_units))
    return residuals[np.argsort(scheme.units)[shuffled[scheme.units]]]


def _part(whole: Grouping, rows: Ints, labels: Ints) -> Grouping:
    """The grouping of some rows, with the strata and blocks that they have in the whole."""
    if whole.unrestricted:
        return Grouping.build(labels)
    units = whole.scheme.units[rows]
    try:
        return Grouping.build(labels, whole.scheme.strata[units], units)
    except MvflowError:
        raise Unsuitable("no stratum of the subset holds two groups; larger subsets are needed") from None


Cell = Simulated | Subsets
