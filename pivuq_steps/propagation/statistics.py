"""Time statistics and their uncertainty (Sciacchitano and Wieneke 2016, section 2.2)."""

from itertools import combinations_with_replacement
from typing import Literal

import numpy as np
import xarray as xr

from pivuq_steps.datasets.checks import require, require_choice
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import labelled, measured
from pivuq_steps.errors import InputError
from pivuq_steps.propagation.budget import sources_of
from pivuq_steps.propagation.lasting import BIAS_INPUTS, locking_changes, with_locking, with_setup_errors
from pivuq_steps.propagation.moments import Moment, estimates
from pivuq_steps.propagation.shared_frames import (
    EQUAL_FRAMES,
    block_variances,
    reference_noise,
    with_shared_frames,
    without_steady_noise,
)
from pivuq_steps.propagation.statistics_totals import RESOLUTION_INPUTS, shortfalls_of, with_totals
from pivuq_steps.propagation.units import velocity_unit

_TILE_VALUES = 1 << 20  # per variable and task, whatever the length of the series


def statistics(
    fields: xr.Dataset,
    *,
    rate: float | None = None,
    component_correlation: float = 0.0,
    form: Literal["calibrated", "paper"] = "calibrated",
    pairing: Literal["pairs", "sequence", "reference"] = "pairs",
) -> xr.Dataset:
    """Means, Reynolds stresses, TKE, turbulence intensity, integral time scales and N_eff, with uncertainties.

    This is not lazy, but reads the fields a tile at a time.

    Parameters
    ----------
    fields
        ``u``, ``v`` and optionally ``w`` along ``pair``, in order of time. Only measured vectors count.
    rate
        In pairs per s.
    component_correlation
        The coefficient ρ between the errors of u and v (eq. 29).
    form
        "paper" assumes Gaussian fluctuations and gives every statistic the mean's N_eff, summed to the
        autocorrelation's first zero.
    pairing
        How the frames were paired. The noise of a "reference" stays in the mean and is not in the stresses, and that
        of a frame in a "sequence" drops out of the mean.

    Returns
    -------
    xarray.Dataset
        Each statistic with ``sigma_*``, its sampling error, and ``total_sigma_*``, its standard uncertainty against
        the true value. The total's parts are ``random``, ``noise`` (which inflates the uncorrected stresses),
        ``resolution``, ``bias``, ``reference`` and ``setup``. ``R_uu_unresolved``, ``R_vv_unresolved`` and
        ``tke_unresolved`` are what the windows miss, to be added to the ``*_corrected`` ones; they are NaN unless
        `fields` has a resolution estimate.

    References
    ----------
    Sciacchitano and Wieneke (2016), Meas. Sci. Technol. 27, 084006, section 2.2.
    https://doi.org/10.1088/0957-0233/27/8/084006

    Examples
    --------
    >>> stats = statistics(fields).isel(y=7, x=7)  # at the vortex's centre
    >>> print(f"{stats.mean_u.item():.1f} {stats.mean_u.units}", stats.total_sigma_mean_u.item() < 0.05)
    1.0 m/s True
    """
    require_choice("form", form, "calibrated", "paper")
    require_choice("pairing", pairing, "pairs", "sequence", "reference")
    names = "uvw" if "w" in fields else "uv"
    require(fields, "fields", *names)
    if "pair" not in fields.u.dims:
        raise InputError(f'fields must have the dimension "pair", but has {fields.u.dims}.')
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"rate must be a positive number, not {rate}.")
    inputs = [*names, *(f"sigma_{name}" for name in names), "flag"]
    sources = sources_of(fields)
    whole = _in_tiles(fields[[name for name in (*inputs, *RESOLUTION_INPUTS, *BIAS_INPUTS) if name in fields]])
    steady = float(fields.attrs.get("reference_share", EQUAL_FRAMES)) if pairing == "reference" else 0.0
    fields = without_steady_noise(whole, steady) if steady else whole
    present = (abs(fields[list(names)]) < np.inf).to_dataarray().all("variable")
    if "flag" in fields:
        present &= fields.flag == Flag.MEASURED
    wanted = _moments_of(names, component_correlation)

    def on_tile(used: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        series = np.where(used, arrays, np.nan).reshape(2, len(names), -1, used.shape[-1])
        table = estimates(series[0], series[1], [moment for moment, _ in wanted.values()], published=form == "paper")
        return table.reshape(*used.shape[:-1], *table.shape[1:])

    arrays = [fields.get(name, xr.full_like(fields.u, np.nan)) for name in inputs[:-1]]
    table = xr.apply_ufunc(
        on_tile,
        present,
        *arrays,
        input_core_dims=[["pair"]] * (1 + len(arrays)),
        output_core_dims=[["result", "part"]],
        output_dtypes=[np.float64],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"result": 3 * len(names) + len(wanted), "part": 2}},
        keep_attrs=True,
    )

    # One pass over the pairs gives all that is needed of them. What follows is a few maps, on which dask would be slow.
    lazy = {"table": table, "n_valid": present.sum("pair")} | locking_changes(fields, present)
    if all(name in fields for name in RESOLUTION_INPUTS):
        lazy["shortfalls"] = shortfalls_of(fields, present, steady_noise=steady > 0)
    if pairing == "reference":
        lazy |= reference_noise(whole, present, steady)
        sources["sources_included"] += " reference"
    elif pairing == "sequence":
        lazy |= block_variances(fields, present)
    sums = xr.Dataset(lazy).compute()

    result = with_totals(_named(sums, fields, names, wanted, rate), sums.get("shortfalls"))
    if "locking_u" in sums:
        result = with_locking(result, sums)
    return with_setup_errors(with_shared_frames(result, sums), fields).assign_attrs(sources, form=form)


