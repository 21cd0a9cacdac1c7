"""The parts of a recording on which the windows are tried."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pivuq_steps.choice.shift import largest_displacement
from pivuq_steps.datasets.labels import PIXELS

_PAIRS = 3  # that are used; searching one for its largest displacement costs 0.4 of a default evaluation
_TRIED = 12


class Sample(NamedTuple):
    """A few pairs that correlate."""

    pairs: list[np.ndarray]
    largest: float
    """The largest component of their displacement, in px."""


def sample_of(images: xr.Dataset) -> Sample:
    """Pairs from the start, the end and the middle of `images`, or others in place of those that do not correlate."""
    count = images.sizes["pair"]
    spread = [np.linspace(0, count - 1, min(count, size)).round().astype(int) for size in (_PAIRS, _TRIED)]
    pairs, largest = [], np.nan
    for index in dict.fromkeys(np.concatenate(spread)):
        pair = np.asarray(images.image.isel(pair=index).transpose(*PIXELS).values, np.float32)
        # Two exposures differ at least by noise, so frames that are the same are no measurement.
        if (np.abs(pair[0] - pair[1]) > 0).any() and np.isfinite(found := largest_displacement(pair)):
            pairs.append(pair)
            largest = np.fmax(largest, found)
        if len(pairs) == _PAIRS:
            break
    return Sample(pairs, float(largest))


def patches_of(pairs: list[np.ndarray]) -> list[np.ndarray]:
    """Patches that stand for the whole image."""
    return pairs[:1]
