"""Finding the files that a pattern names."""

import glob
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from pivuq_steps.errors import InputError

IMAGE_SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_STRAY = ("thumbs.db", "desktop.ini")

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def find_files(patterns: Files, suffixes: Collection[str], folder: Path = Path()) -> list[Path]:
    """The files that each pattern names below `folder`, in natural order.

    A pattern is a file, a glob, or a folder, which stands for its files with one of `suffixes`.
    """
    found = []
    for pattern in [patterns] if isinstance(patterns, str | os.PathLike) else patterns:
        text = os.path.expanduser(pattern)
        if (folder / text).is_file():
            names = [text]
        elif (folder / text).is_dir():
            names = glob.glob(os.path.join(glob.escape(text), "*"), root_dir=folder)
            names = [name for name in names if name.lower().endswith(tuple(suffixes))]
        else:
            names = glob.glob(text, root_dir=folder, recursive=True)
        paths = [folder / name for name in sorted(names, key=natural_key)]
        paths = [path for path in paths if path.name.lower() not in _STRAY and not path.is_dir()]
        if not paths:
            raise InputError(f"no file matches {pattern} in {folder.absolute()}. Check the spelling and the folder.")
        found += paths
    if not found:
        raise InputError("the list of files is empty. Name at least one.")
    return found


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts img9 before img10, whatever the letter case."""
    pieces = re.split(r"(\d+)", name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], name
