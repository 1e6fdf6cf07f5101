"""The rows of a result, from each scheme's statistics at each point."""

from dataclasses import replace

from wpcn_sim.result_views import columns
from wpcn_sim.result_views.columns import Row
from wpcn_sim.scenario.plan import header
from wpcn_sim.simulation.precision import Results


def result_rows(results: Results) -> list[Row]:
    """A row for each point and scheme, each with all the columns in their order."""
    found = _keys_that_only_a_run_shows(results)
    points = [point for point, _ in results]
    with_found = [replace(point, asked=point.asked | found) for point in points]
    empty_row: Row = dict.fromkeys([*header(points), *header(with_found)])  # What they add goes last.
    rows = []
    for point, schemes in results:
        for scheme, evidence in schemes.items():
            cells = columns.cells(replace(evidence, asked=point.asked | found))
            rows.append(empty_row | dict(cells) | point.swept | {"scheme": scheme})
    return rows


def _keys_that_only_a_run_shows(results: Results) -> dict[str, bool]:
    """What a user's scheme returns can add columns, as a key of the scenario does."""
    everyone = [evidence for _, schemes in results for evidence in schemes.values()]
    found = {
        "own_system": any(evidence.has_own_system for evidence in everyone),
        "rate_floor": any(evidence.planned_floors_over_blocks for evidence in everyone),
    }
    return {key: True for key, is_found in found.items() if is_found}
