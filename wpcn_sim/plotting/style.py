"""The look of every figure: one IEEE column wide, legible in grey, and the same bytes each time."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from wpcn_sim.plotting import glyphs

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
TALLEST_INCHES = 8.0
"""Of stacked panels, which leaves a page room for the legend and the caption."""
# Okabe and Ito's colour-blind-safe palette, without its yellow. Markers and dashes repeat the distinction for grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "x", "D", "v", "P", "*", "<", ">", "h")
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 1.6), (1, 1.2), (5, 1.3, 1, 1.3), (8, 2), (3, 1, 1, 1, 1, 1))
BAND_OPACITY = 0.2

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
}
_FILE_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "wpcn-sim",
}  # IEEE refuses Type 3.
_NO_DATE: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Our settings on matplotlib's defaults, whatever the user's own are."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _SETTINGS):
        yield


class PaperFigure(Figure):
    """Keeps its look when it is drawn or saved later, outside `styled`."""

    legend_columns = 1

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        FigureCanvasAgg(self)

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(_SETTINGS), glyphs.warning_in_place_of_log():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context(_FILE_SETTINGS), glyphs.warning_in_place_of_log():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows it without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=150)
        return buffer.getvalue()


def new_figure(width: float, height: float) -> PaperFigure:
    return PaperFigure(figsize=(width, height), layout="constrained")


def line(dash: int) -> dict[str, Any]:
    turn, index = divmod(dash, len(DASHES))
    return {"linestyle": (0, DASHES[index]) if index else "-", "linewidth": 1.0 + 0.6 * min(turn, 2)}


def add_legend(figure: PaperFigure, handles: list[Artist], labels: list[str], place: str = "above") -> None:
    """Outside the panels it can cover no curve, and takes as many columns as fit. Otherwise it is in the first."""
    width, height = figure.get_size_inches()
    outside = {"above": "outside upper center", "below": "outside lower center", "right": "outside right upper"}
    for count in range(min(len(labels), 6) if place in ("above", "below") else 1, 0, -1):
        rows = -(-len(labels) // count)
        figure.legend_columns = -(-len(labels) // rows)
        owner: Any = figure if place in outside else figure.axes[0]
        legend = owner.legend(
            handles,
            [" "] * len(labels),
            loc=outside.get(place, place),
            ncols=figure.legend_columns,
            frameon=place not in outside,
            framealpha=1,
            fancybox=False,
            columnspacing=1.0,
            handlelength=2.4,
            handletextpad=0.5,
            labelspacing=0.25,
            borderpad=0 if place in outside else 0.35,
        )
        legend.get_frame().set_linewidth(0.5)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # Given directly, a label that starts with "_" would be dropped.
        if place not in outside:
            return
        across, down = legend.get_window_extent().size / figure.dpi
        if place == "right":
            figure.set_size_inches(max(width, across + 2.2), max(height, down + 0.2))
            return
        if across <= width - 0.1 or count == 1:
            figure.set_size_inches(max(width, across + 0.2), height + down)
            return
        legend.remove()


@contextmanager
def quietly(warn: Callable[[str], None] | None = None) -> Iterator[None]:
    """In our style, with one message for all of matplotlib's warnings about missing characters."""
    with styled(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with glyphs.warning_in_place_of_log():
            yield
    if warn and any(map(glyphs.is_about_missing, caught)):
        warn(glyphs.MISSING)


def render(figure: Figure, stem: str, formats: Sequence[str], warn: Callable[[str], None]) -> dict[str, bytes]:
    """The figure's files, by name."""
    files = {}
    with quietly(warn if formats else None):
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # All files then share one layout, computed once.
        for kind in sorted(formats, key=lambda kind: kind == "eps"):
            if kind == "eps":
                _make_opaque(figure)
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=300, metadata=_NO_DATE.get(kind))
            content = buffer.getvalue()
            files[f"{stem}.{kind}"] = (
                re.sub(rb"%%CreationDate:.*\n", b"", content, count=1) if kind == "eps" else content
            )
    return files


def _make_opaque(figure: Figure) -> None:
    """PostScript has no transparency, so bands get the colour that they have on white."""
    for band in (each for axes in figure.axes for each in axes.collections if each.get_alpha()):
        colour = np.array(band.get_facecolor())[0, :3]
        band.set(alpha=None, facecolor=1 - BAND_OPACITY * (1 - colour), edgecolor="none", zorder=0.1)
