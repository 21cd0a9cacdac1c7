"""A few pairs that stand for a recording of any length."""

import numpy as np
import xarray as xr

SAMPLED_PAIRS = 8


def sampled(dataset: xr.Dataset, *names: str) -> xr.Dataset:
    """Those of the variables that exist, in pairs spread evenly over the recording."""
    count = dataset.sizes["pair"]
    pairs = np.linspace(0, count - 1, min(count, SAMPLED_PAIRS)).round().astype(int)
    return dataset[[name for name in names if name in dataset]].isel(pair=pairs).load()
