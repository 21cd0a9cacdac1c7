"""PNG, BMP and JPEG, through Pillow."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

Image.MAX_IMAGE_PIXELS = None  # `frames` applies our own limit, before any pixel is read


def contents(path: Path) -> tuple[int, int, int]:
    with _opened(path) as file:
        return 1, file.height, file.width


def pixels(path: Path, page: int) -> np.ndarray:
    with _opened(path) as file:
        file.load()  # raises if the file is cut
        if file.format == "PNG" and file.mode in ("RGB", "RGBA"):
            import imagecodecs

            return imagecodecs.png_decode(path.read_bytes())  # Pillow would drop 16-bit colour to 8 bits
        return np.asarray(file.convert("RGB") if file.mode in ("P", "CMYK") else file)


def _opened(path: Path) -> Any:
    try:
        return Image.open(path, formats=("PNG", "BMP", "JPEG"))
    except Image.UnidentifiedImageError:
        raise ValueError("unknown format") from None
