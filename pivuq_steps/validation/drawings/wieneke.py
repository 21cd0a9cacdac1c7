"""Figs. 6 to 11 and 13 of Wieneke (2015)."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pivuq_steps.validation.drawings.sheets import (
    COLOURS,
    FORMS,
    TRUTH,
    Figures,
    key,
    logarithmic,
    ordered,
    ratio_axes,
    sheet,
)

_LOSS, _SEEDING = "out-of-plane motion (% of the light sheet)", "seeding (particles per px)"
_SWEEPS = {
    "06": ("noise", "pixel noise", "pixel noise (% of a particle's peak)"),
    "07a": ("out-of-plane, 1.5 px", "out-of-plane motion, 1.5 px particles", _LOSS),
    "07b": ("out-of-plane, 2.5 px", "out-of-plane motion, 2.5 px particles", _LOSS),
    "08": ("seeding", "seeding, with 10 % out-of-plane motion", _SEEDING),
    "09": ("jitter", "seeding, with 0.1 px of random motion", _SEEDING),
    "10": ("size", "particle size, with 10 % out-of-plane motion", "particle size, 2σ (px)"),
}
_MANY_MISSING = 5  # %
_SIGMA: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": "--", "linewidth": 1}
_MISSING: dict[str, Any] = {"marker": "x", "markersize": 9, "linestyle": "", "color": "black"}


def wieneke_sweeps(numbers: xr.Dataset) -> Figures:
    for number, (sweep, subject, xlabel) in _SWEEPS.items():
        part = numbers.isel(scene=numbers.sweep == sweep).swap_dims(scene="level")
        curves = {f"{window} px windows": part.sel(window=window) for window in part.window.values}
        title = f"Wieneke, fig. {number.lstrip('0')}: {subject}"
        yield f"wieneke-{number}", _comparison(title, curves, "level", xlabel, bias=sweep == "size")
    yield "wieneke-13", _correlation(numbers)


def wieneke_shear(numbers: xr.Dataset) -> Figures:
    curves = {
        f"{size} px, {loss} % out of plane": numbers.sel(particle=size, loss=loss)
        for loss in numbers.loss.values
        for size in numbers.particle.values
    }
    yield "wieneke-11", _comparison("Wieneke, fig. 11: shear, by particle size", curves, "shear", "shear (%)")


def _comparison(title: str, curves: dict[str, xr.Dataset], dim: str, xlabel: str, bias: bool = False) -> Figure:
    """Error and sigma above, their ratio below, and a column for each form."""
    figure, axes = sheet(title, 2, 2, sharex=True, sharey="row")
    colours, marked = dict(zip(curves, ordered(len(curves)), strict=True)), False
    for (above, below), (form, name) in zip(axes.T, FORMS.items(), strict=True):
        for label, curve in curves.items():
            curve, colour = curve.sel(form=form), colours[label]
            x, ratio, few = curve[dim], curve.sigma / curve.error, curve.missing > _MANY_MISSING
            above.plot(x, curve.error, color=colour)
            above.plot(x, curve.sigma, color=colour, **_SIGMA)
            if bias:
                above.plot(x, curve.bias, ":", color=colour)
            below.plot(x, ratio, color=colour, **_SIGMA)
            below.plot(x[few], ratio[few], **_MISSING)
            marked |= bool(few.any())
        above.set(title=name, ylabel="rms magnitude (px)")
        ratio_axes(below, xlabel)
    logarithmic(above, "xy" if x.min() > 0 else "y")
    entries: dict[str, dict[str, Any]] = {label: {"color": colour, "linewidth": 4} for label, colour in colours.items()}
    entries |= {"true error": TRUTH, "sigma": _SIGMA | TRUTH}
    entries |= {"bias": TRUTH | {"linestyle": ":"}} if bias else {}
    key(figure, entries | ({f"over {_MANY_MISSING} % have no sigma": _MISSING} if marked else {}))
    return figure


def _correlation(numbers: xr.Dataset) -> Figure:
    figure, ((axes,),) = sheet("Wieneke, fig. 13: correlation of the errors, 32 px windows")
    lag, rho, fine = numbers.lag, numbers.correlation, np.linspace(0, float(numbers.lag.max()), 100)
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.fill_between(lag, rho.min("scene"), rho.max("scene"), color="0.85", label="true errors, range of the scenes")
    axes.plot(lag, rho.mean("scene"), "o", color="black", label="true errors, mean")
    axes.plot(lag, numbers.model, color=COLOURS["calibrated"], label="what the propagation assumes")
    axes.plot(fine, np.exp(-((fine / 18) ** 2)), "--", color=COLOURS["paper"], label="the paper's Gaussian, 2σ = 18 px")
    axes.set(xlabel="distance between two vectors (px)", ylabel="correlation coefficient (1)", xticks=lag)
    axes.legend(frameon=False)
    return figure
