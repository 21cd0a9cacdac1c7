"""Uncertainty from the correlation plane's signal-to-noise ratio and mutual information (Xue 2014)."""

from typing import get_args

import xarray as xr

from pivuq_steps.labels import labelled, require_choice
from pivuq_steps.uncertainty.per_vector import Form, checked_calibration, per_vector
from pivuq_steps.uncertainty.snr_metrics import MEANINGS, Correlation, Metric, plane_metrics, within_half_diameter
from pivuq_steps.uncertainty.snr_model import published_snr_model, snr_bounds


def snr(
    dewarped: xr.Dataset,
    displacement: xr.Dataset,
    calibration: xr.Dataset | None = None,
    *,
    form: Form = "calibrated",
    metric: Metric = "ppr",
    correlation: Correlation = "standard",
) -> xr.Dataset:
    """The five metrics and, from one of them, bounds on the error's magnitude with `sigma_dx` and `sigma_dy`.

    The model is the one refitted in `calibration` or, with `form="paper"`, the published one. A vector that does not
    lie on the plane's highest peak has no bounds.
    """
    calibration = checked_calibration(calibration, form, "snr")
    require_choice("metric", metric, *get_args(Metric))
    require_choice("correlation", correlation, *get_args(Correlation))
    if calibration is None:
        model = published_snr_model(metric, correlation)
    else:
        model = calibration.snr_model.sel(correlation=correlation, metric=metric)

    values = per_vector(lambda match: plane_metrics(match, correlation), len(MEANINGS), dewarped, displacement)
    result = xr.Dataset(
        {name: labelled(value, *MEANINGS[name]) for name, value in zip(MEANINGS, values, strict=True)},
        attrs={"form": form, "metric": metric, "correlation": correlation},
    )
    valid = within_half_diameter(result.peak_distance, result.peak_diameter)
    return result.assign(snr_bounds(result[metric].where(valid), model))
