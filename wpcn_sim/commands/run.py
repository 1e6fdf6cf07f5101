"""From a plan to rows, and to the files of a result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from wpcn_sim.commands.sources import Source
from wpcn_sim.errors import InputError
from wpcn_sim.results import folder
from wpcn_sim.results.csv_file import to_csv
from wpcn_sim.results.record import to_json
from wpcn_sim.scenario.plan import Plan, header
from wpcn_sim.simulation import inspection
from wpcn_sim.simulation.cautions import cautions, notes
from wpcn_sim.simulation.runner import simulate
from wpcn_sim.simulation.workers import Pool
from wpcn_sim.terms import columns
from wpcn_sim.terms.choices import FORMATS


@dataclass(frozen=True)
class Outcome:
    rows: list[columns.Row]
    warnings: list[str]
    written: list[Path]


def run_plan(
    plan: Plan,
    *,
    out: Path | None,
    pool: Pool,
    fresh: bool,
    plot: bool,
    inspect: int | str | None,
    say: Callable[[str], None],
    alert: Callable[[str], None],
) -> Outcome:
    """Without `out`, nothing is written and there is no checkpoint.

    `say` takes notes, and `alert` takes trouble that doesn't affect the result, as they come up.
    """
    inspected = None if inspect is None else inspection.choose_point(plan.points, inspect)
    if inspected and out is None:
        raise InputError("`inspect` writes a file, so it needs `out`")
    stem, formats = plan.plot.files(plan.name)
    names = [
        f"{plan.name}.csv",
        f"{plan.name}.json",
        *(f"{stem}.{kind}" for kind in formats),
        f"{plan.name}-epochs.csv",
    ]
    csv_name, json_name, *derived = names
    if out is not None:
        _spare_inputs(plan, [out / name for name in names])
        folder.prepare(out, names)
    for note in plan.notes:
        say(note)

    store = None if out is None else out / folder.WORK / f"{plan.name}.checkpoint"
    meanwhile = partial(_load_ahead, plot and out is not None)
    results, reused = simulate(plan.points, store, fresh, pool, say, alert, meanwhile)
    if reused:
        say(f"Took {reused:,} blocks from the checkpoint; --fresh computes them again.")
    for note in notes(results):
        say(note)
    wanted = header(plan.points)
    rows: list[columns.Row] = [
        dict.fromkeys(wanted) | dict(columns.cells(evidence)) | point.swept | {"scheme": scheme}
        for point, schemes in results
        for scheme, evidence in schemes.items()
    ]
    warnings = [*plan.warnings, *cautions(results)]
    if out is None:
        return Outcome(rows, warnings, [])

    csv = to_csv(wanted, (row.values() for row in rows))
    files = {csv_name: csv, json_name: to_json(plan.record, warnings, csv)}
    if plot:
        from wpcn_sim.commands.plot import figure_files

        try:
            files |= figure_files([Source(csv_name, rows, plan.plot, plan.units)], stem, formats, warnings.append)
        except InputError as error:  # The numbers are worth more than their figure.
            warnings.append(f"no figure was drawn: {error}")
    if inspected:
        files[derived[-1]] = inspection.epochs_csv(inspected)
    changed = (out / csv_name).is_file() and (out / csv_name).read_bytes() != csv
    others = [name for kind in FORMATS if (name := f"{stem}.{kind}") not in names and (out / name).is_file()]
    if changed and others:  # They were drawn by hand, or may have been edited, so they stay.
        warnings.append(f"{', '.join(others)} may show the previous result; draw again with `wpcn-sim plot --format`")
    if removed := folder.publish(out, files, tuple(derived)):
        say(f"Removed {', '.join(removed)}, which showed the previous result.")
    return Outcome(rows, warnings, [out / name for name in files])


def _load_ahead(plot: bool) -> None:
    """Import what the end of a run needs, which takes as long as a short run does."""
    import_module("scipy.special")
    if plot:
        import_module("wpcn_sim.commands.plot")
        import_module("matplotlib.backends.backend_pdf")


def _spare_inputs(plan: Plan, outputs: list[Path]) -> None:
    """A scenario is often named after its curve, so its result could land on it."""
    for output in outputs:
        if any(_same_file(output, source) for source in plan.sources):
            raise InputError(
                f"{output}: is an input of this run and would be overwritten; choose another folder with --out"
            )


def _same_file(first: Path, second: Path) -> bool:
    """Paths that differ in letter case or Unicode form can be one file, as on macOS."""
    try:
        return first.samefile(second)
    except OSError:
        return False
