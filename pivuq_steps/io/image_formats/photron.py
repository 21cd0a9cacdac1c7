"""Photron .mraw, described by the .cihx or .cih beside it. Frames are read one at a time, packed ones too."""

import re
from pathlib import Path

import numpy as np

from pivuq_steps.errors import InputError
from pivuq_steps.io.reading import head

_KEYS = {
    "frames": rb"<totalFrame>\s*(\d+)|(?m:^)Total Frame : (\d+)",
    "rows": rb"<imageDataInfo>.*?<resolution>.*?<height>\s*(\d+)|Image Height : (\d+)",
    "columns": rb"<imageDataInfo>.*?<resolution>.*?<width>\s*(\d+)|Image Width : (\d+)",
    "bits": rb"<imageDataInfo>.*?<colorInfo>.*?<bit>\s*(\d+)|Color Bit : (\d+)",
}


def contents(path: Path) -> tuple[int, int, int]:
    frames, rows, columns, bits = _layout(path)
    if _sibling(path, ".mraw").stat().st_size < frames * rows * columns * bits // 8:
        raise ValueError(f"its .mraw is too short for {frames} frames")
    return frames, rows, columns


def pixels(path: Path, page: int) -> np.ndarray:
    _, rows, columns, bits = _layout(path)
    size = rows * columns * bits // 8
    raw = np.fromfile(_sibling(path, ".mraw"), np.uint8, size, offset=page * size)
    if bits == 12:  # two pixels in three bytes, the high bits first
        first, middle, last = raw.reshape(-1, 3).T.astype(np.uint16)
        return np.stack([first << 4 | middle >> 4, (middle & 15) << 8 | last], axis=1).reshape(rows, columns)
    values = raw.view("<u2" if bits in (16, 48) else np.uint8)
    return values.reshape(rows, columns, 3) if bits > 16 else values.reshape(rows, columns)


def _layout(path: Path) -> list[int]:
    text, values = head(_sibling(path, ".cihx", ".cih"), 1 << 22), []
    for name, pattern in _KEYS.items():
        if not (match := re.search(pattern, text, re.DOTALL)):
            raise ValueError(f"its header gives no {name}")
        values.append(int(match[1] or match[2]))
    if values[-1] not in (8, 12, 16, 24, 48):
        raise InputError(f"it has {values[-1]} bits per pixel. Save it with 8, 12 or 16.")
    return values


def _sibling(path: Path, *suffixes: str) -> Path:
    for suffix in (*suffixes, *map(str.upper, suffixes)):
        if path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    raise InputError(f"there is no {' or '.join(suffixes)} file of the same name beside it. Copy both files.")
