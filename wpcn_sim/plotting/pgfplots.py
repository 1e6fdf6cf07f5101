"""Write a chart as pgfplots source, with its data inside. The layout and the ranges are those of the drawn figure."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, zip_longest

import numpy as np
from matplotlib.axes import Axes

from wpcn_sim.core.arrays import Array
from wpcn_sim.plotting import style
from wpcn_sim.plotting.chart import Chart, Curve, Look, Panel
from wpcn_sim.plotting.result_figure import marker_step, plain_log_ticks, tick_text, y_lines
from wpcn_sim.plotting.text import definitions, for_latex
from wpcn_sim.plotting.window import Side, within
from wpcn_sim.terms.plot_settings import Axis

_MARKS = ("o", "square", "triangle", "x", "diamond", "pentagon", "+", "star", "oplus", "otimes", "asterisk")
_OPENING = r"""% From wpcn-sim. \input it in a document that has \usepackage{pgfplots}, or compile it by itself.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\wpcnopen{}\def\wpcnclose{}%
\else
  \def\wpcnopen{\documentclass{article}\usepackage{amsmath,amssymb,pgfplots}\pgfplotsset{compat=1.16}%
    \begin{document}\setbox0\hbox\bgroup}%
  \def\wpcnclose{\egroup\hoffset=-1in\voffset=-1in
    \csname\ifdefined\pagewidth page\else pdfpage\fi width\endcsname=\wd0
    \csname\ifdefined\pageheight page\else pdfpage\fi height\endcsname=\dimexpr\ht0+\dp0\relax
    \shipout\box0\end{document}}%
