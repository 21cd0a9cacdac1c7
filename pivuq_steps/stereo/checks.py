"""Mistakes in a set-up of views that would give wrong velocities with small error bars."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pivuq_steps.cameras.camera import Camera
from pivuq_steps.errors import DoubtfulResult, InputError
from pivuq_steps.stereo.disparity import SIGNIFICANT, Match
from pivuq_steps.stereo.geometry import Sheet, magnification, parallax, sensitivity
from pivuq_steps.stereo.raster import Raster
from pivuq_steps.stereo.self_calibration import Views

_LEAST_ANGLE = 10  # degrees between two views, at which the error of w is 11 times that of u
_OBLIQUE = 10  # degrees from the normal, at which a single view takes a sixth of w for motion in the plane
_CLEARLY_BETTER = 1.5  # times the match of the whole views
_ANOTHER_MARK = 0.6  # of the marks' spacing
_WITHIN_THE_LIGHT = 3  # streak lengths; up to this shift, the target stood within the sheet's thickness
_MISREGISTERED = 2  # px


def fitted_to(name: str, camera: Camera, shape: tuple[int, int] | None) -> Camera:
    """The camera with the size of its view's images, which must be that of its target's."""
    if shape is None and camera.shape is None:
        raise InputError(f'camera "{name}" does not know the size of its images. Give the view\'s images too.')
    if shape is not None and camera.shape is not None and tuple(camera.shape) != shape:
        sizes = ["{1} × {0} px".format(*size) for size in (shape, camera.shape)]
        raise InputError(
            f'the images of view "{name}" have {sizes[0]}, but that camera\'s target images have {sizes[1]}. '
            "Check that the cameras are not swapped, and record both with the same part of the sensor."
        )
    return camera if camera.shape is not None else replace(camera, shape=shape)


def require_equal_counts(pairs: Mapping[str, int]) -> None:
    if len(set(pairs.values())) > 1:
        counts = " and ".join(f'view "{name}" has {count}' for name, count in pairs.items())
        raise InputError(
            f"the views must hold the same pairs, but {counts}. Check their patterns. If one camera has lost a pair, "
            'put the other\'s under "exclude".'
        )


def require_depth(cameras: Mapping[str, Camera], purpose: str) -> None:
    for name, camera in cameras.items():
        if not camera.knows_depth:
            raise InputError(
                f'the marks of camera "{name}" do not tell its lines of sight, which {purpose} needs. '
                'Give it "planes" at two or more z, or use a target with two levels.'
            )


def check_angles(cameras: Mapping[str, Camera], sheet: Sheet, raster: Raster) -> None:
    middle = sheet.points(raster.x.mean(), raster.y.mean())
    angle = _angle_between(list(cameras.values()), sheet, middle)
    if len(cameras) == 2 and angle < _LEAST_ANGLE:
        raise InputError(
            'cameras "{}" and "{}" look from nearly the same direction, '.format(*cameras)
            + f"{angle:.1f}° apart, so they cannot measure w. Check that each has its own target images, or set them "
            "30° to 90° apart."
        )
    if len(cameras) == 1 and angle > _OBLIQUE:
        _doubt(
            f"the camera looks at the sheet from {angle:.0f}° off its normal, so {np.tan(np.radians(angle)):.0%} of "
            "any velocity across the sheet passes for velocity within it, which the error bars leave out. "
            "Unless the flow is planar, add a second view."
        )


def check_assignment(cameras: Mapping[str, Camera], views: Views, sheet: Sheet, strength: float) -> None:
    """Stop if the images match better through each other's camera. `strength` is their match as they are."""
    if views.frames[0].shape != views.frames[1].shape:
        return
    swapped = Views(views.cameras, views.frames[::-1], views.raster)
    if swapped.match(sheet, quick=strength >= SIGNIFICANT).strength > max(SIGNIFICANT, _CLEARLY_BETTER * strength):
        raise InputError(
            'cameras "{}" and "{}" seem to be swapped: '.format(*cameras)
            + "each view's images match the other's only through the other camera. Exchange the views' images, or "
            "the cameras' target images."
        )


