"""Cutting a plan into jobs of about a second. The cuts ignore the workers, so checkpoints suit any cluster."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mvflow.analysis.plan import Plan
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import TILE, Bundle, Count, Explain, Job, Measure, Picture
from mvflow.arrays import Ints
from mvflow.stats.effects import INTERVAL_REPLICATES
from mvflow.stats.forms import DENSE_ROWS
from mvflow.stats.nulls import resampling_null
from mvflow.stats.observed import SCREEN_ROWS
from mvflow.stats.sequential import STOP_AFTER

TASK_SECONDS = 1.0
_WORTH_SCREENING = 6
"""With fewer hypotheses, most vector lanes would be idle."""
_LONGEST_BLOCK = 2**17


def bundles(source: Source, jobs: Iterable[Job]) -> list[Bundle]:
    packed: list[list[Job]] = []
    load = math.inf
    for job in jobs:
        if load + job.seconds > TASK_SECONDS:
            packed.append([])
            load = 0.0
        packed[-1].append(job)
        load += job.seconds
    return [Bundle(source, some) for some in packed]


def _pieces(plan: Plan, p: int, hypotheses: Ints, cost: Callable[[int], float]) -> Iterator[dict[str, Any]]:
    """The common fields of jobs that share out hypotheses evenly, each costing `cost(features)` seconds."""
    if not len(hypotheses):
        return
    contrast = plan.contrasts[p]
    columns = [plan.hypotheses[h].columns for h in hypotheses]
    widths = np.array([len(some) for some in columns])
    distinct, which = np.unique(widths, return_inverse=True)
    seconds = np.array([cost(int(d)) for d in distinct])[which]
    room = (
        plan.analysis.memory_mb * 2**20 / 16 / (8 * len(contrast.rows.rows))
    )  # features that a job may read
    load = np.maximum(seconds / TASK_SECONDS, widths / room)
    piece = np.floor((load.cumsum() - load / 2) / load.sum() * math.ceil(load.sum()))
    for some in np.split(np.arange(len(piece)), np.flatnonzero(np.diff(piece)) + 1):
        yield {
            "contrast": p,
            "hypotheses": hypotheses[some],
            "columns": [columns[i] for i in some],
            "rows": contrast.rows,
            "scheme": contrast.scheme,
            "missing": plan.analysis.missing or "refuse",
            "seconds": float(seconds[some].sum()),
        }


def measure_jobs(plan: Plan, p: int, hypotheses: Ints) -> list[Job]:
    contrast, level = plan.contrasts[p], plan.analysis.effect_interval
    n = min(len(contrast.rows.rows), DENSE_ROWS)
    draws = 0 if level is None else INTERVAL_REPLICATES * len(contrast.groups)
    pieces = _pieces(plan, p, hypotheses, lambda d: 5e-5 + n * n * (2e-9 + 5e-11 * (d + draws)))
    return [Measure(**piece, seed=plan.seed, level=level) for piece in pieces]


def count_jobs(
    plan: Plan, p: int, m: int, hypotheses: Ints, further: tuple[int, int] | None = None
) -> list[Job]:
    """Tiles of hypotheses by blocks of replicates: the shared ones, or a `further` stretch."""
    scheme, procedure, analysis = plan.contrasts[p].scheme, plan.procedures[m], plan.analysis
    if scheme is None or not len(hypotheses):
        return []
    null, total = resampling_null(analysis.null, scheme, analysis.n_resamples)
    start, stop = further or (0, total)
    method, n = procedure.method, len(scheme.labels)
    exact = "exact" in method.nulls and analysis.null in ("auto", "exact") and scheme.unrestricted
    closed_form = further is None and (analysis.null == "asymptotic" or (exact and scheme.groups <= 2))
    screened = len(hypotheses) >= _WORTH_SCREENING

    def replicate(d: int) -> float:
        alone = 0.0 if screened else 3e-9 * n + 2e-11 * min(n, SCREEN_ROWS) ** 2  # drawing, and no screen
        return 0.0 if closed_form else (alone + method.cost.replicate(n, d)) * max(1, scheme.groups - 1)

    widest = max(len(plan.hypotheses[h].columns) for h in hypotheses)
    block = float(stop - start)
    if replicate(widest):
        together = min(len(hypotheses), TILE) if replicate(widest) < 2e-7 else 1
        worthwhile = max(2 * TASK_SECONDS / together, 3 * method.cost.embed(n, widest))
        block = min(max(worthwhile / replicate(widest), 8), _LONGEST_BLOCK)
    edges = np.linspace(start, stop, math.ceil((stop - start) / block) + 1).astype(int).tolist()
    share = (stop - start) / (len(edges) - 1)
    return [
        Count(
            **piece,
            method=m,
            procedure=procedure,
            null=null,
            start=first,
            stop=last,
            screened=screened,
            step_down=further is None and analysis.fwer == "auto" and len(hypotheses) > 1,
            earliest=STOP_AFTER if further else 0,
            memory=analysis.memory_mb * 2**20,
        )
        for piece in _pieces(plan, p, hypotheses, lambda d: method.cost.embed(n, d) + share * replicate(d))
        for first, last in itertools.pairwise(edges)
    ]


def explain_jobs(plan: Plan, p: int, hypotheses: Ints) -> list[Job]:
    n = min(len(plan.contrasts[p].rows.rows), DENSE_ROWS)
    pieces = _pieces(plan, p, hypotheses, lambda d: 2e-4 + n * (3e-8 * d + n * (1e-8 + 1e-10 * (d + n))))
    return [
        Explain(**piece, stride=plan.selection.stride(plan.selection.feature_dims[0])) for piece in pieces
    ]


def picture_job(plan: Plan, p: int, m: int, hypothesis: int) -> Job | None:
    """None where the picture would cost more than a few seconds."""
    procedure, n = plan.procedures[m], len(plan.contrasts[p].rows.rows)
    cost, d = procedure.method.cost, len(plan.hypotheses[hypothesis].columns)
    replicates = int(min(500, max(50, 0.25 / cost.replicate(n, d))))
    seconds = 0.01 + cost.embed(n, d) + replicates * cost.replicate(n, d)
    (piece,) = _pieces(plan, p, np.array([hypothesis]), lambda d: seconds)
    return Picture(**piece, method=m, procedure=procedure, replicates=replicates) if seconds < 5 else None


def estimate(plan: Plan) -> tuple[float, float]:
    """Seconds on one core for the shared replicates, and megabytes for one worker."""
    seconds = megabytes = 0.0
    for p, contrast in enumerate(plan.contrasts):
        tested = np.array([h for h in contrast.hypotheses if not plan.hypotheses[h].skip_reason], int)
        for m, procedure in enumerate(plan.procedures):
            for job in count_jobs(plan, p, m, tested):
                seconds += job.seconds
                widths = [len(columns) for columns in job.columns]
                held = min(len(widths), TILE) * procedure.method.cost.memory(len(job.rows.rows), max(widths))
                megabytes = max(megabytes, (held + 16 * len(job.rows.rows) * (sum(widths) + 2048)) / 2**20)
    return seconds, min(megabytes, plan.analysis.memory_mb)
