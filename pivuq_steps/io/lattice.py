"""Finding the regular grid that a list of positions lies on."""

import numpy as np

from pivuq_steps.errors import InputError

_GRID_TOLERANCE = 0.1  # steps; tables round their positions


def lattice(positions: np.ndarray, name: str) -> np.ndarray:
    """The evenly spaced grid lines on which `positions` lie."""
    lines = np.unique(positions[np.isfinite(positions)])
    if lines.size == 0:
        raise InputError(f"it has no {name} positions. Export it again.")
    if lines.size > 1:
        gaps = np.diff(lines)
        gaps = gaps[gaps > 1e-3 * gaps.max()]  # smaller ones are rounding noise within a line
        steps = int(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).sum())
        if steps > 4 * lines.size or lines.size > 4 * (steps + 1):
            raise InputError(f"the {name} positions are not on a regular grid. Interpolate the vectors onto one.")
        lines = np.linspace(lines[0], lines[-1], steps + 1)
    indices(positions, lines, name)
    return lines


def indices(positions: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
    """The grid line of each position."""
    place = (positions - lines[0]) / (lines[1] - lines[0] if lines.size > 1 else 1)
    index = np.clip(np.rint(place), 0, lines.size - 1)
    if (off := ~(np.abs(place - index) <= _GRID_TOLERANCE)).any():
        raise InputError(
            f"a vector at {name} = {positions[off][0]:g} is off the grid of {lines.size} lines from {lines[0]:g} to "
            f"{lines[-1]:g}. All tables of a case must lie within the first one's regular grid: export them with the "
            "same settings, and with NaN for missing vectors."
        )
    return index.astype(int)
