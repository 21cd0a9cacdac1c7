"""The square pixels on the light sheet onto which all views of a case are mapped."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pivuq_steps.cameras.camera import Camera
from pivuq_steps.errors import InputError
from pivuq_steps.stereo.geometry import Sheet, along_sheet, magnification

Range = Sequence[float] | None

_SAMPLES = 65  # along each side, in the search for what the cameras see
_COARSEST = 2.5  # times a camera's usual pixel on the sheet; towards the horizon or a fisheye's rim, nothing is gained
_FEWEST_PIXELS = 64  # along a side; less would not hold the usual first window
_ROWS_AT_ONCE = 256


class Raster(NamedTuple):
    left: float
    top: float
    """x and y of the first pixel's centre, in m. Rows run downward, as in any image."""
    scale: float
    """m per px."""
    shape: tuple[int, int]

    @property
    def x(self) -> np.ndarray:
        return self.left + self.scale * np.arange(self.shape[1])

    @property
    def y(self) -> np.ndarray:
        return self.top - self.scale * np.arange(self.shape[0])

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """x and y, both ascending, of a lattice from edge to edge."""
        return np.linspace(self.x[0], self.x[-1], count), np.linspace(self.y[-1], self.y[0], count)

    def in_camera(self, camera: Camera, sheet: Sheet) -> np.ndarray:
        """The camera's column and row for each pixel: (2, rows, columns), and NaN where it does not look."""
        places = np.empty((2, *self.shape), np.float32)
        for start in range(0, self.shape[0], _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            points = sheet.points(self.x, self.y[rows, None])
            places[:, rows] = np.where(camera.sees(points), np.moveaxis(camera.project(points), -1, 0), np.nan)
        return places


def common_raster(cameras: Mapping[str, Camera], sheet: Sheet, x: Range = None, y: Range = None) -> Raster:
    """What all cameras see of the sheet within these ranges, with pixels of the area that the finest camera's have."""
    views = {name: _FieldOfView(name, camera, sheet) for name, camera in cameras.items()}
    scale = min(view.pixel for view in views.values())
    low, high = np.max([view.low for view in views.values()], 0), np.min([view.high for view in views.values()], 0)
    for axis, ends in enumerate((x, y)):
        if ends is not None:
            low[axis], high[axis] = max(low[axis], min(ends)), min(high[axis], max(ends))
    points = sheet.points(*np.meshgrid(*np.linspace(low, high, 4 * _SAMPLES).T))
    shared = points[np.all([view.holds(points) for view in views.values()], axis=0) & (low < high).all()][:, :2]
    if not shared.size or np.ptp(shared, axis=0).min() < _FEWEST_PIXELS * scale:
        seen = "; ".join(f'camera "{name}" sees {view}' for name, view in views.items())
        if x is not None or y is not None:
            raise InputError(f'the "region" holds too little of the images: {seen}. Choose it within that.')
        raise InputError(
            f"the views {'overlap too little' if shared.size else 'do not overlap'}: {seen}. "
            'Check that each camera\'s "origin" is the same mark of the target.'
        )
    first, last = np.ceil(shared.min(axis=0) / scale), np.floor(shared.max(axis=0) / scale)
    columns, rows = (last - first + 1).astype(int).tolist()
    return Raster(float(first[0] * scale), float(last[1] * scale), scale, (rows, columns))


class _FieldOfView:
    def __init__(self, name: str, camera: Camera, sheet: Sheet) -> None:
        self._camera, self._sheet = camera, sheet
        assert camera.shape is not None
        rows, columns = (np.linspace(0, size - 1, _SAMPLES) for size in camera.shape)
        points = camera.on_plane(np.stack(np.meshgrid(columns, rows), axis=-1), sheet).reshape(-1, 3)
        points = points[camera.sees(points)]
        if not points.size:
            raise InputError(
                f'camera "{name}" does not see the sheet at z = {sheet.z:g} m. Check "sheet" and its unit.'
            )
        self.pixel = float(np.median(self._pixels(points)))
        points = points[self.holds(points), :2]
        self.low, self.high = points.min(axis=0), points.max(axis=0)

    def holds(self, points: np.ndarray) -> np.ndarray:
        return self._camera.sees(points) & (self._pixels(points) < _COARSEST * self.pixel)

    def _pixels(self, points: np.ndarray) -> np.ndarray:
        """The side of a square with the area that a pixel covers on the sheet."""
        slopes = along_sheet(magnification(self._camera, points), self._sheet)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.abs(np.linalg.det(slopes)) ** -0.5

    def __str__(self) -> str:
        ranges = zip("xy", 1e3 * self.low, 1e3 * self.high, strict=True)
        return " and ".join(f"{axis} from {low:.1f} to {high:.1f} mm" for axis, low, high in ranges)
