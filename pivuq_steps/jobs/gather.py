"""One store per case from the stores of its batches."""

import numpy as np
import xarray as xr

from pivuq_steps.io.stores import Slabs, slab
from pivuq_steps.jobs.job import Job

# Imported batches hold vectors and their uncertainties together; a case keeps them apart, like computed ones.
_VARIABLES = {"displacement": ["dx", "dy", "dz", "flag"], "imported": ["sigma_dx", "sigma_dy", "sigma_dz"]}


def run(job: Job) -> None:
    parts = [job.open_unchunked(path) for path in job.inputs["batches"]]
    names = [name for name in parts[0].data_vars if name in _VARIABLES.get(job.wildcards["store"], [name])]
    parts = [part[names] for part in parts]
    starts = np.cumsum([0, *(part.sizes["pair"] for part in parts)])

    def joined(pairs: slice) -> xr.Dataset:
        pieces = [
            part.isel(pair=slice(max(pairs.start - start, 0), pairs.stop - start))
            for part, start, stop in zip(parts, starts[:-1], starts[1:], strict=True)
            if start < pairs.stop and stop > pairs.start
        ]
        return xr.concat(pieces, "pair", join="exact")

    job.write(Slabs(joined, np.concatenate([part.pair for part in parts]), slab(parts[0])))
