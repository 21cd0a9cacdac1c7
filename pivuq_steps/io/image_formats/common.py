"""PNG, BMP and JPEG, through Pillow."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from pivuq_steps.errors import InputError
from pivuq_steps.io.image_formats.display import through_palette, upright, upright_shape

Image.MAX_IMAGE_PIXELS = None  # `frames` applies our own limit, before any pixel is read


def contents(path: Path) -> tuple[int, int, int]:
    with _opened(path) as file:
        if file.format == "PNG" and file.n_frames > 1:
            raise InputError(f"it is an animation of {file.n_frames} frames. Save them as separate images.")
        return 1, *upright_shape(file.height, file.width, _orientation(file))


def pixels(path: Path, page: int) -> np.ndarray:
    with _opened(path) as file:
        orientation = _orientation(file)
        file.load()  # raises if the file is cut
        if file.format == "PNG" and file.mode in ("RGB", "RGBA"):
            import imagecodecs

            values = imagecodecs.png_decode(path.read_bytes())  # Pillow would drop 16-bit colour to 8 bits
        elif file.mode == "P":
            values = through_palette(np.asarray(file), np.reshape(file.getpalette("RGB"), (-1, 3)))
        else:
            values = np.asarray(file.convert("RGB") if file.mode == "CMYK" else file)
        return upright(values, orientation)


def _orientation(file: Any) -> int:
    """From the header alone: asked for a tag that is not there, Pillow would decode a whole PNG in search of it."""
    return file.getexif().get(ExifTags.Base.Orientation, 1) if "exif" in file.info else 1


def _opened(path: Path) -> Any:
    try:
        return Image.open(path, formats=("PNG", "BMP", "JPEG"))
    except Image.UnidentifiedImageError:
        raise _refusal(path) from None


def _refusal(path: Path) -> Exception:
    """A file of another format may bear the suffix of one of ours."""
    with suppress(Exception), Image.open(path) as file:
        return InputError(f"it is a {file.format} image, which is not read. Save the frames as TIFF.")
    return ValueError("unknown format")
