"""Where a vector belongs: at the pixel of the disturbed frame, whose ray was deflected, and not midway to it."""

import numpy as np
from scipy import ndimage

from pivuq_steps.displacement.outliers import filled

WAY_LEFT = {"first": 1.0, "midway": 0.5, "second": 0.0}
"""By where a program places its vectors: the share of the displacement from there to the disturbed frame."""
_ITERATIONS = 6  # each shrinks the error by that share of the displacement's gradient, which PIV keeps below 0.5
_MARGIN = 4  # vectors, over which the field's slope is continued beyond the grid


def in_disturbed_frame(displacement: np.ndarray, y: np.ndarray, x: np.ndarray, way_left: float) -> np.ndarray:
    """The displacement (dx, dy) of what the disturbed frame shows at the grid's points. Gaps stay where they are.

    It solves D(p) = d(p - `way_left` D(p)), with cubic splines through the given vectors d.
    """
    valid = np.isfinite(displacement).all(axis=0)
    if way_left == 0:
        return displacement
    moved = filled(displacement, valid)
    continued = (np.pad(part, _MARGIN, "reflect", reflect_type="odd") for part in moved)
    splines = [ndimage.spline_filter(part, mode="mirror") for part in continued]
    rows, columns = np.indices(valid.shape) + _MARGIN
    for _ in range(_ITERATIONS):
        places = [rows - way_left * moved[1] / (y[1] - y[0]), columns - way_left * moved[0] / (x[1] - x[0])]
        moved = np.array([ndimage.map_coordinates(part, places, mode="mirror", prefilter=False) for part in splines])
    return np.where(valid, moved, np.nan)
