"""Compare two results, point by point."""

import math

from wpcn_sim.results import columns
from wpcn_sim.results.columns import Row
from wpcn_sim.results.csv_file import identity

ROUNDING = 1e-8
FALSE_ALARM = 0.01
"""The chance that two correct runs with different seeds are called different, over all points together."""


def differences(first: list[Row], second: list[Row], names: tuple[str, str]) -> list[str]:
    """A line for each row that one result lacks, or that differs between the two."""
    keys = [columns.swept_keys(rows[0]) for rows in (first, second)]
    if sorted(keys[0]) != sorted(keys[1]):
        return [f"{name} sweeps {', '.join(swept) or 'nothing'}" for name, swept in zip(names, keys, strict=True)]
    a, b = ({identity(row): row for row in rows} for rows in (first, second))
    found = []
    for key, row in (a | b).items():
        if key not in a or key not in b:
            fault: str | None = f"missing from {names[key in a]}"
        elif _same_draws(a[key], b[key]):
            fault = _beyond_rounding(a[key], b[key])
        else:
            fault = _beyond_intervals(a[key], b[key], FALSE_ALARM / len(a))
        if fault:
            point = columns.describe({column: row[column] for column in keys[0]})
            found.append(f"{row['scheme']} at {point}: {fault}")
    return found


def _number(row: Row, column: str) -> float | None:
    return value if isinstance(value := row.get(column), int | float) else None


def _same_draws(a: Row, b: Row) -> bool:
    """Without a `seed` column it isn't known, and the intervals decide."""
    return (
        "seed" in a and "seed" in b and all(a.get(column) == b.get(column) for column in ("seed", "epochs", "blocks"))
    )


def _beyond_rounding(a: Row, b: Row) -> str | None:
    users = [column for column in {**a, **b} if column.startswith("rate_user_")]
    for column in ("sum_rate", "power_used_w", "upper_bound", *users, "min_rate", "jain_index"):
        if column not in a or column not in b:
            continue
        x, y = _number(a, column), _number(b, column)
        if x != y and (x is None or y is None or not math.isclose(x, y, rel_tol=ROUNDING)):
            return f"{_contrast(column, x, y)}, for the same draws"
    return None


def _beyond_intervals(a: Row, b: Row, risk: float) -> str | None:
    """Welch's t test of the sum rates."""
    from scipy.special import stdtrit

    x, y = _number(a, "sum_rate") or 0.0, _number(b, "sum_rate") or 0.0
    spreads = []  # The variance of each mean, with its degrees of freedom.
    for row in (a, b):
        freedom = max((_number(row, "blocks") or (_number(row, "epochs") or 1e9) / 10_000) - 1, 1)
        if width := _number(row, "sum_rate_ci95"):
            spreads.append(((width / float(stdtrit(freedom, 0.975))) ** 2, freedom))
    allowed = 0.0
    if variance := sum(part for part, _ in spreads):
        freedom = 1 / sum((part / variance) ** 2 / degrees for part, degrees in spreads)
        allowed = -float(stdtrit(freedom, risk / 2)) * math.sqrt(variance)
    if abs(x - y) <= allowed + ROUNDING * abs(x):
        return None
    reason = (
        f"where the intervals allow a difference of {allowed:.3g}" if spreads else "with no interval to allow for it"
    )
    return f"{_contrast('sum_rate', x, y)}, {reason}"


def _contrast(column: str, x: float | None, y: float | None) -> str:
    change = f" ({100 * (y / x - 1):+.3g}%)" if x and y is not None else ""
    return f"{column} is {columns.shown(x) or 'empty'} against {columns.shown(y) or 'empty'}{change}"
