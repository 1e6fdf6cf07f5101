"""The table that a run prints."""

from wpcn_sim.results import columns
from wpcn_sim.results.columns import Row


def table(rows: list[Row]) -> str:
    """Rates are in bit/s/Hz. If a point has an upper bound, each scheme's shortfall from it is shown."""
    keys = columns.swept_keys(rows[0])
    bounds = {tuple(row[key] for key in keys): row["upper_bound"] for row in rows if row["upper_bound"]}
    measures = {"sum_rate": "#.5g", "sum_rate_ci95": ".2g", "min_rate": "#.4g", "power_used_w": ".4g", "epochs": "d"}
    lines = [[*keys, "scheme", *measures, *(["below_bound"] if bounds else [])]]
    for row in rows:
        line = [columns.shown(row[key]) for key in (*keys, "scheme")]
        line += ["-" if row[column] is None else format(row[column], style) for column, style in measures.items()]
        if bounds:
            bound = bounds.get(tuple(row[key] for key in keys))
            line.append(f"{1 - float(row['sum_rate'] or 0) / float(bound):.2%}" if bound else "-")
        lines.append(line)
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(w) if i == len(keys) else cell.rjust(w)
            for i, (cell, w) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    )
