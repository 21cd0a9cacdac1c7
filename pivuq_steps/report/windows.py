"""What other windows would bring a case."""

import numpy as np
import xarray as xr
from matplotlib.ticker import NullLocator

from pivuq_steps.displacement.sizes import Window, in_words, sides
from pivuq_steps.report.content import Section
from pivuq_steps.report.drawing import finished, plot
from pivuq_steps.report.sampling import finite
from pivuq_steps.report.wording import number

_CURVES = {
    "total_error": ("total", "#26303b"),
    "random_error": ("random", "C0"),
    "resolution_error": ("resolution", "C1"),
}


def windows_section(curves: xr.Dataset | None, window: Window, *, chosen: bool) -> Section:
    """The estimated errors against the last window. `chosen` says that `window`, the one in use, came from them."""
    if curves is None or not finite(curves.total_error).size:
        return Section("Window size")
    sizes, total = curves.window.values, curves.total_error.values
    axes = plot("last window (px)", "estimated rms error (px)")
    for name, (label, colour) in _CURVES.items():
        axes.plot(sizes, curves[name].where(curves[name] > 0), "o-", color=colour, label=label)
    axes.axvline(np.sqrt(np.prod(sides(window))), color="#7b8694", linestyle="--", linewidth=1)
    low, high = np.nanmin(total) / 5, np.nanmax(total) * 1.5
    axes.set(xscale="log", yscale="log", ylim=(low, high))
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)))
    levels = [level for level in np.outer(decades, [1, 2, 5]).ravel() if low <= level <= high]
    for axis, ticks in ((axes.xaxis, sizes), (axes.yaxis, levels)):
        axis.set_minor_locator(NullLocator())
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])

    best = int(np.nanargmin(total))
    note = f"The error is least at {sizes[best]} px, where it is {number(total[best], 'px')} per component. "
    note += "The windows were chosen by this." if chosen else "With “windows: auto” a run chooses by this."
    caption = f"From patches of the first pairs. The dashed line is the window in use, {in_words(window)} px."
    return Section("Window size", note, [finished(axes, "windows", caption, "Error against window size")])
