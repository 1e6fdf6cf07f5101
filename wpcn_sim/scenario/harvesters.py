"""The `harvester` section, and a scheme's `design`."""

from typing import Any

import numpy as np

from wpcn_sim.core.harvesters import HARVESTERS, Curves, Fractional, Harvester, Logistic, Table
from wpcn_sim.errors import InputError
from wpcn_sim.scenario.context import Context, build
from wpcn_sim.scenario.document import Key, dotted
from wpcn_sim.scenario.fields import Values, read_variant
from wpcn_sim.scenario.inputs import portable
from wpcn_sim.scenario.sections import HARVESTER_SECTIONS

_LARGEST_LIKELY_C = 0.05
"""A fractional model's `c` above this, in watts, draws a warning. It is about the input at which the rectenna
saturates."""


def read_curves(context: Context, raw: Any, key: Key) -> tuple[Curves | None, Values | list[Values]]:
    """A curve for each user, or None after a fault; and the section in SI units, as a list if it is one."""
    if not isinstance(raw, list):
        curve, values = _read_curve(context, raw, key)
        if curve is None:
            return None, values
        return context.each_user(curve, key), values
    pairs = [_read_curve(context, item, (*key, i)) for i, item in enumerate(raw)]
    all_values = [values for _, values in pairs]
    curves = context.each_user([curve for curve, _ in pairs], key)
    if not curves or not all(curves):
        return None, all_values
    return curves, all_values


def _read_curve(context: Context, raw: Any, key: Key) -> tuple[Harvester | None, Values]:
    """One model or table, or None after a fault; and its keys in SI units."""
    model, values = read_variant(HARVESTER_SECTIONS, "model", raw, key, context.document)
    if model is None or not values.complete:
        return None, values
    is_table = HARVESTERS[model] is Table
    try:
        curve: Harvester
        if is_table:
            curve = context.inputs.curve(values, context.document.from_option((*key, "file")))
            values["file"] = portable(values["file"])
        else:
            curve = build(HARVESTERS[model], values)
    except InputError as error:
        context.report((*key, "file") if is_table else key, error)
        return None, values
    context.sources[curve] = values.get("file", model)
    if warning := _unit_warning(curve):
        context.warnings[f"{dotted(key)}: {warning}"] = None
    return curve, values


def _unit_warning(curve: Harvester) -> str | None:
    """A warning if the parameters look like published ones for mW, typed without their units."""
    if isinstance(curve, Fractional) and curve.c > _LARGEST_LIKELY_C:
        return (
            f"c = {curve.c:g} W is very large for a rectenna; published parameters are in mW, "
            "so write a and c with `mW` and b with `mW^2`"
        )
    if isinstance(curve, Logistic):
        inputs = curve.flat_from * np.geomspace(1e-4, 1, 200)
        highest = float((curve.output(inputs) / inputs).max())
        if highest > 1:
            return f"this curve's efficiency reaches {highest:.0%}; check the units of its parameters"
    return None
