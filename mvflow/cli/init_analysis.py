"""For `mvflow init`: a first analysis of a dataset, from its labels and from what is noticed of its design."""

import re
import uuid
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from mvflow.analysis.design.selection import Selection
from mvflow.analysis.noticing import Notice, is_subject, notices
from mvflow.analysis.plan import Plan, make_plan
from mvflow.analysis.settings import Analysis
from mvflow.analysis.source import InStore
from mvflow.errors import MvflowError, listing
from mvflow.io.counts import DEPTH
from mvflow.io.labelled import clock_seconds, identifiers, observation_labels

_LIKELY = re.compile(
    r"group|class|condition|treatment|label|weekday|strain|genotype|diagnosis|disease|type|tissue|body"
)
_UNLIKELY = re.compile(r"batch|lane|plate|rep(licate)?$|cell.?type|^year$")
_INCIDENTAL = ("file", "split", "week", "month", DEPTH)


@dataclass
class Draft:
    question: str
    settings: dict[str, Any]
    columns: list[str] = field(default_factory=list)
    """Labels that could be grouped by, each with its values."""
    noticed: list[Notice] = field(default_factory=list)
    dataset: dict[str, Any] = field(default_factory=dict)
    """Settings that the dataset needs for this analysis."""
    groups: dict[str, str] = field(default_factory=dict)
    """Each observation's group, if only its name tells."""


def draft_analysis(array: xr.DataArray, has_sheet: bool) -> Draft:
    """Compare the likeliest groups; failing that, two times of day; failing that, the values with zero."""
    counts = {name: Counter(filter(None, column)) for name, column in observation_labels(array).items()}
    counts = {name: found for name, found in counts.items() if 1 < len(found) <= min(30, len(array) / 1.5)}
    draft = _of_groups(counts, 3) or _of_times(array) or _of_groups(counts, 2)
    if draft is None and not has_sheet and (groups := _groups_in_names(list(identifiers(array)))):
        question = "Do the groups differ? They were guessed from the samples' names: check the sheet."
        draft = Draft(question, {"group_by": "group"}, groups=groups)
        array = array.assign_coords(group=(array.dims[0], list(groups.values())))
    if draft is None:
        draft = Draft(
            "No labels give groups, so this only asks whether the values are centred on 0. "
            "To compare groups, give the dataset a sheet in `samples`, and replace `center` with `group_by`.",
            {"center": 0},
        )
    elif "group_by" in draft.settings:
        _follow_design(draft, array)
    draft.columns = [
        f"{name}: {listing(f'{k} ({n})' for k, n in c.most_common())}" for name, c in counts.items()
    ]
    return draft


def _of_groups(counts: dict[str, Counter[str]], fewest: int) -> Draft | None:
    usable = {name: [label for label, n in found.items() if n >= fewest] for name, found in counts.items()}
    usable = {name: labels for name, labels in usable.items() if len(labels) > 1 and name not in _INCIDENTAL}
    if not usable:
        return None

    def rank(name: str) -> tuple[bool, bool, int]:
        folded = name.casefold()
        return (
            is_subject(name) or bool(_UNLIKELY.search(folded)),
            not _LIKELY.search(folded),
            len(counts[name]),
        )

    name = min(usable, key=rank)
    draft, labels = Draft(f"Do the groups of '{name}' differ?", {"group_by": name}), usable[name]
    if len(labels) < len(counts[name]):
        draft.settings["where"] = {name: labels}
    return draft


def _of_times(array: xr.DataArray) -> Draft | None:
    clocks = clock_seconds(array["time_of_day"].values) if "time_of_day" in array.dims else None
    if clocks is None or len(clocks) < 2:
        return None
    places = [int(abs(clocks - hours * 3600).argmin()) for hours in (8.5, 17.5)]
    times = list(array["time_of_day"].values[places if places[0] != places[1] else [0, -1]])
    return Draft(f"Does {times[0]} differ from {times[1]}, day by day?", {"paired": {"time_of_day": times}})


def _groups_in_names(ids: list[str]) -> dict[str, str]:
    """The groups of names such as HBR_1 and UHR_2, if there are several with several members each."""
    groups = {name: re.sub(r"(?i)[-_. ]*(rep)?\d+$", "", name) for name in ids}
    sizes = Counter(groups.values())
    worded = all(any(map(str.isalpha, group)) for group in sizes)  # not the months of dates
    return groups if 1 < len(sizes) <= 12 and min(sizes.values()) > 1 and worded else {}


def _follow_design(draft: Draft, array: xr.DataArray) -> None:
    """Take up the remedies for what is noticed, and rotate if there are too few arrangements to permute."""
    if (plan := _plan(array, draft.settings)) is None:
        return
    source = InStore(uuid.uuid4().hex, array.copy)
    for notice in notices(plan.selection, plan.analysis, plan.contrasts, source):
        draft.noticed.append(notice)
        draft.dataset |= notice.dataset
        if notice.analysis and (better := _plan(array, draft.settings | notice.analysis)):
            draft.settings, plan = draft.settings | notice.analysis, better
    grouping = plan.contrasts[0].grouping
    if grouping is None or grouping.smallest_pvalue <= plan.analysis.alpha:
        return
    draft.noticed.append(
        Notice(f"With so few observations, shuffling cannot give p below {grouping.smallest_pvalue:.3g}.")
    )
    if blocks := draft.settings.get("blocks"):  # rotation needs one observation for each
        draft.dataset["aggregate_by"] = [*blocks, draft.settings["group_by"]]
    rotated = {key: value for key, value in draft.settings.items() if key != "strata"} | {"null": "rotation"}
    if _plan(array, rotated):
        draft.settings = rotated


def _plan(array: xr.DataArray, settings: dict[str, Any]) -> Plan | None:
    try:
        return make_plan(Selection.of(array), Analysis.parse(settings), 0)
    except MvflowError:
        return None
