"""What kind of file an image or a video is, by its first bytes or else by its name."""

import re
from pathlib import Path

from pivuq_steps.errors import InputError
from pivuq_steps.io.files import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from pivuq_steps.io.reading import head

_READERS = {
    rb"II[*+]\0|MM\0[*+]": "tiff",
    rb"PCO-": "pco",
    rb"CI,\0": "phantom",
    rb"P[1-6]\s": "netpbm",
    rb"\x89PNG|BM|\xff\xd8\xff": "common",
}
_WITHOUT_A_MARK = {".im7": "davis", ".mraw": "photron", ".cihx": "photron", ".cih": "photron"}
_CONTAINERS = {rb"RIFF....AVI ": "avi", rb"....(ftyp|moov|mdat|wide|free|skip)": "mov", rb"\x1aE\xdf\xa3": "matroska"}
_NOT_READ = {
    rb"GIF8[79]a": "a GIF image",
    rb"RIFF....WEBP": "a WebP image",
    rb"....jP  |\xffO\xffQ": "a JPEG 2000 image",
    rb"....ftyp(hei[cx]|mif1|avif)": "a HEIF image",
    rb"....ftypcrx |II\*\0....CR": "a Canon raw image",
    rb"\x89HDF": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB": "a MATLAB file",
    rb"SIMPLE  =": "a FITS image",
    rb"%PDF": "a PDF document",
    rb"PK\x03\x04|\x1f\x8b\x08": "an archive",
    rb"\0\0\x01[\xba\xb3]": "an MPEG video",
    rb"0&\xb2u": "a Windows Media video",
}
_REMEDY = "Save the frames as TIFF, with the program that made it."


def reader_of(path: Path) -> str:
    """The module of `image_formats` that reads a file. Only a file that claims to be ours can be called damaged."""
    start, suffix = head(path, 16), path.suffix.lower()
    if suffix in _WITHOUT_A_MARK and _marked(start, _READERS) != "tiff":
        return _WITHOUT_A_MARK[suffix]
    if kind := _marked(start, _NOT_READ):
        raise InputError(f"it is {kind}, which is not read. {_REMEDY}")
    if reader := _marked(start, _READERS):
        return reader
    if _marked(start, _CONTAINERS) or suffix in VIDEO_SUFFIXES:
        return "video"
    if suffix not in IMAGE_SUFFIXES:
        raise InputError(f"it is not an image or video in a format that is read. {_REMEDY}")
    return "common"


def container_of(path: Path) -> str | None:
    """FFmpeg's name for the container of a video."""
    return _marked(head(path, 16), _CONTAINERS)


def _marked(start: bytes, marks: dict[bytes, str]) -> str | None:
    return next((name for mark, name in marks.items() if re.match(mark, start, re.DOTALL)), None)
