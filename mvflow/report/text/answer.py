"""What an analysis found, in words."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mvflow.report.text.direction import marked, meaning_of_up, signed_drivers
from mvflow.report.text.question import adjustment, claim, hypothesis_nouns, question
from mvflow.report.text.standout import Standout, standouts
from mvflow.report.text.words import Line, counted, effect_text, joined, p_text, percent
from mvflow.report.view import Row, View, subtitle

LISTED = 5
_DISPERSION = "permdisp"
"""It asks another question, so it cannot disagree with the other methods."""
_KINDS = {"location": "in level", "spread": "in spread", "location and spread": "in both level and spread"}


@dataclass(frozen=True)
class Answer:
    headline: str
    differs: bool
    lines: list[Line]
    rows: list[tuple[str, Row]] = field(default_factory=list)
    """The strongest findings, each after the name of its dataset where there are several."""
    standouts: list[Standout] = field(default_factory=list)
    """What enrichment shows. It is told first, and the rest, on what differs at all, second."""
    further: list["Answer"] = field(default_factory=list)
    """For the other terms of a model."""


def answer(view: View) -> Answer:
    first, *further = (replace(_differs(part), standouts=standouts(part)) for part in view.parts)
    further = list(map(_without_repeats, further))
    differs = view.enriched[:, view.main].any() or any(each.differs for each in (first, *further))
    return replace(first, differs=bool(differs), further=further)


def _without_repeats(answer: Answer) -> Answer:
    """A further term was compared in the same way as the first, and has the same background."""

    def new(lines: list[Line]) -> list[Line]:
        return [line for line in lines if line[0] not in ("Compared", "Background")]

    standouts = [replace(standout, lines=new(standout.lines)) for standout in answer.standouts]
    return replace(answer, lines=new(answer.lines), standouts=standouts)


def _differs(view: View) -> Answer:
    lines, differs = [("Compared", question(view))], view.n_findings > 0
    rows = [("", row) for row in view.representatives(LISTED) if differs and len(view.hypotheses) > 1]
    if view.is_monitoring and view.usable.any():
        return Answer(_window_headline(view), differs, [*lines, *_of_windows(view)], rows)
    if not view.usable[:, view.main].any():
        return Answer("Nothing could be tested.", False, [*lines, ("Why", view["note"][0, view.main, 0])])
    said = claim(view) if differs else f"No evidence that {claim(view)}"
    said = "The" + said[3:] if said.startswith("the ") else said
    if len(view.hypotheses) > 1 and _hopeless(view):
        return Answer("There are too few observations to tell.", False, [*lines, ("Evidence", _floor(view))])
    if len(view.hypotheses) == 1:
        headline = f"{said}{adjustment(view)} (p = {p_text(view.strongest(1)[0].pvalue)})."
        return Answer(headline, differs, [*lines, *_of_one(view), *_pairs(view)])
    lines += [*_of_many(view), *_pairs(view), *_other_methods(view)]
    return Answer(f"{said} {_how_many(view)}{adjustment(view)}.", differs, lines, rows)


def _hopeless(view: View) -> bool:
    """Whether no p-value could have reached alpha, however large the differences."""
    place = np.s_[:, view.main, view.lead]
    floors = view["pvalue"][place][view["at_floor"][place] & (view["null"][place] == "enumerated")]
    return not view.n_findings and len(floors) > 0 and bool(floors.min() > view.alpha)


def _floor(view: View) -> str:
    place = np.s_[:, view.main, view.lead]
    reached = counted(int(view["at_floor"][place].sum()), "test has", "tests have")
    return (
        f"{reached} the smallest p-value that relabelling so few can give, {p_text(view.strongest(1)[0].pvalue)}. "
        "`null: rotation` has no such floor, and assumes roughly normal errors."
    )


def _how_many(view: View) -> str:
    mask = view.tested[:, view.main]
    tested = counted(
        int(mask.sum()), *("tested " * (not mask.all()) + noun for noun in hypothesis_nouns(view))
    )
    word = "at" if view.over and not view.sets else "in"
    return f"{word} {f'{view.n_findings:,}' if view.n_findings else 'any'} of {tested}"


def _p_by(row: Row) -> str:
    return f"p = {p_text(row.pvalue)}{' (the smallest attainable)' * row.at_floor} by {row.method}"


def _of_one(view: View) -> Iterator[Line]:
    rows = [view.row((0, view.main, m)) for m in np.flatnonzero(view.usable[0, view.main]).tolist()]
    dispersion = [row for row in rows[1:] if row.method == _DISPERSION]
    rows = [row for row in rows if row not in dispersion]
    evidence = "; ".join(map(_p_by, rows)) + "."
    if len({row.pvalue_fdr <= view.alpha for row in rows}) > 1:
        evidence += (
            f" The methods disagree at the {percent(view.alpha)} level; the headline follows the first."
        )
    if not view.n_findings:
        yield "Evidence", f"{evidence} A difference too small for this sample to show may remain."
    else:
        yield "Evidence", evidence
        yield from _size_of_one(view)
    for row in dispersion:
        if row.pvalue_fdr > view.alpha:
            yield "Dispersion", f"No evidence that dispersions differ: {_p_by(row)}."
        else:
            doubt = " The difference above may lie in spread alone." * bool(view.n_findings)
            yield "Dispersion", f"Dispersions differ: {_p_by(row)}.{doubt}"


def _size_of_one(view: View) -> Iterator[Line]:
    (row,) = view.strongest(1)
    low, high = (view[f"effect_size_{end}"][0, view.main, view.lead] for end in ("low", "high"))
    size = f"The effect size is {effect_text(row.effect_size)}"
    if not np.isnan(low):
        size += f" ({percent(view.settings['effect_interval'])} interval {effect_text(low)} to {effect_text(high)})"
    kind = f" The difference is {_KINDS[row.difference]}." if row.difference in _KINDS else ""
    share = view["r_squared"][0, view.main, view.lead]
    if np.isfinite(share) and (view.design == "terms" or adjustment(view) or not view.is_euclidean):
        size += f", and it explains {percent(share)} of the variation (R² = {share:.3f})"
    yield "Size", f"{size}.{kind}"
    if row.drivers:
        yield "Driven by", f"{signed_drivers(row)}."
        yield from _direction(view)
    elif row.difference and view["n_features"][0, view.main, view.lead] > 1:
        yield "Driven by", "No single feature stands out, once their number is allowed for."


def _direction(view: View) -> Iterator[Line]:
    if meaning := meaning_of_up(view, view.main):
        yield "Direction", meaning


def _of_many(view: View) -> Iterator[Line]:
    place = np.s_[:, view.main, view.lead]
    found = view.found[place]
    rule = f"By {view.methods[view.lead]}, at a false discovery rate of {percent(view.alpha)}."
    if not found.any():
        (best,) = view.strongest(1)
        closest = f"{best.title}, with p = {p_text(best.pvalue)}, which is {p_text(best.pvalue_fdr)} after correction"
        yield (
            "Evidence",
            f"{rule} The closest is {closest}. Differences too small for this sample may remain.",
        )
        return
    strict = int((view["pvalue_fwer"][place][found] <= view.alpha).sum())
    kept = {0: "none", view.n_findings: "all"}.get(strict, f"{strict:,}")
    yield "Evidence", f"{rule} The stricter family-wise correction keeps {kept} of the findings."
    yield from _where(view, found)
    yield "Size", _sizes_and_kinds(view["effect_size"][place][found], view["difference"][place][found])
    ways = view.driver_ways
    if common := [
        f"{marked([(name, ways[name])])} ({n:,})" for name, n in view.drivers.most_common(LISTED) if n > 1
    ]:
        yield "Driven by", f"Most often {joined(common)}."
    if not view.enriched[:, view.main].any():
        yield from _direction(view)
        if 0 < len(themes := set(view["theme"][place][found].tolist()) - {""}) < view.n_findings:
            yield (
                "Themes",
                f"The findings overlap, in {counted(len(themes), 'theme')}; one set stands for each.",
            )
    if view.sets and not view.over and found.sum() > max(20, len(found) / 10):
        doubt = "Each test asks whether a set differs at all, not more than others, and sets may overlap."
        yield (
            "Bear in mind",
            doubt + " `enrichment: true` asks which stand out." * (not view.attrs.get("enrichment")),
        )


def _where(view: View, found: np.ndarray) -> Iterator[Line]:
    if view.sets and view.over:
        times = Counter(view["set"][found, 0, 0].tolist())
        named = joined(f"{name} ({n:,})" for name, n in times.most_common(LISTED))
        most = "most often " * (len(times) > LISTED)
        yield "Where", f"In {len(times):,} of {counted(len(view.sets), 'set')}: {most}{named}."
    elif view.settings["over"] == "time_of_day":
        yield "When", f"{_stretches(view.over, found)}."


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


def _pairs(view: View) -> Iterator[Line]:
    if not view.has_pairs:
        return
    times = view.findings[:, 1:].sum(axis=0)
    order = [c for c in np.argsort(-times, kind="stable").tolist() if times[c]]
    pairs = counted(len(times), "pair")
    if not order:
        yield "Pairs", f"None of the {pairs} differs on its own after correction."
    elif len(view.hypotheses) == 1:
        yield "Pairs", f"{len(order):,} of {pairs}: {joined(view.comparisons[c + 1] for c in order)}."
    else:
        named = joined(f"{view.comparisons[c + 1]} ({times[c]:,})" for c in order[:LISTED])
        yield "Pairs", f"Most findings are for {named}." if order[LISTED:] else f"Findings for {named}."


def _other_methods(view: View) -> Iterator[Line]:
    found, others = view.found[:, view.main], []
    for m, method in enumerate(view.methods):
        if m != view.lead and view.usable[:, view.main, m].any():
            total, shared = int(found[:, m].sum()), int((found[:, m] & found[:, view.lead]).sum())
            overlap = f", with {shared:,} in common" * bool(total and view.n_findings)
            others.append(f"{method} finds {f'{total:,}' if total else 'none'}{overlap}")
    if others:
        yield "Other methods", f"{'; '.join(others)}."


def _window_headline(view: View) -> str:
    latest = f"latest window, {view.windows[-1]},"
    if not view.tested[:, -1].any():
        return f"The {latest} could not be tested."
    if not view.n_findings:
        return f"The {latest} raises no alarm."
    return (
        f"Alarm: the {latest} differs from its baseline{f' {_how_many(view)}' * (len(view.hypotheses) > 1)}."
    )


def _of_windows(view: View) -> Iterator[Line]:
    evidence = f"The chance of any false alarm in {view.settings['windows']['horizon']:,} days is at most "
    evidence += f"{percent(view.alpha)}, if the days can be shuffled as the settings say."
    for best in view.strongest(1):
        named = f" ({best.hypothesis})" * (len(view.hypotheses) > 1)
        evidence = (
            f"At best {_p_by(best)}{named}, which is {p_text(best.pvalue_fdr)} after correction. {evidence}"
        )
    yield "Evidence", evidence
    if view.n_findings and len(view.hypotheses) == 1:
        yield from _size_of_one(view)
    elif view.n_findings:
        yield from _where(view, view.findings[:, -1])
        yield from _direction(view)
    earlier, alarms = len(view.windows) - 1, np.flatnonzero(view.findings[:, :-1].any(axis=0))
    if len(alarms):
        last = view.windows[alarms[-1]]
        yield (
            "History",
            f"{len(alarms):,} of {counted(earlier, 'earlier window')} raised an alarm, last {last}.",
        )
    elif earlier:
        yield "History", f"No alarm in {counted(earlier, 'earlier window')}."


def _enriched_across(views: Sequence[View]) -> str:
    rows = [
        view.row((h, view.main, 0))
        for view in views
        for h in np.flatnonzero(view.enriched[:, view.main]).tolist()
    ]
    if not rows:
        return "No set stands out from the other features in any dataset."
    rows.sort(key=lambda row: row.pvalue_enrichment_fdr)
    common = joined(f"{label} ({n:,})" for label, n in Counter(row.label for row in rows).most_common(LISTED))
    datasets = counted(sum(bool(view.enriched[:, view.main].any()) for view in views), "dataset")
    return f"Sets stand out from the other features in {datasets}, most often {common}."


def _recurring(views: Sequence[View]) -> list[str]:
    """The findings of most datasets, with their counts. Among equals, the larger effects come first."""
    effects: dict[tuple[str, str], list[float]] = {}
    for view in views:
        for h in np.flatnonzero(view.findings[:, view.main]).tolist():
            key = view.hypotheses[h], view["description"][h, 0, 0]
            effects.setdefault(key, []).append(view.effects[h, view.main])
    best = sorted(effects, key=lambda key: (-len(effects[key]), -np.nansum(effects[key])))[:LISTED]
    named = {f"{key[0]} {subtitle(*key)}".strip(): len(effects[key]) for key in best}
    return [f"{name} ({n:,})" for name, n in named.items() if n > 1]


def answer_across(views: Sequence[View]) -> Answer:
    """One answer for many datasets, given strongest first."""
    first, positive = views[0], [view for view in views if view.n_findings]
    tested = sum(bool(view.usable.any()) for view in views)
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
    if (common := _recurring(positive)) and len(first.hypotheses) > 1:
        lines.append(("Most often", f"{joined(common)}."))
    if first.attrs.get("enrichment"):
        lines.insert(1, ("Stand out", _enriched_across(views)))
    headline = f"{what} in {f'{len(positive):,}' if positive else 'any'} of {counted(tested, 'dataset')}."
    return Answer(
        headline, bool(positive), lines, [(d.dataset, d.strongest(1)[0]) for d in positive[:LISTED]]
    )
