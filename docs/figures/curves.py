"""The benchmarks' tables that are really curves. Each runs its benchmark with the seed that its page names."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import methods, resolution, windows
from benchmarks.tables import SEED, Rows
from docs.figures.sheets import GREY, plain_ticks, sheet


def _rows(benchmark: Callable[[np.random.Generator], Rows], seed: int = SEED) -> list[list[str]]:
    return list(benchmark(np.random.default_rng(seed)))[1:]


def _level(axes: Axes, value: float = 1) -> None:
    axes.axhline(value, color=GREY, linestyle="--", linewidth=0.8, zorder=0)


def error_correlation() -> Figure:
    labels = [(f"lag (vectors), at {overlap} overlap", "ρ") for overlap in ("50 %", "75 %")]
    figure, row = sheet(*labels, sharey=True)
    for index, (scene, _, twin, direct, _) in enumerate(_rows(methods.twin_correlation)):
        axes, colour = row[index % 2], f"C{index // 2}"
        axes.plot([1, *map(float, direct.split(","))], color=colour, linewidth=0.9, label=scene)
        axes.plot([1, *map(float, twin.split(","))], "o", color=colour)
        axes.set_xticks(range(5))
        _level(axes, 0)
    row[0].legend()
    return figure


def mutual_information() -> Figure:
    figure, (axes,) = sheet(("particle diameter (px)", "MI over the matched particles"))
    for light, loss, *slopes in _rows(methods.mutual_information):
        marks = "o-" if light == "gaussian" else "s--"
        axes.plot([2, 3, 4, 5], list(map(float, slopes)), marks, label=f"{light} sheet, {loss} out of plane")
    _level(axes)
    axes.set_xticks([2, 3, 4, 5])
    figure.legend(loc="outside right center")
    return figure


def unsampled() -> Figure:
    slope = "slope of the energy spectrum"
    figure, row = sheet((slope, "total over error"), (slope, "unsampled_share"))
    table = np.array(_rows(resolution.limits), float)
    for loss, window in np.unique(table[:, 1:3], axis=0):
        slopes, _, _, ratio, _, share = table[(table[:, 1] == loss) & (table[:, 2] == window)].T
        row[0].plot(slopes, ratio, "o-", label=f"{window:.0f} px, {100 * loss:.0f} % out of plane")
        row[1].plot(slopes, share, "o-")
    _level(row[0])
    _level(row[1], 0.2)
    row[0].set_ylim(0, None)
    row[0].legend(loc="lower left")
    return figure


def few_particles() -> Figure:
    kinds, counts = ("square", "gaussian"), np.array([3, 5, 10])
    figure, row = sheet(*[(f"particles in a {kind} window", "sigma over error") for kind in kinds], sharey=True)
    for index, (last, weighting, *cells, _) in enumerate(_rows(windows.few_particles, 31415)):
        median, low, high = np.array([cell.translate(str.maketrans("", "", "()to")).split() for cell in cells], float).T
        at = counts * 1.025 ** (index // 2 - 1.5)  # side by side
        row[kinds.index(weighting)].errorbar(at, median, [median - low, high - median], fmt="o-", lw=0.9, label=last)
    for axes in row:
        _level(axes)
        plain_ticks(axes, "x", counts.tolist())
    row[0].legend(title="last windows (px)", ncols=2, title_fontsize=8)
    return figure


FIGURES = [error_correlation, mutual_information, unsampled, few_particles]
