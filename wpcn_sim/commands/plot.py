"""Draw figures from result files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wpcn_sim.files.text import GUESSED_ENCODING
from wpcn_sim.plotting import result_figure, style
from wpcn_sim.results import folder
from wpcn_sim.results.columns import PlotSettings, Row
from wpcn_sim.results.csv_file import read_result
from wpcn_sim.results.record import stored_plot_settings


def figure_files(
    results: Sequence[tuple[str, list[Row], PlotSettings]], stem: str, warn: Callable[[str], None]
) -> dict[str, bytes]:
    """The PDF and PNG of one figure, with the panels of each (name, rows, settings)."""
    panels = [panel for name, rows, settings in results for panel in result_figure.panels(rows, settings, name)]
    return style.render(lambda: result_figure.draw(panels, warn), stem, warn)


def plot_files(
    paths: Sequence[Path], changes: dict[str, Any], out: Path, stem: str, warn: Callable[[str], None]
) -> list[Path]:
    """`changes` replace the plot settings that were stored with each result."""
    results = []
    for path in paths:
        folder.finish_interrupted(path.parent)
        rows, guessed = read_result(path)
        if guessed and not all(str(row["scheme"]).isascii() for row in rows):
            warn(f"{path} {GUESSED_ENCODING}")
        stored = stored_plot_settings(path)
        if "y" in changes:  # The stored scale was chosen for other columns.
            stored = replace(stored, y_scale="linear")
        results.append((str(path), rows, replace(stored, **changes)))
    files = figure_files(results, stem, warn)
    folder.publish(out, files)
    return [out / name for name in files]
