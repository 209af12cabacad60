"""Noticing a design that the settings overlook: pairs, subjects, confounders, unequal depth, rows in series.

A notice changes no p-value. Each rule asks for a pattern that is both strong and unlikely by chance.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, stdtr

from mvflow.analysis.design.contrasts import Contrast
from mvflow.analysis.design.selection import Selection
from mvflow.analysis.reference import oriented
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import Source
from mvflow.arrays import Floats, Ints
from mvflow.errors import listing
from mvflow.io.counts import DEPTH, THINNED_DEPTH
from mvflow.io.labelled import CALENDAR
from mvflow.stats.description.serial import serial_correlation


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![a-z])({pattern})s?(id|no|name)?(?![a-z])")


_SUBJECT = _words(
    "subject|donor|patient|participant|person|individual|animal|mouse|rat|cage|litter|tank|plot|family|pair"
    "|block|sample|specimen|cell.?line|orig.ident"
)
_TECHNICAL = _words("batch|run|lane|plate|flow.?cell|chip|platform|operator|site|centre|center|lab|date|sex")
_CATEGORY = _words(
    r"\w*type|stage|grade|class|cluster|group|label|condition|treatment|dose|time\w*|day|age|sex"
)
_REPLICATE = _words(r"\w*replicate|(bio|tech)?rep|repeat")

_STRONG_TIE = 0.4
"""Cramér's V, or the correlation ratio of ranks, once what chance gives is taken off."""
_DEPTH_RATIO = 1.25
_SERIAL_CORRELATION, _SERIAL_ROWS = 0.2, (20, 300)


@dataclass(frozen=True)
class Notice:
    text: str
    analysis: dict[str, Any] = field(default_factory=dict)
    """Settings that answer it, where they are sure enough to be drafted."""
    dataset: dict[str, Any] = field(default_factory=dict)
    answered: bool = False
    """Whether the settings deal with it already, so that it is a note and no warning."""


def notice_design(
    selection: Selection, analysis: Analysis, contrasts: list[Contrast], source: Source | None
) -> tuple[list[str], list[str]]:
    """The notes and the warnings."""
    found = notices(selection, analysis, contrasts, source)
    return [n.text for n in found if n.answered], [n.text for n in found if not n.answered]


def notices(
    selection: Selection, analysis: Analysis, contrasts: list[Contrast], source: Source | None
) -> list[Notice]:
    """What stands out in the overall comparison, or in each term. Without a source, only labels are used."""
    if analysis.windows:
        return []
    usable = sorted((c for c in contrasts if c.grouping), key=lambda contrast: len(contrast.rows.rows))
    largest = {contrast.comparison: contrast for contrast in usable}
    found: dict[str, Notice] = {}
    for comparison, contrast in sorted(largest.items()):
        if contrast.direction.kind != "interaction" and (analysis.terms or comparison == 0):
            found |= {notice.text: notice for notice in _Study(selection, analysis, contrast).notices(source)}
    return list(found.values())


