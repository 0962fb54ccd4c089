"""Static figures in one style. Nothing here touches pyplot, so a user's own figures are left alone."""

import io
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from windfolio.files.writing import write_file_whole

ImageFormat = Literal["png", "svg"]

# Okabe and Ito's colours, which stay distinct for colour-blind readers, and then some of Paul Tol's.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#888888", "#44AA99", "#663300"),
)
# Their count shares no factor with that of the colours, so pairs repeat only after 130 series.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">")
_PNG_DPI = 150


class NotebookFigure(Figure):
    """A notebook draws a plain Figure only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def distinct_colours(count: int) -> list[Any]:
    """No two are the same, however many are needed."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [matplotlib.colormaps["turbo"](place / (count - 1)) for place in range(count)]


def marker(position: int) -> str:
    return MARKERS[position % len(MARKERS)]


def literal(text: str) -> str:
    """Make users' text safe for a title, label or tick: `$` starts no formula, and controls are shown."""
    shown = "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" and c != "\n" else c for c in text)
    return shown.replace("$", r"\$")


def new_figure(
    rows: int = 1, columns: int = 1, panel_inches: tuple[float, float] = (6.4, 4.4)
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, row by row."""
    width, height = panel_inches
    figure = NotebookFigure(figsize=(width * columns, height * rows), layout="constrained", facecolor="white")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E5E7EB", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
        # An offset such as "+1.35e3" in a corner is easily missed, and the axis then misread.
        panel.ticklabel_format(useOffset=False)
    return figure, panels


def group_thousands(panel: Axes) -> None:
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(lambda value, _: f"{round(value, 9):z,.10g}".replace("-", "−"))


def add_legend(
    parent: Axes | Figure, handles: Sequence[Artist], labels: Sequence[str], **options: Any
) -> Legend:
    """Add a legend that shows every label as it is, even one that starts with an underscore."""
    legend = parent.legend(handles, ["label"] * len(labels), **{"frameon": False, "fontsize": 9, **options})
    for entry, label in zip(legend.get_texts(), labels, strict=True):
        entry.set_text(literal(label))
    return legend


def render(figure: Figure, image_format: ImageFormat, dpi: int = _PNG_DPI) -> bytes:
    """Return the image file's bytes, which are the same on every run."""
    image = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "windfolio"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # A name in a script that the font lacks is boxes in a PNG, but still text in an SVG.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        metadata = {"Date": None} if image_format == "svg" else None
        figure.savefig(image, format=image_format, dpi=dpi, metadata=metadata)
    return image.getvalue()


def save_figure(figure: Figure, stem: Path, formats: Iterable[ImageFormat] = ("png", "svg")) -> None:
    """Write `stem`.png and `stem`.svg, or only the given formats."""
    for image_format in formats:
        write_file_whole(stem.with_name(f"{stem.name}.{image_format}"), render(figure, image_format))
