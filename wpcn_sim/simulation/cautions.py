"""What a user should know about a result before publishing it: warnings, and notes that are no cause for doubt."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from wpcn_sim.core.measures.estimates import Evidence
from wpcn_sim.core.solver.routes import is_solved
from wpcn_sim.errors import listing, quoted
from wpcn_sim.result_views import columns
from wpcn_sim.result_views.columns import Row
from wpcn_sim.scenario.plan import Point
from wpcn_sim.simulation.scheme_doubts import Doubt, doubts_about

ENOUGH_POSITIONS = 50
"""Rates vary so unevenly with the positions that fewer draws of them give too narrow an interval."""
_UNCHANGED = 1e-9
"""Results this close differ only by rounding."""

Schemes = dict[str, Evidence]
Results = list[tuple[Point, Schemes]]


def cautions(results: Results, rows: list[Row]) -> list[str]:
    """The warnings about a run's results, whose CSV has these rows."""
    return [*_about_schemes(results), *_about_sampling(results), *_about_idle_sweeps(rows)]


def _about_schemes(results: Results) -> Iterator[str]:
    """One line for each scheme and kind of doubt, at its worst point."""
    found: dict[tuple[str, str], list[tuple[Doubt, Point]]] = defaultdict(list)
    for point, schemes in results:
        for scheme, evidence in schemes.items():
            for kind, doubt in doubts_about(evidence):
                found[scheme, kind].append((doubt, point))
    for (scheme, _), cases in found.items():
        doubt, point = max(cases, key=lambda case: case[0].size)
        where = f" at {point}" if point.swept else ""
        others = f" (the worst of {len(cases)} such points)" if len(cases) > 1 else ""
        yield f"scheme {quoted(scheme)}{where}{others}: {doubt.message}"


def _about_sampling(results: Results) -> Iterator[str]:
    capped = [f"({point})" for point, schemes in results if point.precision and not reached_precision(point, schemes)]
    if capped:
        yield f"these points hit the cap of `epochs` before reaching `precision`: {listing(capped, 10_000)}"
    draws = [_blocks(schemes) for point, schemes in results if point.channel.positions_per_block]
    if draws and min(draws) < ENOUGH_POSITIONS:
        yield (
            f"the positions or the shadowing were drawn only {min(draws)} time(s), once a block, which is too few to "
            f"trust the mean over them or its interval; set `epochs` to {ENOUGH_POSITIONS} times `block` or more, "
            "or set `channel.redraw: epoch`"
        )


def _about_idle_sweeps(rows: list[Row]) -> Iterator[str]:
    swept = columns.swept_keys(rows[0])
    for key in swept:
        if len({row[key] for row in rows}) > 1 and not _changes_a_result(key, swept, rows):
            yield (
                f"the swept {quoted(key)} changes no result in any row, so nothing here depends on it at these values; "
                "check that it is the key you meant, and that the channel and the schemes use it"
            )


def _changes_a_result(key: str, swept: list[str], rows: list[Row]) -> bool:
    """Whether two rows that differ only in this swept key have different results."""
    others = [column for column in (*swept, "scheme") if column != key]
    results = [column for column in columns.measured_columns(rows[0]) if columns.is_result(column)]
    first_rows: dict[tuple[object, ...], Row] = {}
    for row in rows:
        first = first_rows.setdefault(tuple(row[column] for column in others), row)
        if not all(_same(first[column], row[column], column) for column in results):
            return True
    return False


def _same(first: object, second: object, column: str) -> bool:
    if not (isinstance(first, float) and isinstance(second, float)):
        return first == second
    near_zero = _UNCHANGED if columns.dimension_of(column) == "fraction" else 0.0
    return math.isclose(first, second, rel_tol=_UNCHANGED, abs_tol=near_zero)


def notes(results: Results) -> list[str]:
    """What is worth knowing, but no cause for doubt."""
    return [*_notes_on_sampling(results), *_notes_on_beams(results), *_notes_on_powers(results)]


def _notes_on_sampling(results: Results) -> Iterator[str]:
    """What the blocks and their intervals mean."""
    points = [point for point, _ in results]
    single = [point for point, schemes in results if _blocks(schemes) == 1 and not point.channel.static]
    if single:
        epochs = single[0].channel.epochs
        yield (
            "One block gives no interval. For one, raise `epochs` to ten times `block` or more, "
            f"as with --set block={epochs} --set epochs={10 * epochs}."
        )
    if not all(point.channel.drawn for point in points):
        yield "A trace is one block, so it has no interval; run several traces to see the spread."
    if any(point.channel.positions_per_epoch and point.channel.users > 1 for point in points):
        yield (
            "The users move in every epoch, so min_rate and jain_index compare their long-run means. "
            "For the fairness within one network, see epoch_min_rate and epoch_jain_index."
        )
    if any(map(_one_network_a_block, points)):
        yield (
            "Each block here is one realisation of the channel. It is far faster to solve many at once: give each "
            "optimising scheme `horizon: epoch`, and use a long `block`, with `channel.redraw: epoch` if the positions "
            "or the shadowing are random. epoch_min_rate and epoch_jain_index then give the fairness."
        )


def _one_network_a_block(point: Point) -> bool:
    channel = point.channel
    alike = channel.epochs == 1 or (channel.positions_per_block and not channel.fades)
    programmes = [policy.programme for policy in point.schemes.values() if policy.programme]
    devices = point.setting.devices
    needs_blocks = any(
        not (programme.bounds_a_rate or is_solved(replace(programme, each_epoch=True), devices))
        for programme in programmes
    )
    return alike and not channel.static and bool(programmes) and not needs_blocks


def _notes_on_beams(results: Results) -> Iterator[str]:
    everyone = [evidence for _, schemes in results for evidence in schemes.values()]
    if any(evidence.setting.channel.own_beams for evidence in everyone):
        return
    fair = next(filter(_could_be_fairer_with_optimal_beams, everyone), None)
    if fair:
        yield (
            f"The {fair.setting.channel.beam} beam takes no account of fairness. With `network.beam: optimal`, "
            "a fair scheme can do much better."
        )


def _could_be_fairer_with_optimal_beams(evidence: Evidence) -> bool:
    programme = evidence.policy.programme
    if programme is None or not programme.objective.fair or not evidence.tally["has_vectors"]:
        return False
    return is_solved(replace(programme, own_beams=True), evidence.setting.devices)


def _notes_on_powers(results: Results) -> Iterator[str]:
    alternating = [name for _, schemes in results for name, evidence in schemes.items() if evidence.tally["alternates"]]
    for scheme in dict.fromkeys(alternating):
        yield (
            f"{scheme} alternates between BS powers in identical epochs, which beats any one power on this curve; "
            "--inspect shows them."
        )


def _blocks(schemes: Schemes) -> int:
    return next(iter(schemes.values())).tally.blocks


def reached_precision(point: Point, schemes: Schemes) -> bool:
    """Whether the point asks for a precision, and every scheme has it."""
    if point.precision is None or _blocks(schemes) < 2:
        return False
    sum_rates = (evidence.mean("sum_rate") for evidence in schemes.values())
    return all(rate.width <= point.precision * rate.value for rate in sum_rates)
