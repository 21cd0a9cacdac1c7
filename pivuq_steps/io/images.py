"""Recordings as a lazy dataset of pairs."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from pivuq_steps.errors import InputError
from pivuq_steps.io.files import IMAGE_SUFFIXES, Files, find_files
from pivuq_steps.io.frames import Frame, contents, read_frame
from pivuq_steps.io.pairing import Pair, Pairing, frames_of, paired
from pivuq_steps.labels import PIXELS, labelled, pair_coordinate


def read_images(
    files: Files,
    *,
    pairing: Pairing = "pairs",
    reference: str | os.PathLike[str] | None = None,
    mask: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """`image` (pair, frame, row, column) from a glob, a folder or a list of them. NaN where `mask` is not zero."""
    paths = find_files(files, IMAGE_SUFFIXES)
    pairs = paired(frames_of(paths), pairing, None if reference is None else Path(reference), str(files))
    return load_pairs(pairs, contents(paths[0]).shape, mask=None if mask is None else Path(mask))


def load_pairs(pairs: Sequence[Pair], shape: tuple[int, int], *, mask: Path | None, first: int = 0) -> xr.Dataset:
    """The given pairs, numbered from `first`, in chunks of one pair."""
    read = partial(_read_pair, tuple(pairs), shape, None if mask is None else read_mask(mask, shape))
    numbers = da.arange(len(pairs), chunks=1)[:, None, None, None]
    meta = np.empty((0, 0, 0, 0), np.float32)
    image = numbers.map_blocks(read, chunks=(1, 2, *shape), meta=meta)
    labelled_image = labelled(xr.DataArray(image, dims=("pair", *PIXELS)), "intensity", "counts")
    return xr.Dataset({"image": labelled_image}, coords=pair_coordinate(first, len(pairs)))


def read_mask(path: Path, shape: tuple[int, int] | None) -> np.ndarray:
    """True where the image at `path` is not zero."""
    masked = read_frame(Frame(path), shape) != 0
    if masked.all():
        raise InputError(f"the mask {path} is non-zero everywhere, which leaves out every pixel. Paint the flow black.")
    return masked


def _read_pair(
    pairs: Sequence[Pair], shape: tuple[int, int], masked: np.ndarray | None, number: np.ndarray
) -> np.ndarray:
    frames = np.array([[read_frame(frame, shape) for frame in pairs[number.item()]]])
    if masked is not None:
        np.copyto(frames, np.nan, where=masked)
    return frames
