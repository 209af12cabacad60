"""The HTML report of a run."""

from mvflow.report.run import Run
from mvflow.report.summary import summary_table


def render_report(run: Run) -> str:
    """One page that needs no other file."""
    table = summary_table(run).sort_values("pvalue").head(200).to_html(index=False)
    return (
        f'<!doctype html><meta charset="utf-8"><title>mvflow report</title><h1>Strongest results</h1>{table}'
    )