def _named(
    sums: xr.Dataset, fields: xr.Dataset, names: str, wanted: dict[str, tuple[Moment, str]], rate: float | None
) -> xr.Dataset:
    """The kernel's table as variables, each with its sigma."""
    speed, stress = velocity_unit(fields.u), velocity_unit(fields.u, 2)
    described = []  # in the kernel's order: name, meaning, unit, factor
    for name in names:
        described += [
            (f"mean_{name}", f"time mean of {name}", speed, 1.0),
            (f"n_eff_{name}", f"effective number of independent samples of {name}", "1", 1.0),
            (f"t_int_{name}", f"integral time scale of {name}", "s" if rate else "pair", 1 / (rate or 1)),
        ]
    described += [(name, meaning, stress, 1.0) for name, (_, meaning) in wanted.items()]
    result = xr.Dataset({"n_valid": labelled(sums.n_valid, "number of measured vectors", "1")})
    for index, (name, meaning, units, factor) in enumerate(described):
        value, sigma = (sums.table.isel(result=index, part=part) * factor for part in (0, 1))
        result.update(measured(name, value, sigma, meaning, units))

    intensity = result.turbulence_intensity**0.5  # so far its square
    sigma = result.sigma_turbulence_intensity / (2 * intensity.where(intensity > 0))
    result.update(measured("turbulence_intensity", intensity, sigma, "turbulence intensity", speed))
    return result


def _moments_of(names: str, component_correlation: float) -> dict[str, tuple[Moment, str]]:
    """The second moments to compute, with their meanings."""
    unit = np.eye(len(names))
    error_correlation = unit.copy()
    error_correlation[0, 1] = error_correlation[1, 0] = component_correlation
    forms = {}
    for i, j in combinations_with_replacement(range(len(names)), 2):
        product = np.outer(unit[i], unit[j])
        forms[f"R_{names[i]}{names[j]}"] = (product + product.T) / 2, f"Reynolds stress <{names[i]}'{names[j]}'>"
    if len(names) == 3:
        forms["tke"] = unit / 2, "turbulent kinetic energy"
    else:
        forms["tke"] = unit * 3 / 4, "turbulent kinetic energy with R_ww = (R_uu + R_vv) / 2"

    wanted = {}
    for name, (form, meaning) in forms.items():
        wanted[name] = Moment(form, 0 * form), meaning
        if "w" not in name or name == "R_ww":  # nothing is known of how the errors of w correlate with the others
            wanted[f"{name}_corrected"] = Moment(form, form * error_correlation), f"{meaning}, less measurement noise"
    in_plane = (np.outer(unit[0], unit[0]) + np.outer(unit[1], unit[1])) / 2
    return wanted | {"turbulence_intensity": (Moment(in_plane, 0 * in_plane), "(R_uu + R_vv) / 2")}


def _in_tiles(fields: xr.Dataset) -> xr.Dataset:
    """Whole time series in tiles of bounded size, whose sides are powers of two so as to nest in stored chunks."""
    points = max(_TILE_VALUES // max(fields.sizes["pair"], 1), 1)
    dims = [dim for dim in fields.u.dims if dim != "pair"]
    if fields.u.size <= _TILE_VALUES:
        return fields.compute()
    side = 1 << (points.bit_length() - 1) // max(len(dims), 1)
    return fields.chunk({"pair": -1} | dict.fromkeys(dims, side))
