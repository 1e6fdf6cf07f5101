"""Set a table in one column of an IEEE paper, with booktabs."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from wpcn_sim.plotting.text import Warn, definitions, for_latex, words_of
from wpcn_sim.results.summary import padded

_COLUMN, _MOST_LINES = 252.0, 68
"""An IEEEtran column, in points, and the lines of a table that its page holds."""
_SIZE, _TITLE = 8.0, 165.0
"""The font's size, and the width to which a title may stretch a narrow table."""
_EMS = dict.fromkeys("ijlft.,:;!|()[]'/ -rI", 0.34) | dict.fromkeys("mw%&", 0.84) | dict.fromkeys("MW@", 0.95)
_EMS |= dict.fromkeys("acesz", 0.45) | dict.fromkeys("bdghknopquvxy0123456789", 0.5)
_MATH_EMS = {".": 0.3, "(": 0.42, ")": 0.42, "-": 0.83} | dict.fromkeys("0123456789", 0.532)
_MATH_EMS |= dict.fromkeys(["+", "=", "<", ">", r"\leq", r"\geq", r"\le", r"\ge", r"\pm", r"\times"], 1.4)


class PaperTable(NamedTuple):
    """Text with `$math$`. The first `keys` headings are swept keys. Each cell is a value and what follows it."""

    title: str
    headings: list[str]
    keys: int
    rows: list[list[tuple[str, str]]]
    note: str


def _points(text: str) -> float:
    """A little more than its width in Times, with Computer Modern for mathematics."""
    pieces = re.split(r"(?<!\\)\$", text)
    if len(pieces) % 2 == 0:
        pieces = [text]
    math = re.findall(r"\\[A-Za-z]+|[^\s{}_^]", re.sub(r"\\(math|text)[a-z]*", "", " ".join(pieces[1::2])))
    plain = sum(_EMS.get(c, 0.75 if ord(c) < 0x2000 else 1.0) for c in "".join(pieces[::2]))
    return _SIZE * (plain + sum(_MATH_EMS.get(token, 0.6 if token.islower() else 0.95) for token in math))


def _wrapped(text: str, room: float) -> list[str]:
    lines: list[str] = []
    for word in words_of(text):
        if lines and _points(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


class _Layout(NamedTuple):
    """Each cell as its lines, the headings first. `gap` is half the space between columns."""

    cells: list[list[list[str]]]
    gap: int

    def width(self, columns: slice = slice(None)) -> float:
        widths = [max(_points(line) for cell in column for line in cell) for column in zip(*self.cells, strict=True)]
        return sum(width + 2 * self.gap for width in widths[columns])


def _layout(table: PaperTable, stacked: bool, gap: int, room: float) -> _Layout:
    def lines(cell: tuple[str, str]) -> list[str]:
        value, rest = cell
        return _wrapped(value, room) if not rest else [value, rest] if stacked else [f"{value[:-1]} {rest[1:]}"]

    body = [list(map(lines, row)) for row in table.rows]
    needed = [max(_points(line) for cell in column for line in cell) for column in zip(*body, strict=True)]
    return _Layout(
        [[_wrapped(text, max(room, at)) for text, at in zip(table.headings, needed, strict=True)], *body], gap
    )


def _fitted(table: PaperTable) -> _Layout:
    """The roomiest layout that fits, or else the tightest. Intervals go below their values only as a last resort."""
    for stacked in (False, True):
        for gap in (6, 4, 3):
            for room in (_COLUMN, 90, 70, 55, 45, 35, 0):
                if (layout := _layout(table, stacked, gap, room)).width() <= _COLUMN:
                    return layout
    return layout


def _stack(lines: Sequence[str], escape: Callable[[str], str], anchor: str, side: str) -> str:
    text = r"\\".join(map(escape, lines))
    return text if len(lines) == 1 else rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


def source(table: PaperTable, warn: Warn) -> str:
    escape, layout, count = partial(for_latex, warn=warn), _fitted(table), len(table.headings)
    room = max(layout.width(slice(table.keys, None)), min(_TITLE, _COLUMN - layout.width(slice(table.keys))))
    title = _wrapped(table.title, room - 2 * layout.gap)
    width = max(layout.width(), layout.width(slice(table.keys)) + max(map(_points, title)) + 2 * layout.gap)
    if width > _COLUMN:
        warn(
            f"the table is about {width - _COLUMN:.0f} pt wider than a column of an IEEE paper; keep fewer schemes "
            "with --where scheme=NAME, or put it in a table* environment, which spans both columns"
        )
    if len(title) + sum(max(map(len, row)) for row in layout.cells) > _MOST_LINES:
        warn("the table is longer than a page; keep fewer rows with --where")
    cells = [[_stack(cell, escape, "t" if n else "b", "r") for cell in row] for n, row in enumerate(layout.cells)]
    header, *body = (" & ".join(line) + r" \\" for line in [cells[0], *padded(cells[1:], left=())])
    span = rf"\multicolumn{{{count - table.keys}}}{{c}}{{{_stack(title, escape, 'b', 'c')}}}"
    lines = [rf"\begin{{tabular}}{{{'r' * count}}}", r"\toprule"]
    lines += ["& " * table.keys + rf"{span} \\ \cmidrule(l){{{table.keys + 1}-{count}}}", header, r"\midrule"]
    lines += [
        *body,
        r"\bottomrule",
        *[rf"\addlinespace[2pt]\multicolumn{{{count}}}{{l}}{{{escape(table.note)}}} \\"] * bool(table.note),
    ]
    opening = rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{layout.gap}pt}}%"
    return "\n".join([opening, *definitions("\n".join(lines), warn), *lines, r"\end{tabular}\endgroup"])
