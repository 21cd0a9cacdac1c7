"""Synthetic recordings on which the uncertainties are checked."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from pivuq_steps.labels import PIXELS, pair_coordinate
from pivuq_steps.synthetic.flows import Flow
from pivuq_steps.synthetic.particles import Scene, render_pair

_CLEAN = Scene()
_TYPICAL = Scene(out_of_plane=0.1, read_noise=10, offset=100)


def _varied(base: Scene, prefix: str) -> dict[str, Scene]:
    seedings = {f"{prefix}, seeding {value}": replace(base, seeding=value) for value in (0.01, 0.025, 0.1)}
    return (
        {prefix: base}
        | seedings
        | {f"{prefix}, diameter {value}": replace(base, diameter=value) for value in (2, 4, 5)}
    )


SWEEPS: dict[str, dict[str, Scene]] = {
    "noise": {f"noise {value}": Scene(read_noise=value, offset=5 * value) for value in (10, 25, 50, 100)},
    "out-of-plane": {f"out-of-plane {value}": Scene(out_of_plane=value) for value in (0.05, 0.1, 0.18, 0.25)},
    "jitter": {f"jitter {value}": Scene(jitter=value) for value in (0.05, 0.1, 0.2)},
    "offset": {f"offset {value}": replace(_TYPICAL, offset=value) for value in (0, 500, 2000)},
    "clean": _varied(_CLEAN, "clean"),
    "typical": _varied(_TYPICAL, "typical"),
}
"""One property varied at a time. Seeding and diameter vary about a clean scene and about a typical one."""


def recording(flow: Flow, scene: Scene, seeds: Iterable[int]) -> xr.Dataset:
    """One pair per seed, as `read_images` gives them."""
    pairs = np.array([render_pair(flow, scene, seed=seed) for seed in seeds], np.float32)
    return xr.Dataset({"image": (("pair", *PIXELS), pairs)}, coords=pair_coordinate(0, len(pairs)))


def errors(displacement: xr.Dataset, flow: Flow) -> np.ndarray:
    """Measured minus true: (component, pair, y, x)."""
    truth = np.array(flow(*np.meshgrid(displacement.x, displacement.y)))
    return np.array([displacement.dx, displacement.dy]) - truth[:, None]


def sigmas(uncertainty: xr.Dataset) -> np.ndarray:
    """The uncertainties in the layout of `errors`."""
    return np.array([uncertainty.sigma_dx, uncertainty.sigma_dy])
