"""The instantaneous fields of a case."""

import xarray as xr

from pivuq_steps.displacement.screened import without_pairs
from pivuq_steps.jobs.findings import twin_findings
from pivuq_steps.jobs.job import Job
from pivuq_steps.propagation.derivatives import divergence, vorticity
from pivuq_steps.propagation.error_correlation import ErrorCorrelation
from pivuq_steps.propagation.velocity import velocity


def run(job: Job) -> None:
    settings, displacement = job.settings, job.open_vectors("displacement")
    fields = velocity(
        displacement,
        job.open_vectors("uncertainty"),
        resolution=job.open_vectors("resolution") if "resolution" in job.inputs else None,
        calibration=twin_findings(job),
        **{key: settings[key] for key in ("scale", "dt", "sigma_scale", "sigma_dt")},
    )
    write_fields(
        job, fields, job.open_unchunked(job.inputs["screening"]).left_out, error_correlation(job, displacement)
    )
    if settings["propagate"] == "imported" and job.open("uncertainty").sigma_dx.isnull().all():
        job.warn(
            "the tables give no uncertainties, so the fields have none and the stresses cannot be corrected for noise. "
            "Add the columns sigma_u and sigma_v, or give the images and propagate correlation_statistics.",
        )


def write_fields(job: Job, fields: xr.Dataset, left_out: xr.DataArray, correlation: ErrorCorrelation) -> None:
    """With their gradients, and with no vectors in the pairs that are `left_out`."""
    fields = without_pairs(fields, left_out.load())
    parts = [fields, vorticity(fields, correlation), divergence(fields, correlation)]
    job.write(xr.merge(parts, combine_attrs="no_conflicts", compat="override"))


def error_correlation(job: Job, displacement: xr.Dataset) -> ErrorCorrelation:
    """The user's, or else the twin's, or else that of the windows."""
    if (lags := job.settings["error_correlation"]) is not None:
        return ErrorCorrelation.from_lags(lags)
    twin = twin_findings(job)
    if twin is not None and displacement.source == "evaluated" and twin.error_correlation.notnull().all():
        return ErrorCorrelation.from_calibration(twin)
    return ErrorCorrelation.of(displacement)
