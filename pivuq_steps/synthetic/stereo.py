"""Particles in a light sheet, as cameras that trace rays see them. Lengths are in m, with y up and z to the cameras."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pivuq_steps.synthetic.optics import Optics
from pivuq_steps.synthetic.particles import Particles, Scene, photographed

Motion = Callable[[np.ndarray], np.ndarray]
"""From points (..., 3) to their displacements (..., 3) between the frames, as measured midway."""


@dataclass(frozen=True)
class LightSheet:
    """A flat sheet of light near the plane z = 0.

    Parameters
    ----------
    thickness
        In m, at e⁻² of the light.
    z
        Of its middle at x = y = 0, in m.
    tilt_x, tilt_y
        The angles in degrees by which it rises along x and along y.

    Examples
    --------
    >>> LightSheet(tilt_x=45).points(np.array(0.002), np.array(0.0)).round(6).tolist()
    [0.002, 0.0, 0.002]
    """

    thickness: float = 2e-3
    z: float = 0.0
    tilt_x: float = 0.0
    tilt_y: float = 0.0

    def points(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The points in its middle.

        Parameters
        ----------
        x, y
            In m.

        Returns
        -------
        numpy.ndarray
            With x, y and z along a last axis.
        """
        z = self.z + x * np.tan(np.radians(self.tilt_x)) + y * np.tan(np.radians(self.tilt_y))
        return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def render_views(
    motion: Motion, cameras: Sequence[Optics], sheet: LightSheet, scene: Scene = Scene(), *, seed: int
) -> list[np.ndarray]:
    """Each camera's two frames of the same particles.

    Parameters
    ----------
    motion
        From points (..., 3) to their displacements between the frames, in m, as measured midway.
    cameras
        Any number, each with its own image size.
    sheet
        The light.
    scene
        The particles and the sensors. Its seeding is per pixel of the first camera. Its shape, jitter and motion out
        of the plane do not count.
    seed
        The same seed gives the same frames.

    Returns
    -------
    list of numpy.ndarray
        For each camera, integers of shape (2, rows, columns).

    Examples
    --------
    >>> rising = lambda points: np.array([0, 0, 2e-4])
    >>> [pair.shape for pair in render_views(rising, [Optics(yaw=-30), Optics(yaw=30)], LightSheet(), seed=0)]
    [(2, 256, 256), (2, 256, 256)]
    """
    rng = np.random.default_rng(seed)
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    seen = np.concatenate([camera.points(corners * camera.shape[::-1])[:, :2] for camera in cameras])
    margin = 0.05 * np.ptp(seen, axis=0) + 2 * sheet.thickness
    low, high = seen.min(axis=0) - margin, seen.max(axis=0) + margin
    middle = np.array(cameras[0].shape[::-1]) / 2
    pixel_area = abs(np.linalg.det(np.diff(cameras[0].points(middle + np.tril(np.ones((3, 2)), -1)), axis=0)[:, :2]))
    depth = 2.5  # thicknesses; particles beyond it are dark in both frames
    count = round(scene.seeding * depth * np.prod(high - low) / pixel_area)

    points = sheet.points(*rng.uniform(low, high, (count, 2)).T)
    points[:, 2] += rng.uniform(-depth / 2, depth / 2, count) * sheet.thickness
    points = points + np.reshape([-0.5, 0.5], (2, 1, 1)) * motion(points)
    height = (points - sheet.points(points[..., 0], points[..., 1]))[..., 2] / sheet.thickness
    light = np.exp(-8 * height**2) if scene.sheet == "gaussian" else np.abs(height) < 0.5
    sigma = scene.diameter / 4 * np.exp(scene.diameter_spread * rng.standard_normal(count))
    views = []
    for camera in cameras:
        column, row = np.moveaxis(camera.pixels(points), -1, 0)
        particles = Particles(np.nan_to_num(column, nan=-99), np.nan_to_num(row, nan=-99), scene.peak * light, sigma)
        views.append(photographed(particles, replace(scene, shape=camera.shape), rng))
    return views


def eddies(rms: float, shortest: float, longest: float, *, seed: int, modes: int = 64) -> Motion:
    """Isotropic, divergence-free random waves with `rms` in each component, and E(k) ∝ k^(-5/3) between two lengths."""
    rng = np.random.default_rng(seed)
    k = 2 * np.pi / np.geomspace(shortest, longest, modes)
    direction, other = rng.standard_normal((2, modes, 3))
    across = np.cross(direction, other)
    direction, across = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True) for vectors in (direction, across))
    amplitude, phase = k ** (-1 / 3), rng.uniform(0, 2 * np.pi, modes)
    amplitude *= np.sqrt(6) * rms / np.linalg.norm(amplitude)

    def motion(points: np.ndarray) -> np.ndarray:
        return np.cos(np.float32(points @ (k * direction.T) + phase)) @ (amplitude[:, None] * across)

    return motion


def swirling_jet(centre: tuple[float, float], radius: float, swirl: float, axial: float) -> Motion:
    """A vortex along z, counter-clockwise with `swirl` at `radius`, whose core moves by `axial` towards the cameras."""

    def motion(points: np.ndarray) -> np.ndarray:
        x, y = ((points[..., axis] - centre[axis]) / radius for axis in range(2))
        core = np.exp(-(x * x + y * y) / 2)
        return np.stack([-y * swirl * np.exp(0.5) * core, x * swirl * np.exp(0.5) * core, axial * core**2], axis=-1)

    return motion
