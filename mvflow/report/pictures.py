"""Which pictures mean something for given results, and how to read each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from markupsafe import Markup
from matplotlib.figure import Figure

from mvflow.report import finding_plots, grid_plots, overview_plots
from mvflow.report.digest import Digest, Row
from mvflow.report.figures import inline, style

_ENOUGH_FOR_A_HISTOGRAM = 20
_ENOUGH_FOR_A_SCATTER = 5
_GRID = "Blue marks a finding, darker for a larger effect; grey is no finding, and white no test."
_CURVE = "Blue dots are findings; the higher a dot, the larger the difference."


@dataclass(frozen=True)
class Picture:
    kind: str
    caption: str
    draw: Callable[[], Figure]
    wide: bool = False

    def figure(self) -> Figure:
        with style():
            return self.draw()

    def image(self) -> Markup:
        figure = self.figure()
        return inline(figure, figure.axes[0].get_title("left"))


def overview_pictures(digest: Digest) -> list[Picture]:
    tested, pictures = int(digest.usable[:, digest.main, digest.lead].sum()), []

    def add(kind: str, caption: str, plot: Callable[[Digest], Figure], wide: bool = False) -> None:
        pictures.append(Picture(kind, caption, partial(plot, digest), wide))

    if digest.is_monitoring and len(digest.comparisons) > 1 and digest.usable.any():
        caption = _CURVE if len(digest.hypotheses) == 1 else _GRID
        add("history", f"Each window against its baseline. {caption}", grid_plots.window_history, True)
    if tested and len(digest.over) > 1:
        add("over", _GRID if digest.sets else _CURVE, grid_plots.along_over, True)
        if digest.has_pairs and not digest.sets and digest.found[:, 1:, digest.lead].any():
            add("pairs_over", _GRID, grid_plots.pairs_along_over, True)
    if tested >= _ENOUGH_FOR_A_HISTOGRAM:
        caption = "With no differences the bars would scatter about the dashed line. Findings are blue."
        add("pvalues", caption, overview_plots.pvalue_histogram)
    if tested >= _ENOUGH_FOR_A_SCATTER:
        caption = "Each dot is a test, and findings are blue. Higher is surer; further right is larger."
        add("effects", caption, overview_plots.effect_against_significance)
        methods = int(digest.usable[:, digest.main].any(axis=0).sum())
        if methods == 2:
            caption = "The methods agree on dots near the dashed line. Blue ones are findings of both."
            add("methods", caption, overview_plots.method_agreement)
        elif methods > 2 and digest.found[:, digest.main].any():
            caption = (
                "The diagonal counts each method's findings; other cells, those that two have in common."
            )
            add("methods", caption, overview_plots.method_agreement)
    if digest.has_pairs and len(digest.groups) <= overview_plots.MOST_GROUPS:
        if len(digest.hypotheses) == 1 and tested:
            add("pairs", "Pairs of groups in blue differ after correction.", overview_plots.pair_matrix)
        elif digest.found[:, 1:, digest.lead].any():
            add("pairs", "Each cell counts the findings between two groups.", overview_plots.pair_matrix)
    return pictures


def finding_pictures(digest: Digest, row: Row) -> list[Picture]:
    if digest.design in ("paired", "one_sample"):
        reading = "With no difference the dots would lie evenly about the cross."
    else:
        reading = "Similar observations lie close together."
    return [
        Picture(
            "ordination",
            f"The first two principal components. {reading}",
            partial(finding_plots.ordination, row),
        ),
        Picture(
            "null",
            "Grey is what chance alone gives. The further outside it the line, the surer the finding.",
            partial(finding_plots.null_distribution, row),
        ),
        *[
            Picture(
                "drivers", finding_plots.direction(digest, row), partial(finding_plots.driving_features, row)
            )
        ]
        * bool(row.drivers),
    ]


def dataset_pictures(digests: Sequence[Digest]) -> list[Picture]:
    if len(digests) < 2 or not any(digest.n_findings for digest in digests):
        return []
    caption = _GRID if digests[0].sets or digests[0].over else _CURVE
    return [Picture("datasets", caption, partial(grid_plots.dataset_agreement, digests), wide=True)]
