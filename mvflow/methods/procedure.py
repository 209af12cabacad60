"""One method with its options and null, applied to one pooled sample."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from mvflow.arrays import Ints
from mvflow.errors import MvflowError, Unsuitable
from mvflow.methods.base import ANY, Method, Sample
from mvflow.methods.registry import all_methods, get_method, refusal
from mvflow.stats.counting import count
from mvflow.stats.forms import Combination, Form, General
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.adjusted import Adjusted, is_approximate, model_of
from mvflow.stats.models.counting import Bases, count_in_model
from mvflow.stats.models.model import Model, group_basis
from mvflow.stats.models.observed import ModelTest
from mvflow.stats.moments import PILOT_SIZE, Central
from mvflow.stats.nulls import Replicates, closed_form_pvalue, resampling_null
from mvflow.stats.observed import Test
from mvflow.stats.pvalues import STOP_AFTER, resampled_pvalues
from mvflow.stats.shared_pilot import pilot_moments, shares_pilots

LONGEST_TEST = 2400.0
"""Seconds. A statistic that is recomputed for each replicate takes longer only on request."""
CONSTANT = "every observation has the same values, so there is nothing to test"
EXPLAINED = "the covariates and strata explain every value, so there is nothing left to test"


@dataclass
class Outcome:
    """What is known before any replicate. With status `ok`, there is a `closed_form` or else a `test` to resample."""

    status: str
    note: str = ""
    statistic: float = np.nan
    component: str = ""
    closed_form: tuple[str, float] | None = None
    test: Test | ModelTest | None = None


class _NothingLeft(Exception):
    """The residuals of a model are all zero."""


class _Embedded(NamedTuple):
    form: Form
    model: Model | None = None


class Verdict(NamedTuple):
    pvalue: float
    null: str
    n_resamples: int


@dataclass(frozen=True)
class Procedure:
    name: str
    options: Mapping[str, Any]
    null: str
    n_resamples: int
    seed: int

    @classmethod
    def checked(cls, name: str, options: Mapping[str, Any], null: str, n_resamples: int, seed: int) -> Self:
        """Validate the method's name, its options, and that it has the null asked for."""
        method = get_method(name)
        if null == "asymptotic" and "asymptotic" not in method.nulls:
            able = [other.name for other in all_methods().values() if "asymptotic" in other.nulls]
            raise MvflowError(
                f"{name} has no asymptotic null. Use null='auto', or a method that has one, such as "
                f"{' or '.join(able[:2])}."
            )
        valid = dict(method.options.parse(options, f"options of {name}"))
        return cls(name, valid, null, n_resamples, seed)

    @property
    def method(self) -> Method:
        return get_method(self.name)

    def uses_model(self, grouping: Grouping) -> bool:
        return self.null == "rotation" or isinstance(grouping, Adjusted)

    def is_approximate(self, grouping: Grouping) -> bool:
        """Whether the level rests on more than the exchangeability of the observations."""
        inexact = self.null in ("rotation", "bootstrap", "asymptotic") or self.method.about_centroids
        return inexact or is_approximate(grouping)

    def suits(self, grouping: Grouping, distance: str | None) -> bool:
        """Whether the method is made for this kind of design, whatever its size."""
        return ANY[min(grouping.groups, 3) - 1] in self.method.designs and not self._lacks(grouping, distance)

    def skip_reason(self, grouping: Grouping, d: int, distance: str | None) -> str | None:
        """Why the method cannot test this design with d features, or None if it can."""
        return self._lacks(grouping, distance) or self.method.skip_reason(grouping.group_sizes, d)

    def _lacks(self, grouping: Grouping, distance: str | None) -> str | None:
        method = self.method
        if self.uses_model(grouping) and not method.takes_models:
            return f"{self.name} cannot take covariates, terms or rotation, since its statistic is not a sum of squares"
        if distance and method.embed_distances is None:
            return f"{self.name} needs the features themselves, so it cannot work from another distance"
        return None

    def test(self, sample: Sample, grouping: Grouping) -> Test | ModelTest:
        return self._test(self._embedded(sample, grouping), sample, grouping, {})

    def _test(
        self, embedded: _Embedded, sample: Sample, grouping: Grouping, piloted: Mapping[int, Central]
    ) -> Test | ModelTest:
        form, model = embedded
        if model is not None:
            return ModelTest(form, grouping, model, self.null, self.seed)
        if not isinstance(form, General):
            return Test(form, grouping, self.seed, piloted=piloted)
        pilot = min(PILOT_SIZE, max(20, self.n_resamples // 4))
        return Test(form, grouping, self.seed, partial(self._refit, sample), pilot)

    def _embedded(self, sample: Sample, grouping: Grouping) -> _Embedded:
        """docs/models.md gives the simulations behind each choice made here for a model."""
        if not self.uses_model(grouping):
            return _Embedded(self._embed(sample, grouping))
        method, model, rotated = self.method, model_of(grouping), self.null == "rotation"
        linear = method.embed_linear is method.embed or (
            method.embed_linear is not None and (rotated or bool(sample.distance and model.covariates))
        )
        if sample.distance is None:
            x = model.residuals(sample.x) if linear else model.levelled(sample.x)
            sample = Sample(x, sample.sizes, sample.seed)
            if not sample.x.any():
                raise _NothingLeft
            if not (linear or rotated) and grouping.n_units == len(sample.x):
                model = model.without_covariates
        return _Embedded(self._embed(sample, grouping, linear), model)

    def _embed(self, sample: Sample, grouping: Grouping, linear: bool = False) -> Form:
        method = self.method
        embed = method.embed_linear if linear else method.embed_distances if sample.distance else method.embed
        assert embed is not None
        if not method.about_centroids:
            return embed(sample, **self.options)
        if not self.uses_model(grouping):
            return embed(sample, group_basis(grouping.labels), False, **self.options)
        model = model_of(grouping)
        return embed(sample, np.hstack([model.nuisance, model.tested]), model.covariates > 0, **self.options)

    def apply(self, sample: Sample, grouping: Grouping) -> Outcome:
        return self.apply_all([sample], grouping, step_down=False)[0]

    def apply_all(self, samples: Sequence[Sample], grouping: Grouping, step_down: bool) -> list[Outcome]:
        """Several samples share their pilots, which a combination needs, and any form for `step_down`."""
        embedded = [self._embed_or_refuse(sample, grouping) for sample in samples]
        piloted = {}
        if len(samples) > 1 and shares_pilots(grouping) and not self.uses_model(grouping):
            forms = (each.form for each in embedded if isinstance(each, _Embedded))
            scaled = (form for form in forms if step_down or isinstance(form, Combination))
            piloted = pilot_moments(scaled, grouping, self.seed)
        return [
            each if isinstance(each, Outcome) else self._observe(each, sample, grouping, piloted)
            for each, sample in zip(embedded, samples, strict=True)
        ]

    def _embed_or_refuse(self, sample: Sample, grouping: Grouping) -> _Embedded | Outcome:
        x = sample.rows
        if not x.shape[1]:
            return Outcome("missing", "no feature is left")
        skip_reason = self.skip_reason(grouping, x.shape[1], sample.distance)
        if skip_reason is not None:
            return Outcome("unsuitable", refusal(self.method, skip_reason, sample.sizes, x.shape[1]))
        if self.uses_model(grouping) and model_of(grouping).residual_df < 1:
            return Outcome("unsuitable", "rotation needs more observations than groups and strata.")
        try:
            if is_constant(sample):
                return Outcome("constant", CONSTANT)
        except Unsuitable as error:  # the distance is undefined, so no other method would do better
            return Outcome("unsuitable", f"{error}.")
        try:
            return self._embedded(sample, grouping)
        except _NothingLeft:
            return Outcome("constant", EXPLAINED)
        except (Unsuitable, np.linalg.LinAlgError) as error:
            return self._refused(sample, error)

    def _refused(self, sample: Sample, error: Exception) -> Outcome:
        cause = str(error) if self.name in str(error) else f"{self.name}: {error}"
        return Outcome("unsuitable", refusal(self.method, cause, sample.sizes, sample.rows.shape[1]))

    def _observe(
        self, embedded: _Embedded, sample: Sample, grouping: Grouping, piloted: Mapping[int, Central]
    ) -> Outcome:
        try:
            test = self._test(embedded, sample, grouping, piloted)
            form, statistic = test.observed.form, test.observed.statistic
            closed_form = closed_form_pvalue(self.null, test.observed, grouping, self.n_resamples)
            if closed_form is None and isinstance(form, General) and self.null == "auto":
                self._refuse_if_hopeless(self.method.cost.replicate(*sample.rows.shape), grouping)
            improper = closed_form is not None and not 0.0 <= closed_form[1] <= 1.0 + 1e-9
            if math.isnan(statistic) or improper:
                raise Unsuitable("the statistic or its distribution is undefined for these values")
        except (Unsuitable, np.linalg.LinAlgError) as error:
            return self._refused(sample, error)
        note = form.note(test.observed) if callable(form.note) else form.note
        if closed_form is not None:
            null, pvalue = closed_form
            return Outcome("ok", note, statistic, test.component, closed_form=(null, min(pvalue, 1.0)))
        return Outcome("ok", note, statistic, test.component, test=test)

    def conclude(self, outcome: Outcome, max_resamples: int | None = None, alpha: float = 1.0) -> Verdict:
        """Resample one outcome in this process. If it is `constant`, every arrangement ties.

        Replicates stop once the p-value must exceed `alpha`; it is then only a lower bound.
        """
        if outcome.test is None:
            null, pvalue = outcome.closed_form or ("exact", 1.0)
            return Verdict(pvalue, null, 0)
        test = outcome.test
        null, total = resampling_null(self.null, test.grouping, self.n_resamples)

        def exceedances(_: object, start: int, stop: int, earliest: int = STOP_AFTER) -> tuple[Ints, Ints]:
            replicates = Replicates(test.grouping, null, self.seed, start, stop, 1e8)
            if isinstance(test, ModelTest):
                tally = count_in_model([test], Bases(test.model, replicates), earliest=earliest)
            else:
                tally = count([test], replicates, screened=False, earliest=earliest)
            return tally.counts, tally.earliest

        counts, start, stop = np.zeros(1, np.int64), 0, max(64, math.ceil(4 * alpha * total))
        while start < total and counts[0] <= alpha * (total + 1):
            counts += exceedances(None, start, min(stop, total), 0)[0]
            start, stop = stop, 5 * stop
        pvalues, used = resampled_pvalues(
            counts, np.array([total]), np.array([null != "enumerated"]), max_resamples, exceedances
        )
        return Verdict(float(pvalues[0]), null, int(used[0]))

    def _refuse_if_hopeless(self, seconds: float, grouping: Grouping) -> None:
        replicates = min(self.n_resamples, grouping.arrangements)
        if seconds * replicates > LONGEST_TEST:
            approximate = ", and null='asymptotic' gives an approximate p-value" * (
                "asymptotic" in self.method.nulls
            )
            raise Unsuitable(
                f"each replicate would take about {seconds:.2g} s, or {seconds * replicates / 3600:,.1f} hours "
                f"for {replicates:,}; null='permutation' runs them anyway{approximate}"
            )

    def _refit(self, sample: Sample, rows: Ints, labels: Ints) -> float:
        """The score of a bootstrap sample; NaN, which counts against significance, if it has none."""
        order = np.argsort(rows, kind="stable")  # the embedding must not read the labels off the row order
        x, labels = sample.x[rows[order]], labels[order]
        if sample.one_sample:
            x, labels = x * (1 - 2 * labels)[:, None], np.zeros_like(labels)
        grouping = Grouping.build(labels)
        redrawn = Sample(x, grouping.group_sizes, self.seed)
        if is_constant(redrawn) or self.method.skip_reason(redrawn.sizes, x.shape[1]):
            return np.nan
        try:
            return self.test(redrawn, grouping).observed.score
        except (Unsuitable, np.linalg.LinAlgError):
            return np.nan


def is_constant(sample: Sample) -> bool:
    x = sample.rows
    if sample.distance is not None:
        return not sample.squared_distances.any()
    if sample.one_sample:
        return not (x[0, 0] or x.any())
    return bool(x[0, 0] == x[-1, 0] and (x == x[0]).all())
