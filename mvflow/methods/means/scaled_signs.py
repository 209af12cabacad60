"""Feng, Zou and Wang's (2016) two-sample test on spatial signs, scaled feature by feature."""

from typing import Literal

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families.scaled_signs import sign_statistics
from mvflow.methods.base import TWO, Cost, Method, Sample, at_least
from mvflow.methods.shared.conditioning import column_medians, lexicographic_order, unit_scale_features
from mvflow.methods.shared.replicated import normal_tail
from mvflow.methods.shared.scores import join_notes
from mvflow.settings import Settings
from mvflow.stats.forms import General, Observed


class ScaledSignOptions(Settings):
    """Options of `feng_zou_wang`."""

    variance: Literal["corrected", "printed"] = "corrected"
    """`corrected` weighs the groups by mean inverse radii; `printed` by mean radii, as in the tables of
    Rublík (attribution unconfirmed)."""


def feng_zou_wang(sample: Sample, variance: str = "corrected") -> General:
    order = lexicographic_order(sample.x)  # an iteration amplifies rounding, so fix the order of its sums
    z = sample.x[order].compress(sample.varying, axis=1)
    z = unit_scale_features(z - column_medians(z))
    z /= z.std(axis=0)
    unsettled: dict[bytes, int] = {}

    def score(labels: Ints) -> Floats:
        scores, failures = sign_statistics(z, labels.take(order, axis=1), variance == "printed")
        if len(labels) == 1:
            unsettled[labels[0].tobytes()] = int(failures[0])
        return scores

    def note(observed: Observed) -> str:
        if observed.labels.tobytes() not in unsettled:
            score(observed.labels[None])
        count = unsettled[observed.labels.tobytes()]
        stopped = f"{count} of {len(z) + 2} fits stopped before converging" if count else ""
        return join_notes(sample.constant_note, stopped)

    return General(score=score, asymptotic=normal_tail, note=note)


def _seconds(n: int, d: int) -> float:
    return n * n * (3e-7 + 8e-9 * d)


METHODS = (
    Method(
        name="feng_zou_wang",
        summary="Spatial signs with a scale for each feature: shifts in high dimension. Slow to resample.",
        statistic="z",
        citation="Feng, Zou and Wang (2016)",
        embed=feng_zou_wang,
        takes_models=False,
        designs=TWO,
        needs=(at_least(4),),
        nulls=("asymptotic",),
        invariances=("shift", "scale", "feature_order", "feature_scale"),
        options=ScaledSignOptions,
        cost=Cost(
            embed=lambda n, d: 1e-4 + _seconds(n, d), replicate=_seconds, memory=lambda n, d: 64.0 * n * d
        ),
    ),
)
