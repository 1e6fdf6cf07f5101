"""Fit models to a curve, and report them as YAML to paste into a scenario."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from pathlib import Path

import numpy as np

from wpcn_sim.core.fitting import Fit, fit_all, linear_points
from wpcn_sim.core.harvesters import Table, model_name
from wpcn_sim.core.parameters import kind_of
from wpcn_sim.files.units import dbm, format_power
from wpcn_sim.results import folder
from wpcn_sim.terms.choices import FORMATS


def report(table: Table) -> tuple[list[Fit], str]:
    """The fits, and a YAML document with each under its model's name."""
    fits = fit_all(table)
    knee = table.input_power[linear_points(table) - 1]
    lines = [
        "# Paste one {...} after `harvester:`, or after a scheme's `design:`.",
        f"# The piecewise-linear slope is from the points up to {dbm(knee):.4g} dBm, beyond which efficiency declines.",
    ]
    if knee == table.flat_from:
        lines[1] = "# Efficiency doesn't decline within the data, so the piecewise-linear slope is from all points."
    if table.still_rising:
        lines.append("# The data show no saturation: the output still rises at the last point. Each fitted ceiling")
        lines.append("# only describes the range of the data. `model: table` with `optimal` needs no fit.")
    for fit in fits:
        name, share = model_name(fit.model), fit.power_error / max(table.output_power)
        lines.append(
            f"\n# RMS error: {format_power(fit.power_error, 3)} ({share:.1%} of the highest output), "
            f"{100 * fit.efficiency_error:.2f} points of efficiency"
        )
        lines.append(f"{name}: {{{', '.join([f'model: {name}', *_parameters(fit)])}}}")
    return fits, "\n".join(lines)


def _parameters(fit: Fit) -> list[str]:
    written = []
    for field in fields(fit.model):
        value, kind = getattr(fit.model, field.name), kind_of(field.type)
        if field.default is MISSING or value != field.default:
            dimension = kind.dimension if kind else ""
            unit = {"per_power": " /W", "power_squared": " W^2"}.get(dimension, "")
            written.append(f"{field.name}: {format_power(value, 6) if dimension == 'power' else f'{value:.6g}{unit}'}")
    return written


def plot_fits(table: Table, fits: list[Fit], out: Path, stem: str, warn: Callable[[str], None]) -> list[Path]:
    from wpcn_sim.plotting import fit_figure, style

    x, y = np.array(table.input_power), np.array(table.output_power)
    models = {model_name(fit.model): fit.model.output for fit in fits}
    files = style.render(fit_figure.draw(x, y, models), stem, FORMATS[:2], warn)
    folder.publish(out, files)
    return [out / name for name in files]
