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
_KINDS = {
    "location": "in level",
    "spread": "in spread",
    "location and spread": "in both level and spread",
}


@dataclass(frozen=True)
class Answer:
    question: str
    headline: str
    differs: bool
    details: list[str] = field(default_factory=list)
    rows: list[tuple[str, Row]] = field(default_factory=list)
    """The strongest tests, each after the name of its dataset where there are several."""


def answer(digest: Digest) -> Answer:
    if not digest.usable[:, digest.main].any():
        reason = digest["note"][0, digest.main, 0]
        return Answer(
            question(digest), "Nothing could be tested.", False, [f"The first reason given: {reason}"]
        )
    differs = digest.n_findings > 0
    if len(digest.hypotheses) == 1:
        headline, details = _of_one(digest)
        return Answer(question(digest), headline, differs, [*details, *_pairs(digest)])
    headline, details = _of_many(digest)
    rows = [("", row) for row in digest.strongest(LISTED) if differs]
    return Answer(question(digest), headline, differs, [*details, *_pairs(digest), *_methods(digest)], rows)


def _p_equals(row: Row) -> str:
    return f"p = {p_text(row.pvalue)}" + ", the smallest attainable" * row.at_floor


def _claim(digest: Digest, differs: bool) -> str:
    who = subject(digest)
    return (
        f"{who} differ"
        if differs
        else f"No evidence that {who.replace('The ', 'the ', who.startswith('The '))} differ"
    )


def _of_one(digest: Digest) -> tuple[str, list[str]]:
    rows = [digest.row((0, digest.main, m)) for m in np.flatnonzero(digest.usable[0, digest.main])]
    row, differs = rows[0], digest.n_findings > 0
    details = [
        f"By {row.method}, "
        + "; by ".join([_p_equals(row), *(f"{r.method}, {_p_equals(r)}" for r in rows[1:])])
        + "."
    ]
    if len({other.pvalue_fdr <= digest.alpha for other in rows}) > 1:
        details[0] += (
            f" The methods disagree at the {percent(digest.alpha)} level; the first one listed decides here."
        )
    if differs:
        details.append(f"The effect size is {effect_text(row.effect_size)}{_interval(digest)}.")
        if row.difference in _KINDS:
            details.append(
                f"They differ {_KINDS[row.difference]}"
                + f", most of all in {row.drivers}" * bool(row.drivers)
                + "."
            )
    else:
        details.append("That does not show them to be the same: the sample may be too small to tell.")
    return f"{_claim(digest, differs)} (p = {p_text(row.pvalue)}).", details


def _interval(digest: Digest) -> str:
    low, high = (digest[f"effect_size_{end}"][0, digest.main, digest.lead] for end in ("low", "high"))
    if np.isnan(low):
        return ""
    return (
        f" ({percent(digest.settings['effect_interval'])} interval {effect_text(low)} to {effect_text(high)})"
    )


def _of_many(digest: Digest) -> tuple[str, list[str]]:
    place = np.s_[:, digest.main, digest.lead]
    found, tested = digest.found[place], int(digest.usable[place].sum())
    nouns, word = hypothesis_nouns(digest), "at" if digest.settings["over"] == "time_of_day" else "in"
    rule = f"{digest.methods[digest.lead]} at a false discovery rate of {percent(digest.alpha)}"
    if not found.any():
        (best,) = digest.strongest(1)
        return f"{_claim(digest, False)} {word} any of {counted(tested, *nouns)}.", [
            f"That is by {rule}. The closest is {best.title}, with {_p_equals(best)}, which is "
            f"{p_text(best.pvalue_fdr)} after correction. Differences too small for this sample may remain."
        ]
    strict = int((digest["pvalue_fwer"][place][found] <= digest.alpha).sum())
    details = [
        f"That is by {rule}. {f'{strict:,}' if strict else 'None'} of these also "
        f"{'pass' if strict > 1 else 'passes'} the stricter family-wise correction.",
        *_where(digest, found),
        _sizes_and_kinds(digest["effect_size"][place][found], digest["difference"][place][found]),
    ]
    if digest.sets and not digest.over and found.sum() > max(20, tested / 10):
        details.append(
            "Each test asks whether a set differs at all, not whether it differs more than others, and sets "
            f"may overlap.{_common_drivers(digest['drivers'][place][found])}"
        )
    return f"{_claim(digest, True)} {word} {found.sum():,} of {counted(tested, *nouns)}.", details


