"""One analysis of one dataset, read for the purpose of describing it."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr

from mvflow.analysis.columns import OVERALL, driver_names, upgraded
from mvflow.report.summary import is_pooled, result_arrays

Place = tuple[int, int, int]


def _driving(driver_list: str, driver_signs: str) -> list[tuple[str, str]]:
    return list(zip_longest(driver_names(driver_list), json.loads(driver_signs or "[]"), fillvalue=""))


def subtitle(hypothesis: str, description: str) -> str:
    """The description, unless it is the link or placeholder that many set files hold instead."""
    empty = description.lower() in ("na", "n/a", "none", hypothesis.lower())
    return "" if empty or description.startswith(("http://", "https://")) else description


@dataclass(frozen=True)
class Row:
    """One test, with the columns that sentences and pictures use."""

    hypothesis: str
    description: str
    over: str
    comparison: str
    method: str
    statistic: float
    pvalue: float
    pvalue_fdr: float
    at_floor: bool
    effect_size: float
    difference: str
    drivers: str
    driver_list: str
    driver_signs: str
    detail: str
    direction: str
    direction_key: str
    pvalue_enrichment_fdr: float
    theme: str
    leading_list: str
    heat_map: str
    period: str
    """The comparison, or a window's dates alone."""

    @property
    def name(self) -> str:
        return "All features" if self.hypothesis == OVERALL else self.hypothesis

    @property
    def title(self) -> str:
        """The name with the comparison."""
        parts = [part for part in (self.hypothesis, self.period) if part != OVERALL]
        return ", ".join(parts) or self.name

    @property
    def subtitle(self) -> str:
        return subtitle(self.hypothesis, self.description)

    @property
    def label(self) -> str:
        """What a reader knows it by: the description if there is one, with its value of `over`."""
        return " @ ".join(filter(None, [self.subtitle, self.over])) if self.subtitle else self.name

    @property
    def driving(self) -> list[tuple[str, str]]:
        """The drivers, each with its direction if it has one."""
        return _driving(self.driver_list, self.driver_signs)


