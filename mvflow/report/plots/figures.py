"""The look that all figures share, and their passage into the page.

Draw inside `with style():`, starting from `panels`, and hand the figure to `inline`. The style turns
matplotlib's mathematical text off, so a logarithmic axis needs plain tick labels.
"""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

INK, MUTED, FAINT = "#1f2933", "#5f6b78", "#b9c2cb"
ACCENT, ALERT = "#0b6aa8", "#c8500a"
COLOURS = (ACCENT, ALERT, "#00926b", "#b8629a", "#d99a00", "#56b4e9", INK, "#8c6d4f")
"""For groups and methods; told apart with the common kinds of colour blindness."""
MARKERS = "o^sDvPX*"
DPI = 160
_CSS_PIXELS_PER_INCH = 96

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are the user's text, dollar signs included
    "text.usetex": False,
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place saves measuring every tick label
    "axes.labelcolor": INK,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Within this, figures take mvflow's look, and dollar signs in text are not mathematics."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class _StyledFigure(Figure):
    """Keeps the style for ticks that are made while drawing, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with style():
            super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return _png(self), {"width": round(self.get_figwidth() * _CSS_PIXELS_PER_INCH)}


def panels(
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (3.7, 2.9),
    margins: tuple[float, float, float, float] = (0.62, 0.5, 0.18, 0.32),
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row.

    `size` is that of one panel, and `margins` (left, bottom, right, top) lie within it; all in inches.
    """
    (width, height), (left, bottom, right, top) = size, margins
    figure = _StyledFigure(figsize=(width * columns, height * rows), dpi=DPI, facecolor="white")
    FigureCanvasAgg(figure)
    inner = (width - left - right) / width / columns, (height - bottom - top) / height / rows
    corners = [
        ((column + left / width) / columns, (rows - 1 - row + bottom / height) / rows)
        for row in range(rows)
        for column in range(columns)
    ]
    axes = [figure.add_axes((*corner, *inner)) for corner in corners]
    for ax in axes:
        ax.locator_params(nbins=5)  # ticks are most of the cost of a small plot
    return figure, axes


def name_axes(ax: Axes, title: str, x: str = "", y: str = "") -> None:
    """For a figure of one panel. The labels go to its edges, which saves measuring every tick."""
    ax.set(title=title, xlabel=x, ylabel=y)
    box = ax.get_position()
    width, height = ax.bbox.width / box.width / DPI, ax.bbox.height / box.height / DPI
    ax.xaxis.set_label_coords(0.5, (0.22 / height - box.y0) / box.height)
    ax.yaxis.set_label_coords((0.18 / width - box.x0) / box.width, 0.5)


def inline(figure: Figure, alt: str) -> Markup:
    """The figure as an `<img>` that holds its own pixels."""
    width, height = (round(inches * _CSS_PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Markup('<img alt="{}" width="{}" height="{}" src="data:image/png;base64,{}">').format(
        alt, width, height, base64.b64encode(_png(figure)).decode()
    )


def _png(figure: Figure) -> bytes:
    """With a palette, which takes a third of the space of full colour."""
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba())).convert("RGB")
    indexed = pixels.quantize(method=Image.Quantize.FASTOCTREE)
    palette = indexed.getpalette() or []
    indexed.putpalette([255 if level > 250 else level for level in palette])  # keep white white
    indexed.save(buffer, "PNG", compress_level=4)
    return buffer.getvalue()


def text_width(labels: Iterable[str]) -> float:
    """About how many inches the longest of these tick labels takes."""
    return 0.12 + 0.073 * max(map(len, labels), default=0)
