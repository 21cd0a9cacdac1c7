"""The total uncertainty of time statistics: their sampling error, and the errors that do not average out."""

import numpy as np
import xarray as xr

from pivuq_steps.datasets.labels import measured
from pivuq_steps.datasets.per_point import per_point
from pivuq_steps.propagation.budget import with_parts
from pivuq_steps.propagation.missed import Series, shortfalls
from pivuq_steps.propagation.stresses import components_with, covariances_in, second_moments

_SERIES = ("", "missed_", "random_sigma_", "resolution_sigma_")  # how their names start, in the order of `Series`
_CHANCE = 2  # standard errors; with fewer, the probe's noise would inflate the totals of a flow that is resolved
_MODEL_ERROR = 0.2  # of a missed variance, as a standard uncertainty: about its error in benchmarks/resolution.py


def resolution_inputs(fields: xr.Dataset) -> list[str]:
    """The variables that `shortfalls_of` reads; none if the fields have no resolution estimate."""
    inputs = [prefix + name for prefix in _SERIES for name in components_with(fields, "missed_")] + ["noise_share"]
    return inputs if len(inputs) > 1 and all(name in fields for name in inputs) else []


def with_totals(result: xr.Dataset, missed: xr.DataArray | None) -> xr.Dataset:
    """The statistics `result` with the totals and, given `shortfalls_of` their fields, the unresolved stresses."""
    for name in [str(name) for name in result.data_vars]:
        if name.startswith(("mean_", "t_int_", "R_", "tke")):
            result = with_parts(result, name)
    noise, unknown = _noise_in(result), result.R_uu * np.nan
    for name, excess in noise.items():  # without sigmas the noise is unknown, and left out like the resolution
        result = _with_bias(result, name, noise=excess.fillna(0))
    for name in _with_unresolved_part(result):
        result = _with_unresolved(result, name, unknown, unknown, unknown)
    return result if missed is None else _with_resolution(result, noise, missed)


def _with_resolution(result: xr.Dataset, noise: dict[str, xr.DataArray], table: xr.DataArray) -> xr.Dataset:
    # Where nothing is known of what the windows miss of w, the TKE takes it to be the mean of the other two.
    names = table.components
    steady = [table.isel(shortfall=index, part=0) for index in range(len(names))]
    for name, missed in zip(names, steady, strict=True):
        result = with_parts(result, f"mean_{name}", resolution=abs(missed))
    for index, (name, (form, _)) in enumerate(second_moments(names).items(), len(names)):
        shortfall, error = (table.isel(shortfall=index, part=part) for part in (0, 1))
        stated_noise = noise[name].fillna(0)
        # The totals count what the windows miss only as far as it stands out from its own sampling error.
        missed = shortfall + stated_noise
        missed = xr.where(missed < 0, -1, 1) * (missed**2 - (_CHANCE * error) ** 2).clip(min=0) ** 0.5
        doubt = _MODEL_ERROR * (abs(missed) + sum(form[i, i] * mean**2 for i, mean in enumerate(steady)))
        # Noise raises a measured variance and the windows lower it, so the two errors partly cancel. The net error is
        # booked under whichever of the two sources is larger.
        net = missed - stated_noise
        from_noise = (-net).clip(0, stated_noise.clip(min=0))
        result = _with_bias(result, name, noise=from_noise, resolution=((net + from_noise) ** 2 + doubt**2) ** 0.5)
        if f"{name}_corrected" in result:
            result = with_parts(result, f"{name}_corrected", resolution=(missed**2 + doubt**2) ** 0.5)
        if name in _with_unresolved_part(result):
            result = _with_unresolved(result, name, shortfall + noise[name], error, doubt)
    return result


def _with_unresolved_part(result: xr.Dataset) -> list[str]:
    is_stereo = "R_uw_corrected" in result
    return ["R_uu", "R_vv", "R_ww", "tke"] if is_stereo else ["R_uu", "R_vv", "tke"]


def _noise_in(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """What the stated sigmas add to each second moment."""
    moments = [str(name) for name in result.data_vars if str(name).startswith(("R_", "tke"))]
    noise = {
        name: result[name] - result.get(f"{name}_corrected", result[name])
        for name in moments
        if not name.endswith("_corrected")
    }
    return noise | {"turbulence_intensity": (noise["R_uu"] + noise["R_vv"]) / 2}


def _with_bias(result: xr.Dataset, name: str, **biases: xr.DataArray) -> xr.Dataset:
    """Add these parts to a second moment. For the turbulence intensity they are those of its square."""
    if name == "turbulence_intensity":
        value, signs = result[name], {"noise": -1, "resolution": 1}
        biases = {key: (value**2 + signs[key] * bias).clip(min=0) ** 0.5 - value for key, bias in biases.items()}
    return with_parts(result, name, **{source: abs(bias) for source, bias in biases.items()})


def _with_unresolved(
    result: xr.Dataset, moment: str, value: xr.DataArray, sigma: xr.DataArray, doubt: xr.DataArray
) -> xr.Dataset:
    name, meaning = f"{moment}_unresolved", f"{second_moments('uvw')[moment][1]} that the windows miss"
    result = result.assign(measured(name, value, sigma, meaning, result[moment].units))
    return with_parts(result, name, random=sigma, resolution=doubt)


def shortfalls_of(fields: xr.Dataset, present: xr.DataArray, *, steady_noise: bool) -> xr.DataArray:
    """What the windows miss of each statistic. `steady_noise` says that some noise is the same in all pairs."""

    names, inputs, coupled = components_with(fields, "missed_"), resolution_inputs(fields), covariances_in(fields)
    forms = [form for form, _ in second_moments(names).values()]

    def on_points(values: np.ndarray) -> np.ndarray:
        values = np.where(np.isfinite(values[: len(inputs)]).all(axis=0), values, np.nan).astype(float)
        by_component, (noise_share,), covariances = np.split(values, [len(inputs) - 1, len(inputs)])
        velocity, missed, random, resolution = by_component.reshape(len(_SERIES), len(names), *noise_share.shape)
        series = Series(velocity, missed, random, resolution, noise_share, covariances if coupled else None)
        return shortfalls(series, forms, steady_noise=steady_noise)

    arrays = [fields[name] for name in (*inputs, *coupled)]
    return per_point(on_points, present, arrays, ("shortfall", len(names) + len(forms))).assign_attrs(components=names)