class View:
    """Indexing by a column's name gives its array over (hypothesis, comparison, method)."""

    def __init__(self, results: xr.Dataset, analysis: str = "", dataset: str = "") -> None:
        self.attrs, self.arrays = results.attrs, result_arrays(upgraded(results))
        self._results, self.analysis, self.dataset = results, analysis, dataset
        self.is_pooled = is_pooled(results)
        self.alpha = float(self.attrs["alpha"])
        self.design = str(self.attrs["design"])
        self.groups: list[str] = list(self.attrs.get("groups", []))
        self.hypotheses: list[str] = self["hypothesis"][:, 0, 0].tolist()
        self.comparisons: list[str] = self["comparison"][0, :, 0].tolist()
        self.methods: list[str] = self["method"][0, 0].tolist()
        self.usable: np.ndarray = self["status"] == "ok"
        self.found: np.ndarray = self["pvalue_fdr"] <= self.alpha
        self.lead = int(self.usable.any(axis=(0, 1)).argmax())
        """The method that speaks for the analysis: the first that gave a result, not the most successful."""
        # Alarms are corrected for the number of methods, so there any method counts.
        self._speaking = slice(None) if self.is_monitoring else slice(self.lead, self.lead + 1)
        self.tested = np.asarray(self.usable[:, :, self._speaking].any(axis=2))
        self.findings = np.asarray(self.found[:, :, self._speaking].any(axis=2))
        """By hypothesis and comparison, as are `tested` and `enriched`."""
        self.enriched: np.ndarray = self["pvalue_enrichment_fdr"][:, :, 0] <= self.alpha

    def __getitem__(self, column: str) -> np.ndarray:
        return self.arrays[column]

    @cached_property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.attrs["settings"]))

    @cached_property
    def parts(self) -> list["View"]:
        """One for each question that needs its own answer: each term of a model, or else the whole."""
        if self.design != "terms" or len(self.comparisons) == 1:
            return [self]
        each = (self._results.isel(comparison=[c]) for c in range(len(self.comparisons)))
        return [View(results, self.analysis, self.dataset) for results in each]

    @property
    def title(self) -> str:
        return " on ".join(filter(None, [self.analysis, self.dataset]))

    @property
    def is_monitoring(self) -> bool:
        return self.design == "windows"

    @property
    def has_pairs(self) -> bool:
        return (
            not self.is_monitoring
            and len(self.groups) > 2
            and self.comparisons[0] == OVERALL != self.comparisons[-1]
        )

    @property
    def main(self) -> int:
        """The comparison that the answer is about: the overall one, or the latest window."""
        return len(self.comparisons) - 1 if self.is_monitoring else 0

    @cached_property
    def windows(self) -> list[str]:
        """The dates of each window; for other comparisons, their names."""
        if not self.is_monitoring:
            return self.comparisons
        dates = zip(self.comparisons, self["window_start"][0, :, 0], self["window_end"][0, :, 0], strict=True)
        return [f"{start} to {end}" if start else name for name, start, end in dates]

    @cached_property
    def effects(self) -> np.ndarray:
        """By hypothesis and comparison: all methods that give a result give the same."""
        return np.asarray(np.fmax.reduce(self["effect_size"], axis=2))

    @cached_property
    def drivers(self) -> Counter[str]:
        """How many findings of the main comparison each feature helps to drive."""
        texts = self["driver_list"][:, self.main][self.findings[:, self.main]].max(axis=1)
        return Counter(name for text in texts.tolist() for name in driver_names(text))

    @cached_property
    def driver_ways(self) -> dict[str, str]:
        """The direction of each of `drivers`, or nothing if its findings disagree."""
        ways: dict[str, str] = {}
        places = np.argwhere(self.found[:, self.main] & self.findings[:, self.main, None]).tolist()
        for h, m in places:
            for name, way in _driving(
                self["driver_list"][h, self.main, m], self["driver_signs"][h, self.main, m]
            ):
                ways[name] = way if ways.get(name, way) == way else ""
        return ways

    @property
    def is_euclidean(self) -> bool:
        return self.attrs.get("distance", "euclidean") == "euclidean"

    @cached_property
    def sets(self) -> list[str]:
        return self._distinct("set")

    @cached_property
    def over(self) -> list[str]:
        return self._distinct("over")

    def _distinct(self, coordinate: str) -> list[str]:
        return list(filter(None, dict.fromkeys(self[coordinate][:, 0, 0].tolist())))

    def row(self, place: Place) -> Row:
        cells = {name: self[name].item(place) for name in Row.__annotations__ if name != "period"}
        return Row(**cells, period=self.windows[place[1]])

    def ranked(self, among: np.ndarray, most: int) -> list[Row]:
        """The strongest tests in a mask: by p-value, then by effect size."""
        order = np.lexsort((-np.nan_to_num(self["effect_size"][among]), self["pvalue"][among]))
        return [self.row((h, c, m)) for h, c, m in np.argwhere(among)[order[:most]].tolist()]

    def strongest(self, most: int) -> list[Row]:
        """The findings of the main comparison, or failing those its smallest p-values."""
        place = np.s_[:, self.main, self._speaking]
        among = np.zeros_like(self.usable)
        among[place] = self.found[place] if self.n_findings else self.usable[place]
        best: dict[str, Row] = {}
        for row in self.ranked(among, most * len(self.methods)):
            best.setdefault(row.hypothesis, row)
        return list(best.values())[:most]

    def representatives(self, most: int) -> list[Row]:
        """As `strongest`, but only the first of each theme, where the themes are those of the findings."""
        if self.enriched[:, self.main].any() or not (self["theme"][:, self.main] != "").any():
            return self.strongest(most)
        best: dict[str, Row] = {}
        for row in self.strongest(100 * most):
            best.setdefault(row.theme or row.hypothesis, row)
        return list(best.values())[:most]

    @cached_property
    def pictured(self) -> list[Row]:
        """The findings that carry the data for their plots: the strongest first, or the latest window's."""
        rows = self.ranked(self["detail"] != "", self["detail"].size)
        return sorted(rows, key=lambda row: row.comparison, reverse=True) if self.is_monitoring else rows

    @property
    def n_findings(self) -> int:
        return int(self.findings[:, self.main].sum())

    @property
    def strength(self) -> tuple[float, ...]:
        """Sorts the datasets of one analysis, strongest first."""
        rows = self.strongest(1)
        if not rows:
            return (np.inf,)
        enriched = int(self.enriched[:, self.main].sum())
        return -enriched, rows[0].pvalue_fdr, -self.n_findings, -float(np.nan_to_num(rows[0].effect_size))
