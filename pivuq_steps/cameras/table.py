"""Marks that another program has found."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pivuq_steps.cameras.axes import Direction, directions
from pivuq_steps.cameras.checks import require_enough
from pivuq_steps.cameras.marks import marks_dataset
from pivuq_steps.errors import InputError


def table_marks(
    columns: Mapping[str, np.ndarray], x_axis: Direction | None, y_axis: Direction | None, behind: bool
) -> xr.Dataset:
    """From x, y and z in m and column and row in px. Their frame must be as mirrored as the axes say."""
    points = np.stack([columns[name] for name in "xyz"], -1)
    pixels = np.stack([columns["column"], columns["row"]], -1)
    marks = marks_dataset(points, pixels)
    require_enough(marks)
    cell = np.linalg.lstsq(points - points.mean(0), pixels - pixels.mean(0), rcond=1e-6)[0][:2]
    if np.linalg.det(cell) * np.linalg.det(directions(x_axis, y_axis, behind)) < 0:
        raise InputError(
            "the image shows its x and y mirrored. Let y point up and rows count down from the top or, if the camera "
            'looks through a mirror or from behind, say so with "x_axis" and "y_axis" or with "behind".'
        )
    return marks.assign_attrs(origin_is_given=1)
