"""Where a file's vectors lie in the image."""

from typing import Any

import numpy as np

from pivuq_steps.datasets.checks import require_choice
from pivuq_steps.errors import InputError
from pivuq_steps.io.vector_formats.field import Field

_ASK_FOR_ORIGIN = 'Give "origin": the column and row in the image at which its x and y are zero.'


def placement(
    field: Field, y: np.ndarray, x: np.ndarray, shape: tuple[int, int] | None, options: dict[str, Any]
) -> dict[str, Any]:
    """The axes and the origin: the user's, or else the file's, or else the usual ones."""
    y_axis = options["y_axis"] or field.y_axis or "down"
    v_axis = options["v_axis"] or y_axis
    for name, value in (("y_axis", y_axis), ("v_axis", v_axis)):
        require_choice(name, value, "down", "up")
    # Without the image's size, the grid is taken to have equal margins.
    bottom, right = (y[0] + y[-1], -x[0] - x[-1]) if shape is None else (shape[0] - 1, shape[1] - 1)
    column, row = options["origin"] or field.origin or (None, None)
    if column is None:
        column = right if field.mirrored else 0
    if row is None or (not options["origin"] and y_axis != (field.y_axis or "down")):
        row = bottom if y_axis == "up" else 0
    if y_axis == "up":  # the physical frame keeps the file's own coordinates
        bottom = row
    elif shape is None:
        bottom += row
    placed = {"origin": [float(column), float(row)], "left_column": float(column), "bottom_row": float(bottom)}
    return placed | {"program": field.program, "y_axis": y_axis, "v_axis": v_axis}


def origin_doubts(field: Field, rows: np.ndarray, columns: np.ndarray) -> list[str]:
    """For vectors that are to be masked, though the user has not said where they lie. Raises if they cannot be."""
    stated = field.origin is not None and field.offset is None
    if field.offset == "certain" or (not stated and min(rows[0], columns[0]) < -1):
        raise InputError(
            "its positions do not count from the image's corner, so the mask or roi would cover the wrong vectors. "
            + _ASK_FOR_ORIGIN
        )
    if field.offset == "possible":
        return [f"its calibration may have an offset, which would misplace the mask or roi. {_ASK_FOR_ORIGIN}"]
    return []
