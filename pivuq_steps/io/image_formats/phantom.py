"""Phantom .cine, through PIMS."""

from pathlib import Path

import numpy as np

from pivuq_steps.errors import InputError
from pivuq_steps.io.reading import optional

_UNINTERPOLATED = 2  # the header's Compression
_PACKED_10_BITS = 256  # the bitmap's biCompression


def contents(path: Path) -> tuple[int, int, int]:
    with optional("pims", "cameras").Cine(str(path)) as film:
        if film.compression == _UNINTERPOLATED:
            raise InputError("it is a colour camera's raw film, which is not read. Save it as TIFF in PCC.")
        rows, columns = film[0].shape[:2]
        return len(film), rows, columns


def pixels(path: Path, page: int) -> np.ndarray:
    with optional("pims", "cameras").Cine(str(path)) as film:
        values = np.array(film[page])
        return _linear(values) if film.bitmapinfo_dict["bi_compression"] == _PACKED_10_BITS else values


def _linear(codes: np.ndarray) -> np.ndarray:
    """The sensor's 12 bits, which were packed into 10 along the curve of ITU-R BT.709. PIMS leaves them so.

    Black is 64 in both, and white is 1014 packed and 4064 unpacked.
    """
    signal = (np.arange(1024) - 64) / (1014 - 64)
    light = np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099) ** (1 / 0.45))
    return np.minimum(64 + (4064 - 64) * light, 4095)[codes]
