"""TIFF, through tifffile."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from pivuq_steps.errors import InputError

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what it would log is raised here


def contents(path: Path) -> tuple[int, int, int]:
    with tifffile.TiffFile(path) as file:
        return _page_count(file), file.pages.first.imagelength, file.pages.first.imagewidth


def pixels(path: Path, page: int) -> np.ndarray:
    with tifffile.TiffFile(path) as file:
        frame: Any = file.pages[page]
        if max(map(sum, zip(frame.dataoffsets, frame.databytecounts, strict=True))) > file.filehandle.size:
            raise ValueError("its pixels end early")
        values = frame.asarray(maxworkers=1)
        if frame.photometric == 3:  # a palette, with 16 bits per colour
            return frame.colormap.T[values] / 257
        return values.transpose(1, 2, 0) if frame.axes == "SYX" else values


def _page_count(file: Any) -> int:
    count = len(file.pages)
    file.filehandle.seek(file.pages.next_page_offset)
    if count == 0 or file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise ValueError(f"it breaks off after {count} pages")
    if file.is_imagej and file.imagej_metadata.get("images", 1) > count:
        raise InputError("it is an ImageJ stack without a page for each frame. Save it as an image sequence.")
    return count - 1 if count > 1 and file.pages[count - 1].is_reduced else count  # a thumbnail is no frame
