"""What an analysis asked, in words."""

import json

from mvflow.analysis.columns import OVERALL
from mvflow.report.text.words import counted, joined
from mvflow.report.view import View
from mvflow.stats.distance_names import GIVEN


def spoken(column: str) -> str:
    return "time of day" if column == "time_of_day" else column


def observation_noun(view: View) -> str:
    dataset = json.loads(view.attrs.get("dataset_settings", "{}"))
    return "day" if dataset.get("time") or view.is_monitoring else "observation"


def feature_noun(view: View) -> str:
    at_one_time = "time_of_day" in (view.settings["over"], *(view.settings["paired"] or {}))
    return "sensor" if at_one_time and observation_noun(view) == "day" else "feature"


def over_nouns(view: View) -> tuple[str, str]:
    over = view.settings["over"]
    if over == "time_of_day":
        return "time of day", "times of day"
    return f"value of {over}", f"values of {over}"


def hypothesis_nouns(view: View) -> tuple[str, str]:
    """What one hypothesis is, and what several are."""
    if view.sets and view.over:
        both = f"of set and {spoken(view.settings['over'])}"
        return f"combination {both}", f"combinations {both}"
    return over_nouns(view) if view.over else ("set", "sets")


def paired_values(view: View) -> list[str]:
    """The first and second value of a paired design; otherwise nothing."""
    return next(iter((view.settings["paired"] or {}).values()), [])


def subject(view: View) -> str:
    """The plural subject of `differ`: the things compared."""
    comparison, groups = view.comparisons[view.main], view.groups
    if view.design == "paired":
        return joined(paired_values(view))
    if view.design == "one_sample":
        return "the observations and the centre"
    if view.design == "terms":
        who = _term_subject(view)
    elif comparison != OVERALL:
        who = f"the groups {comparison}"
    elif len(groups) == 2:
        who = joined(groups)
    else:
        who = f"the {len(groups)} groups of {joined(group_columns(view))}"
    return f"the changes in {who}" if view.settings["paired"] else who


def _term(view: View) -> tuple[str, list[str], list[str]]:
    """The kind of the main comparison's term, its columns, and a factor's levels."""
    kind, columns, groups = (view[f"term_{fact}"][0, view.main, 0] for fact in ("kind", "columns", "groups"))
    return kind, json.loads(columns), json.loads(groups)


def _term_subject(view: View) -> str:
    kind, (first, *others), groups = _term(view)
    if kind == "interaction":
        return f"the effects of {first} across {joined(others)}"
    if kind == "slope":
        return f"{observation_noun(view)}s of low and high {first}"
    return joined(groups) if len(groups) == 2 else f"the {len(groups)} groups of {first}"


def claim(view: View) -> str:
    """What a finding of the main comparison says, as a clause."""
    kind, (first, *others), _ = _term(view) if view.design == "terms" else ("", [""], [])
    if kind == "interaction":
        return f"the effect of {first} depends on {joined(others)}"
    if kind == "slope":
        what = "changes" if view.settings["paired"] else f"{observation_noun(view)}s"
        return f"the {what} vary with {first}"
    return f"{subject(view)} differ"


def adjustment(view: View) -> str:
    """What the main comparison is adjusted for, to follow a clause."""
    names = view.settings.get("adjust_for")
    if view.design == "terms":
        names = json.loads(view["term_after"][0, view.main, 0])
    return f", adjusted for {joined(names)}" if names else ""


def group_columns(view: View) -> list[str]:
    group_by = view.settings["group_by"]
    return [group_by] if isinstance(group_by, str) else group_by or []


def contrast(view: View, sizes: bool = True) -> str:
    """What was compared with what. Without `sizes` it holds for every dataset of the analysis."""
    covariates = view.settings.get("adjust_for")
    return _unadjusted(view, sizes) + (f", adjusted for {joined(covariates)}" if covariates else "")


def _unadjusted(view: View, sizes: bool) -> str:
    settings, noun = view.settings, observation_noun(view)
    counted_as = "pair" if settings["paired"] else noun
    total = counted(sum(view.attrs["group_sizes"]), counted_as) if sizes else f"the {counted_as}s"
    change = ""
    if settings["paired"]:
        ((column, (first, second)),) = settings["paired"].items()
        change = f"{spoken(column)} {first} against {second}"
    if view.is_monitoring:
        windows = settings["windows"]
        baseline = windows["baseline"]
        usual = f"the {baseline:,} days before it" if isinstance(baseline, int) else " to ".join(baseline)
        every = (
            f", one every {counted(windows['step'], 'day').removeprefix('1 ')}," if windows["step"] else ""
        )
        window = f"each window of {counted(windows['days'], 'day')}{every} against {usual}"
        return f"{window} ({change})" if change else window
    if view.design == "paired":
        return f"{change}, in {total} matched by {settings['pair_by'] or noun}"
    if view.design == "one_sample":
        center = settings["center"]
        against = "a given centre" if isinstance(center, dict) else f"the centre {center:g}"
        return f"{total} against {against}"
    groups = f"{total} grouped by {joined(group_columns(view))}"
    if view.design == "terms":
        terms = settings["terms"]
        groups = f"{total} by {joined(terms)}" + ", each after the others" * (len(terms) > 1)
    elif sizes:
        named = (
            f"{name} {size:,}" for name, size in zip(view.groups, view.attrs["group_sizes"], strict=True)
        )
        groups += f" ({', '.join(named) if len(view.groups) < 9 else counted(len(view.groups), 'group')})"
    return f"the change ({change}) in {groups}" if change else groups


def restriction(view: View) -> str:
    """The `where` of an analysis, less what the groups already say."""
    kept = [
        f"{column} is {joined(values, 6, 'or')}"
        for column, values in view.settings["where"].items()
        if column not in group_columns(view)
    ]
    return f", where {joined(kept)}" if kept else ""


def scope(view: View, sizes: bool = True) -> str:
    """The features that each test covers, and any distance but Euclid's."""
    distance = view.attrs.get("distance", "euclidean")
    if distance == GIVEN:
        return "on the given distances"
    return _features(view, sizes) + f", by {distance_title(distance)} distance" * (distance != "euclidean")


def distance_title(name: str) -> str:
    proper = {
        "braycurtis": "Bray-Curtis",
        "jensenshannon": "Jensen-Shannon",
        "cityblock": "city-block",
        "sqeuclidean": "squared Euclidean",
    }
    return proper.get(name, name if name in ("cosine", "correlation") else name.capitalize())


def _features(view: View, sizes: bool) -> str:
    widths = view["n_features"][view.usable] if view.usable.any() else view["n_features"]
    least, most = int(widths.min()), int(widths.max())
    noun = feature_noun(view)
    features = counted(most, noun) if least == most else f"{least:,} to {most:,} {noun}s"
    one, many = hypothesis_nouns(view)
    if not (view.sets or view.over):
        return f"on {features}{' at once' * (most > 1)}" if sizes else f"on all {noun}s at once"
    if not sizes:
        return f"for each {one}"
    if len(view.hypotheses) == 1:
        return f"for {view.hypotheses[0]} ({features})"
    return f"for each of {len(view.hypotheses):,} {many} ({features})"


def question(view: View, sizes: bool = True) -> str:
    text = f"{contrast(view, sizes)}{restriction(view)}, {scope(view, sizes)}."
    return text[0].upper() + text[1:] if text.startswith(("the ", "each ", "time of day ")) else text