\fi
\wpcnopen
\leavevmode\begingroup\setbox2\hbox\bgroup
\begin{tikzpicture}[font=\footnotesize]"""
# Long tick labels are wider in LaTeX than matplotlib can foresee, and the whole must still fit its column.
_CLOSING = r"""\end{tikzpicture}\egroup
\ifdim\wd2>WIDTHpt\resizebox{WIDTHpt}{!}{\box2}\else\box2\fi\endgroup
\wpcnclose
"""
_COLUMN_POINTS, _PAGE_POINTS = "252", "516"
_AXIS = (
    "scale only axis, grid=major, grid style={black!12}, unbounded coords=jump, scaled ticks=false",
    "xlabel near ticks, ylabel near ticks, label style={align=center}, legend cell align=left",
    "ticklabel style={/pgf/number format/fixed, /pgf/number format/precision=6, /pgf/number format/1000 sep={}}",
)

_Escape = Callable[[str], str]


def source(chart: Chart, figure: style.PaperFigure, warn: Callable[[str], None]) -> str:
    """`figure` is the chart as matplotlib has laid it out."""
    escape = partial(for_latex, warn=cache(warn))
    lines = [rf"\definecolor{{wpcn{i}}}{{HTML}}{{{colour[1:]}}}" for i, colour in enumerate(style.COLOURS)]
    for index, (panel, axes) in enumerate(zip(chart.panels, figure.axes, strict=True)):
        x, y = (Side(min(ends), max(ends), axis.log) for axis, ends in _sides(panel, axes))
        options = [*_AXIS, *_frame(chart, index, axes, escape)]
        legend = chart.legend if index == 0 and chart.place != "none" else []
        lines += [
            r"\begin{axis}[",
            *(f"  {option}," for option in options + _legend_place(chart, figure) * bool(legend)),
            "]",
        ]
        for curve in panel.curves:
            lines += _curve(curve, (x, y))
        # pgfplots fills a legend row by row, and matplotlib column by column.
        for at in chain(*zip_longest(*np.array_split(range(len(legend)), figure.legend_columns))):
            label, image = ("", "empty legend") if at is None else (legend[at][0], _options(legend[at][1]))
            lines += [rf"\addlegendimage{{{image}}}", rf"\addlegendentry{{{{{escape(label)}}}}}"]
        lines.append(r"\end{axis}")
    width = _COLUMN_POINTS if figure.get_figwidth() <= style.COLUMN_INCHES else _PAGE_POINTS
    return "\n".join([_OPENING, *definitions("\n".join(lines), warn), *lines, _CLOSING.replace("WIDTH", width)])


def _sides(panel: Panel, axes: Axes) -> list[tuple[Axis, tuple[float, float]]]:
    return [(panel.x, axes.get_xlim()), (panel.y, axes.get_ylim())]


def _ticks(name: str, side: Side, ticks: Array) -> Iterator[str]:
    ticks = ticks[np.abs(side.shares(ticks) - 0.5) < 0.5 + 1e-6]
    yield f"{name}tick={{{','.join(f'{tick:.8g}' for tick in (side.shares(ticks) if side.narrow else ticks))}}}"
    if side.narrow or (side.log and plain_log_ticks(side.low, side.high)):
        yield f"{name}ticklabels={{{','.join(f'{{${tick_text(tick)}$}}' for tick in ticks)}}}"
    elif not side.log and not 1e-3 < max(abs(side.low), abs(side.high)) < 1e5:
        yield f"{name}ticklabel style={{/pgf/number format/sci}}"


def _frame(chart: Chart, index: int, axes: Axes, escape: _Escape) -> Iterator[str]:
    panel, inches = chart.panels[index], axes.bbox.get_points() / axes.figure.dpi
    (left, bottom), (width, height) = inches[0], inches[1] - inches[0]
    # LaTeX's labels are a little wider.
    yield f"at={{({left:.3f}in,{bottom:.3f}in)}}, anchor=south west"
    yield f"width={width - 0.12:.3f}in, height={height - 0.05:.3f}in"
    for name, (axis, ends) in zip("xy", _sides(panel, axes), strict=True):
        side = Side(min(ends), max(ends), axis.log)
        low, high = (0, 1) if side.narrow else side[:2]
        options = [f"{name}min={low:.8g}", f"{name}max={high:.8g}"]
        options += [f"{name}mode=log"] * (axis.log and not side.narrow) + [f"{name} dir=reverse"] * bool(
            ends[0] > ends[1]
        )
        if not (name == "x" and panel.names):
            options += _ticks(name, side, np.asarray(getattr(axes, f"get_{name}ticks")(), dtype=float))
        yield ", ".join(options)
    if panel.names:
        yield f"xtick={{{','.join(map(str, range(len(panel.names))))}}}"
        yield f"xticklabels={{{','.join(f'{{{escape(name)}}}' for name in panel.names)}}}"
        yield f"xticklabel style={{rotate={90 if len(panel.names) > 5 else 0}}}"
    yield "xlabel={" + r"\\".join(f"{{{escape(text)}}}" for text in (panel.x_label, chart.caption(index)) if text) + "}"
    yield "ylabel={" + r"\\".join(f"{{{escape(line)}}}" for line in y_lines(chart, panel)) + "}"


def _legend_place(chart: Chart, figure: style.PaperFigure) -> list[str]:
    first = figure.axes[0]
    if not (legend := figure.legends[0] if figure.legends else first.get_legend()):
        return []
    box = legend.get_window_extent().transformed(first.transAxes.inverted())
    middle = (box.x0 + box.x1) / 2
    outside = {
        "above": (middle, box.y0, "south"),
        "below": (middle, box.y1, "north"),
        "right": (box.x0, box.y1, "north west"),
    }
    east, north = middle > 0.5, box.y0 + box.y1 > 1
    corner = box.x1 if east else box.x0, box.y1 if north else box.y0
    x, y, anchor = outside.get(chart.place, (*corner, f"{'north' if north else 'south'} {'east' if east else 'west'}"))
    frame = "none, fill=none" if chart.place in outside else "black!20"
    return [
        f"legend style={{at={{({x:.3f},{y:.3f})}}, anchor={anchor}, draw={frame}, font=\\scriptsize, inner sep=1pt}}",
        f"legend columns={figure.legend_columns}",
    ]


def _colour(look: Look) -> str:
    return "black!70" if look.colour is None else f"wpcn{look.colour % len(style.COLOURS)}"


def _options(look: Look) -> str:
    width, dashes = style.line(look.dash)["linewidth"], style.DASHES[look.dash % len(style.DASHES)]
    pattern = " ".join(f"{'off' if i % 2 else 'on'} {length * width:.3g}pt" for i, length in enumerate(dashes))
    mark = "none" if look.marker is None else _MARKS[look.marker % len(_MARKS)]
    stroke = f"dash pattern={pattern}" if pattern else "solid"
    marks = f"mark={mark}, mark options={{solid, line width=0.7pt}}"
    return f"{_colour(look)}, line width={0.9 * width:.2g}pt, {stroke}, {marks}"


def _coordinates(x: Array, y: Array, sides: tuple[Side, Side]) -> str:
    return "coordinates {" + " ".join(f"({a:.8g},{b:.8g})" for a, b in within(x, y, sides).T) + "}"


def _curve(curve: Curve, sides: tuple[Side, Side]) -> Iterator[str]:
    shown = np.isfinite(curve.x[0] + curve.y[0])
    (x, left, right), (y, low, high), colour = curve.x[:, shown], curve.y[:, shown], _colour(curve.look)
    if curve.uncertain and curve.banded:
        outline = _coordinates(np.r_[x, x[::-1], x[0]], np.r_[low, high[::-1], low[0]], sides)
        yield rf"\addplot[forget plot, draw=none, fill={colour}, fill opacity={style.BAND_OPACITY}] {outline} -- cycle;"
    elif curve.uncertain and x.size:
        gap = np.full_like(x, np.nan)
        ends = (x, x, gap, left, right, gap), (low, high, gap, y, y, gap)
        bar_x, bar_y = (np.column_stack(each).ravel() for each in ends)
        yield rf"\addplot[forget plot, {colour}, line width=0.5pt] {_coordinates(bar_x, bar_y, sides)};"
    if x.size:
        options = f"forget plot, {_options(curve.look)}, mark repeat={marker_step(curve)}"
        yield rf"\addplot[{options}] {_coordinates(curve.x[0], curve.y[0], sides)};"
