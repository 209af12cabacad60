"""The HTML report of a run."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from mvflow.monitoring.incidents import is_calibrated
from mvflow.report.html.table_data import packed_table
from mvflow.report.incident_section import incident_section
from mvflow.report.plots import pooled_plots
from mvflow.report.plots.pictures import (
    Picture,
    dataset_pictures,
    finding_pictures,
    overview_pictures,
    theme_picture,
)
from mvflow.report.run import Run
from mvflow.report.study_section import study_section
from mvflow.report.summary import summary_table
from mvflow.report.templating import render
from mvflow.report.text.answer import Answer, answer, answer_across
from mvflow.report.text.cautions import Caution, cautions
from mvflow.report.text.incidents import MONITORING_METHOD
from mvflow.report.text.methods_text import methods_paragraph
from mvflow.report.text.pooled import (
    POOLING_METHOD,
    PooledAnswer,
    pooled_answer,
    pooled_comparisons,
)
from mvflow.report.text.provenance import provenance
from mvflow.report.text.references import cited_in
from mvflow.report.text.words import joined
from mvflow.report.view import Row, View

_DATASETS_IN_FULL = 3
"""An analysis of more datasets gets one answer for all, and pictures of this many."""
_PICTURED_RESULTS = 10


@dataclass(frozen=True)
class Gallery:
    title: str
    pictures: list[Picture]
    findings: list[tuple[Row, list[Picture]]]


@dataclass(frozen=True)
class Pooled:
    title: str
    answer: PooledAnswer
    warnings: list[str]
    pictures: list[Picture]


def render_report(run: Run) -> str:
    """One page that needs no other file."""
    every = [View(results, *names) for names, results in run.results.items() if not is_calibrated(results)]
    views, pooled = [v for v in every if not v.is_pooled], [v for v in every if v.is_pooled]
    analyses: dict[str, list[View]] = {}
    for view in views:
        analyses.setdefault(view.analysis, []).append(view)
    paragraphs = {name: methods_paragraph(each) for name, each in analyses.items()}
    for view in pooled:
        paragraphs[view.analysis] = f"{paragraphs.get(view.analysis, '')} {POOLING_METHOD}"
    paragraphs |= {name: MONITORING_METHOD for (name, _), own in run.results.items() if is_calibrated(own)}
    tested = replace(
        run, results={names: own for names, own in run.results.items() if not is_calibrated(own)}
    )
    galleries, undrawn = _galleries(list(analyses.values()))
    meanings = {
        str(name): variable.attrs.get("description", "")
        for results in run.results.values()
        for name, variable in results.variables.items()
    }
    raised = cautions(views, run.failures)
    return render(
        "report.html",
        run=run,
        incidents=incident_section(run),
        analyses=analyses,
        answers=[titled for each in analyses.values() for titled in _answers(each, raised)],
        pooled=[each for view in pooled for each in _pooled(view, analyses.get(view.analysis, []))],
        failed=joined((" on ".join(filter(None, [each.name, each.dataset])) for each in run.failures), 3),
        theme_picture=theme_picture,
        cautions=raised,
        changes=run.changes if run.changes and run.changes.get("previous_time") else None,
        table=packed_table(summary_table(tested), every, meanings) if every else None,
        galleries=galleries,
        undrawn=undrawn,
        studies={name: study_section(name, results) for name, results in run.studies.items()},
        paragraphs=paragraphs,
        references=cited_in(" ".join(paragraphs.values())),
        provenance=provenance(run),
    )


def _pooled(view: View, datasets: Sequence[View]) -> Iterator[Pooled]:
    for c, title in pooled_comparisons(view):
        found = pooled_answer(view, c)
        draw = partial(pooled_plots.sets_by_datasets, view, c, found, datasets)
        pictures = [Picture("pooled", pooled_plots.CAPTION, draw, wide=True)] if datasets else []
        yield Pooled(title, found, view.attrs["warnings"], pictures)


def _strongest_first(views: Sequence[View]) -> list[View]:
    return sorted(views, key=lambda view: view.strength)


def _answers(views: Sequence[View], raised: Sequence[Caution]) -> list[tuple[str, Answer, int]]:
    """Each with its title, and the number of warnings that concern it."""

    def warnings(about: Sequence[View]) -> int:
        places = {(view.analysis, view.dataset) for view in about}
        return sum(caution.level == "warning" and not places.isdisjoint(caution.places) for caution in raised)

    if len(views) <= _DATASETS_IN_FULL:
        return [(view.title, answer(view), warnings([view])) for view in views]
    title = f"{views[0].analysis} on {len(views):,} datasets"
    return [(title, answer_across(_strongest_first(views)), warnings(views))]


def _galleries(analyses: Sequence[Sequence[View]]) -> tuple[list[Gallery], int]:
    """Also returns how many results are not drawn. Each analysis has a turn before any has a second."""
    ranked = [_strongest_first(views)[:_DATASETS_IN_FULL] for views in analyses]
    turns = itertools.chain.from_iterable(itertools.zip_longest(*ranked))
    chosen = list(filter(None, turns))[:_PICTURED_RESULTS]
    # Drawing is most of the time taken.
    findings = 2 if sum(bool(view.pictured) for view in chosen) <= 4 else 1
    galleries = []
    for views, strongest in zip(analyses[:_PICTURED_RESULTS], ranked, strict=False):
        galleries.append(Gallery(f"{views[0].analysis} across datasets", dataset_pictures(views), []))
        for view in filter(chosen.__contains__, strongest):
            details = [(row, finding_pictures(view, row)) for row in view.pictured[:findings]]
            galleries.append(Gallery(view.title, overview_pictures(view), details))
    undrawn = sum(map(len, analyses)) - len(chosen)
    return [gallery for gallery in galleries if gallery.pictures or gallery.findings], undrawn
