"""Small set-ups, and displacements that follow from the traced rays without any image."""

from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

import pivuq_steps as steps
from benchmarks.stereo import SHEET, rig
from pivuq_steps.cameras.camera import Camera
from pivuq_steps.cameras.marks import marks_dataset

SYMMETRIC, ONE_SIDED = rig((-35, 0), (35, 0), size=256), rig((0, 0), (45, 0), size=256)
SHEET = replace(SHEET, thickness=1.2e-3, z=0.6e-3)
POSITION = (SHEET.z, SHEET.tilt_x, SHEET.tilt_y)


@cache
def fitted(optics, *, shift=(0, 0, 0), stretch=1, lift=0, noise=0.01, z=(-2e-3, 0, 2e-3), model="polynomial", **stated):
    """From marks 3 mm apart. `shift`, `stretch` and `lift` are mistakes in their positions."""
    x = np.arange(-30, 31) * 3e-3
    points = np.stack(np.meshgrid(x, x, z), axis=-1).reshape(-1, 3)
    with np.errstate(invalid="ignore"):
        pixels = optics.pixels(points)
    inside = ((pixels > 0) & (pixels < np.array(optics.shape[::-1]) - 1)).all(axis=1)
    pixels = pixels[inside] + np.random.default_rng(0).normal(0, noise, (inside.sum(), 2))
    marks = marks_dataset(points[inside] * (stretch, stretch, 1 + lift / 2e-3) + shift, pixels, optics.shape)
    return steps.fit_camera(marks, model=model, **stated)


def traced(motions, cameras, optics, mapping, sheet=SHEET):
    """Each view's displacement as a perfect evaluation of its rectified images would find it. No `sheet` is z = 0."""
    rows, columns = (np.arange(31.5, mapping.sizes[dim] - 32, 16) for dim in ("row", "column"))
    x, y = np.meshgrid(mapping.left + mapping.scale * columns, mapping.top - mapping.scale * rows)
    slopes = np.tan(np.radians([mapping.sheet_tilt_x.item(), mapping.sheet_tilt_y.item()]))
    assumed = (mapping.sheet_z.item(), *slopes)
    views = {}
    for (name, fit), lens in zip(cameras.items(), optics, strict=True):
        camera = Camera.of(fit)
        pixels = camera.project(np.stack([x, y, assumed[0] + slopes[0] * x + slopes[1] * y], axis=-1))
        points = lens.points(pixels)
        for _ in range(4 if sheet else 0):
            points = lens.points(pixels, sheet.points(points[..., 0], points[..., 1])[..., 2])
        halves = np.array([motion(points) for motion in motions]) / 2
        before, after = (camera.on_plane(lens.pixels(points + side * halves), assumed) for side in (-1, 1))
        dx, dy, _ = np.moveaxis((after - before) / mapping.scale, -1, 0)
        dims = ("pair", "y", "x")
        variables = {"dx": (dims, dx), "dy": (dims, -dy), "flag": (dims, np.zeros(dx.shape, np.uint8))}
        attrs = {"window": 32, "bottom_row": mapping.sizes["row"] - 1}
        views[name] = xr.Dataset(variables, {"pair": np.arange(len(motions)), "y": rows, "x": columns}, attrs)
    return views


def stated(views, sigma_dx, sigma_dy):
    return {
        name: xr.Dataset({"sigma_dx": 0 * view.dx + sigma_dx, "sigma_dy": 0 * view.dy + sigma_dy})
        for name, view in views.items()
    }
