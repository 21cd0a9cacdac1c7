"""Figs. 3, 5 and 7 and Table 1 of Sciacchitano and Wieneke (2016)."""

from typing import Any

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

_PAPER = "Sciacchitano and Wieneke"
_SAMPLED: dict[str, Any] = {"marker": "o", "linestyle": "", "fillstyle": "none"}
_LINES = {"calibrated": "-", "paper": "--"}


def sciacchitano_statistics(numbers: xr.Dataset) -> Figures:
    yield "sciacchitano-03", _independent(numbers)
    yield "sciacchitano-07", _correlated(numbers.isel(case=numbers.sweep == "memory"))


def sciacchitano_vorticity(numbers: xr.Dataset) -> Figures:
    figure, ((left, right),) = sheet(f"{_PAPER}, fig. 5: vorticity on an 8 px grid", 1, 2)
    entries: dict[str, dict[str, Any]] = {}
    for rho, colour in zip(numbers.rho.values, ordered(numbers.rho.size), strict=True):
        part = numbers.sel(rho=rho)
        left.plot(part.noise, part.error, color=colour, **_SAMPLED)
        left.plot(part.noise, part.sigma, color=colour)
        right.plot(part.noise, part.sigma / part.error, ".-", color=colour)
        entries[f"ρ(2d) = {rho:g}"] = {"color": colour, "linewidth": 4}
    left.set(xlabel="sigma of the velocity (px/pair)", ylabel="rms of the vorticity (1/pair)")
    ratio_axes(right, left.get_xlabel())
    key(figure, entries | {"true error": _SAMPLED | TRUTH, "sigma": TRUTH})
    yield "sciacchitano-05", figure


def _independent(numbers: xr.Dataset) -> Figure:
    figure, axes = sheet(f"{_PAPER}, fig. 3: statistics of independent samples of mean 1", 2, 2, sharex="col")
    colours = dict(zip(numbers.statistic.values, ordered(numbers.statistic.size), strict=True))
    sweeps = {"count": ("samples", "samples (1)"), "spread": ("spread", "standard deviation of the samples (1)")}
    for (above, below), (sweep, (name, xlabel)) in zip(axes.T, sweeps.items(), strict=True):
        for statistic, colour in colours.items():
            part = numbers.isel(case=numbers.sweep == sweep).sel(statistic=statistic)
            above.plot(part[name], part.scatter, color=colour, **_SAMPLED)
            for form, line in _LINES.items():
                above.plot(part[name], part.sigma.sel(form=form), line, color=colour, linewidth=1)
                below.plot(part[name], part.sigma.sel(form=form) / part.scatter, line, color=colour)
        fixed = f"standard deviation {part.spread[0]:g}" if sweep == "count" else f"{part.samples[0]:g} samples"
        above.set(title=fixed, ylabel="uncertainty of the statistic (1)")
        logarithmic(above, "xy")
        ratio_axes(below, xlabel, "scatter")
    entries: dict[str, dict[str, Any]] = {name: {"color": colour, "linewidth": 4} for name, colour in colours.items()}
    entries |= {f"sigma, {FORMS[form]}": TRUTH | {"linestyle": line} for form, line in _LINES.items()}
    key(figure, entries | {"true scatter": _SAMPLED | TRUTH})
    return figure


def _correlated(part: xr.Dataset) -> Figure:
    figure, ((time, *others),) = sheet(f"{_PAPER}, Table 1 and fig. 7: {part.samples[0]:g} correlated samples", 1, 3)
    time.plot(part.true_t_int, part.true_t_int, **_SAMPLED | TRUTH)
    for form, line in _LINES.items():
        time.plot(part.true_t_int, part.t_int.sel(form=form), line, color=COLOURS[form])
    time.set(title="integral time scale", xlabel="true (samples)", ylabel="estimated (samples)")
    effective = part.samples / (2 * part.true_t_int)
    for axes, (statistic, power) in zip(others, {"mean": 1, "variance": 2}.items(), strict=True):
        some, scale = part.sel(statistic=statistic), part.spread**power / 100
        axes.plot(effective, some.scatter / scale, **_SAMPLED | TRUTH)
        for form, line in _LINES.items():
            axes.plot(effective, some.sigma.sel(form=form) / scale, line, color=COLOURS[form])
        of = "standard deviation" if power == 1 else "variance"
        axes.set(title=statistic, xlabel="true N_eff (1)", ylabel=f"uncertainty (% of the {of})")
        logarithmic(axes, "xy")
    forms = {FORMS[form]: {"color": COLOURS[form], "linestyle": line} for form, line in _LINES.items()}
    key(figure, {"truth": _SAMPLED | TRUTH} | forms)
    return figure
