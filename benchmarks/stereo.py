"""Error bars through calibrated cameras, against the true flow: python -m benchmarks.stereo

Targets and particles are rendered by tracing rays through lenses that the fitted models know nothing of.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pivuq_steps as steps
from benchmarks.cameras import sample_cameras
from benchmarks.tables import Rows, print_tables
from pivuq_steps.cameras.marks import marks_dataset
from pivuq_steps.datasets.labels import pairs_dataset
from pivuq_steps.scores import rms
from pivuq_steps.stereo.residual import residual_ratio, scatter_ratio
from pivuq_steps.synthetic import LightSheet, Optics, Scene, render_target, render_views
from pivuq_steps.synthetic.stereo import Motion, eddies, swirling_jet
from pivuq_steps.uncertainty.methods import METHODS

PIXEL = 1e-4  # m
SHEET = LightSheet(thickness=2e-3, z=1e-3, tilt_x=0.8, tilt_y=-0.6)
SCENE = Scene(read_noise=12, diameter_spread=0.1)
Rig = tuple[Optics, ...]


def rig(*angles: tuple[float, float], size: int = 512, **more: Any) -> Rig:
    """Distorting cameras at these (yaw, pitch) in degrees."""
    lenses = (Optics(distortion=-0.03, axis=(9, -6), roll=2), Optics(distortion=0.02, axis=(-5, 8), roll=-1))
    common: dict[str, Any] = {"shape": (size, size), "distance": 0.3 * size / 512, "scale": PIXEL}
    return tuple(
        replace(lens, yaw=yaw, pitch=pitch, scheimpflug=yaw / 10, **(common | more))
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


def columns(motion: Motion) -> Motion:
    return lambda points: motion(points * [1, 1, 0])


FLOWS: dict[str, Callable[[int], Motion]] = {
    "uniform": lambda seed: drift(3.3, -1.6, 2.2),
    "smooth eddies": lambda seed: added(drift(2, 1, 1), eddies(1.0 * PIXEL, 200 * PIXEL, 600 * PIXEL, seed=seed)),
    "turbulence": lambda seed: added(drift(2, 1, 1), eddies(0.8 * PIXEL, 24 * PIXEL, 400 * PIXEL, seed=seed)),
    "the same at all z": lambda seed: columns(FLOWS["turbulence"](seed)),
    "swirling jet": lambda seed: added(drift(1, 0, 1), swirling_jet((0, 0), 40 * PIXEL, 4 * PIXEL, 4 * PIXEL)),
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
    z = (-2e-3, 0.0, 2e-3)
    images = [render_target(optics, at, pitch=3e-3, seed=seed + plane) for plane, at in enumerate(z)]
    return steps.fit_camera(steps.find_marks(images, z, pitch=3e-3, origin=tuple(optics.pixels(np.zeros(3)))))


@cache
def exact(optics: Optics) -> xr.Dataset:
    """From true points all over the image."""
    pixels = np.stack(np.meshgrid(*(np.linspace(0, side - 1, 13) for side in optics.shape[::-1])), axis=-1)
    points = np.array([optics.points(pixels, z) for z in (-2e-3, 0, 2e-3)])
    return steps.fit_camera(marks_dataset(points, np.broadcast_to(pixels, (3, *pixels.shape)), optics.shape))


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
        mapped = steps.rectify(images[view], mapping, view)
        vectors[view] = steps.evaluate(mapped, windows=windows)
        if twin:
            twins[view] = steps.calibrate(mapped, windows=windows)
        sigmas[view] = getattr(steps, method)(steps.dewarp(mapped, vectors[view]), vectors[view], twins.get(view))
        if unresolved:
            known = sigmas[view] if method == "correlation_statistics" else None
            resolution[view] = steps.resolution_error(mapped, vectors[view], known)
    return steps.reconstruct_velocity(
        mapping, vectors, sigmas, resolution=resolution or None, calibration=twins or None
    )


def errors_of(fields: xr.Dataset, motions: Sequence[Motion], sheet: LightSheet) -> xr.Dataset:
    """Of the measured vectors that have a total, against the flow in the middle of the true sheet."""
    points = sheet.points(fields.x.values, fields.y.values[:, None])
    truth = np.moveaxis(np.array([motion(points) for motion in motions]), -1, 0)
    errors = {name: fields[name] - true for name, true in zip("uvw", truth, strict=True) if name in fields}
    return xr.Dataset(errors).where((fields.flag == 0) & fields.total_sigma_u.notnull())


def ratios(fields: xr.Dataset, errors: xr.Dataset) -> list[float]:
    """Total over error, by component."""
    return [rms(fields[f"total_sigma_{name}"].where(error.notnull())) / rms(error) for name, error in errors.items()]


def joined(values: Iterable[float], digits: int = 2) -> str:
    return " ".join(f"{value:.{digits}f}" for value in values)


def by_view(cameras: Rig, fit: Callable[[Optics], xr.Dataset]) -> dict[str, xr.Dataset]:
    return {name: fit(optics) for name, optics in zip("ab", cameras, strict=False)}


def totals(rng: np.random.Generator) -> Rows:
    """For u, v and w in three pairs. Two views find the sheet; a single one is told it, and sees no w."""
    yield ["cameras", "flow", "error, px", "total/error", "error over that with true cameras and sheet", "residual"]
    position = (SHEET.z, SHEET.tilt_x, SHEET.tilt_y)
    for title, cameras in RIGS.items():
        for name, flow in FLOWS.items():
            if len(cameras) == 1 and name == "layer in w":
                continue
            seed = int(rng.integers(1 << 30))
            motions = [flow(seed + pair) if len(cameras) == 2 else planar(flow(seed + pair)) for pair in range(3)]
            images = recorded(motions, cameras, SHEET, seed=seed)
            told = position if len(cameras) == 1 else (0.0, 0.0, 0.0)
            fields = measured(steps.map_views(by_view(cameras, calibrated), images, sheet=told), images)
            ideal = measured(steps.map_views(by_view(cameras, exact), sheet=position), images, unresolved=False)
            errors, least = errors_of(fields, motions, SHEET), errors_of(ideal, motions, SHEET)
            with_sigma = errors.where(fields.sigma_u.notnull())  # as `ideal` has them
            yield [
                *(title, name, joined((rms(error) / PIXEL for error in errors.values()), 3)),
                joined(ratios(fields, errors)),
                joined(rms(with_sigma[key]) / rms(least[key]) for key in errors),
                f"{residual_ratio(fields.normalised_residual):.2f}" if len(cameras) == 2 else "",
            ]


def stresses(rng: np.random.Generator) -> Rows:
    """R_uw with cameras at 0° and 45°, in 60 noisy pairs of weak turbulence. Coverage is by one total sigma."""
    yield ["scene", "true, px²", "R_uw", "R_uw_corrected", "R_uw covers", "R_uw_corrected covers"]
    cameras, size, mixing = RIGS["0° and 45°"], 0.1 * PIXEL, np.array([[1, 0, 0], [0, 1, 0], [-0.5, 0, 0.87]])
    truth, scene = (mixing @ mixing.T)[0, 2] * size**2, replace(SCENE, read_noise=120, offset=600)

    def sheared(seed: int) -> Motion:
        waves = eddies(size, 100 * PIXEL, 200 * PIXEL, seed=seed)
        return added(drift(2, 1, 1), lambda points: waves(points) @ mixing.T)

    for number, seed in enumerate(rng.integers(1 << 30, size=4).tolist(), 1):
        images = recorded([sheared(seed + pair) for pair in range(60)], cameras, SHEET, scene, seed)
        mapping = steps.map_views(by_view(cameras, calibrated), images)
        found = steps.statistics(measured(mapping, images), mapping=mapping)
        found, names = found.where(found.n_valid >= 50), ("R_uw", "R_uw_corrected")
        sigmas = (found.sigma_R_uw, found.total_sigma_R_uw_corrected)
        covered = [
            (abs(found[key] - truth) < sigma).sum() / sigma.count() for key, sigma in zip(names, sigmas, strict=True)
        ]
        means = [truth, *(float(found[key].mean()) for key in names)]
        yield [str(number), *(f"{mean / PIXEL**2:.4f}" for mean in means), *(f"{float(c):.0%}" for c in covered)]


def methods(rng: np.random.Generator) -> Rows:
    """Total over error for u, v and w by each method, in uniform flow with cameras at 0° and 45°."""
    yield ["method", "total/error"]
    cameras, motions = RIGS["0° and 45°"], [FLOWS["uniform"](0)] * 2
    images = recorded(motions, cameras, SHEET, seed=int(rng.integers(1 << 30)))
    mapping = steps.map_views(by_view(cameras, calibrated), images)
    for method in METHODS:
        fields = measured(mapping, images, method, twin=True)
        yield [method, joined(ratios(fields, errors_of(fields, motions, SHEET)))]


def interpolation(rng: np.random.Generator) -> Rows:
    """Away from the edges, the error of a turned camera's mapped images over that of the images as they are."""
    yield ["particles, px", "turned by", "error as they are, px", "after mapping, times that"]
    for diameter in (2.0, 3.0):
        for roll in (0, 20):
            optics = Optics(shape=(512, 512), scale=PIXEL, distance=30, roll=roll, axis=(0.3, 0.4))
            motions = [drift(*rng.uniform(-4, 4, 2), 2) for _ in range(8)]
            images = recorded(
                motions, (optics,), LightSheet(), replace(SCENE, diameter=diameter), int(rng.integers(1000))
            )
            fields = measured(steps.map_views({"a": exact(optics)}), images, unresolved=False)
            errors, vectors = errors_of(fields, motions, LightSheet()), steps.evaluate(images["a"])
            shifts = np.array([optics.pixels(motion(np.zeros(3))) for motion in motions]) - optics.pixels(np.zeros(3))
            direct = rms(np.hypot(vectors.dx - shifts[:, :1, None], vectors.dy - shifts[:, 1:, None])[:, 1:-1, 1:-1])
            whole = errors.u.rolling(x=5, y=5, center=True).mean().notnull()  # a turned edge cuts many windows
            mapped = rms(np.hypot(errors.u, errors.v).where(whole)) / PIXEL
            yield [f"{diameter:g}", f"{roll}°", f"{direct:.3f}", f"{mapped / direct:.2f}"]


