"""What a reader must know before relying on the results."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mvflow.analysis.columns import driver_names
from mvflow.report.run import Failure
from mvflow.report.text.answer import LISTED
from mvflow.report.text.words import counted, joined, p_text
from mvflow.report.view import View

LEVELS = ("failed", "warning", "note")
_NUMBERS = re.compile(r"[0-9][0-9,.e-]*")
_TIME = re.compile(r" [0-9]{2}:[0-9:]+$")
_ROUGH = ("asymptotic", "bootstrap")
_RANDOM = ("permutation", "sign_flip", "rotation", "bootstrap")


@dataclass
class Caution:
    level: str
    text: str
    places: list[tuple[str, str]] = field(default_factory=list)
    """Analyses and datasets."""

    @property
    def where(self) -> str:
        if not self.places:
            return ""
        analyses, datasets = (dict.fromkeys(filter(None, names)) for names in zip(*self.places, strict=True))
        if len(self.places) == len(analyses) * max(len(datasets), 1):
            return " on ".join(filter(None, [joined(analyses, 3), joined(datasets, 3)]))
        return joined((" on ".join(filter(None, place)) for place in self.places), 3)


def cautions(views: Sequence[View], failures: Iterable[Failure] = ()) -> list[Caution]:
    """The gravest first. Each is said once, with all the places where it applies."""
    raised = [("failed", failure.reason, (failure.name, failure.dataset)) for failure in failures]
    raised += [(level, text, (d.analysis, d.dataset)) for d in views for level, text in _cautions(d)]
    raised += _data_notes(views)
    merged: dict[tuple[str, str], Caution] = {}
    for level, text, place in raised:
        merged.setdefault((level, text), Caution(level, text)).places.append(place)
    floors = [Caution("note", text) for text in _floors(views)]
    return sorted([*_thinned(merged.values()), *floors], key=lambda caution: LEVELS.index(caution.level))


def _thinned(all_cautions: Iterable[Caution]) -> Iterator[Caution]:
    """Of many cautions that differ only in their numbers, one stands for all. Failures are always told."""
    alike: dict[tuple[str, str], list[Caution]] = {}
    for caution in all_cautions:
        alike.setdefault((caution.level, _NUMBERS.sub("", caution.text)), []).append(caution)
    for (level, _), (first, *rest) in alike.items():
        if len(rest) < 4 or level == "failed":
            yield from (first, *rest)
        else:
            places = [place for caution in (first, *rest) for place in caution.places]
            yield Caution(
                level, f"{first.text} These numbers are for {first.where}; the others have their own.", places
            )


def _cautions(view: View) -> Iterator[tuple[str, str]]:
    yield from (("warning", text) for text in view.attrs["warnings"])
    yield from (("warning", text) for text in untested(view))
    yield from (("warning", text) for text in _approximate(view))
    yield from (("note", text) for text in row_notes(view))
    if (view["approximate"] & ~np.isin(view["null"], _ROUGH)).any():
        yield "note", "With covariates or rotations the level of a test is approximate, not exact."
    if rows := view.attrs.get("features_left_out"):
        yield (
            "note",
            f"The table of features is empty: {rows:,} rows are too many. `where` can narrow the analysis.",
        )


def _data_notes(views: Sequence[View]) -> Iterator[tuple[str, str, tuple[str, str]]]:
    """A note about the data becomes a warning where its features drive the strongest findings."""
    doubted = [(view, _suspect_drivers(view)) for view in views]
    notes = [(view, note, own.get(note, [])) for view, own in doubted for note in view.attrs["notes"]]
    suspects: dict[str, dict[str, None]] = {}
    for _, note, names in notes:
        suspects.setdefault(note, {}).update(dict.fromkeys(names))
    for view, note, names in notes:
        doubt = (
            f" The strongest findings are driven in part by {joined(suspects[note])}, and may be artefacts."
        )
        yield ("warning" if names else "note"), note + doubt * bool(names), (view.analysis, view.dataset)


def _suspect_drivers(view: View) -> dict[str, list[str]]:
    """For each note that puts features in doubt, those of them that drive the strongest findings."""
    suspects = json.loads(view.attrs.get("suspects", "{}"))
    rows = view.strongest(LISTED) if suspects and view.n_findings else []
    drivers = [_TIME.sub("", name) for row in rows for name in driver_names(row.driver_list)]
    return {note: [name for name in drivers if name in names] for note, names in suspects.items()}


def untested(view: View) -> Iterator[str]:
    """How many tests gave no p-value, for each status, with a reason."""
    for status, number in Counter(view["status"][~view.usable].tolist()).items():
        h, c, m = np.argwhere(view["status"] == status)[0].tolist()
        if any(text.endswith(view["note"][h, c, m]) for text in view.attrs["warnings"]):
            continue
        example = f"{view.row((h, c, m)).title}: {view['note'][h, c, m].rstrip('.')}"
        yield (
            f"{number:,} of {counted(view.usable.size, 'test')} gave no p-value (status {status}). "
            f"{'For example, ' * (number > 1)}{example}."
        )


def _approximate(view: View) -> Iterator[str]:
    for null in _ROUGH:
        if (view["null"][view.usable] == null).any():
            yield (
                f"P-values from the {null} null are approximate, and can be too small with few observations or "
                "many features. The default, null: auto, is valid at any size."
            )


def _floors(views: Sequence[View]) -> Iterator[str]:
    for random, limit, remedy in (
        (True, "this many replicates", "The true value may be smaller, and max_resamples refines it."),
        (False, "this many observations", "No difference, however large, could give a smaller one."),
    ):
        floors: dict[str, list[float]] = {}
        for view in views:
            among = np.isin(view["null"][view["at_floor"]], _RANDOM) == random
            if among.any():
                floors.setdefault(view.analysis, []).extend(view["pvalue"][view["at_floor"]][among].tolist())
        if not floors:
            continue
        pvalues = [pvalue for each in floors.values() for pvalue in each]
        values = " to ".join(dict.fromkeys(map(p_text, (min(pvalues), max(pvalues)))))
        where = f" in {joined(floors, 4)}" * (len(views) > 1)
        verb = "is" if len(pvalues) == 1 else "are"
        yield (
            f"{counted(len(pvalues), 'p-value')}{where} {verb} the smallest attainable with {limit} ({values}). "
            + remedy
            + " Effect sizes tell such results apart." * (len(pvalues) > 1)
        )


def row_notes(view: View) -> Iterator[str]:
    """What was dropped, imputed or approximated within tests that gave a p-value."""
    told, times, examples = set(view.attrs["notes"]), Counter[str](), dict[str, set[str]]()
    for note, number in Counter(view["note"][view.usable].tolist()).items():
        for part in filter(None, note.split("; ")):
            if f"{part}." not in told:
                times[kind := _NUMBERS.sub("", part)] += number
                examples.setdefault(kind, set()).add(part)
    for kind, number in times.most_common():
        example = "for example " * (len(examples[kind]) > 1) + min(examples[kind]).rstrip(".")
        yield f"In {number:,} of {counted(view.usable.size, 'test')}: {example}."
