"""What an analysis asked, in words."""

import json

from mvflow.report.digest import OVERALL, Digest
from mvflow.report.words import counted, joined


def observation_noun(digest: Digest) -> str:
    dataset = json.loads(digest.attrs.get("dataset_settings", "{}"))
    return "day" if dataset.get("time") or digest.is_monitoring else "observation"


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
        both = f"of set and {str(digest.settings['over']).replace('time_of_day', 'time of day')}"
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
        return "The observations and the centre"
    if comparison != OVERALL:
        return f"The groups {comparison}"
    return joined(groups) if len(groups) == 2 else f"The {len(groups)} {digest.settings['group_by']} groups"


def contrast(digest: Digest, sizes: bool = True) -> str:
    """What was compared with what. Without `sizes` it holds for every dataset of the analysis."""
    settings, noun = digest.settings, observation_noun(digest)
    total = counted(sum(digest.attrs["group_sizes"]), noun) if sizes else f"the {noun}s"
    change = ""
    if settings["paired"]:
        ((column, (first, second)),) = settings["paired"].items()
        change = f"{column} {first} against {second}"
    if digest.design == "paired":
        pairs = counted(sum(digest.attrs["group_sizes"]), "pair") if sizes else "pairs"
        return f"{change}, in {pairs} matched by {settings['pair_by'] or noun}"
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
    return f"the change in {change}, between {groups}" if change else groups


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
    features = counted(most, "feature") if least == most else f"{least:,} to {most:,} features"
    one, many = hypothesis_nouns(digest)
    if not (digest.sets or digest.over):
        return f"on {features} at once" if sizes and most > 1 else "on all features at once"
    if not sizes:
        return f"for each {one}"
    if len(digest.hypotheses) == 1:
        return f"for {digest.hypotheses[0]} ({features})"
    return f"for each of {len(digest.hypotheses):,} {many} ({features} each)"


def question(digest: Digest, sizes: bool = True) -> str:
    return f"Compared {contrast(digest, sizes)}{restriction(digest)}, {scope(digest, sizes)}."