def vortex_ring(folder: Path) -> tuple[xr.Dataset, xr.Dataset]:
    """The mapping and the fields of PIV Challenge 2014 case E."""
    targets, cameras, images = sample_cameras(folder), {}, {}
    for name in (name for name in targets if "camera" in name):
        cameras[name] = steps.fit_camera(targets[name]())
        images[name] = steps.read_images(f"{folder}/stereo-vortex-ring/E_camera_{name[-1]}_frame_*.png").compute()
    mapping = steps.map_views(cameras, images)
    return mapping, measured(mapping, images, unresolved=False)


def real(rng: np.random.Generator) -> Rows:
    """The vortex ring in PIVUQ_SAMPLE_DATA."""
    yield ["disparity, px", "mm/px", "z, mm", "tilt", "sigma of u, v, w, µm", "residual", "from vector to vector"]
    if folder := os.environ.get("PIVUQ_SAMPLE_DATA"):
        mapping, fields = vortex_ring(Path(folder))
        yield [
            joined(2**0.5 * rms(mapping[f"disparity_{when}"]) for when in ("before", "after")),
            f"{1e3 * mapping.scale:.4f}",
            joined([1e3 * mapping.sheet_z.item(), 1e3 * mapping.sigma_sheet_z.item()]),
            f"{np.hypot(mapping.sheet_tilt_x, mapping.sheet_tilt_y):.2f}°",
            joined((1e6 * fields[f"sigma_{name}"].median().item() for name in "uvw"), 1),
            f"{residual_ratio(fields.normalised_residual):.2f}",
            f"{scatter_ratio(fields.normalised_residual, 3):.2f}",
        ]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the camera looks at the sheet from")
    print_tables([totals, stresses, methods, interpolation, real], __doc__)
