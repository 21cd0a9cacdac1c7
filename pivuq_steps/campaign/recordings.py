"""The files of one case, paired and cut into batches."""

import os
from dataclasses import dataclass
from pathlib import Path

from pivuq_steps.campaign.case import Case
from pivuq_steps.errors import InputError
from pivuq_steps.io.files import find_images, find_vectors
from pivuq_steps.io.frames import Frame
from pivuq_steps.io.pairing import Pair, frames_of, interleaved, paired
from pivuq_steps.io.vector_formats import fields_in


class Folder:
    """The folder that a campaign's paths start from."""

    generated = False
    """Whether the workflow itself writes the files."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.abspath(path))

    def file(self, key: str, name: str) -> Path:
        path = self.path / os.path.expanduser(name)
        if not path.is_file():
            raise InputError(f"{key} names {name}, but {path} is not a file. Paths are relative to the campaign file.")
        return path

    def tables(self, patterns: list[str], lenient: bool) -> list[Frame]:
        return fields_in(find_vectors(patterns, self.path), lenient=lenient)

    def frames(self, patterns: list[str], ignored: set[Path], **options: bool) -> tuple[list[Frame], tuple[int, int]]:
        """The frames in the matching files other than `ignored`, and the size of the first."""
        files = find_images(patterns, self.path)
        return frames_of((ignored and [path for path in files if path not in ignored]) or files, **options)


@dataclass(frozen=True)
class Recording:
    """What a case reads."""

    pairs: list[Pair]
    tables: list[Frame]
    shape: tuple[int, int] | None
    mask: Path | None
    background: Path | None

    def __len__(self) -> int:
        return len(self.pairs or self.tables)


def find_recording(case: Case, folder: Folder, lenient: bool) -> Recording:
    """Find and pair the files of a case. Of the images, only the first one's header is read, unless it has pages."""
    mask = folder.file("mask", case.mask) if isinstance(case.mask, str) else None
    if case.background and not case.measures_background and not Path(case.background).suffix:
        raise InputError(f'background "{case.background}" is unknown. Write minimum, mean or an image\'s file name.')
    background = (
        folder.file("background", case.background) if case.background and not case.measures_background else None
    )
    tables = folder.tables(case.vectors.files, lenient) if case.vectors else []
    if case.images is None:
        return Recording([], tables, None, mask, None)

    pattern = ", ".join(case.images)
    ignored = {path for path in (mask, background) if path}
    frames, shape = folder.frames(case.images, ignored, stacked=case.stacked, lenient=lenient)
    if case.images_b:
        pairs = interleaved(frames, folder.frames(case.images_b, ignored, lenient=lenient)[0])
    else:
        pairs = paired(
            frames, case.pairing, folder.file("reference", case.reference) if case.reference else None, pattern
        )
    if case.vectors and len(tables) != len(pairs):
        raise InputError(
            f"{len(tables)} fields match {', '.join(case.vectors.files)}, but {pattern} makes {len(pairs)} pairs "
            f'with pairing "{case.pairing}". Give one field per pair.'
        )
    return Recording(pairs, tables, shape, mask, background)
