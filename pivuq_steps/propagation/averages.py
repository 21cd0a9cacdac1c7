"""Instantaneous averages over a line or region (Sciacchitano and Wieneke 2016, section 2.3.2)."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import ndimage

from pivuq_steps.datasets.checks import require
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import VECTORS, labelled, measured
from pivuq_steps.datasets.per_pair import per_pair
from pivuq_steps.errors import InputError
from pivuq_steps.propagation.budget import parts_of, sources_of, with_parts
from pivuq_steps.propagation.error_correlation import ErrorCorrelation, spacing
from pivuq_steps.propagation.setup_errors import with_setup
from pivuq_steps.propagation.stresses import components_with
from pivuq_steps.propagation.units import velocity_unit

Extent = float | tuple[float, float] | None


def spatial_average(
    fields: xr.Dataset,
    correlation: ErrorCorrelation,
    *,
    x: Extent = None,
    y: Extent = None,
    where: xr.DataArray | None = None,
) -> xr.Dataset:
    """Each pair's mean velocity over the measured vectors of a region, with uncertainties, `n_valid` and `n_eff_*`.

    The double sum of eq. 45 is taken in full, so it is exact for small regions too.

    Parameters
    ----------
    fields
        ``u``, ``v``, optionally ``w``, and their sigmas, as from `velocity`.
    correlation
        How alike the random errors of neighbouring vectors are.
    x, y
        Each a range, or a number for the nearest grid line.
    where
        A boolean array on the grid, which narrows the region to any shape.

    Returns
    -------
    xarray.Dataset
        The means with ``sigma_*`` and ``total_sigma_*``, in the units of `fields`. The total's parts are ``random``
        and, as far as `fields` has them, ``resolution``, ``bias``, ``calibration`` and ``setup``.

    References
    ----------
    Sciacchitano and Wieneke (2016), Meas. Sci. Technol. 27, 084006, section 2.3.2.
    https://doi.org/10.1088/0957-0233/27/8/084006

    Examples
    --------
    >>> mean = spatial_average(fields.isel(pair=[0]), ErrorCorrelation.of(vectors))
    >>> print(f"{mean.u.item():.1f}, {mean.v.item():.1f} {mean.u.units}")
    1.0, 0.5 m/s
    """
    require(fields, "fields", "u", "v", "sigma_u", "sigma_v", "x", "y")
    present = fields.u.notnull() & fields.v.notnull()
    if "flag" in fields:
        present &= fields.flag == Flag.MEASURED
    if where is not None:
        present = present & where
    box = {"x": _selection(fields.x, x), "y": _selection(fields.y, y)}
    fields, present = fields.isel(box), present.isel(box)
    kernel = correlation.symmetric

    def on_pair(value: np.ndarray, sigma: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, ...]:
        count, stated = used.sum(), used & np.isfinite(sigma)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean_square = np.sum(sigma[stated] ** 2, dtype=float) / stated.sum()
            sigma = np.select([stated, used], [sigma, np.sqrt(mean_square)], 0.0)  # eq. 45 makes the same substitution
            variance = np.sum(sigma * ndimage.correlate(sigma, kernel, mode="constant")) / count**2
            return value[used].sum(dtype=float) / count, np.sqrt(variance), mean_square / variance

    result = xr.Dataset({"n_valid": labelled(present.sum(VECTORS), "number of vectors averaged", "1")})
    for name in components_with(fields, "sigma_"):
        inputs = [(array, VECTORS) for array in (fields[name], fields[f"sigma_{name}"], present)]
        mean, sigma, n_eff = per_pair(on_pair, inputs, [((), np.float64)] * 3)
        result.update(measured(name, mean, sigma, f"spatial mean of {name}", velocity_unit(fields.u)))
        result[f"n_eff_{name}"] = labelled(n_eff, f"effective number of independent errors in {name}", "1")
        parts = parts_of(fields, name)
        inputs = [(array, VECTORS) for array in (fields[name], parts["random"], present)]
        totals = {"random": per_pair(on_pair, inputs, [((), np.float64)] * 3)[1]}
        if "resolution" in parts and f"missed_{name}" in fields:
            inputs = [(array, VECTORS) for array in (parts["resolution"], fields[f"missed_{name}"], present)]
            totals["resolution"] = per_pair(partial(_resolution_of_mean, correlation), inputs, [((), np.float64)])
        if f"bias_{name}" in fields:
            totals["bias"] = abs(fields[f"bias_{name}"].where(present).mean(VECTORS))
        if "calibration" in parts:  # whose errors hardly change from one vector to the next
            totals["calibration"] = parts["calibration"].where(present).mean(VECTORS)
        result = with_setup(with_parts(result, name, **totals), name, fields)
    return result.assign_attrs(sources_of(result))


def _resolution_of_mean(
    correlation: ErrorCorrelation, sigma: np.ndarray, missed: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray]:
    """The resolution error of a region's mean, from each vector's `sigma` and from its signed estimate, `missed`.

    The signs tell whether the errors cancel, as in turbulence, or add up, as along a shear layer. The scales that the
    probe misses too cancel no faster than the noise of windows half the size.
    """
    used = used & np.isfinite(sigma + missed)
    sigma, missed = (np.where(used, part, 0).astype(float) for part in (sigma, missed))
    finer = ErrorCorrelation(np.maximum(correlation.table[::2, ::2], 0)).symmetric
    by_chance = np.sum(sigma * ndimage.correlate(sigma, finer, mode="constant"))
    power = np.sum(missed[sigma > 0] ** 2)
    by_sign = np.sum(missed[sigma > 0]) ** 2 * np.sum(sigma**2) / power if power > 0 else 0
    return (np.asarray(np.sqrt(max(by_chance, by_sign)) / used.sum() if used.any() else np.nan),)


def _selection(coordinate: xr.DataArray, extent: Extent) -> slice:
    if extent is None:
        return slice(None)
    values, step = coordinate.values, np.nan_to_num(abs(spacing(coordinate)))
    if np.ndim(extent) == 0:
        distance = np.abs(values - np.asarray(extent))
        (chosen,) = np.nonzero((distance == distance.min()) & (distance <= step))
        chosen = chosen[:1]
    else:  # the slack keeps a bound that names a grid line from missing it by a rounding error
        (chosen,) = np.nonzero((values >= np.min(extent) - 1e-6 * step) & (values <= np.max(extent) + 1e-6 * step))
    if chosen.size == 0:
        raise InputError(
            f"no vector lies at {coordinate.name} = {extent}. Choose from {values.min():g} to {values.max():g} "
            f"{coordinate.attrs.get('units', '')}".rstrip()
            + "."
        )
    return slice(chosen[0], chosen[-1] + 1)
