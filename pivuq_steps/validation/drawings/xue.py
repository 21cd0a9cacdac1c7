"""Figs. 13, 19 and 22 of Xue (2014)."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pivuq_steps.validation.drawings.sheets import COLOURS, TRUTH, Figures, key, sheet

_MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper": ("published coefficients", {"color": COLOURS["paper"], "marker": "s"}),
    "refitted": ("refitted to both flows' true errors", {"color": COLOURS["other"], "marker": "^"}),
    "calibrated": ("refitted to the twin, the default", {"color": COLOURS["calibrated"], "marker": "o"}),
}
_METRICS = {"ppr": "PPR", "prmsr": "PRMSR", "pce": "PCE", "entropy": "entropy", "mutual_information": "MI"}
_CORRELATIONS = {"standard": "SCC", "phase": "RPC"}
_SCENES = {"both": "both flows", "turbulent": "turbulent", "laminar": "laminar"}
_LINES: dict[str, dict[str, Any]] = {"laminar": {}, "turbulent": {"linestyle": ":", "fillstyle": "none"}}


def xue_coverage(numbers: xr.Dataset) -> Figures:
    information = ["mutual_information"]
    yield "xue-13", _coverage("Xue, fig. 13: bounds from the SNR metrics", numbers.drop_sel(metric=information))
    yield "xue-22", _coverage("Xue, fig. 22: bounds from mutual information", numbers.sel(metric=information))


def xue_information(numbers: xr.Dataset) -> Figures:
    figure, ((left, right),) = sheet("Xue, fig. 19: mutual information in 32 px windows", 1, 2)
    known = numbers.information.notnull().values
    x, y = numbers.information.values[known], numbers.matched.values[known]
    edges = np.linspace(0, max(x.max(), y.max()), 50)
    mesh = left.hist2d(x, y, edges, cmin=1, cmap="viridis")[3]
    figure.colorbar(mesh, label="windows (1)")
    left.axline((0, 0), slope=1, **TRUTH)
    left.set(xlabel="mutual information (particles)", ylabel="true weighted count (particles)", aspect="equal")
    low, middle, high = (numbers.information / numbers.matched).quantile([0.16, 0.5, 0.84], "vector")
    right.fill_between(numbers.seeding, low, high, color=COLOURS["calibrated"], alpha=0.25, label="central 68 %")
    right.plot(numbers.seeding, middle, "o-", color=COLOURS["calibrated"], label="median")
    right.axhline(1, **TRUTH)
    right.set(xlabel="seeding (particles per window)", ylabel="mutual information / true count (1)")
    right.legend(frameon=False)
    yield "xue-19", figure


def _coverage(title: str, numbers: xr.Dataset) -> Figure:
    figure, axes = sheet(title, 2, 4, sharex="col", sharey=True)
    shares = numbers.coverage.sel(window="all").stack(model=("metric", "correlation"))
    labels = [f"{_METRICS[metric]}, {_CORRELATIONS[kind]}" for metric, kind in shares.model.values]
    places = np.arange(len(labels))
    for (*row, last), level in zip(axes, numbers.level.values, strict=True):
        _by_window(last, numbers.coverage.sel(level=level, correlation="standard").isel(metric=0))
        for panel, (scene, name) in zip(row, _SCENES.items(), strict=True):
            panel.axhline(level, **TRUTH)
            for offset, (form, (_, style)) in enumerate(_MODELS.items(), -1):
                panel.plot(places + offset / 5, shares.sel(form=form, scene=scene, level=level), linestyle="", **style)
            panel.set(ylim=(-3, 103), xlim=(-0.5, len(labels) - 0.5), ylabel=f"within the {level:g} % bounds (%)")
            panel.set(title=f"{name}: {numbers.error.sel(scene=scene):.3f} px rms", xlabel="metric and correlation")
            panel.set_xticks(places, labels, rotation=45, ha="right")
            panel.grid(axis="y", alpha=0.3)
    for panel in axes[0]:
        panel.set(xlabel="")
    key(figure, {label: style | {"linestyle": ""} for label, style in _MODELS.values()} | {"target": TRUTH})
    return figure


def _by_window(axes: Axes, shares: xr.DataArray) -> None:
    """What pooling hides, since the smallest window has most of the vectors."""
    shares = shares.drop_sel(window="all")
    axes.axhline(shares.level, **TRUTH)
    for form, (_, style) in _MODELS.items():
        for scene, line in _LINES.items():
            axes.plot(list(shares.window.values), shares.sel(form=form, scene=scene), **style | line)
    axes.set(title=f"{_METRICS[shares.metric.item()]}, SCC: laminar, and turbulent (hollow)", xlabel="window (px)")
    axes.set(ylabel=f"within the {shares.level:g} % bounds (%)")
    axes.grid(axis="y", alpha=0.3)
