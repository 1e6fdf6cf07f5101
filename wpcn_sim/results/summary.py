"""The table that a run prints."""

import unicodedata
from collections.abc import Collection, Sequence

from wpcn_sim.core.measures.catalogue import MEASURES
from wpcn_sim.core.policies import WITH_BATTERIES, WITHOUT_BATTERIES
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Row

_BOUNDS = {WITHOUT_BATTERIES: "below_bound", WITH_BATTERIES: "below_battery_bound"}


def table(rows: list[Row]) -> str:
    """Rates are in bit/s/Hz. If a point has an upper bound, the shortfall of each scheme that it covers is shown."""
    keys = columns.swept_keys(rows[0])
    styles = {"sum_rate": "", "sum_rate_ci95": ".2g"} | {
        m.name: m.style for m in MEASURES if m.style and m.name in rows[0]
    }
    bounds = {
        (scope, *(row[key] for key in keys)): float(row["upper_bound"] or 0)
        for row in rows
        for scope in _BOUNDS
        if str(row["bound_scope"]).startswith(scope)
    }
    scopes = [scope for scope in _BOUNDS if any(key[0] == scope and bound for key, bound in bounds.items())]
    lines = [[*keys, "scheme", *styles, *(_BOUNDS[scope] for scope in scopes)]]
    for row in rows:
        line = [columns.shown(row[key]) for key in (*keys, "scheme")]
        line += ["-" if row[column] is None else format(row[column], style) for column, style in styles.items()]
        for scope in scopes:
            bound = bounds.get((scope, *(row[key] for key in keys)))
            covered = scope == WITH_BATTERIES or row.get("short_share") is None
            line.append(f"{1 - float(row['sum_rate'] or 0) / bound:.2%}" if bound and covered else "-")
        lines.append(line)
    return "\n".join("  ".join(line) for line in padded(lines, left={len(keys)}))


def bound_notes(rows: list[Row]) -> list[str]:
    """What the table's bounds cover, where that is less or more than a reader would assume."""
    scopes = {str(row["bound_scope"]) for row in rows if row["bound_scope"]}
    notes = []
    if "spilled_share" in rows[0] and any(scope.startswith(WITHOUT_BATTERIES) for scope in scopes):
        notes.append("below_bound covers only schemes that carry no energy over.")
    if any(scope.startswith(WITH_BATTERIES) for scope in scopes):
        notes.append("below_battery_bound covers every scheme, but only unlimited batteries can reach that bound.")
    if scopes - set(_BOUNDS):
        notes.append("A bound holds for the given beam only; another beam may do better.")
    return notes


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
