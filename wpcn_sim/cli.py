"""The `wpcn-sim` command. Each subcommand imports what it needs, so that `--help` is quick."""

import io
import signal
import sys
import threading
from pathlib import Path
from typing import Any

import click

from wpcn_sim.errors import InputError, listing
from wpcn_sim.results.columns import SCALES
from wpcn_sim.version import __version__

_PATH = click.Path(path_type=Path, readable=False)
_SCALE = click.Choice(SCALES, case_sensitive=False)


def _say(message: str) -> None:
    click.echo(message, err=True)


def _warn(message: str) -> None:
    _say(f"Warning: {message}")


class _Terminated(KeyboardInterrupt):
    pass


def _terminate(*_: object) -> None:
    raise _Terminated


class _Commands(click.Group):
    """Bad input exits 2 with one message. Ctrl-C and SIGTERM unwind, so that workers stop."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # A legacy console may lack a character of a user's text.
                stream.reconfigure(errors="backslashreplace")
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, _terminate)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))
        try:
            return super().invoke(ctx)
        except InputError as error:
            _say(f"Error: {error}")
            ctx.exit(2)
        except KeyboardInterrupt as stop:
            resume = " Finished blocks are kept: the same command, without --fresh, goes on from them."
            _say("Stopped." + (resume if ctx.invoked_subcommand == "run" else ""))
            ctx.exit(143 if isinstance(stop, _Terminated) else 130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="wpcn-sim")
def main() -> None:
    """Simulate wireless powered communication networks.

    To start: `wpcn-sim init`, then `wpcn-sim run fig1a.yaml`.
    """


@main.command()
@click.argument("scenario", type=_PATH)
@click.option("--out", type=_PATH, default="results", show_default=True, metavar="DIR", help="Folder for the result.")
@click.option("--set", "options", multiple=True, metavar="KEY=VALUE", help="Change a key, such as network.users=3.")
@click.option("--workers", type=int, metavar="N", help="Local processes. [default: the cores, if the run gains]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--fresh", is_flag=True, help="Ignore the checkpoint and compute every block.")
@click.option("--no-plot", is_flag=True, help="Draw no figure.")
@click.option(
    "--inspect",
    metavar="POINT",
    help="Also write one block's allocation, epoch by epoch, for the sweep point with this number from 1, "
    "or with these values: average_power=3W,users=5.",
)
def run(scenario: Path, options: tuple[str, ...], no_plot: bool, **choices: Any) -> None:
    """Simulate SCENARIO, and write its CSV, JSON, PDF and PNG."""
    from wpcn_sim.commands.run import run_plan
    from wpcn_sim.results.summary import table
    from wpcn_sim.scenario.load import load

    outcome = run_plan(load(scenario, options=options), plot=not no_plot, say=_say, alert=_warn, **choices)
    click.echo(table(outcome.rows))
    for warning in outcome.warnings:
        _warn(warning)
    _say(f"Rates are in bit/s/Hz. Wrote {listing(outcome.written)}.")


@main.command()
@click.argument("results", type=_PATH, nargs=-1, required=True)
@click.option("--y", multiple=True, metavar="COLUMN", help="Column to draw; repeat it for more panels.")
@click.option("--x-scale", type=_SCALE, help="Scale of the x axis.")
@click.option("--y-scale", type=_SCALE, help="Scale of the y axis.")
@click.option("--out", type=_PATH, metavar="DIR", help="Folder for the figure. [default: beside the CSV]")
@click.option("--name", metavar="NAME", help="Write NAME.pdf and NAME.png. [default: the CSV's name]")
def plot(results: tuple[Path, ...], y: tuple[str, ...], out: Path | None, name: str | None, **scales: Any) -> None:
    """Draw RESULTS (CSV files), without simulating.

    Several files make one figure, with a panel each. The defaults are the scenario's plot settings.
    """
    from wpcn_sim.commands.plot import plot_files

    if name is not None and (not name or Path(name).name != name):
        raise InputError(f"--name {name}: give a file name without a folder, and the folder with --out")
    changes = {key: value for key, value in {"y": tuple(map(str.lower, y)), **scales}.items() if value}
    stem = name or "-".join(path.stem for path in results)
    _say(f"Wrote {listing(plot_files(results, changes, out or results[0].parent, stem, _warn))}.")


@main.command()
@click.argument("first", type=_PATH)
@click.argument("second", type=_PATH)
def compare(first: Path, second: Path) -> None:
    """Compare two result CSVs; exit 1 if they differ.

    Rows from the same draws must agree to rounding error, and others within their intervals.
    """
    from wpcn_sim.results.compare import differences
    from wpcn_sim.results.csv_file import read_result

    a, b = read_result(first)[0], read_result(second)[0]
    if found := differences(a, b, (str(first), str(second))):
        click.echo("\n  ".join([f"{first} and {second} differ:", *found]))
        sys.exit(1)
    click.echo(f"{first} and {second} agree in all {len(a)} rows.")


@main.command()
@click.argument("curve", type=_PATH)
@click.option("--input", "input_column", metavar="COLUMN", help="Input column, by name or from 1.")
@click.option("--input-unit", metavar="UNIT", help="dBm, W, mW, uW, nW or pW.")
@click.option("--output", "output_column", metavar="COLUMN", help="Output column, by name or from 1.")
@click.option("--output-unit", metavar="UNIT", help="A power unit, or for an efficiency % or fraction.")
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Choose one of a file's curves.")
@click.option("--sheet", metavar="NAME", help="Worksheet of an .xlsx file.")
@click.option("--out", type=_PATH, default="results", show_default=True, metavar="DIR", help="Folder for the figure.")
@click.option("--no-plot", is_flag=True, help="Draw no figure.")
def fit(curve: Path, where: tuple[str, ...], sheet: str | None, out: Path, no_plot: bool, **given: str | None) -> None:
    """Fit harvester models to the measurements in CURVE."""
    from wpcn_sim.commands.fit import plot_fits, report
    from wpcn_sim.files.curve import read_curve
    from wpcn_sim.files.curve_columns import Choice
    from wpcn_sim.files.sheet import TABLE_MEGABYTES
    from wpcn_sim.files.text import read_bytes

    conditions = {key.strip(): value.strip() for key, _, value in (text.partition("=") for text in where)}
    if len(conditions) < len(where) or not all(conditions.values()):
        raise InputError("--where: write COLUMN=VALUE, such as frequency_mhz=875, once for each column")
    x, y = (Choice(given[f"{side}_column"], given[f"{side}_unit"]) for side in ("input", "output"))
    found = read_curve(read_bytes(curve, TABLE_MEGABYTES), str(curve), x, y, conditions, sheet)
    _say(f"Read {curve}: {found.reading}.")
    for warning in found.warnings:
        _warn(f"{curve}: {warning}")
    if len(found.table.input_power) < 4:
        _warn(f"{curve}: under four points can't tell the models apart; measure more")
    fits, text = report(found.table)
    click.echo(text)
    if not no_plot:
        _say(f"Wrote {listing(plot_fits(found.table, fits, out, f'{curve.stem}-fit', _warn))}.")


@main.command()
@click.argument("folder", type=_PATH, default=".", metavar="[DIR]")
def init(folder: Path) -> None:
    """Write the shipped scenarios and their curve to DIR."""
    from wpcn_sim.commands.init import write_scenarios

    click.echo(f"Wrote {listing(write_scenarios(folder))}.\nNext: wpcn-sim run {folder / 'fig1a.yaml'}")
