"""Synthetic recordings on which the uncertainties are checked."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.scores import coverage
from pivuq_steps.synthetic.flows import Flow
from pivuq_steps.synthetic.particles import Scene, render_pair, scatter_particles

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
    return pairs_dataset(np.array([render_pair(flow, scene, seed=seed) for seed in seeds]))


def errors(displacement: xr.Dataset, flow: Flow) -> np.ndarray:
    """Measured minus true: (component, pair, y, x)."""
    truth = np.array(flow(*np.meshgrid(displacement.x, displacement.y)))
    return np.array([displacement.dx, displacement.dy]) - truth[:, None]


def bounds_coverage(error: np.ndarray, bounds: xr.Dataset, level: str) -> float:
    """The share of error magnitudes between the SNR bounds of `level` "68" or "95" (Xue 2014, eq. 36)."""
    low, high = bounds[f"error_low{level}"].values, bounds[f"error_high{level}"].values
    return coverage(np.hypot(*error) - (low + high) / 2, (high - low) / 2)


def error_correlation(error: np.ndarray, lag: int) -> float:
    """The correlation between the errors of vectors `lag` steps apart in a uniform flow, along x and y."""
    error = error - np.nanmean(error, axis=(1, 2, 3), keepdims=True)
    products = (
        np.nanmean(part[..., lag:] * part[..., : part.shape[-1] - lag]) for part in (error, error.swapaxes(2, 3))
    )
    return float(sum(products) / 2 / np.nanmean(error**2))


def matched_count(flow: Flow, scene: Scene, seed: int, displacement: xr.Dataset) -> np.ndarray:
    """The particles in each square window, weighted by their two intensities over the square of the sheet's peak."""
    particles = scatter_particles(flow, scene, np.random.default_rng(seed))
    rows, columns = (
        np.abs(position.mean(axis=0) - displacement[dim].values[:, None]) < displacement.attrs["window"] / 2
        for dim, position in (("y", particles.y), ("x", particles.x))
    )
    return (rows * particles.brightness.prod(axis=0) / scene.peak**2) @ columns.T


def sigmas(uncertainty: xr.Dataset) -> np.ndarray:
    """The uncertainties in the layout of `errors`."""
    return np.array([uncertainty.sigma_dx, uncertainty.sigma_dy])
