"""One store per case from the stores of its batches."""

from collections.abc import Iterator

import xarray as xr

from pivuq_steps.io.stores import slab
from pivuq_steps.jobs.job import Job

# Imported batches hold vectors and their uncertainties together; a case keeps them apart, like computed ones.
_VARIABLES = {"displacement": ["dx", "dy", "dz", "flag"], "imported": ["sigma_dx", "sigma_dy", "sigma_dz"]}


def run(job: Job) -> None:
    parts = [job.open_unchunked(path) for path in job.inputs["batches"]]
    names = [name for name in parts[0].data_vars if name in _VARIABLES.get(job.wildcards["store"], [name])]
    job.write(_slabs([part[names] for part in parts]))


def _slabs(parts: list[xr.Dataset]) -> Iterator[xr.Dataset]:
    """The same pairs, in runs of one stored chunk."""
    size = slab(parts[0])
    held: list[xr.Dataset] = []
    count = 0
    for part in parts:
        start = 0
        while start < part.sizes["pair"]:
            held.append(part.isel(pair=slice(start, start + size - count)))
            start, count = start + held[-1].sizes["pair"], count + held[-1].sizes["pair"]
            if count == size:
                yield xr.concat(held, "pair", join="exact")
                held, count = [], 0
    if held:
        yield xr.concat(held, "pair", join="exact")
