"""Cutting a plan into tasks of about a second.

The cuts ignore the workers and their memory, so checkpoints suit any cluster.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mvflow.analysis.plan import Plan
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import SCREENED_TOGETHER, Count, Stretch, Task, Tile
from mvflow.arrays import Bools, Ints
from mvflow.kernels.simd import LANES
from mvflow.stats.description.effects import INTERVAL_REPLICATES
from mvflow.stats.forms import DENSE_ROWS
from mvflow.stats.nulls import resampling_null
from mvflow.stats.pvalues import STOP_AFTER
from mvflow.stats.screening import FINE_ROWS

TASK_SECONDS = 1.0
_WORTH_SCREENING = 6
"""With fewer hypotheses, most vector lanes would be idle."""
_LONGEST_SCREEN = 8
"""A tile may take this many times a task's seconds to fill the lanes of a large sample's screen."""
_LONGEST_BLOCK = 2**17

Cost = Callable[[int], float]
"""Seconds for a hypothesis of so many features."""


def pack(source: Source, tiles: Iterable[Tile]) -> list[Task]:
    packed: list[list[Tile]] = []
    load = math.inf
    for tile in tiles:
        if load + tile.seconds > TASK_SECONDS:
            packed.append([])
            load = 0.0
        packed[-1].append(tile)
        load += tile.seconds
    return [Task(source, some) for some in packed]


def pieces(
    plan: Plan, p: int, hypotheses: Ints, costs: list[Cost], screened: bool = False
) -> Iterator[dict[str, Any]]:
    """The common fields of tiles that share out some hypotheses of contrast `p` evenly."""
    if not len(hypotheses):
        return
    contrast = plan.contrasts[p]
    distinct, which = np.unique(plan.widths[hypotheses], return_inverse=True)
    seconds = np.array([sum(cost(d) for cost in costs) for d in distinct.tolist()])[which]
    load = seconds / TASK_SECONDS
    piece = np.floor((load.cumsum() - load / 2) / load.sum() * math.ceil(load.sum()))
    if screened and load.mean() * LANES <= _LONGEST_SCREEN:
        piece = piece[np.arange(len(piece)) // LANES * LANES]
    for some in np.split(np.arange(len(piece)), np.flatnonzero(np.diff(piece)) + 1):
        yield {
            "contrast": p,
            "comparison": contrast.comparison,
            "hypotheses": hypotheses[some],
            "columns": [plan.hypotheses[h].columns for h in hypotheses[some]],
            "rows": contrast.rows,
            "grouping": contrast.grouping,
            "missing": plan.analysis.missing or "refuse",
            "seed": plan.seed,
            "distance": plan.distance,
            "memory": plan.analysis.memory_mb * 2**20,
            "seconds": float(seconds[some].sum()),
        }


def count_tiles(plan: Plan, wanted: Bools, further: tuple[int, int] | None = None) -> Iterator[Count]:
    """For the `wanted` places of the table: effect sizes and the shared replicates, or else a `further` stretch."""
    level = plan.analysis.effect_interval
    for p, contrast in enumerate(plan.contrasts):
        methods = wanted[contrast.hypotheses, contrast.comparison]
        blocks = [
            _stretches(plan, p, m, contrast.hypotheses[own], further) for m, own in enumerate(methods.T)
        ]
        measuring = _effect_cost(len(contrast.rows.rows), len(contrast.groups) * (level is not None))
        patterns, pattern_of = np.unique(methods, axis=0, return_inverse=True)
        for i, pattern in enumerate(patterns):  # hypotheses that want the same methods
            for b, block in enumerate(itertools.zip_longest(*itertools.compress(blocks, pattern))):
                together, effects = [each for each in block if each], further is None and b == 0
                stretches, costs = [s for s, _ in together], [c for _, c in together] + [measuring] * effects
                screened = len(contrast.rows.rows) > FINE_ROWS and any(each.screened for each in stretches)
                for piece in pieces(plan, p, contrast.hypotheses[pattern_of == i], costs, screened):
                    yield Count(**piece, stretches=stretches, effects=effects, effect_interval=level)


def _effect_cost(rows: int, resampled_groups: int) -> Cost:
    n, draws = min(rows, DENSE_ROWS), INTERVAL_REPLICATES * resampled_groups
    return lambda d: 5e-5 + n * n * (2e-9 + 5e-11 * (d + draws))


def _stretches(
    plan: Plan, p: int, m: int, hypotheses: Ints, further: tuple[int, int] | None
) -> list[tuple[Stretch, Cost]]:
    """One method's replicates, in blocks that are each worth embedding the hypotheses for."""
    grouping, procedure, analysis = plan.contrasts[p].grouping, plan.procedures[m], plan.analysis
    if grouping is None or not len(hypotheses):
        return []
    null, total = resampling_null(analysis.null, grouping, analysis.n_resamples)
    start, stop = further or (0, total)
    method, n = procedure.method, len(grouping.labels)
    exact = "exact" in method.nulls and analysis.null in ("auto", "exact") and grouping.unrestricted
    closed_form = further is None and (analysis.null == "asymptotic" or (exact and grouping.groups <= 2))
    screened = len(hypotheses) >= _WORTH_SCREENING

    def replicate(d: int) -> float:
        if procedure.uses_model(grouping):
            return method.cost.adjusted(n, d) * plan.contrasts[p].model.df
        alone = 0.0 if screened else 3e-9 * n + 1e-11 * min(n, DENSE_ROWS) ** 2  # drawing, and no screen
        return 0.0 if closed_form else (alone + method.cost.replicate(n, d)) * max(1, grouping.groups - 1)

    widest, block = int(plan.widths[hypotheses].max()), float(stop - start)
    if replicate(widest):
        most = SCREENED_TOGETHER if replicate(widest) < 2e-7 else LANES if screened and n > FINE_ROWS else 1
        together = min(len(hypotheses), most)
        worthwhile = max(2 * TASK_SECONDS / together, 3 * method.cost.embed(n, widest))
        block = min(max(worthwhile / replicate(widest), 8), _LONGEST_BLOCK)
    edges = np.linspace(start, stop, math.ceil((stop - start) / block) + 1).astype(int).tolist()
    share = (stop - start) / (len(edges) - 1)
    step_down = further is None and analysis.fwer == "auto" and len(hypotheses) > 1
    return [
        (
            Stretch(m, procedure, null, first, last, screened, step_down, STOP_AFTER if further else 0),
            lambda d: method.cost.embed(n, d) + share * replicate(d),
        )
        for first, last in itertools.pairwise(edges)
    ]


def estimate(plan: Plan) -> tuple[float, float]:
    """Seconds on one core for the shared replicates, and megabytes for one worker."""
    seconds = held = 0.0
    shape = len(plan.hypotheses), len(plan.comparisons), len(plan.procedures)
    tested = np.array([not hypothesis.skip_reason for hypothesis in plan.hypotheses])
    for tile in count_tiles(plan, np.broadcast_to(tested[:, None, None], shape)):
        n, widths = len(tile.rows.rows), plan.widths[tile.hypotheses]
        each = sum(stretch.procedure.method.cost.memory(n, int(widths.max())) for stretch in tile.stretches)
        held = max(held, min(len(widths), SCREENED_TOGETHER) * each + 16.0 * n * (int(widths.sum()) + 2048))
        seconds += tile.seconds
    return seconds, min(held / 2**20, plan.analysis.memory_mb)
