"""`Dataset.mvflow`: the report's table, words and pictures for results in Python."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mvflow.errors import MvflowError, nearest
from mvflow.monitoring.incidents import incident_table, is_calibrated, watched
from mvflow.report.run import Run
from mvflow.report.summary import result_columns
from mvflow.report.text.answer import Answer, answer
from mvflow.report.text.cautions import Caution, cautions
from mvflow.report.text.incidents import incident_answer
from mvflow.report.text.plain import answer_text, labelled
from mvflow.report.text.pooled import pooled_answers
from mvflow.report.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mvflow.report.plots.pictures import Picture


@xr.register_dataset_accessor("mvflow")
class Results:
    """For what `compare_many` and `open_results` return, and any part of it chosen with `.sel`."""

    def __init__(self, results: xr.Dataset) -> None:
        self._results = results

    def to_dataframe(self) -> pd.DataFrame:
        """One row per hypothesis, comparison and method, with the columns of `summary.tsv`."""
        if self._is_study():
            names = [*self._results.attrs["cell_columns"], "method", *self._results.attrs["columns"]]
            return self._results.to_dataframe(["cell", "method"]).reset_index()[names]
        return pd.DataFrame(result_columns(self._results))

    def features(self) -> pd.DataFrame:
        """Each feature's signed effect in each comparison, as in `features.tsv`."""
        from mvflow.analysis.findings.feature_table import feature_table

        if self._is_study():
            raise MvflowError(
                "a study has no effects of features. Its rates are in `.mvflow.to_dataframe()`."
            )
        return feature_table(self._results)

    def incidents(self) -> pd.DataFrame:
        """One row per incident of an analysis with `windows`, with the columns of `incidents.tsv`."""
        if not watched(self._results):
            raise MvflowError(
                "these results have no incidents. Monitor with `windows={'alarms_per_year': 4}`."
            )
        return incident_table(self._results)

    def summary(self) -> "Summary":
        """What differs and what to be careful about, in words."""
        if self._is_study():
            attrs = self._results.attrs
            headline, *more = attrs["answer"]
            told = [Caution(level, text) for level in ("warning", "note") for text in attrs[f"{level}s"]]
            return Summary(Answer(headline, False, [("Also", text) for text in more]), told)
        if is_calibrated(self._results) and (state := watched(self._results)):
            notes = [Caution("note", text) for text in self._results.attrs["notes"]]
            return Summary(incident_answer(state), notes)
        view = View(self._results)
        if view.is_pooled:
            told = [Caution("warning", text) for text in view.attrs["warnings"]]
            return Summary(pooled_answers(view), told)
        return Summary(answer(view), cautions([view]))

    def plot(self, kind: str | None = None, *, finding: int = 0) -> "Figure":
        """One of the report's pictures, as a matplotlib Figure.

        Parameters
        ----------
        kind
            `pvalues`, `effects`, `methods`, `pairs`, `over`, `pairs_over`, `themes` or `history`; for one
            finding, `ordination`, `null` or `drivers`; for a study, `power`; for incidents, `timeline` or `band`.
            By default the first that the report shows.
        finding
            Which of the top findings, from 0.
        """
        from mvflow.report.incident_section import incident_pictures
        from mvflow.report.plots.pictures import finding_pictures, overview_pictures
        from mvflow.report.plots.study_figure import plot_study

        if self._is_study():
            if kind not in (None, "power"):
                raise MvflowError(f"a study has no picture '{kind}'. Its only one is 'power'.")
            return plot_study(self._results)
        if is_calibrated(self._results) and (state := watched(self._results)):
            return _chosen(incident_pictures(state, finding), kind)
        view = View(self._results)
        pictures = overview_pictures(view, sparing=False)
        if 0 <= finding < len(view.pictured):
            pictures += finding_pictures(view, view.pictured[finding])
        elif finding or kind in ("ordination", "null", "drivers"):
            raise MvflowError(
                f"there is no finding {finding} to draw: these results have {len(view.pictured)} with pictures, "
                "counted from 0. Only the strongest significant results have them."
            )
        return _chosen(pictures, kind)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report of these results: one file that works offline."""
        from mvflow.report.html.page import render_report

        results = self._results
        name, dataset = results.attrs.get("analysis", ""), results.attrs.get("dataset", "")
        studies = {name or "study": results}
        run = Run({}, studies=studies) if self._is_study() else Run({(name, dataset): results})
        Path(path).write_text(render_report(run), "utf-8")

    def _is_study(self) -> bool:
        """Raises for a Dataset that holds no results at all."""
        results = self._results
        if results.attrs.get("design") == "study":
            return True
        if "design" not in results.attrs or not {"pvalue", "status", "detail"} <= results.variables.keys():
            raise MvflowError(
                "`.mvflow` needs the results of `compare_many`, with their variables and attributes."
            )
        if not results["pvalue"].size:
            raise MvflowError("this selection of the results is empty.")
        if results["status"].dtype.kind == "O" and results["status"].isnull().any():
            raise MvflowError(
                "`.where` blanks parts of results. Use `.sel`, or filter `.mvflow.to_dataframe()`."
            )
        return False


def _chosen(pictures: "list[Picture]", kind: str | None) -> "Figure":
    if not pictures:
        raise MvflowError("these results have nothing to draw; `.mvflow.summary()` describes them.")
    by_kind = {picture.kind: picture for picture in pictures}
    if kind is not None and kind not in by_kind:
        raise MvflowError(f"these results have no picture '{kind}'. {nearest(kind, by_kind)}")
    return by_kind[kind or pictures[0].kind].figure()


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints as text in a terminal, and as HTML in a notebook."""

    _answer: Answer
    _cautions: list[Caution]

    def __repr__(self) -> str:
        told = labelled([(caution.level.capitalize(), caution.text) for caution in self._cautions])
        return "\n\n".join(filter(None, [answer_text(self._answer), told]))

    def _repr_html_(self) -> str:
        from mvflow.report.templating import render

        return render("notebook.html", answer=self._answer, cautions=self._cautions)
