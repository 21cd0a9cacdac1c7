"""PGM and PPM, through Pillow."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import PpmImagePlugin


def contents(path: Path) -> tuple[int, int, int]:
    with PpmImagePlugin.PpmImageFile(path) as file:
        return 1, file.height, file.width


def pixels(path: Path, page: int) -> np.ndarray:
    with PpmImagePlugin.PpmImageFile(path) as file:
        tile: Any = file.tile[0]
        decoder, _, offset, arguments = tile
        if decoder != "ppm":
            file.load()  # raises if the file is cut
            return np.asarray(file)
        # Pillow would stretch counts of 10 or 12 bits to 16, one pixel at a time.
        shape = (file.height, file.width, len(file.getbands()))
        return np.fromfile(path, ">u2" if arguments[-1] > 255 else "u1", np.prod(shape), offset=offset).reshape(shape)