def _where(digest: Digest, found: np.ndarray) -> Iterator[str]:
    if digest.sets and digest.over:
        times = Counter(digest["set"][found, 0, 0].tolist())
        named = joined((f"{name} ({n:,})" for name, n in times.most_common()), 5)
        yield f"The findings fall in {len(times):,} of {counted(len(digest.sets), 'set')}: {named}."
    elif digest.settings["over"] == "time_of_day":
        yield f"When: {_stretches(digest.over, found)}."


def _stretches(times: Sequence[str], found: np.ndarray) -> str:
    """Runs of consecutive findings; of many, the longest."""
    runs = [list(run) for hit, run in itertools.groupby(range(len(times)), found.__getitem__) if hit]
    longest = sorted(sorted(runs, key=len, reverse=True)[:6])
    named = [times[run[0]] + f" to {times[run[-1]]}" * (len(run) > 1) for run in longest]
    rest = len(runs) - len(longest)
    return joined([*named, *[counted(rest, "other stretch", "other stretches")] * (rest > 0)])


def _sizes_and_kinds(effects: np.ndarray, differences: np.ndarray) -> str:
    ends = dict.fromkeys(effect_text(end(effects)) for end in (np.fmin.reduce, np.fmax.reduce))
    sizes = (
        f"Effect sizes run from {' to '.join(ends)}"
        if len(ends) > 1
        else f"The effect size is {joined(ends)}"
    )
    kinds = [(n, _KINDS[kind]) for kind, n in Counter(differences.tolist()).most_common() if kind in _KINDS]
    if len(kinds) == 1 and kinds[0][0] == len(differences):
        return f"{sizes}. The difference is {kinds[0][1]}."
    return f"{sizes}." + f" The difference is {joined(f'{kind} for {n:,}' for n, kind in kinds)}." * bool(
        kinds
    )


def _common_drivers(drivers: np.ndarray) -> str:
    times = Counter(name for names in drivers.tolist() for name in names.split(", ") if name)
    common = [f"{name} ({n:,})" for name, n in times.most_common(5) if n > 1]
    return f" The features that most often drive a finding are {joined(common)}." if common else ""


def _pairs(digest: Digest) -> Iterator[str]:
    if not digest.has_pairs:
        return
    times = digest.found[:, 1:, digest.lead].sum(axis=0)
    order = [c for c in np.argsort(-times, kind="stable").tolist() if times[c]]
    if not order:
        yield f"None of the {counted(len(times), 'pair')} of groups differs on its own after correction."
        return
    several = len(digest.hypotheses) > 1
    named = joined((digest.comparisons[c + 1] + f" ({times[c]:,})" * several for c in order), 5)
    how = f", with the number of {hypothesis_nouns(digest)[1]}" * several
    yield f"{len(order):,} of {counted(len(times), 'pair')} of groups {'differ' if order[1:] else 'differs'}{how}: {named}."


def _methods(digest: Digest) -> Iterator[str]:
    found = digest.found[:, digest.main]
    others = []
    for m, method in enumerate(digest.methods):
        if m != digest.lead and digest.usable[:, digest.main, m].any():
            total, shared = int(found[:, m].sum()), int((found[:, m] & found[:, digest.lead]).sum())
            overlap = f", {shared:,} of them among the above" * bool(total and digest.n_findings)
            others.append(f"{method} finds {f'{total:,}' if total else 'none'}{overlap}")
    if others:
        yield f"For comparison, {'; '.join(others)}."


def answer_across(digests: Sequence[Digest]) -> Answer:
    """One answer for many datasets, given strongest first."""
    first, positive = digests[0], [digest for digest in digests if digest.n_findings]
    tested = sum(bool(digest.usable.any()) for digest in digests)
    details = [
        f"That is by {first.methods[first.lead]}, at a false discovery rate of {percent(first.alpha)} within each "
        f"dataset. Nothing is corrected across datasets, so chance alone would give findings in up to about "
        f"{first.alpha * tested:.2g} of them."
    ]
    recurring = Counter(
        digest.hypotheses[h]
        for digest in positive
        for h in np.flatnonzero(digest.found[:, digest.main, digest.lead])
    )
    common = [f"{name} ({n:,})" for name, n in recurring.most_common(LISTED) if n > 1]
    if common and len(first.hypotheses) > 1:
        details.append(f"Found in the most datasets: {joined(common)}.")
    return Answer(
        question(first, sizes=False),
        f"There are differences in {len(positive):,} of {counted(tested, 'dataset')}."
        if positive
        else f"No evidence of a difference in any of {counted(tested, 'dataset')}.",
        bool(positive),
        details,
        [(digest.dataset, digest.strongest(1)[0]) for digest in positive[:LISTED]],
    )
