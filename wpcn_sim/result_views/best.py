"""Keep one row for each point and scheme: the one with the best value of some swept keys."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wpcn_sim.errors import quoted
from wpcn_sim.result_views import columns
from wpcn_sim.result_views.columns import Row, Value

_ROUNDING = 1e-9
_GAIN = "relative_gain"
_AGAINST_OTHERS = (_GAIN, "below_bound")
"""These change when another scheme does, so they don't show that this one depends on a key."""


class Criterion(NamedTuple):
    """The swept `keys` are chosen for the highest value in `column`, or else for the lowest."""

    keys: list[str]
    column: str
    highest: bool


class Remark(NamedTuple):
    """Why one scheme's choice at one point should be looked at."""

    scheme: str
    point: str
    message: str


class _Group(NamedTuple):
    """One scheme at one point of the other swept keys."""

    point: tuple[Value | None, ...]
    scheme: str


def best_rows(rows: Sequence[Row], criterion: Criterion) -> tuple[list[Row], list[Remark]]:
    """The chosen rows. A key's cell is empty where the scheme doesn't depend on it."""
    others = [key for key in columns.swept_keys(rows[0]) if key not in criterion.keys]
    groups: dict[_Group, list[Row]] = defaultdict(list)
    for row in rows:
        groups[_Group(tuple(row[key] for key in others), str(row["scheme"]))].append(row)

    chosen: dict[_Group, Row] = {}
    remarks = []
    for group, candidates in groups.items():
        best = _best(candidates, criterion)
        point = columns.describe(dict(zip(others, group.point, strict=True)))
        remarks += [Remark(group.scheme, point, doubt) for doubt in _doubts(best, candidates, criterion)]
        if best is not None:
            unused = [key for key in criterion.keys if _is_idle(key, _along(key, best, candidates, criterion))]
            chosen[group] = best | dict.fromkeys(unused)
    if criterion.column != _GAIN:
        _gain_over_best_baseline(chosen, groups)
    return list(chosen.values()), remarks


def warnings_of(remarks: Sequence[Remark]) -> list[str]:
    """One line for each scheme and kind of remark."""
    points = defaultdict(list)
    for remark in remarks:
        points[remark.scheme, remark.message].append(remark.point)
    lines = []
    for (scheme, message), (first, *others) in points.items():
        more = f" (and at {len(others)} more)" if others else ""
        lines.append(f"scheme {quoted(scheme)} at {first}{more}: {message}")
    return lines


def _number(row: Row, column: str) -> float | None:
    value = row.get(column)
    return value if isinstance(value, int | float) else None


def _best(candidates: list[Row], criterion: Criterion) -> Row | None:
    """Of equally good rows, one that isn't at an end of the sweep. None if there is nothing to choose by."""
    sign = 1 if criterion.highest else -1
    scores = {
        at: sign * value for at, row in enumerate(candidates) if (value := _number(row, criterion.column)) is not None
    }
    if not scores:
        return candidates[0] if all(_alike(candidates[0], row) for row in candidates) else None
    top = max(scores.values())
    tied = [candidates[at] for at, score in scores.items() if math.isclose(score, top, rel_tol=_ROUNDING)]
    return min(tied, key=lambda row: sum(_is_at_end(key, row, candidates) for key in criterion.keys))


def _is_at_end(key: str, row: Row, candidates: list[Row]) -> bool:
    """Names have no ends, and nothing lies beyond `unlimited`."""
    cells = {other[key] for other in candidates}
    numbers = [cell for cell in cells if isinstance(cell, int | float)]
    if len(cells) < 2 or not numbers:
        return False
    return row[key] == min(numbers) or (row[key] == max(numbers) and columns.UNLIMITED not in cells)


def _along(key: str, best: Row, candidates: list[Row], criterion: Criterion) -> list[Row]:
    """The rows that differ from the best in this key alone."""
    held = [other for other in criterion.keys if other != key]
    return [row for row in candidates if all(row[other] == best[other] for other in held)]


def _is_idle(key: str, along: list[Row]) -> bool:
    return len({row[key] for row in along}) > 1 and all(_alike(along[0], row) for row in along)


def _alike(first: Row, second: Row) -> bool:
    """Whether two rows of one scheme have the same results."""
    results = [name for name in columns.measured_columns(first) if columns.is_result(name)]
    if first.get("epochs") != second.get("epochs"):  # With `precision`, only the intervals can tell.
        results = [name for name in results if _number(first, columns.interval_column(name)) is not None]
    return all(_same(first, second, name) for name in results if name not in _AGAINST_OTHERS)


def _same(first: Row, second: Row, column: str) -> bool:
    a = _number(first, column)
    b = _number(second, column)
    if a is None or b is None:
        return a == b
    slack = 0.0
    if first.get("epochs") != second.get("epochs"):
        slack = sum(_number(row, columns.interval_column(column)) or 0.0 for row in (first, second))
    return math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=slack)


def _doubts(best: Row | None, candidates: list[Row], criterion: Criterion) -> Iterator[str]:
    by = quoted(criterion.column)
    if best is None:
        yield f"it has no {by} to choose by, so it is left out; choose by another column with `by`"
        return
    for key in criterion.keys:
        along = _along(key, best, candidates, criterion)
        if len(along) < 2 or _is_idle(key, along):
            continue
        if all(_same(best, row, criterion.column) for row in along):
            yield f"{quoted(key)} doesn't change {by}, so the value shown is no better than the others"
        elif _is_at_end(key, best, candidates):
            yield (
                f"the best {quoted(key)} is {columns.shown(best[key])}, at an end of its sweep; "
                "if it can go beyond that, widen the sweep"
            )


def _gain_over_best_baseline(chosen: dict[_Group, Row], groups: dict[_Group, list[Row]]) -> None:
    """A row's gain is over the baseline at the same values, but the baseline is now shown at its own best."""
    baselines = {}
    for group, candidates in groups.items():
        is_baseline = all(row.get(_GAIN) == 0 for row in candidates)
        if is_baseline and group in chosen and len({row["sum_rate"] for row in candidates}) > 1:
            baselines[group.point] = chosen[group]
    for group, row in chosen.items():
        baseline = baselines.get(group.point)
        if baseline and row is not baseline:
            row.update(_gain(row, baseline))


def _gain(row: Row, baseline: Row) -> Row:
    """How the two rates' errors go together isn't stored, so the interval allows for the worst case."""
    rate, base = (_number(each, "sum_rate") or 0.0 for each in (row, baseline))
    width, base_width = (_number(each, "sum_rate_ci95") for each in (row, baseline))
    gain_width = None if width is None or base_width is None else (width + rate / base * base_width) / base
    return {_GAIN: rate / base - 1, columns.interval_column(_GAIN): gain_width}
