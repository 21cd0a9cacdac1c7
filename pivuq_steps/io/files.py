"""Finding the files that a pattern names."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from pivuq_steps.errors import InputError

IMAGE_SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg", ".im7", ".b16", ".mraw", ".cine")
VECTOR_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".vec", ".v3d", ".vc7", ".mat", ".nc", ".zarr")
_STRAY = re.compile(r"thumbs\.db|desktop\.ini|~\$.*", re.IGNORECASE)  # a glob passes over ._* and .DS_Store by itself

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def find_images(patterns: Files, folder: Path = Path()) -> list[Path]:
    """Photron's header stands for the .mraw beside it."""
    files = _find(patterns, IMAGE_SUFFIXES, folder)
    raw = (path.with_suffix(".mraw") if path.suffix.lower() in (".cihx", ".cih") else path for path in files)
    return [new if new is old or new.exists() else old for old, new in zip(files, raw, strict=True)]


def find_vectors(patterns: Files, folder: Path = Path()) -> list[Path]:
    """A DaVis .set stands for the files in the folder of its name."""
    files = []
    for path in _find(patterns, VECTOR_SUFFIXES, folder):
        files += _find(path.stem, (".vc7",), path.parent) if path.suffix.lower() == ".set" else [path]
    return files


def _find(patterns: Files, suffixes: tuple[str, ...], folder: Path) -> list[Path]:
    """The files that each pattern names below `folder`, in natural order.

    A pattern is a file, a glob, or a folder. A folder and a bare * stand for the files with one of `suffixes`.
    """
    found: list[Path] = []
    for pattern in [patterns] if isinstance(patterns, str | os.PathLike) else patterns:
        text = os.path.expanduser(pattern)
        if _is_data(folder / text):
            names = [text]
        else:
            wild = os.path.join(glob.escape(text), "*") if (folder / text).is_dir() else text
            names = glob.glob(_any_case_suffix(wild), root_dir=folder, recursive=True)
            if not names:  # brackets in a name are commoner than character classes
                names = glob.glob(_any_case_suffix(text.replace("[", "[[]")), root_dir=folder, recursive=True)
            if wild.endswith("*"):
                names = [name for name in names if name.lower().endswith(suffixes)]
        paths = [folder / name for name in sorted(names, key=natural_key)]
        paths = [path for path in paths if not _STRAY.fullmatch(path.name) and (_is_data(path) or not path.exists())]
        if not paths:
            raise InputError(f"no file matches {pattern} in {folder.absolute()}. Check the spelling and the folder.")
        earlier = set() if names == [text] else set(found)  # a file that is named in full may repeat
        found += [path for path in paths if path not in earlier]
    if not found:
        raise InputError("the list of files is empty. Name at least one.")
    return found


def _is_data(path: Path) -> bool:
    return path.is_file() or (path.suffix.lower() == ".zarr" and path.is_dir())


def _any_case_suffix(pattern: str) -> str:
    return re.sub(r"\.\w+$", lambda suffix: "".join(f"[{c.lower()}{c.upper()}]" for c in suffix[0]), pattern)


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts img9 before img10, whatever the letter case."""
    pieces = re.split(r"(\d+)", name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], name
