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
_RANDOM = ("permutation", "sign_flip", "bootstrap")


@dataclass
class Caution:
    level: str
    text: str
    places: list[tuple[str, str]] = field(default_factory=list)
    """Analyses and datasets."""

    @property
    def where(self) -> str:
        analyses, datasets = (dict.fromkeys(filter(None, names)) for names in zip(*self.places, strict=True))
        if len(self.places) == len(analyses) * max(len(datasets), 1) or len(self.places) > 4:
            return " on ".join(filter(None, [joined(analyses, 3), joined(datasets, 3)]))
        return joined(" on ".join(filter(None, place)) for place in self.places)


def cautions(digests: Sequence[Digest], failures: Iterable[Failure] = ()) -> list[Caution]:
    """The gravest first. Each is said once, with all the places where it applies."""
    raised = [("failed", failure.reason, (failure.name, failure.dataset)) for failure in failures]
    raised += [(level, text, (d.analysis, d.dataset)) for d in digests for level, text in _cautions(d)]
    raised += [("note", text, ("", "")) for text in _floors(digests)]
    merged: dict[tuple[str, str], Caution] = {}
    for level, text, place in raised:
        merged.setdefault((level, text), Caution(level, text)).places.append(place)
    return sorted(_thinned(merged.values()), key=lambda caution: LEVELS.index(caution.level))


def _thinned(all_cautions: Iterable[Caution]) -> Iterator[Caution]:
    """Of many cautions that differ only in their numbers, one stands for all. Failures are always told."""
    alike: dict[tuple[str, str], list[Caution]] = {}
    for caution in all_cautions:
        alike.setdefault((caution.level, _NUMBERS.sub("", caution.text)), []).append(caution)
    for (level, _), (first, *rest) in alike.items():
        if len(rest) < 4 or level == "failed":
            yield from (first, *rest)
        else:
            others = Caution(level, "", [place for caution in rest for place in caution.places])
            yield Caution(
                level, f"{first.text} Likewise, with other numbers, for {others.where}.", first.places
            )


def _cautions(digest: Digest) -> Iterator[tuple[str, str]]:
    yield from (("warning", text) for text in digest.attrs["warnings"])
    yield from (("warning", text) for text in _untested(digest))
    yield from (("warning", text) for text in _approximate(digest))
    for text in digest.attrs["notes"]:
        doubt = _doubtful_drivers(digest, text)
        yield ("warning" if doubt else "note"), text + doubt
    yield from (("note", text) for text in _row_notes(digest))


def _doubtful_drivers(digest: Digest, note: str) -> str:
    """Says so if a note about the data lists a feature that drives the strongest findings."""
    listed = {
        re.sub(r"( \(.*\))?( and [0-9,]+ more)?\.?$", "", item)
        for item in note.partition(": ")[2].split(", ")
    }
    rows = digest.strongest(LISTED) if digest.n_findings and listed & digest.drivers.keys() else []
    names = dict.fromkeys(name for row in rows for name in row.drivers.split(", ") if name in listed)
    if not names:
        return ""
    return f" The strongest findings are driven in part by {joined(names)}: check that they hold without."


def _untested(digest: Digest) -> Iterator[str]:
    if not digest.usable.any() and digest.attrs["warnings"]:
        return  # the answer gives the reason, and so does the warning
    for status, number in Counter(digest["status"][~digest.usable].tolist()).items():
        h, c, m = np.argwhere(digest["status"] == status)[0].tolist()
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
