"""The pictures that open a case: a frame with its mask and arrows, and a close-up before and after dewarping."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from PIL import Image

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import VECTORS
from pivuq_steps.report.content import Panel, Section
from pivuq_steps.report.drawing import HEIGHT, WIDTH, axes_in, canvas_of, finished, panel_of, pixels_of, positions
from pivuq_steps.report.maps import edges
from pivuq_steps.report.sampling import finite
from pivuq_steps.report.wording import number

_STRETCH = (1, 99.7)  # the percentiles of the intensity that become black and white
_MASKED, _SATURATED = (62, 92, 150), (0, 229, 255)
_ARROW, _REPLACED = "#ffd92f", "#ff3b30"
_SHAPE: dict[str, Any] = {"units": "inches", "width": 0.011, "headwidth": 3.5, "headlength": 4, "headaxislength": 3.6}
_ARROWS = (20, 26)  # at most, down and across the figure
_BOX = (0.125, 0.125, 0.835, 0.855)  # the room for the axes: left, bottom, width and height, of the figure
_QUALITY = 60  # of the frame in the page, whose particles would otherwise take a third of its size
_ENLARGED = (540, 720)  # rows and columns of a close-up's picture


def recording_section(snapshot: xr.Dataset, displacement: xr.Dataset, view: str = "") -> Section:
    """From `snapshot_of` and the same vectors. The name of a `view` goes into the title and the files' names."""
    panels = [_frame(snapshot, displacement.isel(pair=snapshot.attrs["pair"]).compute())]
    if "close_up" in snapshot:
        by_frame = snapshot.close_up.values.swapaxes(0, 1)  # each has its own stretch, as two pulses differ in energy
        recorded, dewarped = np.stack([_stretched(frame) for frame in by_frame], axis=1)
        rows, columns = recorded.shape[1:]
        before = f"The white box, {columns} × {rows} px. The first frame is green and the second magenta."
        after = "The same, dewarped along the vectors. Particles that match turn white."
        panels.append(panel_of(overlay(recorded), "overlay_recorded", "Both frames as recorded", before))
        panels.append(panel_of(overlay(dewarped), "overlay_dewarped", "Both frames dewarped", after))
    for panel in panels if view else ():
        panel.name = f"{view}_{panel.name}"
    return Section(f"The recording of “{view}”" if view else "The recording", panels=panels, opens=True)


def vectors_section(field: xr.Dataset) -> Section:
    """For a case without images: the arrows of one pair's `u` and `v`."""
    if not finite(field.u).size:
        return Section("The vectors")
    (y, y_unit), (x, x_unit) = (positions(field[dim]) for dim in VECTORS)
    axes = _axes((*edges(x, y), *edges(y, x)), f"x ({x_unit})", f"y ({y_unit})")
    u, v = (field[name].transpose(*VECTORS).values for name in "uv")
    every, long, _ = _arrows(axes, x, y, u, v, "C0")
    caption = f"Pair {int(field.pair)}.{_thinning(every)} A long arrow is {number(long, field.u.units)}."
    return Section("The vectors", panels=[finished(axes, "arrows", caption, "Vectors")], opens=True)


