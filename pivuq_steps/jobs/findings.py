"""The twin's findings, for the jobs that propagate them."""

import xarray as xr

from pivuq_steps.jobs.job import Job


def twin_findings(job: Job) -> xr.Dataset | None:
    """What the twin has shown, without its images and vectors."""
    if "twin" not in job.inputs:
        return None
    return job.open_unchunked(job.inputs["twin"]).drop_dims(["pair", "y", "x"], errors="ignore").load()
