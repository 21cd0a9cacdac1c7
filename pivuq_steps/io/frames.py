"""Reading single frames from image files. The libraries load on demand, so that planning a campaign stays quick."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pivuq_steps.errors import InputError

if TYPE_CHECKING:
    import numpy as np

_LUMINANCE = (0.299, 0.587, 0.114)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what it would log, `_opened` raises


class Frame(NamedTuple):
    """Where one frame is kept."""

    path: Path
    page: int | None = None
    """None for a file with a single frame."""

    def __str__(self) -> str:
        return str(self.path) if self.page is None else f"{self.path} (page {self.page + 1})"


class Contents(NamedTuple):
    """What an image file holds."""

    pages: int
    shape: tuple[int, int]


def contents(path: Path) -> Contents:
    """The number of frames in a file and the size of the first, from its header."""
    with _opened(path) as file:
        if hasattr(file, "pages"):
            return Contents(_page_count(file), (file.pages.first.imagelength, file.pages.first.imagewidth))
        return Contents(1, (file.height, file.width))


def read_frame(frame: Frame, shape: tuple[int, int] | None = None) -> np.ndarray:
    """The frame's grey values as float32. If `shape` is given, it must have that shape."""
    import numpy as np

    with _opened(frame.path) as file:
        pixels = _tiff_pixels(file, frame) if hasattr(file, "pages") else _other_pixels(file, frame.path)
    if pixels.ndim == 3:  # a second or fourth channel is opacity
        pixels = pixels[..., :3] @ np.array(_LUMINANCE, np.float32) if pixels.shape[2] >= 3 else pixels[..., 0]
    if pixels.ndim != 2 or pixels.dtype.kind not in "buif":
        raise InputError(f"{frame} holds {pixels.dtype} values of shape {pixels.shape}. Save it as grey or RGB.")
    if shape is not None and pixels.shape != tuple(shape):
        raise InputError(
            f"{frame} is {pixels.shape[1]} × {pixels.shape[0]} px, but the first image is {shape[1]} × {shape[0]} px. "
            "All images of a case, its mask and its background must have one size: replace or move the odd one."
        )
    grey = pixels.astype(np.float32)
    return np.where(np.isinf(grey), np.float32(np.nan), grey) if pixels.dtype.kind == "f" else grey


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file as tifffile or Pillow opens it; whatever goes wrong while it is open becomes advice."""
    try:
        with path.open("rb") as handle:
            is_tiff = handle.read(4) in _TIFF_MARKS
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its name and permissions.") from None
    import tifffile
    from PIL import Image

    try:
        with tifffile.TiffFile(path) if is_tiff else Image.open(path, formats=("PNG", "BMP", "JPEG")) as file:
            yield file
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the decoders raise a dozen types
        reason = "unknown format" if isinstance(error, Image.UnidentifiedImageError) else error
        raise InputError(
            f"{path} is cut short, damaged or not a TIFF, PNG, BMP or JPEG image ({reason}). "
            "Copy it again from its source, or move it and its partner out of the folder."
        ) from None


def _page_count(file: Any) -> int:
    count = len(file.pages)
    file.filehandle.seek(file.pages.next_page_offset)
    if count == 0 or file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise ValueError(f"it breaks off after {count} pages")
    if file.is_imagej and file.imagej_metadata.get("images", 1) > count:
        raise InputError(
            f"{file.filehandle.path} is an ImageJ stack without a page for each frame. Save it as an image sequence."
        )
    return count - 1 if count > 1 and file.pages[count - 1].is_reduced else count  # a thumbnail is no frame


def _tiff_pixels(file: Any, frame: Frame) -> np.ndarray:
    if frame.page is None and (count := _page_count(file)) > 1:
        raise InputError(f"{frame} has {count} pages where a single image is expected. Split it, or move it away.")
    page = file.pages[frame.page or 0]
    if (
        max(start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=True))
        > file.filehandle.size
    ):
        raise ValueError("its pixels end early")
    pixels = page.asarray(maxworkers=1)
    if page.photometric == 3:  # a palette, with 16 bits per colour
        return page.colormap.T[pixels] / 257
    return pixels.transpose(1, 2, 0) if page.axes == "SYX" else pixels


def _other_pixels(file: Any, path: Path) -> np.ndarray:
    import imagecodecs
    import numpy as np

    file.load()  # raises if the file is cut
    if file.format == "PNG" and file.mode in ("RGB", "RGBA"):
        return imagecodecs.png_decode(path.read_bytes())  # Pillow would drop 16-bit colour to 8 bits
    return np.asarray(file.convert("RGB") if file.mode in ("P", "CMYK") else file)
