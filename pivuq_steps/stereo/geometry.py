"""The light sheet, and how a camera sees it. Lengths are in m, with x to the right, y up and z towards the cameras."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.cameras.camera import Camera


class Sheet(NamedTuple):
    """The plane in the middle of the light."""

    z: float = 0.0
    """At x = y = 0."""
    slope_x: float = 0.0
    slope_y: float = 0.0

    def points(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(..., 3)."""
        return np.stack(np.broadcast_arrays(x, y, self.z + self.slope_x * x + self.slope_y * y), axis=-1)

    def moved(self, change: np.ndarray) -> "Sheet":
        return Sheet(*map(float, np.add(self, change)))


def magnification(camera: Camera, points: np.ndarray) -> np.ndarray:
    """How (column, row) change with (x, y, z) at `points`, in px per m: (..., 2, 3)."""
    step = 1e-4 * np.ptp(camera.marks, axis=0).max()
    pixels = camera.project(points[..., None, None, :] + step * np.array([np.eye(3), -np.eye(3)]))
    return (pixels[..., 0, :, :] - pixels[..., 1, :, :]).swapaxes(-1, -2) / (2 * step)


def along_sheet(slopes: np.ndarray, sheet: Sheet) -> np.ndarray:
    """From a `magnification`, that for a point which stays on the sheet: (..., 2, 2)."""
    return slopes @ np.array([[1, 0], [0, 1], [sheet.slope_x, sheet.slope_y]])


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Of (..., 2, 2), and NaN where there is none."""
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    determinant = a * d - b * c
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / np.where(determinant, determinant, np.nan), (0, 1), (-2, -1))


def sensitivity(camera: Camera, points: np.ndarray, sheet: Sheet) -> np.ndarray:
    """How far a particle's image moves along x and y on the sheet, as the particle moves along x, y and z: (..., 2, 3).

    For a sheet at z = 0, the first two columns are the identity, and the third holds the viewing angles' tangents.
    """
    slopes = magnification(camera, points)
    return inverse(along_sheet(slopes, sheet)) @ slopes


def parallax(cameras: list[Camera], points: np.ndarray, sheet: Sheet) -> np.ndarray:
    """How far the second view shows a particle from where the first does, per height above the sheet: (..., 2)."""
    first, second = (sensitivity(camera, points, sheet)[..., 2] for camera in cameras)
    return second - first


def quadratic_terms(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(..., 6), of which the first three make a plane."""
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
