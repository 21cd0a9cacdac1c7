"""TIFF, through tifffile."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from pivuq_steps.errors import InputError
from pivuq_steps.io.image_formats.display import through_palette, upright, upright_shape

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what it would log is raised here


def contents(path: Path) -> tuple[int, int, int]:
    with tifffile.TiffFile(path) as file:
        count, first = _page_count(file), file.pages.first
        if count > 1:
            _require_one_series(file)
        return count, *upright_shape(first.imagelength, first.imagewidth, _orientation(first))


def pixels(path: Path, page: int) -> np.ndarray:
    with tifffile.TiffFile(path) as file:
        frame: Any = file.pages[page]
        if max(map(sum, zip(frame.dataoffsets, frame.databytecounts, strict=True))) > file.filehandle.size:
            raise ValueError("its pixels end early")
        values = frame.asarray(maxworkers=1)
        values = values.transpose(1, 2, 0) if frame.axes == "SYX" else values
        return upright(_brightness(values, frame), _orientation(frame))


def _brightness(values: np.ndarray, frame: Any) -> np.ndarray:
    """Grey or RGB values that grow with the light."""
    kind = frame.photometric if "PhotometricInterpretation" in frame.tags else PHOTOMETRIC.MINISBLACK
    white = 1 if values.dtype.kind == "f" else 2**frame.bitspersample - 1
    if kind == PHOTOMETRIC.MINISBLACK and EXTRASAMPLE.UNSPECIFIED in frame.extrasamples:
        raise InputError(f"it has {frame.samplesperpixel} channels that are not colours. Save each as its own image.")
    if kind == PHOTOMETRIC.PALETTE:  # 16 bits per colour, though some programs fill only the lower 8
        return through_palette(values.astype(np.intp), frame.colormap.T / (257 if frame.colormap.max() > 255 else 1))
    if kind == PHOTOMETRIC.MINISWHITE:
        return white - values.astype(np.float32)
    if kind == PHOTOMETRIC.SEPARATED:  # cyan, magenta, yellow and black ink
        return (white - values[..., :3].astype(np.float32)) * (1 - values[..., 3:4] / white)
    decoded_to_rgb = frame.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    if kind in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB) or (kind == PHOTOMETRIC.YCBCR and not decoded_to_rgb):
        return values[..., 0]
    return values


def _orientation(frame: Any) -> int:
    return int(frame.tags.valueof("Orientation", 1))


def _require_one_series(file: Any) -> None:
    """Pages that run through two of channels, slices and times are not one frame after another."""
    if file.is_imagej:
        sizes = {axis: file.imagej_metadata.get(axis, 1) for axis in ("channels", "slices", "frames")}
    elif file.is_ome:
        stated = dict(re.findall(r'Size([CZT])="(\d+)"', file.ome_metadata))
        sizes = {axis: int(stated.get(key, 1)) for key, axis in (("C", "channels"), ("Z", "slices"), ("T", "frames"))}
        sizes["channels"] //= file.pages.first.samplesperpixel
    else:
        return
    if len(axes := [f"{size} {axis}" for axis, size in sizes.items() if size > 1]) > 1:
        raise InputError(
            f"it is a hyperstack of {' × '.join(axes)}, so neighbouring pages are not neighbours in time. Save each "
            'channel or slice as its own stack. If two of them are a pair\'s frames, give "images" and "images_b".'
        )


def _page_count(file: Any) -> int:
    count = len(file.pages)
    file.filehandle.seek(file.pages.next_page_offset)
    if count == 0 or file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise ValueError(f"it breaks off after {count} pages")
    if file.is_imagej and file.imagej_metadata.get("images", 1) > count:
        raise InputError("it is an ImageJ stack without a page for each frame. Save it as an image sequence.")
    return count - 1 if count > 1 and file.pages[count - 1].is_reduced else count  # a thumbnail is no frame
