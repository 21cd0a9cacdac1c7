"""MP4, MOV, AVI and Matroska, through PyAV."""

from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from pivuq_steps.io.video.index import index_of, quarter_turns
from pivuq_steps.io.video.player import Player

_DECODING = Lock()


def contents(path: Path) -> tuple[int, int, int]:
    index = index_of(path)
    return len(index.stamps), *index.shape


def pixels(path: Path, page: int) -> np.ndarray:
    status = path.stat()
    with _DECODING:
        frame = _player(path, status.st_mtime_ns, status.st_size).frame(page)
        return np.rot90(_brightness(frame), quarter_turns(frame))


@lru_cache(maxsize=2)  # a pair's frames may be in two files
def _player(path: Path, *stamp: int) -> Player:
    return Player(path)


def _brightness(frame: Any) -> np.ndarray:
    """The luma as it is stored, since a conversion would round it. Without one, RGB."""
    layout = frame.format
    first = layout.components[0]
    alone = sum(component.plane == 0 for component in layout.components) == 1
    if first.is_luma and alone and 8 <= first.bits <= 16 and not (layout.has_palette or layout.is_bayer):
        kind = np.dtype("u1" if first.bits == 8 else ">u2" if layout.is_big_endian else "<u2")
        plane = frame.planes[0]
        if plane.line_size > 0:  # or else it is stored from the bottom up
            return np.frombuffer(plane, kind).reshape(frame.height, -1)[:, : frame.width]
    colours = frame.to_ndarray(format="rgb48le" if first.bits > 8 else "rgb24")
    return colours[..., 0] if (colours == colours[..., :1]).all() else colours
