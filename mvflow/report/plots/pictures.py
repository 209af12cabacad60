"""Which pictures mean something for given results, and how to read each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from markupsafe import Markup
from matplotlib.figure import Figure

from mvflow.report.plots import finding_plots, grid_plots, overview_plots, theme_plots
from mvflow.report.plots.figures import inline, style
from mvflow.report.text.question import adjustment
from mvflow.report.text.standout import Standout, standouts
from mvflow.report.view import Row, View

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


def overview_pictures(view: View, sparing: bool = True) -> list[Picture]:
    """With `sparing`, only those that have something to show; otherwise all that can be drawn."""
    tested, single = int(view.tested[:, view.main].sum()), len(view.hypotheses) == 1
    methods = int(view.usable[:, view.main].any(axis=0).sum())
    pairs_differ = view.findings[:, 1:].any()
    pictures = []

    def add(
        kind: str, plot: Callable[[View], Figure], caption: str, telling: object, wide: bool = False
    ) -> None:
        if telling or not sparing:
            pictures.append(Picture(kind, caption, partial(plot, view), wide))

    if view.is_monitoring and view.usable.any():
        caption = "Each window against its baseline. " + (_CURVE if single else _GRID)
        add("history", grid_plots.window_history, caption, view.comparisons[1:], True)
    if tested and len(view.over) > 1:
        telling = view.n_findings or not view.sets
        add("over", grid_plots.along_over, _GRID if view.sets else _CURVE, telling, True)
        if view.has_pairs and not view.sets:
            add("pairs_over", grid_plots.pairs_along_over, _GRID, pairs_differ, True)
    if view.is_monitoring or not tested:
        return pictures
    if not single:
        caption = "Each dot is a test, and findings are blue. Higher is surer; further right is larger."
        add("effects", overview_plots.effect_against_significance, caption, tested >= _ENOUGH_FOR_A_SCATTER)
        caption = "With no differences the bars would scatter about the dashed line. Findings are blue."
        add("pvalues", overview_plots.pvalue_histogram, caption, tested >= _ENOUGH_FOR_A_HISTOGRAM)
    if methods == 2 and not single:
        caption = "The methods agree on dots near the dashed line. Blue ones are findings of both."
        add("methods", overview_plots.method_agreement, caption, tested >= _ENOUGH_FOR_A_SCATTER)
    elif methods > 2 and not single:
        caption = "The diagonal counts each method's findings; other cells, those that two have in common."
        add("methods", overview_plots.method_agreement, caption, view.found[:, 0].any())
    if view.has_pairs and len(view.groups) <= overview_plots.MOST_GROUPS:
        caption = (
            "Pairs in blue differ after correction."
            if single
            else "Each cell counts the findings of one pair."
        )
        add("pairs", overview_plots.pair_matrix, caption, single or pairs_differ)
    if not sparing:  # the report has it beside the themes
        pictures += [theme_picture(standout) for standout in standouts(view) if standout.heat_map][:1]
    return pictures


def theme_picture(standout: Standout) -> Picture:
    return Picture(
        "themes", theme_plots.caption(standout), partial(theme_plots.heat_map, standout), wide=True
    )


def finding_pictures(view: View, row: Row) -> list[Picture]:
    if view.design in ("paired", "one_sample"):
        reading = "With no difference the dots would lie evenly about the cross."
    else:
        reading = "Similar observations lie close together."
    axis = "Component" if view.is_euclidean else "Coordinate"
    components = f"The first two principal {axis.lower()}s{adjustment(view)}. {reading}"
    chance = "Grey is what chance alone gives. The further outside it the line, the surer the finding."
    pictures = [
        Picture("ordination", components, partial(finding_plots.ordination, row, axis)),
        Picture("null", chance, partial(finding_plots.null_distribution, row)),
    ]
    if row.drivers:
        direction = finding_plots.direction(view, row)
        pictures.append(Picture("drivers", direction, partial(finding_plots.driving_features, row)))
    return pictures


def dataset_pictures(views: Sequence[View]) -> list[Picture]:
    if len(views) < 2 or not any(view.n_findings for view in views):
        return []
    caption = _GRID if views[0].sets or views[0].over else _CURVE
    return [Picture("datasets", caption, partial(grid_plots.dataset_agreement, views), wide=True)]
