"""What an analysis found, in words."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mvflow.report.digest import Digest, Row
from mvflow.report.question import hypothesis_nouns, question, subject
from mvflow.report.words import counted, effect_text, joined, p_text, percent

LISTED = 5
_KINDS = {"location": "in level", "spread": "in spread", "location and spread": "in both level and spread"}

Line = tuple[str, str]
"""A label, and a sentence or two."""


@dataclass(frozen=True)
class Answer:
    headline: str
    differs: bool
    lines: list[Line]
    rows: list[tuple[str, Row]] = field(default_factory=list)
    """The strongest findings, each after the name of its dataset where there are several."""


def answer(digest: Digest) -> Answer:
    lines, differs = [("Compared", question(digest))], digest.n_findings > 0
    rows = [("", row) for row in digest.strongest(LISTED) if differs and len(digest.hypotheses) > 1]
    if digest.is_monitoring and digest.usable.any():
        return Answer(_window_headline(digest), differs, [*lines, *_of_windows(digest)], rows)
    if not digest.usable[:, digest.main].any():
        return Answer("Nothing could be tested.", False, [*lines, ("Why", digest["note"][0, digest.main, 0])])
    who = subject(digest)
    claim = f"{who} differ" if differs else f"No evidence that {who} differ"
    claim = "The" + claim[3:] if claim.startswith("the ") else claim
    if len(digest.hypotheses) == 1:
        headline = f"{claim} (p = {p_text(digest.strongest(1)[0].pvalue)})."
        return Answer(headline, differs, [*lines, *_of_one(digest), *_pairs(digest)])
    lines += [*_of_many(digest), *_pairs(digest), *_other_methods(digest)]
    return Answer(f"{claim} {_how_many(digest)}.", differs, lines, rows)


def _how_many(digest: Digest) -> str:
    mask = digest.tested[:, digest.main]
    tested = counted(
        int(mask.sum()), *("tested " * (not mask.all()) + noun for noun in hypothesis_nouns(digest))
    )
    word = "at" if digest.over and not digest.sets else "in"
    return f"{word} {f'{digest.n_findings:,}' if digest.n_findings else 'any'} of {tested}"


def _p_by(row: Row) -> str:
    return f"p = {p_text(row.pvalue)}{' (the smallest attainable)' * row.at_floor} by {row.method}"


def _of_one(digest: Digest) -> Iterator[Line]:
    rows = [digest.row((0, digest.main, m)) for m in np.flatnonzero(digest.usable[0, digest.main]).tolist()]
    evidence = "; ".join(map(_p_by, rows)) + "."
    if len({row.pvalue_fdr <= digest.alpha for row in rows}) > 1:
        evidence += (
            f" The methods disagree at the {percent(digest.alpha)} level; the headline follows the first."
        )
    if not digest.n_findings:
        yield "Evidence", f"{evidence} A difference too small for this sample to show may remain."
        return
    yield "Evidence", evidence
    yield from _size_of_one(digest)


def _size_of_one(digest: Digest) -> Iterator[Line]:
    (row,) = digest.strongest(1)
    low, high = (digest[f"effect_size_{end}"][0, digest.main, digest.lead] for end in ("low", "high"))
    size = f"The effect size is {effect_text(row.effect_size)}"
    if not np.isnan(low):
        size += f" ({percent(digest.settings['effect_interval'])} interval {effect_text(low)} to {effect_text(high)})"
    kind = f" The difference is {_KINDS[row.difference]}." if row.difference in _KINDS else ""
    yield "Size", f"{size}.{kind}"
    if row.drivers:
        yield "Driven by", f"{row.drivers}."


def _of_many(digest: Digest) -> Iterator[Line]:
    place = np.s_[:, digest.main, digest.lead]
    found = digest.found[place]
    rule = f"By {digest.methods[digest.lead]}, at a false discovery rate of {percent(digest.alpha)}."
    if not found.any():
        (best,) = digest.strongest(1)
        closest = f"{best.title}, with p = {p_text(best.pvalue)}, which is {p_text(best.pvalue_fdr)} after correction"
        yield (
            "Evidence",
            f"{rule} The closest is {closest}. Differences too small for this sample may remain.",
        )
        return
    strict = int((digest["pvalue_fwer"][place][found] <= digest.alpha).sum())
    kept = {0: "none", digest.n_findings: "all"}.get(strict, f"{strict:,}")
    yield "Evidence", f"{rule} The stricter family-wise correction keeps {kept} of the findings."
    yield from _where(digest, found)
    yield "Size", _sizes_and_kinds(digest["effect_size"][place][found], digest["difference"][place][found])
    if common := [f"{name} ({n:,})" for name, n in digest.drivers.most_common(LISTED) if n > 1]:
        yield "Driven by", f"Most often {joined(common)}."
    if digest.sets and not digest.over and found.sum() > max(20, len(found) / 10):
        yield (
            "Bear in mind",
            "Each test asks whether a set differs at all, not more than others, and sets may overlap.",
        )


def _where(digest: Digest, found: np.ndarray) -> Iterator[Line]:
    if digest.sets and digest.over:
        times = Counter(digest["set"][found, 0, 0].tolist())
        named = joined(f"{name} ({n:,})" for name, n in times.most_common(LISTED))
        most = "most often " * (len(times) > LISTED)
        yield "Where", f"In {len(times):,} of {counted(len(digest.sets), 'set')}: {most}{named}."
    elif digest.settings["over"] == "time_of_day":
        yield "When", f"{_stretches(digest.over, found)}."


def _stretches(times: Sequence[str], found: np.ndarray) -> str:
    """Runs of consecutive findings; of many, the longest."""
    runs = [list(run) for hit, run in itertools.groupby(range(len(times)), found.__getitem__) if hit]
    longest = sorted(sorted(runs, key=len, reverse=True)[:LISTED])
    named = [times[run[0]] + f" to {times[run[-1]]}" * (len(run) > 1) for run in longest]
    if rest := len(runs) - len(longest):
        named.append(counted(rest, "other stretch", "other stretches"))
    return joined(named)


def _sizes_and_kinds(effects: np.ndarray, differences: np.ndarray) -> str:
    least, most = effect_text(np.fmin.reduce(effects)), effect_text(np.fmax.reduce(effects))
    sizes = f"The effect size is {most}." if least == most else f"Effect sizes run from {least} to {most}."
    kinds = {_KINDS[kind]: n for kind, n in Counter(differences.tolist()).most_common() if kind in _KINDS}
    told = [kind if n == len(differences) else f"{kind} for {n:,}" for kind, n in kinds.items()]
    return f"{sizes} The difference is {joined(told)}." if told else sizes


def _pairs(digest: Digest) -> Iterator[Line]:
    if not digest.has_pairs:
        return
    times = digest.findings[:, 1:].sum(axis=0)
    order = [c for c in np.argsort(-times, kind="stable").tolist() if times[c]]
    pairs = counted(len(times), "pair")
    if not order:
        yield "Pairs", f"None of the {pairs} differs on its own after correction."
    elif len(digest.hypotheses) == 1:
        yield "Pairs", f"{len(order):,} of {pairs}: {joined(digest.comparisons[c + 1] for c in order)}."
    else:
        named = joined(f"{digest.comparisons[c + 1]} ({times[c]:,})" for c in order[:LISTED])
        yield "Pairs", f"Most findings are for {named}." if order[LISTED:] else f"Findings for {named}."


def _other_methods(digest: Digest) -> Iterator[Line]:
    found, others = digest.found[:, digest.main], []
    for m, method in enumerate(digest.methods):
        if m != digest.lead and digest.usable[:, digest.main, m].any():
            total, shared = int(found[:, m].sum()), int((found[:, m] & found[:, digest.lead]).sum())
            overlap = f", with {shared:,} in common" * bool(total and digest.n_findings)
            others.append(f"{method} finds {f'{total:,}' if total else 'none'}{overlap}")
    if others:
        yield "Other methods", f"{'; '.join(others)}."


def _window_headline(digest: Digest) -> str:
    latest = f"latest window, {digest.windows[-1]},"
    if not digest.tested[:, -1].any():
        return f"The {latest} could not be tested."
    if not digest.n_findings:
        return f"The {latest} raises no alarm."
    return f"Alarm: the {latest} differs from its baseline{f' {_how_many(digest)}' * (len(digest.hypotheses) > 1)}."


def _of_windows(digest: Digest) -> Iterator[Line]:
    evidence = f"The chance of any false alarm in {digest.settings['windows']['horizon']:,} days is at most "
    evidence += f"{percent(digest.alpha)}, if the days can be shuffled as the settings say."
    for best in digest.strongest(1):
        named = f" ({best.hypothesis})" * (len(digest.hypotheses) > 1)
        evidence = (
            f"At best {_p_by(best)}{named}, which is {p_text(best.pvalue_fdr)} after correction. {evidence}"
        )
    yield "Evidence", evidence
    if digest.n_findings and len(digest.hypotheses) == 1:
        yield from _size_of_one(digest)
    elif digest.n_findings:
        yield from _where(digest, digest.findings[:, -1])
    earlier, alarms = len(digest.windows) - 1, np.flatnonzero(digest.findings[:, :-1].any(axis=0))
    if len(alarms):
        last = digest.windows[alarms[-1]]
        yield (
            "History",
            f"{len(alarms):,} of {counted(earlier, 'earlier window')} raised an alarm, last {last}.",
        )
    elif earlier:
        yield "History", f"No alarm in {counted(earlier, 'earlier window')}."


def answer_across(digests: Sequence[Digest]) -> Answer:
    """One answer for many datasets, given strongest first."""
    first, positive = digests[0], [digest for digest in digests if digest.n_findings]
    tested = sum(bool(digest.usable.any()) for digest in digests)
    if not tested:
        return Answer("Nothing could be tested.", False, answer(first).lines[1:])
    if first.is_monitoring:
        what = "The latest window raises an alarm" if positive else "The latest window raises no alarm"
        rule = "False alarms are controlled within each dataset, not across them."
    else:
        what = "There are differences" if positive else "No evidence of a difference"
        rule = (
            f"By {first.methods[first.lead]}, at a false discovery rate of {percent(first.alpha)} within each dataset. "
            f"There is no correction across datasets: chance alone gives findings in up to {percent(first.alpha)} "
            "of them."
        )
    lines = [("Compared", question(first, sizes=False)), ("Evidence", rule)]
    recurring = Counter(d.hypotheses[h] for d in positive for h in np.flatnonzero(d.findings[:, d.main]))
    common = [f"{name} ({n:,})" for name, n in recurring.most_common(LISTED) if n > 1]
    if common and len(first.hypotheses) > 1:
        lines.append(("Most often", f"{joined(common)}."))
    headline = f"{what} in {f'{len(positive):,}' if positive else 'any'} of {counted(tested, 'dataset')}."
    return Answer(
        headline, bool(positive), lines, [(d.dataset, d.strongest(1)[0]) for d in positive[:LISTED]]
    )