def report_mismatch(cameras: Mapping[str, Camera], *, self_calibration: bool) -> None:
    """Name the likely causes why the views do not show the same particles. Only self-calibration cannot go on."""
    spacings = [1e3 * _spacing(camera) for camera in cameras.values()]
    finding = 'views "{}" and "{}" do not show the same particles in the same places. '.format(*cameras)
    if not np.ptp(spacings) < 0.02 * max(spacings):
        raise InputError(
            finding + "Their marks are {:.3g} and {:.3g} mm apart: check each one's pitch.".format(*spacings)
        )
    causes = (
        "Check that both start at the same pair, that the cameras' origins are the same mark, their pitch, and that "
        "no camera was moved or swapped."
    )
    if self_calibration:
        raise InputError(f'{finding}{causes} If the seeding is only too sparse, set "self_calibration" to false.')
    _doubt(f"{finding}So their disparity is not in the error bars. {causes}")


def check_origins(cameras: Mapping[str, Camera], sheet: Sheet, raster: Raster, match: Match) -> None:
    """A shift between the views that no likely sheet explains means that they start from different marks."""
    direction = parallax(list(cameras.values()), sheet.points(raster.x.mean(), raster.y.mean()), sheet)
    shift = match.shift * raster.scale
    height = shift @ direction / (direction @ direction)
    across, spacing = np.linalg.norm(shift - height * direction), min(map(_spacing, cameras.values()))
    if np.linalg.norm(shift) < _ANOTHER_MARK * spacing:
        return
    apart = (
        f"the views are shifted against each other by {1e3 * shift[0]:.1f} mm in x and {1e3 * shift[1]:.1f} mm in y, "
        f"and the marks are {1e3 * spacing:.3g} mm apart"
    )
    remedy = 'Check that the "origin" of "{}" and of "{}" is the same mark'.format(*cameras)
    if across >= _ANOTHER_MARK * spacing:
        raise InputError(f"{apart}. No position of the sheet explains that. {remedy}.")
    if np.linalg.norm(match.shift) < _WITHIN_THE_LIGHT * match.length:
        return
    z = sheet.z + height
    message = f'{apart}, as if the sheet were at z = {1e3 * z:.2f} mm. {remedy}; if it is, give that z under "sheet".'
    if not all(camera.marks[:, 2].min() <= z <= camera.marks[:, 2].max() for camera in cameras.values()):
        raise InputError(message)
    _doubt(message)


def check_registration(disparity: np.ndarray, *, self_calibrated: bool) -> None:
    """From the `disparity` (..., 2) in px that is left where the views overlap."""
    if (size := np.sqrt(np.mean(np.sum(disparity**2, axis=-1)))) > _MISREGISTERED:
        remedy = "Calibrate again, since a camera may have moved" if self_calibrated else 'Turn "self_calibration" on'
        _doubt(f"the views still differ by {size:.1f} px rms, which widens the error bars in gradients. {remedy}.")


def _angle_between(cameras: list[Camera], sheet: Sheet, point: np.ndarray) -> float:
    """In degrees, between the lines of sight of two cameras, or between that of one and the z axis."""
    if not cameras[0].knows_depth:  # then the target's foreshortening tells it
        most, least = np.linalg.svd(magnification(cameras[0], point), compute_uv=False)
        return float(np.degrees(np.arccos(least / most)))
    rays = [np.append(-sensitivity(camera, point, sheet)[:, 2], 1) for camera in cameras]
    first, second = (ray / np.linalg.norm(ray) for ray in [*rays, np.array([0, 0, 1])][:2])
    return float(np.degrees(np.arccos(min(first @ second, 1))))


def _spacing(camera: Camera) -> float:
    """Between the marks of one plane."""
    levels, counts = np.unique(camera.marks[:, 2], return_counts=True)
    marks = np.unique(camera.marks[camera.marks[:, 2] == levels[counts.argmax()], :2], axis=0)
    return float(np.median(KDTree(marks).query(marks, 2)[0][:, 1]))


def _doubt(message: str) -> None:
    warnings.warn(message, DoubtfulResult, stacklevel=4)
