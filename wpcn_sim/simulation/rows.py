"""The rows of a result, from each scheme's statistics at each point."""

from dataclasses import replace

from wpcn_sim.result_views import columns
from wpcn_sim.result_views.columns import Row
from wpcn_sim.scenario.plan import header
from wpcn_sim.simulation.precision import Results


def result_rows(results: Results) -> list[Row]:
    """A row for each point and scheme, each with all the columns in their order."""
    # Only a run shows whether a user's scheme has a system of its own, which adds the column `scored_by`.
    has_own_system = any(evidence.has_own_system for _, schemes in results for evidence in schemes.values())
    found = {"own_system": True} if has_own_system else {}
    empty_row: Row = dict.fromkeys(header([replace(point, asked=point.asked | found) for point, _ in results]))
    rows = []
    for point, schemes in results:
        for scheme, evidence in schemes.items():
            cells = columns.cells(replace(evidence, asked=point.asked | found))
            rows.append(empty_row | dict(cells) | point.swept | {"scheme": scheme})
    return rows
