"""Error bars through calibrated cameras, against the true flow. The figures are those of docs/stereo.md.

Targets and particles are rendered by tracing rays through lenses that the fitted models know nothing of.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

import pivuq_steps as piv
from pivuq_steps.cameras.fitting import fit_camera
from pivuq_steps.cameras.marks import marks_dataset
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.synthetic import Scene
from pivuq_steps.synthetic.optics import Optics
from pivuq_steps.synthetic.stereo import LightSheet, Motion, eddies, render_views, swirling_jet

PIXEL = 1e-4  # m
SHEET = LightSheet(thickness=2e-3, z=1e-3, tilt_x=0.8, tilt_y=-0.6)
SCENE = Scene(read_noise=12, diameter_spread=0.1)
Rig = tuple[Optics, ...]


def rig(*angles: tuple[float, float], size: int = 512, **more: Any) -> Rig:
    """Distorting cameras at these (yaw, pitch) in degrees."""
    lenses = [{"distortion": -0.03, "axis": (9, -6), "roll": 2}, {"distortion": 0.02, "axis": (-5, 8), "roll": -1}]
    common = {"shape": (size, size), "distance": 0.3 * size / 512, "scale": PIXEL}
    return tuple(
        Optics(yaw=yaw, pitch=pitch, scheimpflug=yaw / 10, **(common | lens | more))
        for (yaw, pitch), lens in zip(angles, lenses, strict=False)
    )


def drift(*pixels: float) -> Motion:
    return lambda points: np.broadcast_to(np.multiply(pixels, PIXEL), points.shape)


def added(*motions: Motion) -> Motion:
    return lambda points: np.sum([motion(points) for motion in motions], axis=0)


def layer(component: int) -> Motion:
    """A jump of 3 px within 20 px along y, in one component alone."""
    return lambda points: 1.5 * PIXEL * np.tanh(points[..., 1, None] / (10 * PIXEL)) * np.eye(3)[component]


def planar(motion: Motion) -> Motion:
    return lambda points: motion(points) * [1, 1, 0]


FLOWS: dict[str, Callable[[int], Motion]] = {
    "uniform": lambda seed: drift(3.3, -1.6, 2.2),
    "smooth eddies": lambda seed: added(drift(2, 1, 1), eddies(1.0 * PIXEL, 200 * PIXEL, 600 * PIXEL, seed=seed)),
    "turbulence": lambda seed: added(drift(2, 1, 1), eddies(0.8 * PIXEL, 24 * PIXEL, 400 * PIXEL, seed=seed)),
    "swirling jet": lambda seed: added(drift(1, 0, 0), swirling_jet((0, 0), 40 * PIXEL, 4 * PIXEL, 4 * PIXEL)),
    "layer in u": lambda seed: added(drift(1, 1, 1), layer(0)),
    "layer in w": lambda seed: added(drift(1, 1, 1), layer(2)),
}
RIGS = {
    "±35°": rig((-35, 0), (35, 0)),
    "-30° and 45°, in water": rig((-30, 3), (45, -2), wall=0.05),
    "0° and 45°": rig((0, 0), (45, 0)),
    "±30° about a diagonal": rig((-21, -21), (21, 21)),
    "one view at 40°": rig((40, 5)),
}


@cache
def calibrated(optics: Optics, seed: int = 0) -> xr.Dataset:
    """From rendered images of a dot target at three z."""
    x = np.arange(-12, 13) * 3e-3
    points = np.stack(np.meshgrid(x, x, [-2e-3, 0, 2e-3]), axis=-1).reshape(-1, 3)
    pixels = optics.pixels(points) + np.random.default_rng(seed + int(optics.yaw) + 100).normal(
        0, 0.03, (len(points), 2)
    )
    inside = ((pixels > 8) & (pixels < np.array(optics.shape[::-1]) - 8)).all(axis=1)
    return fit_camera(marks_dataset(points[inside], pixels[inside], optics.shape))


@cache
def exact(optics: Optics) -> xr.Dataset:
    """From true points all over the image."""
    pixels = np.stack(np.meshgrid(*(np.linspace(0, side - 1, 13) for side in optics.shape[::-1])), axis=-1)
    points = np.array([optics.points(pixels, z) for z in (-2e-3, 0, 2e-3)])
    return fit_camera(marks_dataset(points, np.broadcast_to(pixels, (3, *pixels.shape)), optics.shape))


def recorded(
    motions: Sequence[Motion], cameras: Rig, sheet: LightSheet, scene: Scene = SCENE, seed: int = 0
) -> dict[str, xr.Dataset]:
    """A pair for each of `motions`, by view."""
    pairs = [render_views(motion, cameras, sheet, scene, seed=seed + pair) for pair, motion in enumerate(motions)]
    return {name: pairs_dataset(np.array(view)) for name, view in zip("ab", zip(*pairs, strict=True), strict=False)}


def measured(
    mapping: xr.Dataset,
    images: dict[str, xr.Dataset],
    method: str = "correlation_statistics",
    *,
    twin: bool = False,
    unresolved: bool = True,
    windows: Sequence[int] = (64, 32, 32),
) -> xr.Dataset:
    """The fields in m per pair. A `twin` adds peak locking to the totals, and some methods need it."""
    vectors, sigmas, resolution, twins = {}, {}, {}, {}
    for view in images:
        mapped = piv.rectify(images[view], mapping, view)
        vectors[view] = piv.evaluate(mapped, windows=windows)
        if twin:
            twins[view] = piv.calibrate(mapped, windows=windows)
        sigmas[view] = getattr(piv, method)(piv.dewarp(mapped, vectors[view]), vectors[view], twins.get(view))
        if unresolved:
            known = sigmas[view] if method == "correlation_statistics" else None
            resolution[view] = piv.resolution_error(mapped, vectors[view], known)
    return piv.reconstruct_velocity(mapping, vectors, sigmas, resolution=resolution or None, calibration=twins or None)


def errors_of(fields: xr.Dataset, motions: Sequence[Motion], sheet: LightSheet) -> xr.Dataset:
    """Of the measured vectors that have a total, against the flow in the middle of the true sheet."""
    points = sheet.points(fields.x.values, fields.y.values[:, None])
    truth = np.moveaxis([motion(points) for motion in motions], -1, 0)
    errors = {name: fields[name] - true for name, true in zip("uvw", truth, strict=True) if name in fields}
    return xr.Dataset(errors).where((fields.flag == 0) & fields.total_sigma_u.notnull())


def rms(values: xr.DataArray) -> float:
    return float((values**2).mean() ** 0.5)


def ratios(fields: xr.Dataset, errors: xr.Dataset) -> list[float]:
    """Total over error, by component."""
    return [rms(fields[f"total_sigma_{name}"].where(error.notnull())) / rms(error) for name, error in errors.items()]


def joined(values: Sequence[float], digits: int = 2) -> str:
    return " ".join(f"{value:.{digits}f}" for value in values)
