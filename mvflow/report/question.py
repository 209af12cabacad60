"""What an analysis asked, in words."""

import json

from mvflow.report.digest import OVERALL, Digest
from mvflow.report.words import counted, joined


def spoken(column: str) -> str:
    return "time of day" if column == "time_of_day" else column


def observation_noun(digest: Digest) -> str:
    dataset = json.loads(digest.attrs.get("dataset_settings", "{}"))
    return "day" if dataset.get("time") or digest.is_monitoring else "observation"


def feature_noun(digest: Digest) -> str:
    at_one_time = "time_of_day" in (digest.settings["over"], *(digest.settings["paired"] or {}))
    return "sensor" if at_one_time and observation_noun(digest) == "day" else "feature"


def over_nouns(digest: Digest) -> tuple[str, str]:
    over = digest.settings["over"]
    return (
        ("time of day", "times of day")
        if over == "time_of_day"
        else (f"value of {over}", f"values of {over}")
    )


def hypothesis_nouns(digest: Digest) -> tuple[str, str]:
    """What one hypothesis is, and what several are."""
    if digest.sets and digest.over:
        both = f"of set and {spoken(digest.settings['over'])}"
        return f"combination {both}", f"combinations {both}"
    return over_nouns(digest) if digest.over else ("set", "sets")


def paired_values(digest: Digest) -> list[str]:
    """The first and second value of a paired design; otherwise nothing."""
    return next(iter((digest.settings["paired"] or {}).values()), [])


def subject(digest: Digest) -> str:
    """The plural subject of `differ`: the things compared."""
    comparison, groups = digest.comparisons[digest.main], digest.groups
    if digest.design == "paired":
        return joined(paired_values(digest))
    if digest.design == "one_sample":
        return "the observations and the centre"
    if comparison != OVERALL:
        who = f"the groups {comparison}"
    else:
        who = (
            joined(groups)
            if len(groups) == 2
            else f"the {len(groups)} groups of {digest.settings['group_by']}"
        )
    return f"the changes in {who}" if digest.settings["paired"] else who


def contrast(digest: Digest, sizes: bool = True) -> str:
    """What was compared with what. Without `sizes` it holds for every dataset of the analysis."""
    settings, noun = digest.settings, observation_noun(digest)
    counted_as = "pair" if settings["paired"] else noun
    total = counted(sum(digest.attrs["group_sizes"]), counted_as) if sizes else f"the {counted_as}s"
    change = ""
    if settings["paired"]:
        ((column, (first, second)),) = settings["paired"].items()
        change = f"{spoken(column)} {first} against {second}"
    if digest.is_monitoring:
        windows = settings["windows"]
        baseline = windows["baseline"]
        usual = f"the {baseline:,} days before it" if isinstance(baseline, int) else " to ".join(baseline)
        every = (
            f", one every {counted(windows['step'], 'day').removeprefix('1 ')}," if windows["step"] else ""
        )
        return (
            f"each window of {counted(windows['days'], 'day')}{every} against {usual}"
            + f" ({change})" * bool(change)
        )
    if digest.design == "paired":
        return f"{change}, in {total} matched by {settings['pair_by'] or noun}"
    if digest.design == "one_sample":
        center = settings["center"]
        return f"{total} against " + (
            "a given centre" if isinstance(center, dict) else f"the centre {center:g}"
        )
    groups = f"{total} grouped by {settings['group_by']}"
    if sizes:
        named = (
            f"{name} {size:,}" for name, size in zip(digest.groups, digest.attrs["group_sizes"], strict=True)
        )
        groups += f" ({', '.join(named) if len(digest.groups) < 9 else counted(len(digest.groups), 'group')})"
    return f"the change ({change}) in {groups}" if change else groups


def restriction(digest: Digest) -> str:
    """The `where` of an analysis, less what the groups already say."""
    kept = [
        f"{column} is {joined(values, 6, 'or')}"
        for column, values in digest.settings["where"].items()
        if column != digest.settings["group_by"]
    ]
    return f", where {joined(kept)}" if kept else ""


def scope(digest: Digest, sizes: bool = True) -> str:
    """The features that each test covers."""
    widths = digest["n_features"][digest.usable] if digest.usable.any() else digest["n_features"]
    least, most = int(widths.min()), int(widths.max())
    noun = feature_noun(digest)
    features = counted(most, noun) if least == most else f"{least:,} to {most:,} {noun}s"
    one, many = hypothesis_nouns(digest)
    if not (digest.sets or digest.over):
        return f"on {features}{' at once' * (most > 1)}" if sizes else f"on all {noun}s at once"
    if not sizes:
        return f"for each {one}"
    if len(digest.hypotheses) == 1:
        return f"for {digest.hypotheses[0]} ({features})"
    return f"for each of {len(digest.hypotheses):,} {many} ({features})"


def question(digest: Digest, sizes: bool = True) -> str:
    text = f"{contrast(digest, sizes)}{restriction(digest)}, {scope(digest, sizes)}."
    return text[0].upper() + text[1:] if text.startswith(("the ", "each ", "time of day ")) else text
