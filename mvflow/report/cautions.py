"""What a reader must know before relying on the results."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mvflow.report.answer import LISTED
from mvflow.report.digest import Digest
from mvflow.report.run import Failure
from mvflow.report.words import counted, joined, p_text

LEVELS = ("failed", "warning", "note")
_NUMBERS = re.compile(r"[0-9][0-9,.e-]*")
_AFTER_A_NAME = re.compile(r"( \(.*\))?( and [0-9,]+ more)?\.?$")
_TIME = re.compile(r" [0-9]{2}:[0-9:]+$")
_RANDOM = ("permutation", "sign_flip", "bootstrap")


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


def cautions(digests: Sequence[Digest], failures: Iterable[Failure] = ()) -> list[Caution]:
    """The gravest first. Each is said once, with all the places where it applies."""
    raised = [("failed", failure.reason, (failure.name, failure.dataset)) for failure in failures]
    raised += [(level, text, (d.analysis, d.dataset)) for d in digests for level, text in _cautions(d)]
    raised += _data_notes(digests)
    merged: dict[tuple[str, str], Caution] = {}
    for level, text, place in raised:
        merged.setdefault((level, text), Caution(level, text)).places.append(place)
    floors = [Caution("note", text) for text in _floors(digests)]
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


def _cautions(digest: Digest) -> Iterator[tuple[str, str]]:
    yield from (("warning", text) for text in digest.attrs["warnings"])
    yield from (("warning", text) for text in _untested(digest))
    yield from (("warning", text) for text in _approximate(digest))
    yield from (("note", text) for text in _row_notes(digest))


def _data_notes(digests: Sequence[Digest]) -> Iterator[tuple[str, str, tuple[str, str]]]:
    """A note about the data becomes a warning where it lists features that drive the strongest findings."""
    notes = [
        (digest, note, _drivers_listed(digest, note)) for digest in digests for note in digest.attrs["notes"]
    ]
    suspects: dict[str, dict[str, None]] = {}
    for _, note, names in notes:
        suspects.setdefault(note, {}).update(dict.fromkeys(names))
    for digest, note, names in notes:
        doubt = (
            f" The strongest findings are driven in part by {joined(suspects[note])}, and may be artefacts."
        )
        yield ("warning" if names else "note"), note + doubt * bool(names), (digest.analysis, digest.dataset)


def _drivers_listed(digest: Digest, note: str) -> list[str]:
    if not digest.n_findings or ": " not in note:
        return []
    listed = {_AFTER_A_NAME.sub("", item) for item in note.partition(": ")[2].split(", ")}
    drivers = [
        _TIME.sub("", name) for row in digest.strongest(LISTED) for name in row.drivers.split(", ") if name
    ]
    return [name for name in drivers if name in listed]


def _untested(digest: Digest) -> Iterator[str]:
    for status, number in Counter(digest["status"][~digest.usable].tolist()).items():
        h, c, m = np.argwhere(digest["status"] == status)[0].tolist()
        if any(text.endswith(digest["note"][h, c, m]) for text in digest.attrs["warnings"]):
            continue
        example = f"{digest.row((h, c, m)).title}: {digest['note'][h, c, m].rstrip('.')}"
        yield (
            f"{number:,} of {counted(digest.usable.size, 'test')} gave no p-value (status {status}). "
            f"{'For example, ' * (number > 1)}{example}."
        )


def _approximate(digest: Digest) -> Iterator[str]:
    for null in ("asymptotic", "bootstrap"):
        if (digest["null"][digest.usable] == null).any():
            yield (
                f"P-values from the {null} null are approximate, and can be too small with few observations or "
                "many features. The default, null: auto, is valid at any size."
            )


def _floors(digests: Sequence[Digest]) -> Iterator[str]:
    for random, limit, remedy in (
        (True, "this many replicates", "The true value may be smaller, and max_resamples refines it."),
        (False, "this many observations", "No difference, however large, could give a smaller one."),
    ):
        floors: dict[str, list[float]] = {}
        for digest in digests:
            among = np.isin(digest["null"][digest["at_floor"]], _RANDOM) == random
            if among.any():
                floors.setdefault(digest.analysis, []).extend(
                    digest["pvalue"][digest["at_floor"]][among].tolist()
                )
        if not floors:
            continue
        pvalues = [pvalue for each in floors.values() for pvalue in each]
        values = " to ".join(dict.fromkeys(map(p_text, (min(pvalues), max(pvalues)))))
        where = f" in {joined(floors, 4)}" * (len(digests) > 1)
        verb = "is" if len(pvalues) == 1 else "are"
        yield (
            f"{counted(len(pvalues), 'p-value')}{where} {verb} the smallest attainable with {limit} ({values}). "
            + remedy
            + " Effect sizes tell such results apart." * (len(pvalues) > 1)
        )


def _row_notes(digest: Digest) -> Iterator[str]:
    """What was dropped, imputed or approximated within tests that gave a p-value."""
    told, times, examples = set(digest.attrs["notes"]), Counter[str](), dict[str, set[str]]()
    for note, number in Counter(digest["note"][digest.usable].tolist()).items():
        for part in filter(None, note.split("; ")):
            if f"{part}." not in told:
                times[kind := _NUMBERS.sub("", part)] += number
                examples.setdefault(kind, set()).add(part)
    for kind, number in times.most_common():
        example = "for example " * (len(examples[kind]) > 1) + min(examples[kind]).rstrip(".")
        yield f"In {number:,} of {counted(digest.usable.size, 'test')}: {example}."
