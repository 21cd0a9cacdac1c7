"""The files of a calibration target: its images, or a table of its marks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pivuq_steps.errors import InputError
from pivuq_steps.io.frames import Frame, contents
from pivuq_steps.io.vector_formats.table import read_table
from pivuq_steps.settings.quantities import LENGTHS, plain_unit

_NAMES = ("x", "y", "z", "column", "row")
_EXPECTED = 'Give it a header such as "x [mm], y [mm], z [mm], column, row", and a row for each mark.'


def target_shape(frames: Sequence[Frame]) -> tuple[int, int]:
    """The rows and columns that a camera's images share, from their headers."""
    shape = contents(frames[0].path).shape
    for frame in frames:
        pages, (rows, columns) = contents(frame.path)
        if pages > 1 if frame.page is None else frame.page >= pages:
            raise InputError(
                f'{frame.path} holds {pages} frame{"s" * (pages > 1)}. Give a plane\'s "page" within that number, '
                "or save the frame as an image of its own."
            )
        if (rows, columns) != shape:
            raise InputError(
                f"{frame} is {columns} × {rows} px, but {frames[0]} is {shape[1]} × {shape[0]} px. "
                "All images of a camera must have one size: replace the odd one."
            )
    return shape


def read_points(path: Path) -> dict[str, np.ndarray]:
    """A table's x, y and z in m, and its column and row in px. Without a z, all lie at 0."""
    try:
        table = read_table(path)
    except InputError as error:
        raise InputError(
            str(error) if str(path) in str(error) else f"{path} holds no rows of numbers. {_EXPECTED}"
        ) from None
    headings = table.headings(table.preamble[-1]) if table.preamble else []
    found = {
        "column" if name == "col" else name: (unit, values)
        for (name, unit), values in zip(headings, table.values.T, strict=False)
    }
    found.setdefault("z", ("m", np.zeros(len(table.values))))
    if missing := [name for name in _NAMES if name not in found]:
        raise InputError(f'{path} has no column "{missing[0]}". {_EXPECTED}')
    if bare := [name for name in "xyz" if plain_unit(found[name][0]) not in LENGTHS]:
        raise InputError(f'{path} does not give a unit of length for "{bare[0]}". {_EXPECTED}')
    return {name: found[name][1] * (LENGTHS[plain_unit(found[name][0])] if name in "xyz" else 1) for name in _NAMES}
