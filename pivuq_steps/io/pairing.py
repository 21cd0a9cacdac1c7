"""Which frames of a recording make a pair."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

from pivuq_steps.errors import DoubtfulResult, InputError, attempt
from pivuq_steps.io.frames import Frame, contents

Pairing = Literal["pairs", "sequence", "reference"]
Pair = tuple[Frame, Frame]

_FRAME_LETTER = re.compile(r"(.*\d.*?)([ab])", re.IGNORECASE)
_FRAME_NUMBER = re.compile(r".*\d.*[-_. ]\d")
_COUNTED = re.compile(r"(.*?)(\d+)(\D*)")


def frames_of(
    files: Sequence[Path], *, stacked: bool = False, lenient: bool = False
) -> tuple[list[Frame], tuple[int, int]]:
    """The frames in these files, and their size. If the first file has one page, the others are checked when read.

    If `lenient`, a file that cannot be read is taken to be like the first one that can.
    """
    usual = next(filter(None, (attempt(contents, path) for path in files)), None) if lenient else None
    pages, (rows, columns) = usual or contents(files[0])
    if pages == 1:
        frames = list(map(Frame, files))
    else:
        found = ((attempt(contents, path) or usual) if usual else contents(path) for path in files)
        frames = [Frame(path, page) for path, own in zip(files, found, strict=True) for page in range(own.pages)]
    if not stacked:
        return frames, (rows, columns)
    if rows % 2:
        raise InputError(f'{files[0]} has {rows} rows, so it is not two frames of one size. Leave "stacked" out.')
    return [frame._replace(half=half) for frame in frames for half in (0, 1)], (rows // 2, columns)


def interleaved(first: Sequence[Frame], second: Sequence[Frame]) -> list[Pair]:
    """Pairs from separate lists of first and second frames."""
    if len(first) != len(second):
        raise InputError(
            f'"images" has {len(first)} frames, but "images_b" has {len(second)}. Restore the missing ones.'
        )
    if both := set(first) & set(second):
        raise InputError(f'{min(both)} is among both "images" and "images_b". Narrow the patterns.')
    return list(zip(first, second, strict=True))


def paired(frames: Sequence[Frame], pairing: Pairing, reference: Path | None, pattern: str) -> list[Pair]:
    """The pairs in order. `pattern` says in messages where the frames came from."""
    if (pairing == "reference") != (reference is not None):
        raise InputError('"reference" and pairing "reference" go together. Give both or neither.')
    if reference is not None:
        itself = reference.resolve()
        others = [frame for frame in frames if frame.path.name != reference.name or frame.path.resolve() != itself]
        pairs = [(Frame(reference), frame) for frame in others]
    elif pairing == "sequence":
        pairs = _consecutive(frames)
    elif pairing == "pairs":
        _check_partners(frames, pattern)
        pairs = list(zip(frames[::2], frames[1::2], strict=True))
    else:
        raise InputError(f'pairing must be pairs, sequence or reference, not "{pairing}".')
    if not pairs:
        raise InputError(f"only {frames[0]} matches {pattern}, and a pair takes two images. Widen the pattern.")
    return pairs


def _consecutive(frames: Sequence[Frame]) -> list[Pair]:
    """Each frame with the next, except across a gap in the files' numbers, where the time step is longer."""
    pairs = list(pairwise(frames))
    names = [_COUNTED.fullmatch(frame.path.stem) for frame in frames]
    steps = [int(b[2]) - int(a[2]) if a and b and (a[1], a[3]) == (b[1], b[3]) else 0 for a, b in pairwise(names)]
    usual, count = Counter(steps).most_common(1)[0] if steps else (0, 0)
    if usual < 1 or 2 * count <= len(steps):
        return pairs
    kept = [pair for pair, step in zip(pairs, steps, strict=True) if step < 1.5 * usual]
    if gaps := [pair for pair, step in zip(pairs, steps, strict=True) if step >= 1.5 * usual]:
        warnings.warn(
            f"the sequence skips a number after {gaps[0][0]}. Pairs across such gaps ({len(gaps)}) are left out, "
            "since their dt is longer. Restore the missing frames or, if none is missing, renumber the files.",
            DoubtfulResult,
            stacklevel=4,
        )
    return kept


def _check_partners(frames: Sequence[Frame], pattern: str) -> None:
    parts = [frame.path.parts for frame in frames]  # several times as quick as parent and stem
    folders, stems = [path[:-1] for path in parts], [path[-1].rpartition(".")[0] or path[-1] for path in parts]
    trunks = [stem[:-1] for stem in stems]
    if (folders[::2], trunks[::2]) == (folders[1::2], trunks[1::2]):  # as is usual
        return
    lettered = [_FRAME_LETTER.fullmatch(stem) for stem in stems]
    if frames[0][1:] == (None, None) and all(lettered):  # B0020a, B0020b
        groups = [(folder, match[1]) for folder, match in zip(folders, lettered, strict=True) if match]
        certain = len({match[2].lower() for match in lettered if match}) == 2
    else:  # A001_1, A001_2, or the pages of one file
        groups = [
            (folder, stem if frame.page is not None else stem[:-1])
            for frame, folder, stem in zip(frames, folders, stems, strict=True)
        ]
        numbered = frames[0][1:] == (None, None) and all(map(_FRAME_NUMBER.fullmatch, stems))
        certain = numbered and len({stem[-1] for stem in stems}) == 2 and len(set(groups)) > 2
    sizes = Counter(groups)
    lone = [frame for frame, group in zip(frames, groups, strict=True) if sizes[group] % 2]
    if len(frames) % 2:
        suspect = lone[-1] if max(sizes.values()) == 2 else frames[-1]
        raise InputError(
            f'{len(frames)} images match {pattern}, but pairing "pairs" needs an even number. '
            f'Is one missing next to {suspect.path.name}, or did you mean pairing "sequence"?'
        )
    if certain and lone:  # two are missing, and every pair between them would be wrong
        raise InputError(
            f"{lone[0].path.name} has no partner among the images that match {pattern}. "
            "Restore the missing frame, or move this one out of the folder."
        )
