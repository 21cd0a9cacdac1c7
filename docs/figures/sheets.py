"""What all figures share: their size, and the marks of a drawing."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, GREY = "#26303b", "#7b8694"
Point = Sequence[float]


def sheet(*labels: tuple[str, str], height: float = 2.6, **options: Any) -> tuple[Figure, list[Axes]]:
    """A row of plots as wide as a page's text, one for each pair of labels for x and y."""
    figure = Figure((7.2, height), 160, layout="constrained")
    row = list(figure.subplots(1, len(labels), squeeze=False, **options)[0])
    for axes, (xlabel, ylabel) in zip(row, labels, strict=True):
        axes.set(xlabel=xlabel, ylabel=ylabel)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def blank(*limits: tuple[float, float, float, float], height: float = 2.6) -> tuple[Figure, list[Axes]]:
    """A row of drawings to scale, one for each (left, right, bottom, top)."""
    figure, row = sheet(*[("", "")] * len(limits), height=height)
    for axes, (left, right, bottom, top) in zip(row, limits, strict=True):
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
    return figure, row


def arrow(axes: Axes, start: Point, end: Point, colour: str = INK, style: str = "-|>") -> None:
    marks = {"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.1}
    axes.annotate("", (end[0], end[1]), (start[0], start[1]), arrowprops=marks)


def label(axes: Axes, at: Point, text: str, colour: str = INK, align: str = "center") -> None:
    axes.text(at[0], at[1], text, color=colour, ha=align, va="center")


def line(axes: Axes, *points: Point, color: str = INK, linewidth: float = 1, linestyle: str = "-") -> None:
    axes.plot(*zip(*points, strict=True), color=color, linewidth=linewidth, linestyle=linestyle)


def plain_ticks(axes: Axes, axis: str, ticks: Sequence[float]) -> None:
    """A logarithmic axis with these numbers on it."""
    axes.set(**{f"{axis}scale": "log"})
    getattr(axes, f"set_{axis}ticks")(ticks, [f"{tick:g}" for tick in ticks])
    getattr(axes, f"set_{axis}ticks")([], minor=True)
