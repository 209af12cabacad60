"""The result of one comparison."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Result:
    """What `compare` returns. The attributes mean what the columns of `summary.tsv` do."""

    method: str
    statistic: float
    pvalue: float
    null: str
    n_resamples: int
    mc_error: float
    at_floor: bool
    n_obs: int
    n_features: int
    component: str
    status: str
    note: str
    seed: int
    _effect: Callable[[], tuple[float, float, float]] = field(compare=False)
    _explain: Callable[[], tuple[str, dict[Any, float]]] = field(compare=False)
    approximate: bool = False
    _r_squared: Callable[[], float] = field(default=lambda: float("nan"), compare=False)

    @cached_property
    def r_squared(self) -> float:
        """The share of the total variation that the comparison explains."""
        return self._r_squared()

    @cached_property
    def _effect_sizes(self) -> tuple[float, float, float]:
        return self._effect()

    @cached_property
    def _explanation(self) -> tuple[str, dict[Any, float]]:
        return self._explain()

    @property
    def effect_size(self) -> float:
        """1 - (mean distance within groups) / (mean distance between them)."""
        return self._effect_sizes[0]

    @property
    def effect_size_low(self) -> float:
        return self._effect_sizes[1]

    @property
    def effect_size_high(self) -> float:
        return self._effect_sizes[2]

    @property
    def difference(self) -> str:
        """`location`, `spread`, `location and spread` or `unclear`. Read it only for a significant result."""
        return self._explanation[0]

    @property
    def drivers(self) -> dict[Any, float]:
        """The features that differ most, strongest first, with their rank correlation with the groups."""
        return self._explanation[1]

    def _values(self) -> dict[str, Any]:
        names = [item.name for item in fields(self) if not item.name.startswith("_")]
        names[3:3] = ["effect_size", "effect_size_low", "effect_size_high"]
        return {name: getattr(self, name) for name in [*names, "r_squared"]}

    def to_dataframe(self) -> "pd.DataFrame":
        """The result as a table of one row."""
        import pandas as pd

        return pd.DataFrame([self._values()])

    def _lines(self) -> list[tuple[str, str]]:
        interval = f" ({self.effect_size_low:.3g} to {self.effect_size_high:.3g})" * (
            "nan" not in f"{self.effect_size_low}"
        )
        lines = [
            ("method", self.method + f" (driven by {self.component})" * bool(self.component)),
            ("p-value", f"{self.pvalue:.4g}" + " (the smallest attainable)" * self.at_floor),
            (
                "null",
                self.null
                + f", {self.n_resamples:,} replicates" * bool(self.n_resamples)
                + " (approximate)" * self.approximate,
            ),
            ("statistic", f"{self.statistic:.6g}"),
            ("effect size", f"{self.effect_size:.3g}{interval}"),
            ("data", f"{self.n_obs:,} observations of {self.n_features:,} features"),
            ("note", self.note),
        ]
        return [line for line in lines if line[1]]

    def __repr__(self) -> str:
        return "\n".join(f"{name:<12}{value}" for name, value in self._lines())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{name}</th><td>{html.escape(value)}</td></tr>" for name, value in self._lines())
        return f"<table>{''.join(rows)}</table>"
