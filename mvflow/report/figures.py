"""The look that all figures share, and their passage into the page.

Draw inside `with style():`, starting from `panels`, and hand the figure to `inline`.
"""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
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
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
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
    figure = Figure(figsize=(width * columns, height * rows), dpi=DPI, facecolor="white")
    FigureCanvasAgg(figure)
    inner = (width - left - right) / width / columns, (height - bottom - top) / height / rows
    corners = [
        ((column + left / width) / columns, (rows - 1 - row + bottom / height) / rows)
        for row in range(rows)
        for column in range(columns)
    ]
    return figure, [figure.add_axes((*corner, *inner)) for corner in corners]


def inline(figure: Figure, alt: str) -> Markup:
    """The figure as an `<img>` that holds its own pixels."""
    canvas = FigureCanvasAgg(figure)
    with style():
        canvas.draw()
    size = canvas.get_width_height()
    pixels = Image.frombuffer("RGBA", size, bytes(canvas.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    pixels.save(buffer, "PNG", compress_level=4)
    width, height = (round(inches * _CSS_PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Markup('<img alt="{}" width="{}" height="{}" src="data:image/png;base64,{}">').format(
        alt, width, height, base64.b64encode(buffer.getvalue()).decode()
    )


def shortened(text: object, most: int = 40) -> str:
    """A name on one line, cut to fit a title or a tick."""
    line = " ".join(str(text).split())
    return line if len(line) <= most else line[: most - 1] + "…"
