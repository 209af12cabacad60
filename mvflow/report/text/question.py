"""What an analysis asked, in words."""

import json

from mvflow.report.text.words import counted, joined
from mvflow.report.view import OVERALL, View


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
    if comparison != OVERALL:
        who = f"the groups {comparison}"
    elif len(groups) == 2:
        who = joined(groups)
    else:
        who = f"the {len(groups)} groups of {view.settings['group_by']}"
    return f"the changes in {who}" if view.settings["paired"] else who


def contrast(view: View, sizes: bool = True) -> str:
    """What was compared with what. Without `sizes` it holds for every dataset of the analysis."""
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
    groups = f"{total} grouped by {settings['group_by']}"
    if sizes:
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
        if column != view.settings["group_by"]
    ]
    return f", where {joined(kept)}" if kept else ""


def scope(view: View, sizes: bool = True) -> str:
    """The features that each test covers."""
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
