"""One store per case from the stores of its batches."""

import xarray as xr

from pivuq_steps.io.stores import slab
from pivuq_steps.jobs.job import Job

# Imported batches hold vectors and their uncertainties together; a case keeps them apart, like computed ones.
_VARIABLES = {"displacement": ["dx", "dy", "flag"], "imported": ["sigma_dx", "sigma_dy"]}


def run(job: Job) -> None:
    parts = [job.open_unchunked(path) for path in job.inputs["batches"]]
    names = _VARIABLES.get(job.wildcards["store"], list(parts[0].data_vars))
    job.write(xr.concat([part[names].chunk(pair=slab(part)) for part in parts], "pair", join="exact"))
