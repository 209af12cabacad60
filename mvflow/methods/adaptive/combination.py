"""The default method: the strongest of a few views of the pooled sample.

As in the adaptive tests of Hogg, Fisher and Randles (1975), summaries of the pooled sample that no
relabelling changes decide how the level is shared among the views, so the level stays exact.
"""

from collections.abc import Callable
from typing import NamedTuple

from mvflow.kernels.products import CACHED_ROWS
from mvflow.methods.adaptive.distance_views import adaptive_on_distances
from mvflow.methods.adaptive.linear_views import adaptive_linear
from mvflow.methods.adaptive.views import LANDMARKS, Views
from mvflow.methods.base import ANY, Cost, Method, Sample, model_replicate
from mvflow.methods.shared.scores import gram_replicate
from mvflow.stats.forms import DENSE_ROWS, Combination, Kernel, Quadratic

MANY_FEATURES = 20
"""From this many features on, a shift may hide in a few of them."""


class Component(NamedTuple):
    """A view, and the offset of its z-score for three kinds of data. A larger offset is a smaller share."""

    kernel: Callable[[Views], Kernel]
    uncorrelated: float
    correlated: float
    heavy_tailed: float

    def offset(self, dependence: float, heaviness: float) -> float:
        light_tailed = self.uncorrelated + dependence * (self.correlated - self.uncorrelated)
        return light_tailed + heaviness * (self.heavy_tailed - light_tailed)


_SHIFTS = {
    "shift": Component(Views.shift, 0.0, 0.0, 0.8),
    "decorrelated shift": Component(Views.decorrelated_shift, 0.25, 0.25, 0.0),
}
_ONE_SAMPLE = _SHIFTS | {"neighbours": Component(Views.neighbours, 0.8, 0.1, 0.0)}
_GROUPS = _SHIFTS | {
    "neighbours": Component(Views.neighbours, 1.0, 0.9, 0.0),
    "spread": Component(Views.spread, -0.25, 1.0, 0.6),
}
_SPARSE = {"few features": Component(Views.few_features, 0.25, 0.3, 1.0)}


def adaptive(sample: Sample) -> Combination:
    views = Views(sample)
    components = _ONE_SAMPLE if sample.one_sample else _GROUPS
    if views.d >= MANY_FEATURES:
        components = components | _SPARSE
    dependence = views.dependence
    return Combination(
        parts={name: Quadratic(kernel=each.kernel(views)) for name, each in components.items()},
        offsets={name: each.offset(dependence, views.heaviness) for name, each in components.items()},
        note=sample.constant_note,
    )


def _neighbourhoods(n: int) -> int:
    return n if n <= DENSE_ROWS else LANDMARKS


def _of_views(cost: Callable[[int, int], float]) -> Callable[[int, int], float]:
    """From the cost of a kernel of some rank, that of all views."""
    return lambda n, d: 3 * cost(n, min(n, d)) + cost(n, 1) + cost(n, _neighbourhoods(n))


METHODS = (
    Method(
        name="adaptive",
        summary="The default: the strongest of several robust tests, for any kind of difference.",
        statistic="the largest component, as a z-score less its offset",
        citation="mvflow",
        embed=adaptive,
        embed_distances=adaptive_on_distances,
        embed_linear=adaptive_linear,
        designs=ANY,
        invariances=("shift", "scale", "feature_order"),
        cost=Cost(
            embed=lambda n, d: (
                4e-4
                + n * d * (2e-8 + 5e-11 * min(n, d))
                + n * _neighbourhoods(n) * (2e-8 + 2e-11 * min(n, DENSE_ROWS))
            ),
            replicate=_of_views(gram_replicate),
            adjusted=_of_views(model_replicate),
            memory=lambda n, d: (
                64.0 * n * d + (48.0 if n <= max(d, CACHED_ROWS) else 24.0) * n * _neighbourhoods(n)
            ),
        ),
    ),
)
