"""Fields as maps."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from pivuq_steps.report.content import Panel
from pivuq_steps.report.drawing import HEIGHT, WIDTH, axes_in, canvas_of, panel_of, pixels_of, positions
from pivuq_steps.report.sampling import finite
from pivuq_steps.report.wording import capital, number, unit

_STEPS = [1, 2, 5, 10]
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_WIDEST, _TALLEST = 0.6, 0.74  # of the figure


def beside_sigma(dataset: xr.Dataset, name: str, title: str) -> list[Panel]:
    """The maps of a variable and of its total uncertainty. There is none of either if the variable is all NaN."""
    value = mapped(dataset[name], name, title)
    key = f"total_sigma_{name}"
    sigma = mapped(dataset[key], key, f"total uncertainty of {title}", spread=True)
    return value and value + (sigma or [Panel(key, f"Total uncertainty of {title}", "Not known.")])


def mapped(field: xr.DataArray, name: str, title: str, *, spread: bool = False, label: str = "") -> list[Panel]:
    """A map, or a constant's value, or nothing if `field` is all NaN. `label` stands for the unit.

    A `spread` is coloured from zero, and a signed field about zero. A few extremes do not set the scale.
    """
    if not (known := finite(field)).size:
        return []
    title, label = capital(title), label or unit(field.units)
    if np.ptp(known) <= 1e-5 * abs(known).max():
        return [Panel(name, title, f"{number(known[0], digits=3)} {label}, wherever it is known.")]
    low, high = (0, np.quantile(known, 0.99)) if spread else np.quantile(known, [0.002, 0.998])
    if high - low <= 1e-5 * abs(high):  # constant but for those few
        low, high = 0 if spread else known.min(), known.max()
    colours = "magma" if spread else "viridis"
    if min(-low, high) > 0.15 * max(-low, high):
        low, high, colours = -max(-low, high), max(-low, high), "RdBu_r"
    power = math.floor(math.log10(max(-low, high)))
    power = 0 if -3 < power < 4 else power - power % 3  # into the label, so that the ticks stay short
    factor, label = 10.0**-power, f"10{str(power).translate(_RAISED)} {label}" if power else label

    (y, y_unit), (x, x_unit) = (positions(field[dim]) for dim in field.dims)
    labels = f"{field.dims[1]} ({x_unit})", f"{field.dims[0]} ({y_unit})"
    axes, image, bar, blank = _frame((*edges(x, y), *edges(y, x)), *labels, "max" if spread else "both")
    with image.callbacks.blocked():
        image.set(data=factor * field.values.astype(float), cmap=colours, norm=Normalize(factor * low, factor * high))
    bar.update_normal(image)
    bar.locator, bar.formatter = MaxNLocator(5, steps=_STEPS), ScalarFormatter()
    bar.set_label(label)
    axes.set_title(title)
    canvas_of(axes).restore_region(blank)
    for artist in (image, *axes.spines.values(), axes.title, bar.ax):
        axes.draw_artist(artist)
    return [panel_of(pixels_of(axes), name, title, "")]


@lru_cache(maxsize=2)
def _frame(
    extent: tuple[float, float, float, float], xlabel: str, ylabel: str, extend: str
) -> tuple[Axes, AxesImage, Colorbar, Any]:
    """Axes and a colour bar for all maps on one grid, and the picture of the empty axes, on which each is drawn.

    Making the axes and drawing their ticks takes longer than drawing a map.
    """
    shape = np.clip((extent[3] - extent[2]) / (extent[1] - extent[0]), 0.2, 3) * WIDTH / HEIGHT
    width = min(_WIDEST, _TALLEST / shape)
    left, height = 0.165 + (_WIDEST - width) / 2, width * shape
    axes = axes_in((left, 0.53 - height / 2, width, height), xlabel, ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(max(round(8 * width), 2), steps=_STEPS))
    axes.set_facecolor("#c9ced6")
    image = axes.imshow([[np.nan]], origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    canvas_of(axes).draw()
    blank = canvas_of(axes).copy_from_bbox(axes.figure.bbox)
    tall = max(height, 0.45)
    place = axes.figure.add_axes((left + width + 0.018, 0.53 - tall / 2, 0.026, tall))
    bar = axes.figure.colorbar(image, place, extend=extend)
    return axes, image, bar, blank


def edges(centres: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """The outer ends of a row of cells. A single cell is as wide as those along the other axis."""
    step = next((along[1] - along[0] for along in (centres, others) if along.size > 1), 1)
    return centres[0] - step / 2, centres[-1] + step / 2