class _Study:
    """One contrast's observations, with the columns of labels that the analysis does not name."""

    def __init__(self, selection: Selection, analysis: Analysis, contrast: Contrast) -> None:
        assert contrast.grouping is not None
        self.selection, self.analysis, self.contrast = selection, analysis, contrast
        self.groups, self.units = contrast.grouping.labels.astype(int), contrast.grouping.scheme.units
        self.tested = [analysis.terms[contrast.comparison]] if analysis.terms else analysis.group_columns
        self.name = f"'{' and '.join(self.tested)}'"
        time = selection.coordinates.get(selection.observations, ("", np.empty(0)))[1]
        self.time = time[contrast.rows.rows] if time.dtype.kind == "M" else None
        terms = [*analysis.adjust_for, *analysis.strata, *analysis.terms]
        named = {selection.named(part) for term in terms for part in (term, *term.split(":"))}
        self.adjusted = [name for name in selection.coordinates if name in named - set(self.tested)]
        others = [*self.tested, *analysis.blocks, *(analysis.paired or ()), analysis.pair_by, analysis.over]
        named |= {selection.named(name) for name in others if name}
        named |= {selection.observations, DEPTH, THINNED_DEPTH, *(() if self.time is None else CALENDAR)}
        self.columns = {
            name: _codes(self.labels(name))
            for name, (dim, _) in selection.coordinates.items()
            if dim == selection.observations and name not in named
        }

    def labels(self, name: str) -> np.ndarray:
        return self.selection.column(name, "")[1][self.contrast.rows.rows]

    def notices(self, source: Source | None) -> Iterator[Notice]:
        if measurement := self._measurement():
            yield measurement
            return
        yield from self._depth()
        columns = self._unexplained(self.units)
        subject, repeated = self._subjects(columns)
        if repeated:
            yield repeated
            if _nested(self.columns[subject], self.groups):
                columns = self._unexplained(self.columns[subject])
        yield from self._ties(columns.drop(columns=subject, errors="ignore"))
        if source is not None and "distance_to" not in self.selection.sizes:
            yield from self._distances(source)
            if not repeated and not self.analysis.blocks:
                yield from self._series(source)

    def _unexplained(self, units: Ints) -> pd.DataFrame:
        """A row for each unit, and the columns that units share and that no adjusted factor determines."""
        rows = np.unique(units, return_index=True)[1]
        factors = [codes for name in self.adjusted if _is_factor(codes := _codes(self.labels(name)))]
        kept = {
            name: codes[rows]
            for name, codes in self.columns.items()
            if codes.max() > 0 and not any(_nested(factor, codes) for factor in factors)
            if len(rows) == len(units) or _nested(units, codes)
        }
        return pd.DataFrame(kept, index=rows)

    def _measurement(self) -> Notice | None:
        sizes = np.bincount(self.groups)
        if self.analysis.terms or len(self.tested) != 1 or _numbers(self.labels(self.tested[0])) is None:
            return None
        ragged = (sizes == 1).sum() >= 2 or (len(sizes) >= 15 and sizes.max() > 3 * sizes.min())
        if len(sizes) < 5 or not ragged or self.tested[0] in self.analysis.factors:
            return None
        return Notice(
            f"{self.name} looks like a measurement, with {len(sizes):,} values among {sizes.sum():,} observations, "
            f"but `group_by` makes each value a group. To test a trend, use `terms: [{self.tested[0]}]`."
        )

    def _subjects(self, columns: pd.DataFrame) -> tuple[str, Notice | None]:
        """The first column that repeats as subjects do: those named like subjects first, and coarse before fine."""
        groups = self.groups[columns.index]
        for name in sorted(columns, key=lambda name: (not is_subject(name), columns[name].max())):
            codes = columns[name].to_numpy()
            known = codes >= 0
            if _REPLICATE.search(name) or known.mean() < 0.8 or codes.max() >= 0.9 * len(codes):
                continue
            numbers = _numbers(self.labels(name))
            if numbers is not None and (np.nan_to_num(numbers) % 1).any():
                continue
            table = _cross(codes[known], groups[known])
            if notice := self._crossed(name, table, numbers is not None) or self._within(name, table):
                return name, notice
        return "", None

    def _within(self, name: str, table: Ints) -> Notice | None:
        """Subjects that lie in one group each. `table` counts observations by subject and group."""
        sizes, per_group = table.sum(axis=1), np.count_nonzero(table, axis=0)
        if per_group.sum() > len(table) or per_group.max() < 2 or sizes.max() < 2:
            return None
        sure, many = is_subject(name), sizes.sum() > 2000 or DEPTH in self.selection.coordinates
        plain = len(per_group) > 1 and per_group.min() > 1 and (sizes > 1).mean() >= 0.8
        if not sure and (_CATEGORY.search(name) or not plain):
            return None
        keys = [name, *self.tested, *(self.analysis.paired or ())]
        return Notice(
            f"The {sizes.sum():,} observations come from {len(table):,} values of '{name}'"
            + (f", which is nested in {self.name}" if self.tested else "")
            + ". If those are subjects or batches, their observations are not independent and p-values will be too "
            f"small. Use `blocks: {name}`, or give the dataset `aggregate_by: [{', '.join(keys)}]`.",
            analysis={"blocks": [name]} if sure and not many else {},
            dataset={"aggregate_by": keys} if sure and many else {},
        )

    def _crossed(self, name: str, table: Ints, is_number: bool) -> Notice | None:
        """Subjects that were observed in several groups."""
        spans, sure = np.count_nonzero(table, axis=1), is_subject(name)
        if len(table) < 3 or len(self.tested) != 1 or self.analysis.blocks:
            return None
        if not (
            np.mean(spans > 1) >= 0.5 if sure else np.mean(spans == table.shape[1]) >= 0.8 and spans.max() > 1
        ):
            return None
        (column,) = self.tested
        if table.max() > 1:
            keys = [name, column]
            text = (
                f"The {len(table):,} values of '{name}' have several observations in a group of {self.name}. If those "
                "are subjects, their observations are not independent and p-values may be too small. Give the dataset "
                f"`aggregate_by: [{', '.join(keys)}]`, and then use {self._adjusting_for(name)}."
            )
            return (
                Notice(text, dataset={"aggregate_by": keys} if np.median(table) >= 10 else {})
                if sure
                else None
            )
        settings: dict[str, Any] = {"adjust_for": [name], "strata": [name]} | (
            {"factors": [name]} if is_number else {}
        )
        remedy = self._adjusting_for(name) + f" with `factors: {name}`" * is_number
        if table.shape[1] == 2 and not (self.analysis.terms or self.analysis.paired):
            pair = ", ".join(oriented(self.contrast.direction)[1][1:])
            remedy += f", or `paired: {{{column}: [{pair}]}}` with `pair_by: {name}`"
        return Notice(
            f"Each '{name}' has one observation for each {self.name}, so the samples look paired, but they are "
            f"tested as if unrelated. Use {remedy}.",
            analysis=settings,
        )

    def _ties(self, columns: pd.DataFrame) -> Iterator[Notice]:
        groups, tied = self.groups[columns.index], []
        for name in columns if self.tested else ():
            codes = columns[name].to_numpy()
            known = codes >= 0
            if len(np.unique(groups[known])) < 2 or _REPLICATE.search(name):
                continue
            numbers = _numbers(self.labels(name)[columns.index][known])
            technical = _TECHNICAL.search(name) is not None
            if _nested(groups[known], codes[known]):  # mostly another name for the groups
                if technical and codes[known].max() > codes[known].min() and known.all():
                    yield Notice(
                        f"Each group of {self.name} has a single '{name}'. No test can tell their effects apart."
                    )
                continue
            if numbers is None or technical:
                if not _is_factor(codes[known]) or _nested(codes[known], groups[known]):
                    continue
                strength, pvalue = _factor_tie(codes[known], groups[known])
                example = ""
            else:
                strength, pvalue = _number_tie(numbers, groups[known])
                example = f"; medians {self._medians(numbers, groups[known], '.4g')}"
            if strength >= _STRONG_TIE and pvalue <= min(0.01, 0.05 / columns.shape[1]):
                tied.append((strength, name, f"'{name}' (association {strength:.2f}{example})"))
        if tied:
            _, names, texts = zip(*sorted(tied, reverse=True), strict=True)
            yield Notice(
                f"{self.name} is strongly tied to {listing(texts, 3)}, which may account for a difference. Unless that "
                f"follows from {self.name} itself, use {self._adjusting_for(*names[:3])}."
            )

    def _adjusting_for(self, *names: str) -> str:
        """The setting in full, so that pasting it loses no covariate."""
        covariates = [*self.analysis.adjust_for, *names]
        return f"`adjust_for: {covariates[0] if len(covariates) == 1 else '[' + ', '.join(covariates) + ']'}`"

    def _medians(self, values: Floats, groups: Ints, style: str) -> str:
        names = dict(enumerate(self.contrast.groups))
        medians = pd.Series(values).groupby(groups).median().sort_values()
        ends = medians.iloc[[-1, 0]].items()
        return " and ".join(f"{median:{style}} in {names.get(group, group)}" for group, median in ends)

    def _depth(self) -> Iterator[Notice]:
        if not (unequal := self._unequal_depths(DEPTH)):
            return
        text = f"Sequencing depth follows the groups: the median is {unequal}."
        if THINNED_DEPTH in self.selection.coordinates and not self._unequal_depths(THINNED_DEPTH):
            yield Notice(f"{text} `thin` has evened it out.", answered=True)
        elif THINNED_DEPTH in self.selection.coordinates:
            yield Notice(f"{text} `thin` could not even it out: leave out the shallowest observations.")
        else:
            yield Notice(
                f"{text} Shallower samples are noisier however they are scaled, which gives false findings. "
                "Put `thin` first in the dataset's `transform`."
            )

    def _unequal_depths(self, name: str) -> str:
        """The extreme groups' depths in words, if they differ."""
        rows = self.contrast.rows
        if self.selection.coordinates.get(name, ("",))[0] != self.selection.observations:
            return ""
        depths = _numbers(self.selection.column(name, "")[1])
        if depths is None or not (depths[rows.rows] >= 0).all():
            return ""
        own = depths[rows.rows]
        if self.tested:
            logs = np.log1p(own)
            sizes = np.bincount(self.groups)
            means, spare = np.bincount(self.groups, logs) / sizes, len(logs) - len(sizes)
            within = ((logs - means[self.groups]) ** 2).sum() / max(spare, 1) + 1e-12
            between = sizes @ (means - logs.mean()) ** 2 / (len(sizes) - 1)
            gap, pvalue = np.ptp(means), fdtrc(len(sizes) - 1, spare, between / within)
            words = self._medians(own, self.groups, ",.0f")
        elif rows.partners is not None and len(own) > 1:
            logs = np.log1p(own) - np.log1p(depths[rows.partners])
            gap = abs(logs.mean())
            pvalue = 2 * stdtr(len(logs) - 1, -gap * len(logs) ** 0.5 / (logs.std(ddof=1) + 1e-12))
            _, first, second = self.contrast.direction
            words = (
                f"{np.median(own):,.0f} in {first} and {np.median(depths[rows.partners]):,.0f} in {second}"
            )
        else:
            return ""
        return words if gap >= np.log(_DEPTH_RATIO) and pvalue <= 0.02 else ""

    def _distances(self, source: Source) -> Iterator[Notice]:
        n, *others = self.selection.sizes.values()
        if others == [n] and n > 2:
            corner = source.read(np.arange(min(n, 50)), np.arange(min(n, 50)))
            if corner.any() and not corner.diagonal().any() and np.allclose(corner, corner.T):
                yield Notice(
                    "The values are square and symmetric with a zero diagonal, but are tested as features. If they "
                    "are distances, read them with `distances: true`, or name the second dimension `distance_to`."
                )

    def _series(self, source: Source) -> Iterator[Notice]:
        """Judged within groups, on a run of rows and a few runs of features. Groups that alternate come to no harm."""
        fewest, most = _SERIAL_ROWS
        order = np.argsort(self.contrast.rows.rows if self.time is None else self.time, kind="stable")
        by_chance = ((np.bincount(self.groups) / len(order)) ** 2).sum()
        if len(order) < fewest or np.mean(np.diff(self.groups[order]) == 0) < (1 + by_chance) / 2:
            return
        order = order[max(0, len(order) - most) // 2 :][:most]
        columns = np.concatenate([run[:16] for run in np.array_split(self.selection.flat_columns(), 4)])
        x = self.contrast.rows.take(order).read(source, columns)
        x, season = x[:, np.isfinite(x).all(axis=0)], self.groups[order]
        if self.adjusted or self.analysis.terms:
            model = np.hstack([self.contrast.model.nuisance, self.contrast.model.tested])[order]
            x = (x - model @ np.linalg.lstsq(model, x)[0]).round(12)
        if not x.size:
            return
        correlation, pvalue = serial_correlation(x, season)
        if correlation >= _SERIAL_CORRELATION and pvalue <= 0.004:
            what, block = (
                ("rows", "a column that marks long stretches") if self.time is None else ("days", "week")
            )
            yield Notice(
                f"Successive {what} are correlated ({correlation:.2f} within groups), as in a time series. Shuffling "
                f"them one by one makes p-values too small. Set `blocks` to {block}, or average over longer periods."
            )


def is_subject(name: str) -> bool:
    """Whether a column's name is one for subjects, such as `donor_id` but not `donor_age`."""
    return _SUBJECT.search(name) is not None and _CATEGORY.search(name) is None


def _codes(labels: np.ndarray) -> Ints:
    """A number for each distinct label, and -1 for none."""
    return np.where(labels == "", -1, pd.factorize(labels)[0])


def _numbers(labels: np.ndarray) -> Floats | None:
    try:
        return np.where(labels == "", "nan", labels).astype(float)
    except ValueError:
        return None


def _is_factor(codes: Ints) -> bool:
    return 1 < len(np.unique(codes)) <= len(codes) / 2


def _nested(inner: Ints, outer: Ints) -> bool:
    """Whether observations that share a code of `inner` always share one of `outer`."""
    known, seen = inner >= 0, np.zeros(inner.max() + 1, int)
    seen[inner[known]] = outer[known]
    return bool((seen[inner[known]] == outer[known]).all())


def _cross(codes: Ints, groups: Ints) -> Ints:
    """Counts of observations, for the codes and groups that occur."""
    rows, columns = (np.unique(values, return_inverse=True)[1] for values in (codes, groups))
    table = np.zeros((rows.max() + 1, columns.max() + 1), int)
    np.add.at(table, (rows, columns), 1)
    return table


def _factor_tie(codes: Ints, groups: Ints) -> tuple[float, float]:
    table = _cross(codes, groups)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(codes)
    rows, columns = np.array(table.shape) - 1
    return _tie(((table - expected) ** 2 / expected).sum(), rows * columns, len(codes) * min(rows, columns))


def _number_tie(numbers: Floats, groups: Ints) -> tuple[float, float]:
    """By the statistic of Kruskal and Wallis."""
    ranks = pd.Series(numbers).rank()
    between = ranks.groupby(groups).transform("mean").var() / max(ranks.var(), 1e-12)
    return _tie(between * (len(ranks) - 1), len(np.unique(groups)) - 1, len(ranks) - 1)


def _tie(chi_squared: float, df: int, most: int) -> tuple[float, float]:
    """A strength from 0 to 1, and a p-value."""
    return float(np.sqrt(max(chi_squared - df, 0) / max(most - df, 1))), float(chdtrc(df, chi_squared))
