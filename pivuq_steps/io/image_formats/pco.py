"""PCO .b16: six 32-bit words, then 16-bit pixels."""

import struct
from pathlib import Path

import numpy as np

from pivuq_steps.io.reading import head


def contents(path: Path) -> tuple[int, int, int]:
    columns, rows = struct.unpack_from("<2I", head(path), 12)
    return 1, rows, columns


def pixels(path: Path, page: int) -> np.ndarray:
    start, columns, rows = struct.unpack_from("<3I", head(path), 8)
    return np.fromfile(path, "<u2", rows * columns, offset=start).reshape(rows, columns)
