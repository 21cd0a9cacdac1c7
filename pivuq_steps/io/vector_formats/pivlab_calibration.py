"""Undoing the calibration of PIVlab's exports, as far as they state it."""

import numpy as np

from pivuq_steps.io.vector_formats.field import Field

_MARGIN = 3  # grid steps; without a region of interest, PIVlab's first vector is nearer than this to the edge


def calibrated(field: Field, scale: float | None, speed: float | None) -> Field:
    """`field` with its scale, Δt and origin. `scale` is in m per px, and `speed` is what 1 px per frame became.

    PIVlab's labels confuse m/s with m/frame, so the two factors decide: they differ only if there was a Δt.
    """
    # MATLAB counts from 1. A reversed axis counts from the image's far edge, which the file does not state.
    field.origin = (None if field.mirrored else -1, None if field.y_axis == "up" else -1)
    if field.units.get("x") != "m":
        return field
    if not (scale and speed):
        field.offset = "possible"
        return field
    field.scale = scale
    if scale != speed:
        field.units |= {"u": "m/s", "v": "m/s"}
    if field.units.get("u") == "m/s":
        field.dt = scale / speed
    for pixels in (field.columns["x"] / (-scale if field.mirrored else scale), field.columns["y"] / scale):
        lines = np.unique(pixels)
        if lines[0] < 0 or abs(lines[0] - np.rint(2 * lines[0]) / 2) > 0.1:
            field.offset = "certain"
        elif lines.size > 1 and lines[0] > _MARGIN * (lines[1] - lines[0]):
            field.offset = field.offset or "possible"
    return field
