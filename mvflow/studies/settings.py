"""The settings of a study: the keys under `studies:`."""

import itertools
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, FiniteFloat, PositiveInt, field_validator, model_validator

from mvflow.analysis.settings import DEFAULT_METHOD, Analysis, Design, NullName, Texts
from mvflow.errors import listing
from mvflow.settings import Settings
from mvflow.studies.notation import DISTRIBUTIONS, SCATTERS, family, group_sizes, shift_pattern


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple | range) else [given]


_Several = BeforeValidator(_as_list)
_MOST_VALUES = 10**8


class Scenarios(Settings):
    """Synthetic data. Each key takes one value or a list, and every combination is a scenario."""

    sizes: Texts = Field(min_length=1)
    """Observations: `50` is one sample, `10+15` two groups, `10+10+15` three."""
    features: Annotated[list[PositiveInt], _Several] = Field(min_length=1)
    """The number of features."""
    distribution: Texts = Field(["normal"], min_length=1)
    """`normal`, `t(df)`, `independent_t(df)`, `chi_square(df)`, `pareto(shape)`,
    `exponential_power(exponent)` or `mixture`."""
    scatter: Texts = Field(["identity"], min_length=1)
    """`identity`, `spherical(variance)`, `spike(variance)`, `equicorrelated(correlation)`,
    `autoregressive(correlation)` or `graded(covariance)`."""
    direction: Texts = Field(["ones"], min_length=1)
    """Where the last group moves: `ones`, `first`, `all_but_first`, `half_signs`, or a share of the features
    such as `1%`. Or numbers for every group, such as `0 0; 1 -1`."""
    shift: Annotated[list[FiniteFloat], _Several] = Field([0.0], min_length=1)
    """How far it moves, as a multiple of the direction."""
    spread: Annotated[list[Annotated[FiniteFloat, Field(gt=0)]], _Several] = Field([1.0], min_length=1)
    """The factor on the last group's noise."""

    @model_validator(mode="after")
    def _readable(self) -> Self:
        for text in self.distribution:
            family(text, DISTRIBUTIONS)
        for text in self.scatter:
            family(text, SCATTERS)
        for sizes, features, direction in itertools.product(self.sizes, self.features, self.direction):
            if sum(group_sizes(sizes)) * features > _MOST_VALUES:
                raise ValueError(
                    f"a sample of {sizes} observations and {features:,} features is too large to simulate. "
                    f"Keep their product within {_MOST_VALUES:,}."
                )
            shift_pattern(direction, len(group_sizes(sizes)), features)
        return self


class Study(Design):
    """How often each method rejects, on random subsets of a dataset or on synthetic data."""

    dataset: str | None = None
    """The dataset to draw subsets from. Give this or `simulate`."""
    sizes: Texts = []
    """With `dataset`: the sizes of the subsets. `10` is ten per group; `10+20` gives each group its own.
    With `blocks`, they count blocks."""
    simulate: Annotated[list[Scenarios], _Several] = []
    """Scenarios of synthetic data: one mapping, or a list of them."""
    methods: Texts = Field([DEFAULT_METHOD], min_length=1)
    """Tests to compare. All of them see the same data."""
    options: dict[str, dict[str, Any]] = {}
    """Options by method, as in an analysis."""
    null: NullName = "auto"
    """How each p-value is found, as in an analysis."""
    n_resamples: int = Field(999, ge=1, le=10**9)
    """Replicates of each test."""
    alpha: float = Field(0.05, gt=0, lt=1)
    """A test rejects when its p-value is at or below this."""
    trials: int = Field(500, ge=1, le=10**7)
    """Samples drawn for each size or scenario."""
    max_trials: int | None = Field(None, ge=1)
    """Stop after this many of the trials, for a quick look."""

    @field_validator("sizes")
    @classmethod
    def _readable_sizes(cls, sizes: list[str]) -> list[str]:
        for text in sizes:
            group_sizes(text)
        return sizes

    @model_validator(mode="after")
    def _one_source_of_data(self) -> Self:
        if (self.dataset is None) == (not self.simulate):
            raise ValueError("give either `dataset`, for subsets of it, or `simulate`, for synthetic data.")
        if self.dataset is not None and not self.sizes:
            raise ValueError("say how large the subsets are, as in `sizes: [5, 10, 20]`.")
        if self.simulate and self.sizes:
            raise ValueError("the sizes of synthetic data belong inside `simulate`; move them there.")
        idle = [key for key, field in Design.model_fields.items() if getattr(self, key) != field.default]
        if self.simulate and idle:
            raise ValueError(f"only a study of a `dataset` can use {listing(idle)}; remove that here.")
        if len(self.terms) > 1:
            raise ValueError(
                "a study measures one test; keep one of `terms`, and move the others to `adjust_for`."
            )
        self.analysis()
        return self

    @property
    def n_trials(self) -> int:
        return min(self.trials, self.max_trials or self.trials)

    def analysis(self) -> Analysis:
        """The analysis that each trial repeats."""
        shared = (*Design.model_fields, "methods", "options", "null", "n_resamples", "alpha")
        keys = {key: getattr(self, key) for key in shared}
        return Analysis.parse(keys | {"center": 0.0} if self.simulate else keys)

    def resolved(self, base: Path) -> Self:
        """With the path of its sets taken from `base`."""
        if not isinstance(self.sets, str):
            return self
        return self.model_copy(update={"sets": str(base / Path(self.sets).expanduser())})

    def input_files(self) -> list[str]:
        """The files that it reads, apart from its dataset."""
        return [self.sets] if isinstance(self.sets, str) else []
