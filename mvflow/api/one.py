"""`compare`: one test."""

import functools
from typing import Any, get_args

import numpy as np

from mvflow.analysis.settings import DEFAULT_METHOD, NullName, Resampling, distance_name
from mvflow.analysis.source import canonical_order
from mvflow.api.result import Result
from mvflow.api.samples import Labelled, aligned, as_seed, centre_of, labelled, per_row
from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, Unsuitable, nearest
from mvflow.io.spec import MissingPolicy
from mvflow.methods.base import Sample
from mvflow.methods.measures import effect_size, r_squared
from mvflow.methods.procedure import Procedure
from mvflow.methods.registry import get_method
from mvflow.stats.description.effects import EffectSizes
from mvflow.stats.description.explanation import Explainer
from mvflow.stats.differences import differences
from mvflow.stats.grouping import Grouping
from mvflow.stats.missing import MissingValue, drop_or_impute, refuse
from mvflow.stats.nulls import MONTE_CARLO
from mvflow.stats.pvalues import at_floor, monte_carlo_error


def compare(
    *samples: Any,
    method: str = DEFAULT_METHOD,
    center: Any = None,
    paired: bool = False,
    null: NullName = "auto",
    n_resamples: int | None = None,
    max_resamples: int | None = None,
    strata: Any = None,
    blocks: Any = None,
    missing: MissingPolicy = "refuse",
    effect_interval: float | None = None,
    distance: str | None = None,
    rng: Any = 0,
    **options: Any,
) -> Result:
    """Test whether groups share one distribution, or whether one sample is symmetric about a centre.

    Parameters
    ----------
    *samples
        Arrays, DataFrames or DataArrays of observations by features. Named features are matched by name.
    method
        A name from `mvflow methods`; its options follow as keywords.
    center
        For one sample or pairs: a number, or one for each feature. The default is 0.
    paired
        Test the first sample minus the second. Named rows are matched by name.
    null, n_resamples, max_resamples, missing, effect_interval
        As in an analysis. `n_resamples` is 9,999 by default.
    strata, blocks
        A name for each observation, in the order given. Labels are shuffled within strata; blocks move whole.
    distance
        SciPy's name of a distance between observations, such as "braycurtis". The path tests have their own.
    rng
        A seed, a NumPy Generator, or None for a fresh seed. The result records the seed.

    Raises
    ------
    MvflowError
        A ValueError that names the cause and the remedy.

    Examples
    --------
    >>> compare([1, 1, 1, 1, 1], [2, 2, 2, 2, 2], method="energy").pvalue == 2 / 252
    True
    """
    seed = as_seed(rng)
    if distance is not None and "distance" in get_method(method).options.model_fields:
        options["distance"], distance = distance, None
    distance = distance_name(distance)
    settings = method, seed, null, n_resamples, max_resamples, effect_interval, *options.items()
    try:
        procedure, resampling = _checked(*settings)
    except TypeError:  # a setting that cannot be hashed
        procedure, resampling = _checked.__wrapped__(*settings)
    parts = aligned([labelled(sample, place) for place, sample in enumerate(samples, 1)], paired)
    x, labels = _pool(parts, paired, center)
    if distance and not labels.any():
        raise MvflowError(
            "distance compares two or more samples. For pairs, give both, with the subjects as strata."
        )
    if null == "rotation" and blocks is not None:
        raise MvflowError(
            "null='rotation' needs independent observations. In place of blocks, give their means."
        )
    strata, blocks = per_row(strata, len(x), "strata"), per_row(blocks, len(x), "blocks")
    rows, columns, x, imputed = _complete(x, labels, parts, missing)
    restrictions = [None if names is None else names[rows] for names in (strata, blocks)]
    order = canonical_order(x, *restrictions)
    strata, blocks = (None if names is None else names[order] for names in restrictions)
    grouping = Grouping.build(labels[rows[order]], strata, blocks)

    sample = Sample(np.ascontiguousarray(x.take(order, axis=0)), grouping.group_sizes, seed, distance)
    outcome = procedure.apply(sample, grouping)
    if outcome.status == "unsuitable":
        raise Unsuitable(outcome.note)
    verdict = procedure.conclude(outcome, resampling.max_resamples)
    random = verdict.null in MONTE_CARLO
    return Result(
        method=method,
        statistic=outcome.statistic if outcome.status == "ok" else 0.0,
        pvalue=verdict.pvalue,
        null=verdict.null,
        n_resamples=verdict.n_resamples,
        mc_error=float(monte_carlo_error(verdict.pvalue, verdict.n_resamples)) if random else 0.0,
        at_floor=at_floor(verdict.null, verdict.pvalue, verdict.n_resamples, grouping),
        n_obs=len(x),
        n_features=x.shape[1],
        component=outcome.component,
        status=outcome.status,
        note="; ".join(filter(None, [imputed, outcome.note])),
        seed=seed,
        approximate=procedure.is_approximate(grouping),
        _r_squared=functools.partial(r_squared, sample, grouping),
        _effect=functools.partial(_effect, sample, grouping, effect_interval),
        _explain=functools.partial(_explain, sample.x, grouping, columns, parts[0].features),
    )


