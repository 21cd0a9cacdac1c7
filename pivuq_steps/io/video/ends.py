"""Whether a video is as long as its container says. FFmpeg would read what is left of a cut one, and say nothing."""

from pathlib import Path
from typing import BinaryIO


def require_whole(path: Path, container: str) -> None:
    size = path.stat().st_size
    part_length = {"avi": _riff_length, "mov": _box_length, "matroska": _element_length}[container]
    end = 0
    with path.open("rb") as file:
        while end < size and (length := part_length(file)):
            end = file.seek(end + length)
    if end > size:
        raise ValueError(f"it has {size:,} of at least {end:,} bytes")


# Each gives the length of the part that starts at the file's position, or 0 if no part with a stated length does.


def _riff_length(file: BinaryIO) -> int:
    header = file.read(8)
    length = int.from_bytes(header[4:], "little")
    return 8 + length if header[:4] == b"RIFF" and length != 0xFFFFFFFF else 0


def _box_length(file: BinaryIO) -> int:
    header = file.read(16)
    if header[4:8] not in (b"ftyp", b"moov", b"mdat", b"moof", b"wide", b"free", b"skip", b"uuid"):
        return 0
    length = int.from_bytes(header[:4])
    return int.from_bytes(header[8:]) if length == 1 else length


def _element_length(file: BinaryIO) -> int:
    header = file.read(12)
    if header[:4] not in (b"\x1aE\xdf\xa3", b"\x18S\x80g") or len(header) < 5:  # the file's header, and its segment
        return 0
    width = 9 - header[4].bit_length()  # of the length, in bytes
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(header[4 : 4 + width]) & unknown
    return 0 if length == unknown else 4 + width + length
