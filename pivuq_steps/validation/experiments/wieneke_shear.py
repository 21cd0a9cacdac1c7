"""Correlation statistics in strong shear (Wieneke 2015, fig. 11)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from pivuq_steps.synthetic.flows import linear
from pivuq_steps.validation.numbers import numbers, seeds
from pivuq_steps.validation.scenes import recording
from pivuq_steps.validation.wieneke import SCENE, scored, scores

_SIZES, _LOSSES = (2, 4), (0, 10)
_WIDTH = 400
_WINDOWS = (128, 64, 32, 32)  # the first must reach as much as it can of ±60 px
_MARGIN = 6  # rows of vectors whose particles can leave the image


def measure(*, seed: int, height: int, shears: Sequence[float]) -> xr.Dataset:
    """One pair per particle size, out-of-plane motion and shear in %."""
    rng, rows = np.random.default_rng(seed), []
    for size, loss, shear in product(_SIZES, _LOSSES, shears):
        flow = linear(np.array([[0, 0], [0, shear / 100], [0, 0]]), ((_WIDTH - 1) / 2, 0))
        scene = replace(SCENE, shape=(height, _WIDTH), diameter=2 * size, out_of_plane=loss / 100)
        rows.append(scored(recording(flow, scene, seeds(rng, 1)), flow, _WINDOWS, _MARGIN)[2])
    return scores(rows, particle=len(_SIZES), loss=len(_LOSSES), shear=len(shears)).merge(
        numbers(
            particle=("particle", _SIZES, "particle size, 2σ", "px"),
            loss=("loss", _LOSSES, "out-of-plane motion over the light sheet's thickness", "%"),
            shear=("shear", shears, "shear", "%"),
        )
    )
