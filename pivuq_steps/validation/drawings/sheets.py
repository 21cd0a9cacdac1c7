"""What the figures have in common."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

Figures = Iterator[tuple[str, Figure]]

FORMS = {"calibrated": "default form", "paper": "paper's form"}
COLOURS = {"calibrated": "#0072b2", "paper": "#d55e00", "other": "#009e73"}  # apart in any colour vision
TRUTH: dict[str, Any] = {"color": "black", "linewidth": 1}


def sheet(title: str, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, np.ndarray]:
    """A figure and its (rows, columns) of axes."""
    figure = Figure(figsize=(max(4.2 * columns, 6.5), 3.1 * rows + 1), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def ordered(count: int) -> np.ndarray:
    """Colours for ordered values, short of the yellow that is faint on white."""
    return colormaps["viridis"](np.linspace(0, 0.8, count))


def key(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    """A legend below the axes, from each label's line properties."""
    handles = [Line2D([], [], label=label, **style) for label, style in entries.items()]
    columns = len(handles) if len(handles) <= 5 else 4
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize="small")


def logarithmic(axes: Axes, which: str) -> None:
    """Make "x", "y" or "xy" logarithmic, with plain numbers that are dense enough for a short range."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 3, 4, 6) if high < 12 * low else (1, 3) if high < 1000 * low else (1,))
        )
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def ratio_axes(axes: Axes, xlabel: str, of: str = "error") -> None:
    """For sigma over what it should equal. The range is never so short that chance looks like a failure."""
    axes.axhline(1, **TRUTH)
    axes.update_datalim([(1, 0.8), (1, 1.2)], updatex=False)
    axes.autoscale(axis="y")
    axes.grid(axis="y", alpha=0.3)
    axes.set(xlabel=xlabel, ylabel=f"sigma / {of} (1)")


def maps(axes: Sequence[Axes], fields: dict[str, xr.DataArray], label: str) -> None:
    """Fields over x and y in mm, by their titles, on one scale of colours."""
    low, high = min(float(f.min()) for f in fields.values()), max(float(f.max()) for f in fields.values())
    for panel, (title, field) in zip(axes, fields.items(), strict=True):
        mesh = panel.pcolormesh(field.x, field.y, field, cmap="viridis", vmin=low, vmax=high)
        panel.set(title=title, xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    panel.figure.colorbar(mesh, ax=list(axes), label=label)
