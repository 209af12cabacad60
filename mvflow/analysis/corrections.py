"""Families of tests and their corrections."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mvflow.analysis.plan import Plan
from mvflow.analysis.results import Table
from mvflow.arrays import Bools, Floats
from mvflow.stats.multiplicity import false_discovery_rate, holm
from mvflow.stats.nulls import MONTE_CARLO

FDR_NAMES = {"bh": "Benjamini-Hochberg", "by": "Benjamini-Yekutieli"}


def families(tested: Bools, methods: Sequence[str], terms: Sequence[str]) -> Iterator[tuple[Bools, str]]:
    """The tests that are corrected together, as a mask of `tested` and in words.

    Each method has two families: its overall tests, and its tests of all pairs of groups. With `terms`, it has
    one for each term, as a table of analysis of variance has a row for each.
    """
    parts = [(slice(c, c + 1), "", f" of {term}") for c, term in enumerate(terms)]
    parts = parts or [(slice(0, 1), "overall ", ""), (slice(1, None), "pairwise ", "")]
    for m, method in enumerate(methods):
        for comparisons, kind, subject in parts:
            family = np.zeros_like(tested)
            family[:, comparisons, m] = tested[:, comparisons, m]
            if size := int(family.sum()):
                yield family, f"{size:,} {kind}test{'s' * (size > 1)}{subject} by {method}"


def correct(plan: Plan, table: Table, step_down: Floats) -> list[str]:
    """Fill in the corrected columns, given step-down p-values within contrasts (NaN where there are none).

    Contrasts hold different observations, so they share no replicates: their step-down p-values are joined
    by Bonferroni's inequality. Returns warnings.
    """
    analysis, warnings = plan.analysis, []
    if analysis.windows:
        _correct_windows(plan, table, step_down)
        return []
    for family, covered in families(table["status"] == "ok", analysis.methods, analysis.terms):
        raw = table["pvalue"][family]
        table["pvalue_fdr"][family] = false_discovery_rate(raw, analysis.fdr)
        table["fdr_family"][family] = f"{FDR_NAMES[analysis.fdr]} over {covered}"
        contrasts = sum(bool(family[own.hypotheses, own.comparison].any()) for own in plan.contrasts)
        if np.isnan(step_down[family]).any():
            table["pvalue_fwer"][family], rule, words = holm(raw), "holm", "Holm"
        else:
            table["pvalue_fwer"][family] = np.minimum(contrasts * np.maximum(step_down[family], raw), 1.0)
            rule, words = "step_down", "Westfall-Young"
            if contrasts > 1:
                rule = "step_down_bonferroni"
                words += f" within each of {contrasts} comparisons, Bonferroni between,"
        table["fwer_rule"][family] = rule if len(raw) > 1 else "none"
        table["fwer_family"][family] = f"{words} over {covered}"
        warnings += _too_few_replicates(plan, {name: table[name][family] for name in table}, covered)
    return warnings


def _correct_windows(plan: Plan, table: Table, step_down: Floats) -> None:
    """Each window gets an equal share of the horizon's error, however the windows depend on each other.

    The family-wise p-value bounds the false discovery rate too, and stands in both columns.
    """
    analysis = plan.analysis
    assert analysis.windows is not None
    for contrast, m in itertools.product(plan.contrasts, range(len(analysis.methods))):
        tested = contrast.hypotheses[table["status"][contrast.hypotheses, contrast.comparison, m] == "ok"]
        place = tested, contrast.comparison, m
        raw, shared = table["pvalue"][place], not np.isnan(step_down[place]).any()
        within = np.maximum(step_down[place], raw) if shared else holm(raw)
        table["pvalue_fdr"][place] = table["pvalue_fwer"][place] = np.minimum(analysis.looks * within, 1.0)
        table["fwer_rule"][place] = "step_down" if shared else "holm"
        table["fdr_family"][place] = table["fwer_family"][place] = (
            f"{'Westfall-Young' if shared else 'Holm'} over the window's {len(tested):,} tests, then Bonferroni "
            f"over {analysis.looks:,} looks in {analysis.windows.horizon:,} days"
        )


def _too_few_replicates(plan: Plan, rows: Mapping[str, np.ndarray], covered: str) -> list[str]:
    analysis, size = plan.analysis, len(rows["pvalue"])
    held_back = rows["at_floor"] & (rows["pvalue_fdr"] > analysis.alpha)
    if not np.isin(rows["null"][held_back], MONTE_CARLO).any():
        return []
    harmonic = float((1.0 / np.arange(1, size + 1)).sum()) if analysis.fdr == "by" else 1.0
    needed = math.ceil(round(size * harmonic / analysis.alpha, 6)) - 1
    return [
        f"Too few replicates for the correction over {covered}: {held_back.sum():,} of them are at the smallest "
        f"attainable p-value and still miss a false discovery rate of {analysis.alpha:g}. A lone effect needs "
        f"{needed:,} replicates; set max_resamples to {needed} or more."
    ]
