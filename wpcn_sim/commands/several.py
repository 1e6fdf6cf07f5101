"""Several results in one figure: side by side, or on the same axes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wpcn_sim.commands.sources import Source
from wpcn_sim.errors import InputError
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Value
from wpcn_sim.terms.plot_settings import View

_RESULT = "result"


def _fixed(source: Source, column: str, others: Sequence[Source]) -> Value | None:
    """The value in this result's scenario of a key that another result sweeps."""
    swept = [key for other in others for key in other.scenario.get("sweep", ()) if columns.find_column(key, [column])]
    own = [key.lower() + "." for key in source.scenario.get("sweep", ())]
    # The JSON has only a swept section's first version.
    if not swept or (swept[0].lower() + ".").startswith(tuple(own)):
        return None
    value: Any = source.scenario
    for part in swept[0].lower().split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value if isinstance(value, int | float | str) else None


def side_by_side(sources: Sequence[Source]) -> list[tuple[str, View]]:
    """A curve for K = 5 looks the same whether its result swept K or held it."""
    views = [source.view() for source in sources]
    units = {key: view.units.get(key, "") for view in reversed(views) for key in view.curves}
    named = []
    for source, view in zip(sources, views, strict=True):
        values = {key: view.rows[0].get(key, _fixed(source, key, sources)) for key in units}
        held = {key: value for key, value in values.items() if key not in (*view.curves, view.along, view.panels)}
        held = {key: value for key, value in held.items() if value is not None}
        rows, curves = [row | held for row in view.rows], [key for key in units if key in view.curves or key in held]
        named.append((source.name, replace(view, rows=rows, curves=curves, units={**view.units, **units})))
    return named


def overlaid(sources: Sequence[Source], changes: Mapping[str, Any], warn: Callable[[str], None]) -> Source:
    """One result with the rows of all, shown by the first one's settings and `changes`."""
    kept = [list(source.rows) if "where" in changes else source.view().rows for source in sources]
    keys = list(dict.fromkeys(key for rows in kept for key in columns.swept_keys(rows[0])))
    measures = dict.fromkeys(name for rows in kept for name in rows[0] if name not in keys)
    schemes = [scheme for rows in kept for scheme in {row["scheme"] for row in rows}]
    stems = [Path(source.name).stem for source in sources]
    names = stems if len(set(stems)) == len(stems) else [source.name for source in sources]
    for source, name, rows in zip(sources, names, kept, strict=True):
        held = {key: _fixed(source, key, sources) for key in keys}
        held |= {_RESULT: name} if len(set(schemes)) < len(schemes) else {}
        rows[:] = [held | measures | row for row in rows]
    first = sources[0]
    pinned = {k: v for k, v in first.settings.where.items() if len(v) == 1 and not columns.find_column(k, ["scheme"])}
    units = {key: unit for source in reversed(sources) for key, unit in source.units.items()}
    rows = [row for rows in kept for row in rows]
    whole = Source(" + ".join(names), rows, replace(first.settings, where=pinned), units).changed(changes)
    view = whole.view()
    for source, rows in zip(sources, kept, strict=True):
        if all(row.get(view.x.columns[0], 0) is None for row in rows):
            raise InputError(
                f"{source.name}: has no `{view.x.columns[0]}` for the x axis; choose a column that all results have "
                "with --x, or leave out --overlay"
            )
        for column in (column for axis in view.ys for column in axis.columns):
            if all(row.get(column, 0) is None for row in rows):
                warn(f"{source.name} has no `{column}`, so the figure leaves it out there")
        if not {id(row) for row in rows} & {id(row) for row in view.rows}:
            warn(f"`where` keeps no row of {source.name}")
    return whole
