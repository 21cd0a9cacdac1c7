"""Figs. 2 and 5 to 8 of Moumen et al. (2022)."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from pivuq_steps.validation.drawings.sheets import (
    COLOURS,
    FORMS,
    TRUTH,
    Figures,
    key,
    logarithmic,
    maps,
    ordered,
    ratio_axes,
    sheet,
)

_PAPER = "Moumen et al."
_SWEEPS = {"diameter": "dot diameter (px)", "shift": "displacement (px)", "noise": "noise (share of full scale)"}
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper": ("moment of correlation, paper's form", {"marker": ".", "linestyle": "--"}),
    "calibrated": ("the same, scaled to a twin", {"marker": "*", "markersize": 12, "linestyle": ""}),
    "correlation statistics": ("correlation statistics", {"linestyle": ":"}),
}


def moumen_sweeps(numbers: xr.Dataset) -> Figures:
    figure, axes = sheet(
        f"{_PAPER}, fig. 2: the uncertainty of a dot pattern's shift", 2, 3, sharex="col", sharey="row"
    )
    colours = dict(zip(numbers.window.values, ordered(numbers.window.size), strict=True))
    for (above, below), (sweep, xlabel) in zip(axes.T, _SWEEPS.items(), strict=True):
        for window, colour in colours.items():
            part = numbers.isel(scene=numbers.sweep == sweep).sel(window=window)
            above.plot(part.level, part.error, color=colour)
            above.plot(part.level, part.sigma.sel(form="paper"), color=colour, **_METHODS["paper"][1])
            for form, (_, style) in _METHODS.items():
                below.plot(part.level, part.sigma.sel(form=form) / part.error, color=colour, **style)
        above.set(ylabel="rms in y (px)")
        ratio_axes(below, xlabel)
    logarithmic(above, "y")
    entries: dict[str, dict[str, Any]] = {f"{w} px windows": {"color": c, "linewidth": 4} for w, c in colours.items()}
    drawn = [entry for form, entry in _METHODS.items() if numbers.sigma.sel(form=form).notnull().any()]
    key(figure, entries | {"true error": TRUTH} | {label: TRUTH | style for label, style in drawn})
    yield "moumen-02", figure


def moumen_chain(numbers: xr.Dataset) -> Figures:
    yield "moumen-05", _convergence(numbers)
    yield "moumen-06", _divergence(numbers)
    yield "moumen-07", _source(numbers)
    yield "moumen-08", _index(numbers)


def _convergence(numbers: xr.Dataset) -> Figure:
    figure, ((left, *others),) = sheet(f"{_PAPER}, fig. 5: the samples of the divergence, over all points", 1, 3)
    ratio = (numbers.sigma_sampled / numbers.sigma_linear).quantile([0.16, 0.5, 0.84], ["y", "x"])
    for form, name in FORMS.items():
        low, middle, high = ratio.sel(form=form)
        left.fill_between(numbers.samples, low, high, color=COLOURS[form], alpha=0.25, linewidth=0)
        left.plot(numbers.samples, middle, "o-", color=COLOURS[form], label=name)
    ratio_axes(left, "samples (1)", "linear sigma")
    left.set(title="median and central 68 %", xscale="log")
    left.legend(frameon=False)
    for axes, (name, variance) in zip(others, {"skewness": 6, "excess_kurtosis": 24}.items(), strict=True):
        spread = np.sqrt(variance / int(numbers.samples[-1]))
        edges = np.linspace(-5 * spread, 5 * spread, 41)
        for form in FORMS:
            values = numbers[name].sel(form=form).values
            axes.hist(values[np.isfinite(values)], edges, density=True, histtype="step", color=COLOURS[form])
        axes.plot(edges, norm.pdf(edges, 0, spread), label="if Gaussian", **TRUTH)
        axes.set(xlabel=f"{name.replace('_', ' ')} (1)", ylabel="density of the points (1)")
        axes.legend(frameon=False)
    return figure


def _divergence(numbers: xr.Dataset) -> Figure:
    figure, (above, below) = sheet(f"{_PAPER}, fig. 6: the divergence of the displacement", 2, 3)
    numbers = numbers.assign(sigma_sampled=1e3 * numbers.sigma_sampled.isel(samples=-1))
    numbers = numbers.assign(sigma_linear=1e3 * numbers.sigma_linear)
    own, line = numbers.sel(form="calibrated"), _centre_line(numbers)
    label, sigma_label = "divergence (px/px)", "sigma (10⁻³ px/px)"
    maps(above[:2], {"central differences": own.divergence, "Monte Carlo mean": own.divergence_mean}, label)
    maps(below[:2], {"linear propagation": own.sigma_linear, "Monte Carlo": own.sigma_sampled}, sigma_label)
    _profiles(above[2], line.true_divergence, line.divergence, line.divergence_mean, label)
    for form, name in FORMS.items():
        below[2].plot(line.x, line.sigma_linear.sel(form=form), color=COLOURS[form], label=f"linear, {name}")
        below[2].plot(line.x, line.sigma_sampled.sel(form=form), ".", color=COLOURS[form], label="its Monte Carlo")
    error = 1e3 * abs(line.divergence - line.true_divergence).sel(form="calibrated")
    below[2].plot(line.x, error, label="size of the true error", **TRUTH)
    below[2].set(title="centre line", xlabel="x (mm)", ylabel=sigma_label)
    below[2].legend(frameon=False, fontsize="x-small", loc="upper left")
    return figure


def _source(numbers: xr.Dataset) -> Figure:
    figure, (above, below) = sheet(f"{_PAPER}, fig. 7: the source term of the Poisson equation", 2, 3)
    scaled, unit = 1e9 * numbers[["source", "source_mean", "sigma_source", "true_source"]], "(10⁻⁹/px²)"
    own, line = scaled.sel(form="calibrated"), _centre_line(scaled)
    maps(above[:2], {"from the stated set-up": own.source, "Monte Carlo mean": own.source_mean}, f"∇²n {unit}")
    maps(below[:2], {name: scaled.sigma_source.sel(form=form) for form, name in FORMS.items()}, f"sigma {unit}")
    _profiles(above[2], line.true_source, line.source, line.source_mean, f"∇²n {unit}")
    line = line.sel(form="calibrated")
    _error_in_band(below[2], line.source_mean - line.true_source, -line.sigma_source, line.sigma_source, "± sigma")
    below[2].set(title="centre line", ylabel=f"error of ∇²n {unit}")
    return figure


def _index(numbers: xr.Dataset) -> Figure:
    figure, ((whole, close, exact),) = sheet(f"{_PAPER}, fig. 8: the refractive index on the centre line", 1, 3)
    names = ["excess", "excess_low95", "excess_high95", "true_excess", "exact_error", "exact_sigma", "exact_total"]
    line = 1e6 * _centre_line(numbers[names])
    own = line.sel(form="calibrated")
    for axes, part in ((whole, own), (close, own.where(own.true_excess > 0.85 * own.true_excess.max(), drop=True))):
        axes.fill_between(part.x, part.excess_low95, part.excess_high95, color="0.85", label="95 % band")
        axes.plot(part.x, part.true_excess, label="true", **TRUTH)
        axes.plot(part.x, part.excess, ".", color=COLOURS["calibrated"], label="Monte Carlo mean")
        axes.set(xlabel="x (mm)", ylabel="n − n₀ (10⁻⁶)")
    whole.set(title="with the paper's set-up")
    whole.legend(frameon=False, fontsize="small", loc="lower center")
    close.set(title="its summit")
    bands = norm.ppf(0.975) * np.sqrt((own[["exact_sigma", "exact_total"]] ** 2).mean("recording"))
    exact.fill_between(own.x, -bands.exact_total, bands.exact_total, color="0.92", label="± 1.96 total sigma")
    _error_in_band(exact, own.exact_error, -bands.exact_sigma, bands.exact_sigma, "95 % band")
    exact.set(title="with an exact set-up, each recording", ylabel="error of n (10⁻⁶)")
    return figure


def _centre_line(numbers: xr.Dataset) -> xr.Dataset:
    return numbers.sel(y=0, method="nearest")


def _profiles(axes: Axes, true: xr.DataArray, direct: xr.DataArray, sampled: xr.DataArray, ylabel: str) -> None:
    axes.plot(true.x, true, label="true", **TRUTH)
    axes.plot(true.x, direct.sel(form="calibrated"), "o", fillstyle="none", color=COLOURS["other"], label="direct")
    axes.plot(true.x, sampled.sel(form="calibrated"), ".", color=COLOURS["calibrated"], label="Monte Carlo")
    axes.set(title="centre line", xlabel="x (mm)", ylabel=ylabel)
    axes.legend(frameon=False, fontsize="small")


def _error_in_band(axes: Axes, error: xr.DataArray, low: xr.DataArray, high: xr.DataArray, label: str) -> None:
    axes.fill_between(error.x, low, high, color="0.8", label=label)
    axes.plot(error.x, error.transpose("x", ...), color=COLOURS["calibrated"], linewidth=0.7)[0].set(label="true error")
    axes.set(xlabel="x (mm)")
    axes.legend(frameon=False, fontsize="small")