def overlay(frames: np.ndarray) -> Image.Image:
    """Two stretched frames in complementary colours, enlarged without smoothing."""
    first, second = np.nan_to_num(frames)
    colours = (255 * np.stack([second, first, second], axis=-1)).astype(np.uint8)
    colours[np.isnan(frames).any(axis=0)] = _MASKED
    zoom = min(most // size for most, size in zip(_ENLARGED, first.shape, strict=True))
    return Image.fromarray(colours.repeat(zoom, axis=0).repeat(zoom, axis=1))


def _frame(snapshot: xr.Dataset, vectors: xr.Dataset) -> Panel:
    (rows, columns), factor = snapshot.attrs["image_shape"], snapshot.attrs["factor"]
    level, saturated = _stretched(snapshot.picture.values), snapshot.saturated.values
    colours = np.full((*level.shape, 4), 255, np.uint8)
    colours[..., :3] = 255 * np.nan_to_num(level)[..., None]
    share = saturated[marked := saturated > 0, None]
    colours[marked, :3] = (1 - share) * colours[marked, :3] + share * _SATURATED
    colours[np.isnan(level), :3] = _MASKED
    axes = _axes((-0.5, columns - 0.5, rows - 0.5, -0.5), "column (px)", "row (px)")
    extent = (-0.5, factor * level.shape[1] - 0.5, factor * level.shape[0] - 0.5, -0.5)
    axes.imshow(colours, extent=extent, aspect="auto", interpolation="nearest")

    x, y = vectors.x.values, vectors.y.values
    dx, dy, flag = (vectors[name].transpose(*VECTORS).values for name in ("dx", "dy", "flag"))
    caption = f"Pair {snapshot.attrs['pair']}, first frame, with its contrast stretched."
    if (measured := flag == Flag.MEASURED).any():
        every, _, gain = _arrows(axes, x, y, np.where(measured, dx, np.nan), dy, _ARROW)
        whose = "of the ensemble " * ("ensemble" in vectors.attrs)
        caption += f" The arrows {whose}are {number(gain)} times the displacement.{_thinning(every)}"
    row, column = np.nonzero(flag == Flag.REPLACED)
    axes.plot(x[column], y[row], "o", color=_REPLACED, markersize=min(2, 150 / max(x.size, y.size)), markeredgewidth=0)
    if "close_up" in snapshot:
        (top, left), (height, width) = snapshot.attrs["corner"], snapshot.close_up.shape[2:]
        axes.add_patch(Rectangle((left - 0.5, top - 0.5), width, height, fill=False, color="white", linewidth=0.8))
    legend = {"Blue is masked.": np.isnan(level).any(), "Cyan is saturated.": marked.any()}
    legend["Red dots are replaced outliers."] = np.bool(row.size)
    caption = " ".join([caption, *(words for words, is_shown in legend.items() if is_shown)])
    canvas_of(axes).draw()
    return panel_of(pixels_of(axes), "frame", "A frame with its vectors", caption, quality=_QUALITY)


def _stretched(values: np.ndarray) -> np.ndarray:
    """From 0 to 1, and NaN where masked."""
    known = finite(values, [] if np.isfinite(values).any() else [0])
    low, high = np.percentile(known, _STRETCH)
    high = high if high > low else known.max()  # very sparse particles on a clean ground
    return np.clip((values - low) / (high - low or 1), 0, 1)


def _axes(limits: tuple[float, float, float, float], xlabel: str, ylabel: str) -> Axes:
    """As large as fits with equal scales. `limits` are left, right, bottom and top."""
    left, bottom, widest, tallest = _BOX
    shape = abs((limits[3] - limits[2]) / (limits[1] - limits[0])) * WIDTH / HEIGHT
    width = min(widest, tallest / shape)
    height = width * shape
    axes = axes_in((left + (widest - width) / 2, bottom + (tallest - height) / 2, width, height), xlabel, ylabel)
    axes.set(xlim=limits[:2], ylim=limits[2:])
    axes.locator_params("x", nbins=max(round(9 * width), 1))
    axes.locator_params("y", nbins=max(round(7 * height), 1))
    axes.tick_params(length=2, pad=2, labelsize=7)
    axes.set_xlabel(xlabel, fontsize=8)
    axes.xaxis.set_label_coords(0.5, -0.068 / height, axes.transAxes)
    axes.set_ylabel(ylabel, labelpad=2, fontsize=8)
    return axes


def _arrows(
    axes: Axes, x: np.ndarray, y: np.ndarray, u: np.ndarray, v: np.ndarray, colour: str
) -> tuple[int, float, float]:
    """Draw every nth vector, so that long ones nearly touch. Gives n, such a vector's length, and the magnification."""
    widths = [abs(np.diff(limits)[0]) for limits in (axes.get_ylim(), axes.get_xlim())]
    apart = max(width / most for width, most in zip(widths, _ARROWS, strict=True))
    steps = [np.ptp(at) / (at.size - 1) for at in (y, x) if at.size > 1] or [min(widths) / 2]
    every = max(math.ceil(apart / max(steps)), 1)
    long = float(np.percentile(finite(np.hypot(u, v)), 95))
    gain = float(f"{1.1 * every * max(steps) / long:.2g}") if long else 1.0
    rows, columns = (slice((at.size - 1) % every // 2, None, every) for at in (y, x))
    parts = x[columns], y[rows], u[rows, columns], v[rows, columns]
    axes.quiver(*parts, angles="xy", scale_units="xy", scale=1 / gain, pivot="middle", color=colour, **_SHAPE)
    return every, long, gain


def _thinning(every: int) -> str:
    return f" One vector in {every} is drawn along each axis." if every > 1 else ""
