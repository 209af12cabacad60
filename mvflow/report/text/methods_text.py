"""The methods paragraph of an analysis, to be pasted into a paper."""

import json
from collections.abc import Iterator, Sequence

from mvflow.report.text.question import adjustment, contrast, restriction, scope
from mvflow.report.text.standout import enrichment_method
from mvflow.report.text.words import joined
from mvflow.report.view import View

_FDR = {"bh": "Benjamini and Hochberg (1995)", "by": "Benjamini and Yekutieli (2001)"}
_FWER = {
    "the step-down method of Westfall and Young (1993)": {"step_down", "step_down_bonferroni"},
    "the method of Holm (1979)": {"holm"},
}
_MISSING = {
    "drop_features": "Features with missing values were left out of the tests that they affected.",
    "drop_observations": "Observations with missing values were left out.",
    "impute": "Missing values were replaced by the pooled median of their feature.",
}


def methods_paragraph(views: Sequence[View]) -> str:
    """For one analysis, on all of its datasets."""
    first, alone = views[0], len(views) == 1
    version = json.loads(first.attrs["versions"])["mvflow"]
    opening = "We" if alone else f"In each of {len(views):,} datasets we"
    sentences = [
        f"{opening} compared {contrast(first, alone)}{restriction(first)}, {scope(first, alone)}, with mvflow "
        f"{version} (seed {first.attrs['seed']}).",
        *_tests(views),
        *["Every pair of groups was also tested, on its own observations."] * first.has_pairs,
        *_model(views),
        *_missing(views),
        *_nulls(views),
        *_corrections(views),
        "The effect size is one minus the ratio of the mean distance within groups to that between groups, after "
        "Rizzo and Székely (2016)"
        + ", where the two groups are the sample and its mirror image"
        * (first.design in ("paired", "one_sample"))
        + ".",
        *["For a continuous term, the groups are its two sides, with weights that grow away from its mean."]
        * (first.design == "terms" and bool((first["term_kind"] == "slope").any())),
        enrichment_method(first),
    ]
    return " ".join(filter(None, sentences))


def _model(views: Sequence[View]) -> Iterator[str]:
    first = views[0]
    if first.design == "terms" and adjustment(first):
        yield "Each term was tested after those that do not contain it."
    if adjustment(first):
        yield (
            "Covariates were fitted by least squares, as by McArdle and Anderson (2001), and effect sizes and "
            "ordinations are of the residuals. Observations without a value of a column in the model were left out."
        )


def _values(views: Sequence[View], column: str) -> set[str]:
    return {value for view in views for value in view[column][view.usable].tolist()}


def _tests(views: Sequence[View]) -> list[str]:
    view, used = views[0], _values(views, "method")
    citations = dict(zip(view.settings["methods"], view.attrs["citations"], strict=True))
    by_source: dict[str, list[str]] = {}
    for method in filter(used.__contains__, view.methods):
        given = ", ".join(
            f"{key} = {value}" for key, value in view.settings["options"].get(method, {}).items()
        )
        by_source.setdefault(citations[method], []).append(method + f" ({given})" * bool(given))
    named = []
    for source, names in by_source.items():
        credit = source if source.startswith("after ") else f"of {source}"
        named.append(f"the {joined(names, len(names))} test{'s' * (len(names) > 1)} {credit}")
    return [f"We used {joined(named, len(named))}."] if named else []


def _missing(views: Sequence[View]) -> list[str]:
    policies = {view.settings["missing"] for view in views}
    return [sentence for policy, sentence in _MISSING.items() if policy in policies]


def _nulls(views: Sequence[View]) -> Iterator[str]:
    settings, nulls = views[0].settings, _values(views, "null")
    replicates = f"{settings['n_resamples']:,}"
    moved = "the tested term" if settings.get("terms") or settings.get("adjust_for") else "the group labels"
    sources = {
        "exact": "the exact null distribution",
        "enumerated": "all possible rearrangements",
        "permutation": f"{replicates} random permutations of {moved}",
        "rotation": f"{replicates} random rotations, after Langsrud (2005), which assume normal errors",
        "sign_flip": f"{replicates} random sign flips",
        "bootstrap": f"{replicates} bootstrap samples",
        "asymptotic": "the asymptotic null distribution",
    }
    if not nulls:
        return
    used = joined((text for null, text in sources.items() if null in nulls), word="or")
    yield f"P-values came from {used}{', as recorded for each test' * (len(nulls) > 1)}."
    if adjustment(views[0]) and nulls - {"rotation"}:
        yield (
            "The term was adjusted for the covariates before it was resampled, as reviewed by Winkler and others "
            "(2014), so the level is approximate."
        )
    if settings["strata"]:
        yield f"Resampling was restricted to within {joined(settings['strata'])}."
    if settings["blocks"]:
        yield f"Observations of the same {joined(settings['blocks'])} were moved together."
    if nulls & {"permutation", "sign_flip", "bootstrap", "rotation"}:
        yield "The observed data were counted among the replicates, following Phipson and Smyth (2010)."
        if (settings["max_resamples"] or 0) > settings["n_resamples"]:
            yield (
                f"Tests with small p-values continued to at most {settings['max_resamples']:,} replicates, by the "
                "sequential rule of Besag and Clifford (1991)."
            )


def _corrections(views: Sequence[View]) -> Iterator[str]:
    first, used = views[0], _values(views, "fwer_rule")
    rules = [text for text, names in _FWER.items() if names & used]
    if first.is_monitoring:
        if len(first.hypotheses) > 1 and rules:
            yield f"P-values were adjusted within each window by {joined(rules, word='or')}."
        yield (
            f"Bonferroni's inequality over windows and methods held the probability of any false alarm in "
            f"{first.settings['windows']['horizon']:,} days to {first.alpha:g}."
        )
        return
    if used <= {"none"}:
        yield f"The significance level was {first.alpha:g}."
        return
    apart = (
        ["term"] * (len(first.settings.get("terms", [])) > 1)
        + ["method"] * (len(first.methods) > 1)
        + ["dataset"] * (len(views) > 1)
    )
    yield (
        f"Results were called significant at a false discovery rate of {first.alpha:g}, by the procedure of "
        f"{_FDR[first.settings['fdr']]}. Family-wise adjusted p-values are by {joined(rules, word='or')}"
        + ", joined across comparisons by Bonferroni's inequality" * ("step_down_bonferroni" in used)
        + "."
    )
    if apart:
        yield f"Corrections were made separately for each {joined(apart)}."
    if first.has_pairs:
        yield "The overall tests formed one family, and all pairwise tests another."
