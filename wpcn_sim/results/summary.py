"""The table that a run prints."""

import unicodedata
from collections.abc import Collection, Sequence

from wpcn_sim.core.measures.catalogue import MEASURES
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Row


def table(rows: list[Row]) -> str:
    """Rates are in bit/s/Hz."""
    keys = columns.swept_keys(rows[0])
    filled = {m.name: m.style for m in MEASURES if m.style and any(row.get(m.name) is not None for row in rows)}
    styles = {"sum_rate": "", "sum_rate_ci95": ".2g"} | filled
    lines = [[*keys, "scheme", *styles]]
    for row in rows:
        line = [columns.shown(row[key]) for key in (*keys, "scheme")]
        lines.append(line + ["-" if row[name] is None else format(row[name], style) for name, style in styles.items()])
    return "\n".join("  ".join(line) for line in padded(lines, left={len(keys)}))


def bound_notes(rows: list[Row]) -> list[str]:
    """Which bound `below_bound` is measured from."""
    notes: dict[str, None] = {}
    for scope in filter(None, (row["below_bound_scope"] for row in rows)):
        owner = next(row["scheme"] for row in rows if row["bound_scope"] == scope)
        notes[f"below_bound is measured from the upper bound of {owner} (scope: {scope})."] = None
    return list(notes)


def _width(text: str) -> int:
    """Columns on a terminal."""
    printed = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in printed)


def padded(lines: Sequence[Sequence[str]], left: Collection[int]) -> list[list[str]]:
    """The cells, at their column's width. Those of the columns `left` are set to the left, and the others right."""
    widths = [max(map(_width, cells)) for cells in zip(*lines, strict=True)]
    return [
        [
            cell + " " * (width - _width(cell)) if i in left else " " * (width - _width(cell)) + cell
            for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        ]
        for line in lines
    ]
