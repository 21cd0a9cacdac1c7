"""One store per case from the stores of its batches."""

import xarray as xr

from pivuq_steps.io.stores import slab
from pivuq_steps.jobs.job import Job

# Imported batches hold vectors and their uncertainties together; a case keeps them apart, like computed ones.
_VARIABLES = {"displacement": ["dx", "dy", "dz", "flag"], "imported": ["sigma_dx", "sigma_dy", "sigma_dz"]}


def run(job: Job) -> None:
    parts = [job.open_unchunked(path) for path in job.inputs["batches"]]
    names = [name for name in parts[0].data_vars if name in _VARIABLES.get(job.wildcards["store"], [name])]
    job.write(xr.concat([part[names].chunk(pair=slab(part)) for part in parts], "pair", join="exact"))
