"""Comparison with a recording at a much longer Δt, whose peak locking is negligible (eqs. 33 to 41)."""

import xarray as xr

from pivuq_steps.datasets.labels import labelled
from pivuq_steps.scores import coverage, relative_coverage_index


def compared(
    result: xr.Dataset, stress_bounds: xr.Dataset, reference: xr.Dataset, name: str, *, exact: bool
) -> xr.Dataset:
    """The errors of one component's corrected and measured statistics, and how well one sigma covers them.

    `stress_bounds` are those of the measured stress at one sigma. Unless `exact`, the reference's own sampling
    uncertainty is added to each sigma. Scores are taken over the points whose flag is 0.
    """
    grid = result[f"mean_{name}"]
    good = result[f"flag_{name}"] == 0
    found = xr.Dataset()
    for quantity in (f"mean_{name}", f"R_{name}{name}"):
        truth, own = (
            grid.copy(data=reference[key].transpose(*grid.dims).values) for key in (quantity, f"sigma_{quantity}")
        )
        for key in (quantity, f"measured_{quantity}"):
            value = result[key]
            error = value - truth
            if f"sigma_{key}" in result:
                sigma = result[f"sigma_{key}"]
            else:  # the side of the asymmetric bounds that faces the reference
                sigma = xr.where(error > 0, value - stress_bounds.low, stress_bounds.high - value)
            sigma = (sigma if exact else (sigma**2 + own**2) ** 0.5).where(good)
            found[f"error_{key}"] = labelled(error, f"{value.long_name}, less the reference's", value.units)
            for label, score in (("coverage", coverage), ("relative_coverage_index", relative_coverage_index)):
                share = xr.apply_ufunc(
                    score, error, sigma, input_core_dims=[grid.dims] * 2, vectorize=True, keep_attrs=True
                )
                found[f"{label}_{key}"] = labelled(share, f"{label.replace('_', ' ')} of the {value.long_name}", "1")
    return found
