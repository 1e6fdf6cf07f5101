"""Compare two results, point by point."""

import math
from collections.abc import Iterator

from wpcn_sim.core.measures.estimates import BUDGET_SLACK
from wpcn_sim.results.csv_file import Printed, identity
from wpcn_sim.terms import columns
from wpcn_sim.terms.columns import Row, Value

ROUNDING = 1e-8
FALSE_ALARM = 0.01
"""The chance that two correct runs with different seeds are called different, over all rows and columns together."""
_NEW_IN_A_RELEASE = ("sampling", "epoch_min_rate")


def differences(first: list[Row], second: list[Row], names: tuple[str, str], releases_differ: bool) -> list[str]:
    """A line for each row that one result lacks, or that differs between the two."""
    # Without a JSON to name its release, a result's columns may still show that it is an older one.
    releases_differ |= any((column in first[0]) != (column in second[0]) for column in _NEW_IN_A_RELEASE)
    keys = [columns.swept_keys(rows[0]) for rows in (first, second)]
    if sorted(keys[0]) != sorted(keys[1]):
        return [f"{name} sweeps {', '.join(swept) or 'nothing'}" for name, swept in zip(names, keys, strict=True)]
    a, b = ({identity(row): row for row in rows} for rows in (first, _aligned(second, first, keys[0])))
    risk = FALSE_ALARM / sum(len(_tested(row, row)) for row in first)
    found = []
    for key, row in (a | b).items():
        if key not in a or key not in b:
            fault: str | None = f"missing from {names[key in a]}"
        elif _same_draws(a[key], b[key]):
            fault = next(_beyond_rounding(a[key], b[key], releases_differ), None)
        else:
            fault = next(_beyond_intervals(a[key], b[key], risk), None)
        if fault:
            point = columns.describe({column: row[column] for column in keys[0]})
            found.append(f"{row['scheme']} at {point}: {fault}")
    return found


def _slack(*values: Value | None) -> float:
    return sum(value.slack for value in values if isinstance(value, Printed))


def _aligned(rows: list[Row], others: list[Row], swept: list[str]) -> list[Row]:
    """`rows`, with each swept value that is another's but for rounding replaced by that."""
    for key in (key for key in swept if key not in ("seed", "users", "swept_epochs", "block")):
        ours, theirs = ({v for row in each if isinstance(v := row[key], float)} for each in (rows, others))
        spare, renamed = theirs - ours, dict[Value | None, Value]()
        for value in sorted(ours - theirs):
            near = min(spare, key=lambda other: abs(other - value), default=math.inf)
            if abs(near - value) <= _slack(near, value):
                renamed[value] = near
                spare.remove(near)
        rows = [row | {key: renamed.get(row[key], row[key])} for row in rows]
    return rows


def _number(row: Row, column: str) -> float | None:
    return value if isinstance(value := row.get(column), int | float) else None


def _same_draws(a: Row, b: Row) -> bool:
    """Without a `seed` column it isn't known, and the intervals decide. A file that names no sampling is `random`."""
    draws = [(row.get("sampling") or "random", *map(row.get, columns.COUNTS)) for row in (a, b)]
    return "seed" in a and "seed" in b and draws[0] == draws[1]


def _tested(a: Row, b: Row, when: str = "always") -> list[str]:
    both = [column for column in a if column in b and (a[column], b[column]) != (None, None)]
    return [c for c in both if (m := columns.measure_of(c)) and m.compared == when and not c.endswith("_ci95")]


def _beyond_rounding(a: Row, b: Row, releases_differ: bool) -> Iterator[str]:
    # A search sets the split of the rates only to √gap. Its path differs between releases, and for a scheme that
    # saves energy, whose epochs are nearly tied, between processors too.
    paths_differ = releases_differ or a.get("short_share") is not None
    gap = max(_number(row, "duality_gap") or 0.0 for row in (a, b))
    share = min(math.sqrt(gap), 1e-3) if paths_differ and gap > ROUNDING / 10 else ROUNDING
    for column in (*_tested(a, b), *_tested(a, b, "for the same draws")):
        x, y = _number(a, column), _number(b, column)
        if x != y and (x is None or y is None or abs(x - y) > share * max(abs(x), abs(y)) + _slack(x, y)):
            yield f"{_contrast(column, x, y)}, for the same draws"


def _beyond_intervals(a: Row, b: Row, risk: float) -> Iterator[str]:
    """Welch's t test of the sum rate, the power and each user's rate."""
    from scipy.special import stdtrit

    for column in _tested(a, b):
        x, y = _number(a, column), _number(b, column)
        if x is None or y is None:
            yield _contrast(column, x, y)
            continue
        interval = columns.interval_column(column)
        if column != "sum_rate" and not (interval in a and interval in b):
            continue  # Its spread was deleted.
        spreads = []  # The standard error of each mean, with its degrees of freedom.
        for row in (a, b):
            freedom = max((_number(row, "blocks") or (_number(row, "epochs") or 1e9) / 10_000) - 1, 1)
            if width := _number(row, interval):
                spreads.append((width / float(stdtrit(freedom, 0.975)), freedom))
        allowed = 0.0
        if error := math.hypot(*(part for part, _ in spreads)):
            freedom = 1 / sum((part / error) ** 4 / degrees for part, degrees in spreads)
            allowed = -float(stdtrit(freedom, risk / 2)) * error
        share = BUDGET_SLACK if column == "power_used_w" else ROUNDING
        if abs(x - y) > allowed + share * abs(x) + _slack(x, y):
            reason = f"where the intervals allow a difference of {allowed:.3g}"
            yield f"{_contrast(column, x, y)}, {reason if spreads else 'with no interval to allow for it'}"


def _contrast(column: str, x: float | None, y: float | None) -> str:
    change = f" ({100 * (y / x - 1):+.3g}%)" if x and y is not None else ""
    return f"{column} is {columns.shown(x) or 'empty'} against {columns.shown(y) or 'empty'}{change}"
