"""Describing the significant results: their kind, their drivers, and pictures of the strongest."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mvflow.analysis.plan import Plan
from mvflow.analysis.results import Table
from mvflow.analysis.tasks import Job, Picture
from mvflow.analysis.tiling import explain_jobs, picture_job
from mvflow.execution.runner import Arrays

Perform = Callable[[Iterable[Job], str], Iterator[tuple[Job, Arrays]]]
PICTURED = 4


def describe_findings(plan: Plan, table: Table, perform: Perform) -> None:
    found = table["pvalue_fdr"] <= plan.analysis.alpha
    jobs: list[Job] = []
    contrast_of = np.zeros(found.shape[:2], int)
    for p, contrast in enumerate(plan.contrasts):
        contrast_of[contrast.hypotheses, contrast.comparison] = p
        jobs += explain_jobs(
            plan, p, contrast.hypotheses[found[contrast.hypotheses, contrast.comparison].any(axis=1)]
        )
    pictured = _strongest(table, found, PICTURED)
    if plan.analysis.windows:  # one for each window, so that none depends on which others there are
        columns = np.arange(found.shape[1])[:, None]
        windows = np.flatnonzero(found.any(axis=(0, 2)))
        pictured = [_strongest(table, found & (columns == c), 1)[0] for c in windows]
    for h, c, m in pictured:
        jobs += filter(None, [picture_job(plan, contrast_of[h, c], m, h)])

    analysis, selection = plan.analysis, plan.selection
    fixed = [
        *(analysis.paired or {}),
        *filter(None, [analysis.over]),
    ]  # the same for all of a hypothesis's features
    drivers: dict[tuple[int, int], dict[str, Any]] = {}
    pictures: dict[tuple[int, int, int], dict[str, Any]] = {}
    for job, result in perform(jobs, "describing findings"):
        contrast, content = plan.contrasts[job.contrast], json.loads(result["json"].item())
        c = contrast.comparison
        if isinstance(job, Picture):
            names = selection.column(selection.observations, "")[1][content.pop("rows")].tolist()
            pictures[int(job.hypotheses[0]), c, job.method] = content | {
                "ids": names,
                "groups": contrast.groups,
            }
            continue
        for h, (difference, columns, strengths) in zip(job.hypotheses.tolist(), content, strict=True):
            names = selection.feature_names(np.array(columns, int), fixed)
            drivers[h, c] = {"drivers": names, "strengths": strengths}
            table["difference"][h, c, found[h, c]] = difference
            table["drivers"][h, c, found[h, c]] = ", ".join(names[:5])
    for place, picture in pictures.items():
        table["detail"][place] = json.dumps(picture | drivers[place[:2]])


def _strongest(table: Table, found: np.ndarray, most: int) -> list[tuple[int, int, int]]:
    """The top findings, each under its most significant method; ties in p go to the larger effect."""
    order = np.lexsort((-np.nan_to_num(table["effect_size"][found]), table["pvalue"][found]))
    chosen: dict[tuple[int, int], int] = {}
    for h, c, m in np.argwhere(found)[order].tolist():
        chosen.setdefault((h, c), m)
        if len(chosen) == most:
            break
    return [(h, c, m) for (h, c), m in chosen.items()]
