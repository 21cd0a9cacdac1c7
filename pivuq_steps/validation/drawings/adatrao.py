"""Figs. 2 and 3 of Adatrao et al. (2021)."""

import xarray as xr
from matplotlib.figure import Figure

from pivuq_steps.validation.drawings.sheets import COLOURS, FORMS, TRUTH, Figures, sheet

_XLABEL, _STRESS = "pulse separation (µs)", "Reynolds stress (m²/s²)"


def adatrao_stresses(numbers: xr.Dataset) -> Figures:
    yield "adatrao-02", _terms(numbers)
    yield "adatrao-03", _corrections(numbers)


def _terms(numbers: xr.Dataset) -> Figure:
    figure, axes = sheet("Adatrao et al., fig. 2: what peak locking adds to a stress", 2, 2, sharex=True)
    for (above, below), flow in zip(axes.T, numbers.flow.values, strict=True):
        part = numbers.sel(flow=flow)
        above.axhline(part.truth, label="true", **TRUTH)
        above.plot(part.separation, part.measured.mean("repeat"), "o-", color="grey", label="measured")
        above.set(title=f"{flow} turbulence", ylabel=_STRESS)
        below.axhline(0, **TRUTH)
        below.plot(part.separation, part.variance, "s-", color=COLOURS["other"], label="variance of the error")
        below.plot(part.separation, part.covariance, "^-", color=COLOURS["paper"], label="2 cov(velocity, error)")
        below.set(xlabel=_XLABEL, ylabel="term of eq. 16 (m²/s²)", xticks=part.separation[::5])
    for panel in axes[:, 1]:
        panel.legend(frameon=False)
    return figure


def _corrections(numbers: xr.Dataset) -> Figure:
    figure, axes = sheet("Adatrao et al., fig. 3: the corrected stress", 2, 2)
    for (above, below), flow in zip(axes.T, numbers.flow.values, strict=True):
        part = numbers.sel(flow=flow)
        first = part.isel(repeat=0)
        above.axhline(part.truth, label="true", **TRUTH | {"linewidth": 2})
        above.plot(part.separation, first.measured, "o", color="grey", label="measured")
        above.plot(part.separation, part.regression, ":", color=COLOURS["paper"], label="the paper's regression")
        below.axhline(part.truth, **TRUTH)
        for form, name in FORMS.items():
            above.axhline(first.corrected.sel(form=form), linestyle="--", color=COLOURS[form], label=name)
            stress, sigma = part.corrected.sel(form=form), part.sigma.sel(form=form)
            below.errorbar(part.repeat, stress, sigma, fmt=".", color=COLOURS[form], elinewidth=0.6)
        above.set(title=f"{flow} turbulence", xlabel=_XLABEL, ylabel=_STRESS, xticks=part.separation[::5])
        below.set(xlabel="repeat of the experiment (1)", ylabel="corrected, ± sigma (m²/s²)")
    figure.legend(handles=above.get_legend_handles_labels()[0], loc="outside lower center", ncols=5, frameon=False)
    return figure