@functools.lru_cache(maxsize=64, typed=True)
def _checked(
    method: str,
    seed: int,
    null: Any,
    n_resamples: Any,
    max_resamples: Any,
    effect_interval: Any,
    *options: Any,
) -> tuple[Procedure, Resampling]:
    """Cached, since validation takes as long as a small test."""
    given = {"n_resamples": n_resamples, "max_resamples": max_resamples, "effect_interval": effect_interval}
    resampling = Resampling.parse({"null": null} | {key: v for key, v in given.items() if v is not None})
    return Procedure.checked(method, dict(options), resampling.null, resampling.n_resamples, seed), resampling


def _pool(parts: list[Labelled], paired: bool, center: Any) -> tuple[Floats, Ints]:
    if not parts or (paired and len(parts) != 2):
        wanted = "exactly two samples when paired=True" if paired else "at least one sample"
        raise MvflowError(f"compare needs {wanted}, and got {len(parts)}.")
    if paired or len(parts) == 1:
        x = differences(parts[0].values, parts[1].values) if paired else parts[0].values
        if center is not None:
            x = differences(x, centre_of(center, parts[0].features, x.shape[1]))
        return x, np.zeros(len(x), np.int16)
    if center is not None:
        raise MvflowError("center is for one sample or for pairs; leave it out to compare groups.")
    sizes = [len(part.values) for part in parts]
    return np.concatenate([part.values for part in parts]), np.arange(len(parts)).repeat(sizes)


def _complete(x: Floats, labels: Ints, parts: list[Labelled], policy: str) -> tuple[Ints, Ints, Floats, str]:
    """The rows and columns that the policy for missing values keeps, their values, and what it did."""
    if policy not in get_args(MissingPolicy):
        raise MvflowError(f"missing='{policy}' is not valid. {nearest(policy, get_args(MissingPolicy))}")
    columns: Ints
    rows, columns, present = np.arange(len(x)), np.arange(x.shape[1]), np.isfinite(x)
    if present.all():
        return rows, columns, x, ""
    if policy == "refuse":
        try:
            refuse(x, rows, columns)
        except MissingValue as missing:
            row, column, _ = missing.args
            part, within = parts[labels[row]], row - np.searchsorted(labels, labels[row])
            error = missing.named(
                within if part.rows is None else part.rows[within],
                column if part.features is None else part.features[column],
            )
            raise MvflowError(f"sample {labels[row] + 1}: " * bool(labels.any()) + str(error)) from None
    if policy == "drop_observations":
        rows = np.flatnonzero(present.all(axis=1))
        x, note = x[rows], f"{len(x) - len(rows):,} observations with missing values dropped"
    else:
        x, columns, note = drop_or_impute(x, policy)
    if not len(columns) or len(set(labels[rows])) <= labels.max():
        raise MvflowError(f"{note}, which leaves a sample empty. Choose another policy for `missing`.")
    return rows, columns, x, note


def _effect(sample: Sample, grouping: Grouping, level: float | None) -> tuple[float, float, float]:
    return effect_size(sample, grouping, EffectSizes(grouping, sample.seed, level))


def _explain(
    x: Floats, grouping: Grouping, columns: Ints, features: list[Any] | None
) -> tuple[str, dict[Any, float]]:
    explainer = Explainer(grouping)
    found = explainer(explainer.ranks(x.T))
    places = columns[found.features].tolist()
    names = places if features is None else [features[place] for place in places]
    return found.difference, dict(zip(names, found.strengths.tolist(), strict=True))
