"""The look of every figure: one IEEE column wide, legible in grey, and the same bytes each time."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
# Okabe and Ito's colour-blind-safe palette, without its yellow. Markers and dashes repeat the distinction for grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "x", "D", "v", "P", "*", "<", ">", "h")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (4, 1.6)),
    (0, (1, 1.2)),
    (0, (5, 1.3, 1, 1.3)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
)

_SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # Both ship with matplotlib; the first is like Times.
    "mathtext.fontset": "stix",
    "font.size": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,  # IEEE refuses Type 3.
}


@contextmanager
def styled() -> Iterator[None]:
    """Our settings on matplotlib's defaults, whatever the user's own are."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _SETTINGS):
        yield


def new_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def literal(text: str) -> str:
    """A user's text, which must not be read as mathematics."""
    return text.replace("$", r"\$")


def add_legend(figure: Figure, handles: list[Artist], labels: list[str]) -> None:
    """Put the legend above the panels, where it can cover no curve, in as many columns as fit."""
    width, height = figure.get_size_inches()
    for count in range(min(len(labels), 6), 0, -1):
        rows = -(-len(labels) // count)
        legend = figure.legend(
            handles,
            [" "] * len(labels),
            loc="outside upper center",
            ncols=-(-len(labels) // rows),
            frameon=False,
            columnspacing=1.0,
            handlelength=2.4,
            handletextpad=0.5,
            labelspacing=0.25,
            borderpad=0,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # Given directly, a label that starts with "_" would be dropped.
        box = legend.get_window_extent()
        if box.width / figure.dpi <= width - 0.1 or count == 1:
            figure.set_size_inches(max(width, box.width / figure.dpi + 0.2), height + box.height / figure.dpi)
            return
        legend.remove()


def render(draw: Callable[[], Figure], stem: str, warn: Callable[[str], None]) -> dict[str, bytes]:
    """The PDF and the PNG of a figure, by file name."""
    files = {}
    with styled(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = draw()
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # Both files then share one layout, computed once.
        for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=300, metadata=metadata)
            files[f"{stem}.{kind}"] = buffer.getvalue()
    if any("missing from" in str(warning.message) for warning in caught):
        warn("the figure's fonts lack some characters of a name, which show as boxes; use Latin, Greek or Cyrillic")
    return files
