"""Draw a table's points with the models fitted to them, as power and as efficiency."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from wpcn_sim.core.arrays import Array
from wpcn_sim.files.units import dbm, fitting_unit
from wpcn_sim.plotting import style


@style.styled()
def draw(x: Array, y: Array, models: Mapping[str, Callable[[Array], Array]]) -> Figure:
    """`x` and `y` are the input and output powers in watts."""
    figure = style.new_figure(style.PAGE_INCHES, 2.55)
    power, efficiency = figure.subplots(1, 2)
    unit = fitting_unit(float(y.max()))
    scale = 10.0**-unit.exponent
    fine = np.geomspace(x[0], x[-1], 400)
    looks = [{"linestyle": "none", "marker": "o", "color": "black", "markerfacecolor": "none", "markersize": 3}]
    looks += [{"color": style.COLOURS[i], **style.line(i)} for i in range(len(models))]
    handles: list[Artist] = []
    for (inputs, outputs), look in zip(
        [(x, y), *((fine, model(fine)) for model in models.values())], looks, strict=True
    ):
        level = dbm(inputs)
        handles += power.plot(level, scale * outputs, **look)
        efficiency.plot(level, 100 * outputs / inputs, **look)
    power.set(xlabel="Input power (dBm)", ylabel=f"Output power ({unit.name.replace('u', 'µ')})")
    efficiency.set(xlabel="Input power (dBm)", ylabel="Efficiency (%)")
    style.add_legend(figure, handles, ["data", *models])
    return figure
