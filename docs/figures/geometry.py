"""Drawings of the coordinate frames and of the optical set-ups."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Polygon, Rectangle

from docs.figures.sheets import GREY, Point, arrow, blank, label, line


def frames() -> Figure:
    figure, (image, physical) = blank(*[(-2.2, 9.8, -1.5, 6.9)] * 2, height=2.9)
    for axes, title in ((image, "Image frame, in px"), (physical, "Physical frame, in m")):
        for column, row in np.ndindex(9, 6):
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor="#eef1f5", edgecolor="white"))
        axes.set_title(title)
        arrow(axes, (4, 2), (7, 4), "C1")
        line(axes, (4, 2), (7, 2), (7, 4), color="C1", linestyle=":")
    for axes, origin, end, names in ((image, 5, 1.5, ("x, column", "y, row")), (physical, 0, 3.5, ("x", "y"))):
        axes.plot(0, origin, "o", color="C0", markersize=5)
        arrow(axes, (0, origin), (3.5, origin), "C0")
        arrow(axes, (0, origin), (0, end), "C0")
        label(axes, (3.7, origin), names[0], "C0", "left")
        label(axes, (-0.3, end), names[1], "C0", "right")
    label(image, (0, 6.05), "0 at the top left pixel's centre", "C0", "left")
    label(physical, (0, -1.05), "0 at the bottom left pixel's centre", "C0", "left")
    for axes, along, up in ((image, "dx > 0", "dy < 0"), (physical, "u > 0", "v > 0")):
        label(axes, (5.5, 1.5), along, "C1")
        label(axes, (7.2, 3), up, "C1", "left")
    physical.add_patch(Arc((2.2, 3.6), 1.5, 1.5, theta1=-60, theta2=200, color="C2", linewidth=1.1))
    arrow(physical, (1.47, 3.5), (1.6, 3.05), "C2")
    label(physical, (2.6, 4.9), "vorticity > 0", "C2")
    return figure


def bos_geometry() -> Figure:
    figure, (axes,) = blank((-1.6, 12.4, -2.7, 2.4), height=2.8)
    middle, lens, bend, seen = 4.5, 10.0, 0.8, 0.8 * 10 / 5.5
    axes.add_patch(Rectangle((middle - 0.6, -1.1), 1.2, 2.7, facecolor="#dcebf5"))
    line(axes, (middle, -2.0), (middle, 1.6), color=GREY, linestyle="-.", linewidth=0.6)
    line(axes, (0, 0), (lens, 0), color=GREY, linestyle="-.", linewidth=0.6)
    line(axes, (0, -1.1), (0, 1.9), linewidth=3)
    _camera(axes, (lens, 0), (0, 0))
    line(axes, (0, 0.45), (middle, bend), (lens, 0), color="C1", linewidth=1.4)
    line(axes, (0, seen), (middle, bend), color="C1", linestyle="--")
    axes.plot(0, 0.45, "o", color="C1", markersize=6)
    axes.plot(0, seen, "o", color="C1", markersize=6, markerfacecolor="white")
    arrow(axes, (-0.35, 0.45), (-0.35, seen), "C1")
    label(axes, (-0.5, 0.95), "M Δ", "C1", "right")
    label(axes, (0.25, 0.22), "a dot", "C1", "left")
    label(axes, (0.25, 1.68), "where it seems to be", "C1", "left")
    label(axes, (2.7, 0.86), "ε", "C1")
    arrow(axes, (middle + 0.3, 0.45), (middle + 0.3, -0.75), "C0")
    label(axes, (middle + 0.75, -0.5), "n rises", "C0", "left")
    label(axes, (0, 2.2), "background")
    label(axes, (lens + 0.7, 0.8), "camera")
    arrow(axes, (middle - 0.6, 1.8), (middle + 0.6, 1.8), style="<|-|>")
    label(axes, (middle + 0.75, 1.8), "W, thickness", align="left")
    for end, level, name in ((middle, -1.75, "Z, object_to_background"), (lens, -2.5, "L, camera_to_background")):
        arrow(axes, (0, level), (end, level), style="<|-|>")
        label(axes, (end / 2, level + 0.25), name)
    return figure


def stereo_geometry() -> Figure:
    """Seen from above. Here z is drawn downward, which is right-handed with y out of the page."""
    figure, (axes,) = blank((-8.2, 8.6, 6.9, -1.4), height=3.6)
    offset, tilt, cameras = 1.3, 0.07, {"left": (-4.6, 5.2), "right": (4.6, 5.2)}
    ends = np.array([-5.5, 5.5])
    axes.fill_between(ends, offset + tilt * ends - 0.14, offset + tilt * ends + 0.14, color="#bfe8d4", linewidth=0)
    line(axes, (-5.5, 0), (5.5, 0), linewidth=1.6)
    axes.plot(np.arange(-5, 6), np.zeros(11), "o", color=GREY, markersize=4)
    label(axes, (5.7, 0), "target, at z = 0", align="left")
    label(axes, (5.7, offset + 0.45), "light sheet, off the\ntarget and tilted", "C2", "left")
    landings = []
    for (name, place), colour in zip(cameras.items(), ("C0", "C1"), strict=True):
        landings.append(-place[0] * offset / (place[1] - offset))
        _camera(axes, place, (0, offset))
        line(axes, place, (0, offset), color=colour, linewidth=1.3)
        line(axes, (0, offset), (landings[-1], 0), color=colour, linestyle="--")
        axes.plot(landings[-1], 0, "o", color=colour, markerfacecolor="white", markersize=6)
        label(axes, (0.66 * place[0], 5.6), f"{name} camera", colour)
    axes.add_patch(Circle((0, offset), 0.11, color="black", zorder=3))
    label(axes, (0, offset + 0.95), "a particle")
    arrow(axes, (landings[1], -0.45), (landings[0], -0.45), style="<|-|>")
    label(axes, (0, -0.95), "disparity: the two views put it at different places on the target")
    arrow(axes, (-7.4, 2), (-6.2, 2))
    arrow(axes, (-7.4, 2), (-7.4, 3.2))
    axes.plot(-7.4, 2, "o", color="black", markerfacecolor="white", markersize=9, zorder=4)
    axes.plot(-7.4, 2, ".", color="black", zorder=5)
    label(axes, (-6.05, 2), "x, u", align="left")
    label(axes, (-7.9, 3.75), "z, w: to the\ncameras", align="left")
    label(axes, (-7.9, 1.2), "y, v: up, out\nof the page", align="left")
    return figure


def _camera(axes: Axes, lens: Point, aim: Point) -> None:
    back = np.subtract(lens, aim) / np.hypot(*np.subtract(lens, aim))
    outline = [(0, 0.3), (0.4, 0.18), (0.4, 0.4), (1.3, 0.4), (1.3, -0.4), (0.4, -0.4), (0.4, -0.18), (0, -0.3)]
    axes.add_patch(Polygon(np.array(outline) @ [back, [-back[1], back[0]]] + lens, color="#465364"))


FIGURES = [frames, bos_geometry, stereo_geometry]
