"""The pilots of many forms at once, where strata or blocks leave their null moments no closed form."""

import functools
from collections.abc import Iterable

import numpy as np

from mvflow.kernels.products import CACHED_ROWS
from mvflow.kernels.simd import WIDTH
from mvflow.stats.forms import Combination, Form, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.moments import PILOT_SIZE, Central, pilot_labellings
from mvflow.stats.nulls import Batch
from mvflow.stats.screening import Screen, screenable

_WORTH_SHARING = 4


def shares_pilots(grouping: Grouping) -> bool:
    return not grouping.unrestricted and len(grouping.labels) <= CACHED_ROWS


def pilot_moments(forms: Iterable[Form], grouping: Grouping, seed: int) -> dict[int, Central]:
    """What `null_moments` would give, by the `id` of each form or part for which a screen is quicker."""
    parts = [
        part
        for form in forms
        for part in (form.parts.values() if isinstance(form, Combination) else [form])
        if isinstance(part, Quadratic) and part.weights is None and screenable(part, grouping)
    ]
    found: dict[int, Central] = {}
    for start in range(0, len(parts) - _WORTH_SHARING + 1, WIDTH):
        some, pilot = parts[start : start + WIDTH], _pilot(grouping, seed)
        scores = np.empty((len(pilot.values), len(some)))
        Screen(some, grouping, rounded=False).score(pilot, np.arange(len(some), dtype=np.uint32), scores)
        averaging = np.full(len(scores), 1.0 / len(scores))
        means = averaging @ scores
        scores -= means
        squares = scores * scores
        central = zip(
            means.tolist(),
            (averaging @ squares).tolist(),
            (averaging @ (squares * scores)).tolist(),
            strict=True,
        )
        found.update(zip(map(id, some), central, strict=True))
    return found


@functools.lru_cache(maxsize=2)
def _pilot(grouping: Grouping, seed: int) -> Batch:
    return Batch(0, pilot_labellings(grouping, seed, PILOT_SIZE))
