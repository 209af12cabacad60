"""The HTML report of a run."""

from collections.abc import Sequence
from dataclasses import dataclass

from mvflow.report.answer import Answer, answer, answer_across
from mvflow.report.cautions import Caution, cautions
from mvflow.report.changes_section import changes_section
from mvflow.report.digest import Digest, Row
from mvflow.report.methods_text import methods_paragraph
from mvflow.report.pictures import Picture, dataset_pictures, finding_pictures, overview_pictures
from mvflow.report.provenance import provenance
from mvflow.report.references import cited_in
from mvflow.report.run import Run
from mvflow.report.study_section import study_section
from mvflow.report.summary import summary_table
from mvflow.report.table_data import packed_table
from mvflow.report.templating import render
from mvflow.report.words import joined

_DATASETS_IN_FULL = 3
"""An analysis of more datasets gets one answer for all, and pictures of this many."""
_PICTURED_RESULTS = 10


@dataclass(frozen=True)
class Gallery:
    title: str
    pictures: list[Picture]
    findings: list[tuple[Row, list[Picture]]]


def render_report(run: Run) -> str:
    """One page that needs no other file."""
    digests = [Digest(results, *names) for names, results in run.results.items()]
    analyses: dict[str, list[Digest]] = {}
    for digest in digests:
        analyses.setdefault(digest.analysis, []).append(digest)
    paragraphs = {name: methods_paragraph(each) for name, each in analyses.items()}
    galleries, undrawn = _galleries(list(analyses.values()))
    meanings = {
        str(name): variable.attrs.get("description", "")
        for results in run.results.values()
        for name, variable in results.variables.items()
    }
    raised = cautions(digests, run.failures)
    return render(
        "report.html",
        run=run,
        analyses=analyses,
        answers=[titled for each in analyses.values() for titled in _answers(each, raised)],
        failed=joined((" on ".join(filter(None, [each.name, each.dataset])) for each in run.failures), 3),
        cautions=raised,
        changes=changes_section(run.changes) if run.changes and run.changes.get("previous_time") else None,
        table=packed_table(summary_table(run), digests, meanings) if digests else None,
        galleries=galleries,
        undrawn=undrawn,
        studies={name: study_section(name, results) for name, results in run.studies.items()},
        paragraphs=paragraphs,
        references=cited_in(" ".join(paragraphs.values())),
        provenance=provenance(run),
    )


def _strongest_first(digests: Sequence[Digest]) -> list[Digest]:
    return sorted(digests, key=lambda digest: digest.strength)


def _answers(digests: Sequence[Digest], raised: Sequence[Caution]) -> list[tuple[str, Answer, int]]:
    """Each with its title, and the number of warnings that concern it."""

    def warnings(about: Sequence[Digest]) -> int:
        places = {(digest.analysis, digest.dataset) for digest in about}
        return sum(caution.level == "warning" and not places.isdisjoint(caution.places) for caution in raised)

    if len(digests) <= _DATASETS_IN_FULL:
        return [(digest.title, answer(digest), warnings([digest])) for digest in digests]
    title = f"{digests[0].analysis} on {len(digests):,} datasets"
    return [(title, answer_across(_strongest_first(digests)), warnings(digests))]


def _galleries(analyses: Sequence[Sequence[Digest]]) -> tuple[list[Gallery], int]:
    """Also returns how many results are not drawn. Each analysis has a turn before any has a second."""
    ranked = [_strongest_first(digests)[:_DATASETS_IN_FULL] for digests in analyses]
    turns = sorted(
        ((turn, digest) for each in ranked for turn, digest in enumerate(each)), key=lambda item: item[0]
    )
    chosen = [digest for _, digest in turns[:_PICTURED_RESULTS]]
    findings = (
        2 if sum(bool(digest.pictured) for digest in chosen) <= 4 else 1
    )  # drawing is most of the time taken
    galleries = []
    for digests, strongest in zip(analyses[:_PICTURED_RESULTS], ranked, strict=False):
        galleries.append(Gallery(f"{digests[0].analysis} across datasets", dataset_pictures(digests), []))
        for digest in filter(chosen.__contains__, strongest):
            details = [(row, finding_pictures(digest, row)) for row in digest.pictured[:findings]]
            galleries.append(Gallery(digest.title, overview_pictures(digest), details))
    undrawn = sum(map(len, analyses)) - len(chosen)
    return [gallery for gallery in galleries if gallery.pictures or gallery.findings], undrawn
